"""A batch has one mask for the weights, so it may meet only one model, wherever its runs go."""

import pytest
from test_serve import WEIGHTS, Service, compile_classifier

pytestmark = pytest.mark.any_backend


def test_replicas_are_bound_to_one_model(programs):
    model, plan = compile_classifier(programs, "first", WEIGHTS)
    other, other_plan = compile_classifier(programs, "second", WEIGHTS[::-1].copy())
    assert plan.read_bytes() == other_plan.read_bytes()
    service = Service(programs, model, plan)
    service.deal(4)
    for name in ("east", "west"):
        (programs.folder / name).mkdir()
    splits = [
        ["opaf", "store", "split", *(f"{name}/party{n}" for name in ("deal", "east", "west"))]
        for n in (1, 2)
    ]
    assert "--model" in programs.run(*splits[0], status=2).stderr
    programs.run(*splits[0], "--model", model)
    programs.run(*splits[1])
    serve = "opaf-online", "serve", other, "--listen", "127.0.0.1:0", "--store"
    assert "other weights" in programs.fail(*serve, "east/party1")

    # A store that takes over bound runs is bound too, and one bound otherwise refuses them.
    service.deal(0, "target")
    programs.run("opaf", "store", "import", "target/party1", "east/party1")
    assert "other weights" in programs.fail(*serve, "target/party1")
    service.deal(2, "rival")
    programs.run("opaf", "store", "split", "rival/party1", "a", "b", "--model", other)
    assert "other weights" in programs.fail("opaf", "store", "import", "a", "west/party1")

    service.serve(stores=("--store", "west/party1"))
    service.query(2, deal="west")
    service.stop()
