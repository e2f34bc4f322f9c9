"""A peer that runs the first release, built from the repository's history."""

import json
import subprocess

import numpy as np
import pytest
from conftest import Job
from network import Relay, listening_port
from test_format_fixtures import COUNT, WEIGHTS, frozen, sigmoid  # noqa: F401

pytestmark = pytest.mark.long

RELEASE = "922a5dd"


@pytest.fixture(scope="module")
def released(root, tmp_path_factory):
    """That release's opaf-online."""
    source = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "-C", root, "archive", RELEASE], capture_output=True)
    if archive.returncode != 0:
        pytest.skip("needs the repository's history")
    if subprocess.run(["pkg-config", "--exists", "msgpack-c"]).returncode == 0:
        pytest.skip("that release does not build with msgpack-c 6")
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    build = source / "build"
    for arguments in (
        ["-S", source, "-B", build, "-DCMAKE_C_FLAGS_RELEASE=-O0"],
        ["--build", build, "--target", "opaf-online", "-j", "2"],
    ):
        subprocess.run(["cmake", *arguments], check=True, capture_output=True)
    return build / "bin" / "opaf-online"


def run_through_a_relay(programs, listener, connector):
    """Each is a program and its arguments. Returns the deliveries and the connector's report."""
    first = programs.start(*listener, "--listen", "127.0.0.1:0")
    with Relay(listening_port(first)) as relay:
        second = programs.start(*connector, "--connect", relay.address, "--json")
        relay.run([first, second])
    programs.finish(first)
    return relay.deliveries, json.loads(programs.finish(second).stdout)


@pytest.mark.parametrize("frozen", [1], indirect=True)
def test_it_works_in_either_role_at_its_old_cost(frozen, released):  # noqa: F811
    """One test, so that one worker builds the release."""
    programs, pairings = (
        frozen,
        [(released, released), (released, "opaf-online"), ("opaf-online", released)],
    )
    job = Job(programs.folder / "sigmoid.plan", {}, programs.folder / "sigmoid.deal")
    programs.run("opaf-dealer", "generate", job.plan, "--runs", 6, "--out", job.deal)
    x = np.linspace(-7, 7, COUNT)
    np.save(programs.folder / "x.npy", x)
    programs.run("opaf", "share", job.plan, "x.npy", "-o", "x0.npy", "-o", "x1.npy")
    for listener in (0, 1):
        costs = []
        for pairing in pairings:
            parties = [
                [program, "eval", "--store", store, "--input", f"x{n}.npy", "-o", f"y{n}.npy"]
                for n, (program, store) in enumerate(zip(pairing, job.stores, strict=True))
            ]
            costs.append(run_through_a_relay(programs, parties[listener], parties[1 - listener]))
            programs.run("opaf", "reveal", job.plan, "y0.npy", "y1.npy", "-o", "y.npy")
            assert np.abs(np.load(programs.folder / "y.npy") - sigmoid(x)).max() < 2**-15
        assert_no_dearer(costs)

    programs.run("opaf-dealer", "generate", "model.plan", "--runs", 12, "--out", "model.deal")
    x = np.random.default_rng(1).uniform(-1, 1, (3, 3))
    np.save(programs.folder / "x.npy", x)
    serve = ["serve", "model.opaf", "--store", "model.deal/party1", "--exit-after", 3]
    query = ["query", "--store", "model.deal/party2", "--input", "x.npy", "-o", "y.npy"]
    costs = []
    for server, client in [pairings[0], *pairings]:  # The first passes the frozen batch's end.
        costs.append(
            run_through_a_relay(programs, [server, *serve], [client, *query, "--batch", 1])
        )
        expected = sigmoid(x @ WEIGHTS).sum(1, keepdims=True)
        assert np.abs(np.load(programs.folder / "y.npy") - expected).max() < 1e-4
    assert_no_dearer(costs[1:])


def assert_no_dearer(costs):
    """Than the first, which is the release against itself."""
    old_deliveries, old_report = costs[0]
    for deliveries, report in costs[1:]:
        assert deliveries <= old_deliveries
        for field in ("rounds", "bytes_sent", "bytes_received"):
            assert report["online"][field] == old_report["online"][field]
