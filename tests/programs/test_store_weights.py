"""A batch has one mask for the weights, so it may meet only one model, wherever its runs go."""

import shutil

import pytest
from service_rig import WEIGHTS, Service, compile_classifier
from store_rig import with_fault

pytestmark = pytest.mark.any_backend


@pytest.fixture(scope="module")
def models(module_programs):
    """Two models, and the plan that they share."""
    model, plan = compile_classifier(module_programs, "first", WEIGHTS)
    other, other_plan = compile_classifier(module_programs, "second", WEIGHTS[::-1].copy())
    assert plan.read_bytes() == other_plan.read_bytes()
    return model, other, plan


class Restored(Service):
    """A deal whose party 1 was backed up before its first query."""

    def __init__(self, programs, models):
        self.first, self.other, plan = models
        super().__init__(programs, self.first, plan)
        self.deal(6)
        shutil.copytree(self.folder / "deal/party1", self.folder / "backup")

    def store(self, *arguments):
        return self.programs.run("opaf", "store", *arguments).stderr

    def split_party_2(self, source, *names):
        for name in names:
            (self.folder / name).mkdir()
        return self.store("split", f"{source}/party2", *(f"{name}/party2" for name in names))

    def restore(self):
        shutil.rmtree(self.folder / "deal/party1")
        shutil.copytree(self.folder / "backup", self.folder / "deal/party1")

    def answer(self, server, client):
        self.model = self.first
        self.serve(stores=("--store", f"{server}/party1"))
        self.query(deal=client)
        self.stop()

    def refuse_other_weights(self, server, client, status=1):
        self.model = self.other
        self.serve(stores=("--store", f"{server}/party1"))
        message = self.refusal(deal=client, status=status)
        self.stop()
        return message


@pytest.mark.parametrize("hops", [1, 3])
def test_imported_runs_stay_bound_after_a_restore(programs, models, hops):
    service = Restored(programs, models)
    service.answer("deal", "deal")
    service.restore()
    last = "deal"
    for hop in range(hops):
        source, last = last, f"new{hop}"
        service.deal(0, last)
        for party in ("party1", "party2"):
            service.store("import", f"{last}/{party}", f"{source}/{party}")
    assert "other weights" in service.refuse_other_weights(last, last, status=3)
    assert service.runs_left(last) == [6, 5]
    service.answer(last, last)


@pytest.mark.parametrize(("first", "second"), [("east", "west"), ("west", "east")])
def test_party_2s_replicas_share_their_binding(programs, models, first, second):
    service = Restored(programs, models)
    service.split_party_2("deal", "east", "west")
    service.answer("deal", first)
    service.restore()
    assert "other weights" in service.refuse_other_weights("deal", second)
    service.answer("deal", second)


def test_a_replica_that_is_taken_away_must_be_bound_by_hand(programs, models):
    service = Restored(programs, models)
    assert "opaf store bind" in service.split_party_2("deal", "east", "west")
    (programs.folder / "east").rename(programs.folder / "far")
    service.answer("deal", "far")
    service.restore()
    assert "opaf store bind west/party2" in service.refuse_other_weights("deal", "west")

    assert programs.status("west/party2")["binding"] is None
    binding = programs.status("far/party2")["binding"]
    slip = ("1" if binding[0] == "0" else "0") + binding[1:]
    assert "mistyped" in programs.fail("opaf", "store", "bind", "west/party2", slip)
    assert "party 1" in programs.fail("opaf", "store", "bind", "deal/party1", binding)
    service.store("bind", "west/party2", binding)
    assert "other weights" in service.refuse_other_weights("deal", "west")
    service.answer("deal", "west")


def test_unbound_replicas_stay_in_one_deal(programs, models):
    service = Restored(programs, models)
    for name in ("a", "b"):
        service.deal(0, name)
    split = "opaf", "store", "split", "deal/party2", "a/party2", "b/party2"
    assert "different deals" in programs.fail(*split)
    service.split_party_2("deal", "east", "west")
    assert "not bound yet" in programs.fail("opaf", "store", "import", "a/party2", "east/party2")


def test_a_batch_that_is_still_arriving_goes_no_further(programs, models):
    """Its first part would be in one unbound store, and the rest in another."""
    service = Restored(programs, models)
    service.deal(8)
    for name in ("a", "b"):
        service.deal(0, name)
    command = "opaf", "store", "import", "a/party1", "deal/party1"
    for call in range(1, 100):
        programs.run(*command, status=-9, env=with_fault(f"kill {call}"))
        if programs.status("a/party1")["runs_left"] > 0:
            break
    onward = "opaf", "store", "import", "b/party1", "a/party1"
    assert "unfinished" in programs.fail(*onward)
    programs.run(*command)
    assert programs.json(*onward)["runs_added"] == 8


def test_replicas_are_bound_to_one_model(programs, models):
    model, other, plan = models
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
