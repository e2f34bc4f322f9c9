"""opaf-dealer enrol and serve, opaf store refill, and thin clients."""

import copy
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest
from dealer_rig import Dealer
from network import make_certificate
from service_rig import WEIGHTS, Service, compile_classifier
from store_rig import with_fault

pytestmark = pytest.mark.any_backend

SECTOR = 512


@pytest.fixture
def dealer(programs):
    return Dealer(programs, "--name", "client-a").serve()


def pending_sectors(dealer):
    return (dealer.programs.folder / "state/pairs" / dealer.deal).read_bytes()[SECTOR:].strip(b"\0")


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_each_party_refills_at_its_own_time(dealer):
    first, second = dealer.stores
    assert dealer.rig.left() == [0, 0]
    assert dealer.refill(5, [second]) == [5]
    assert dealer.refill(7, [second]) == [2]
    assert dealer.pair()["runs_waiting"] == [7, 0]
    assert pending_sectors(dealer)
    dealer.stop()
    dealer.serve("--threads", 3)
    assert dealer.refill(1, [first]) == [7]
    assert not pending_sectors(dealer)
    dealer.rig.evaluate(6)
    assert dealer.refill(4) == [3, 3]
    assert dealer.refill(4) == [0, 0]
    dealer.rig.evaluate(4)
    metrics = dealer.metrics()
    assert (metrics["opaf_dealer_halves_total"], metrics["opaf_dealer_runs_total"]) == (4, 13)
    assert dealer.get("/health") == (200, "ok\n")
    assert dealer.stop().count(" delivered ") == 4


def test_both_parties_at_once_make_one_batch(programs, dealer):
    for process in [programs.start(*dealer.command(store, 40)) for store in dealer.stores]:
        programs.finish(process)
    assert dealer.pair()["runs_dealt"] == 40
    dealer.rig.evaluate(40)


def test_the_dealer_writes_nothing_but_its_pair(programs):
    dealer = Dealer(programs).serve(env=with_fault(log=programs.folder / "calls"))
    dealer.refill(50)
    calls = (programs.folder / "calls").read_text().splitlines()
    assert {os.path.basename(call) for call in calls if call.startswith("write")} == {dealer.deal}


def test_a_stranger_gets_nothing(programs, dealer):
    plain = dealer.rig.batch(0)[0]
    assert "not enrolled" in programs.fail(*dealer.command(plain, 1))
    dealer.enrol("elsewhere", state="other-state")
    assert "does not know" in programs.fail(*dealer.command("elsewhere/party1", 1))

    shutil.copy(dealer.stores[1] / "credentials", plain)  # Party 2's, for party 1's half.
    programs.fail(*dealer.command(plain, 1))
    assert dealer.pair()["runs_dealt"] == 0
    assert dealer.stop().count("deal=none") == 2


def test_an_acknowledged_half_is_not_given_to_a_copy(dealer):
    twin = dealer.rig.copy(dealer.stores[0], "twin")
    dealer.refill(3, dealer.stores[:1])
    dealer.refill(3, [twin])
    held = dealer.rig.holdings([dealer.stores[0], twin])
    assert len(held[0] | held[1]) == 6


def test_nor_is_one_that_was_claimed(programs, dealer):
    twin = dealer.rig.copy(dealer.stores[0], "twin")
    dealer.enrol("trial")
    programs.run(*dealer.command("trial/party1", 3), env=with_fault(log=programs.folder / "calls"))
    calls = (programs.folder / "calls").read_text().splitlines()
    last_sync = max(n for n, call in enumerate(calls, 1) if call.startswith("sync"))
    killed = with_fault(f"kill {last_sync + 1}")  # With the runs, and before it has said so.
    programs.run(*dealer.command(dealer.stores[0], 3), env=killed, status=-signal.SIGKILL)
    assert dealer.rig.left() == [3, 0]
    assert dealer.pair()["runs_waiting"] == [3, 3]
    dealer.refill(3, [twin])
    held = dealer.rig.holdings([dealer.stores[0], twin])
    assert len(held[0] | held[1]) == 6
    assert dealer.metrics()["opaf_dealer_withdrawals_total"] == 1


def test_quotas_cancelling_and_revoking(programs, dealer):
    dealer.manage("quota", "client-a", "--quota", 5)
    assert "quota of 5 runs" in programs.fail(*dealer.command(dealer.stores[0], 8))
    assert dealer.refill(5) == [0, 5]
    dealer.manage("quota", dealer.deal[:8], "--quota", "none")
    assert dealer.refill(8, dealer.stores[:1]) == [3]
    assert "client-a" in dealer.manage("pairs").stdout
    dealer.manage("cancel", "client-a")
    assert not pending_sectors(dealer)
    assert dealer.refill(6, dealer.stores[1:]) == [1]

    dealer.manage("revoke", "client-a")
    assert dealer.pair()["revoked"]
    assert not pending_sectors(dealer)
    assert "revoked" in programs.fail(*dealer.command(dealer.stores[0], 9))
    dealer.rig.evaluate(5)
    assert "0 pairs" in programs.fail("opaf-dealer", "revoke", "nobody", "--state", "state")


def test_several_dealers_and_imports_feed_one_store(programs, dealer):
    other = copy.copy(dealer)
    other.enrol("second", state="second-state")
    other.serve(state="second-state")
    batch = dealer.rig.batch(2)
    for n, store in enumerate(dealer.stores):
        dealer.rig.store("import", store, f"second/party{n + 1}", batch[n])
    assert "not enrolled" in programs.fail(*other.command("second/party1", 1))
    assert other.refill(4) == [2, 2]
    assert dealer.refill(6) == [2, 2]
    assert dealer.rig.generate(8)["runs_added"] == 2
    assert dealer.refill(10) == [2, 2]
    dealer.rig.evaluate(10)


def test_parties_whose_credentials_are_in_another_order_still_meet(dealer):
    for name in "bc":
        dealer.enrol(name)
    dealer.rig.store("import", dealer.stores[0], "b/party1", "c/party1")
    dealer.rig.store("import", dealer.stores[1], "c/party2", "b/party2")
    assert dealer.refill(3) == [3, 3]
    dealer.rig.evaluate(3)


def test_a_credential_moves_with_its_store(programs, dealer, other_disk):
    programs.run("opaf", "store", "move", dealer.stores[0], other_disk / "live")
    assert dealer.refill(1, [other_disk / "live"]) == [1]


def test_refusals_name_their_cause(programs, dealer):
    enrol = ["opaf-dealer", "enrol", dealer.rig.job.plan, "--state", "state", "--out"]
    assert "exists" in programs.fail(*enrol, dealer.rig.job.deal)
    assert "name" in programs.fail(*enrol, "new", "--name", "a\nb")
    assert not (programs.folder / "new").exists()
    small = with_fault("space 2000000")
    assert "disk space" in programs.fail(*dealer.command(dealer.stores[0], 1000), env=small)
    assert dealer.pair()["runs_dealt"] == 0
    dealer.refill(100, dealer.stores[1:])
    assert "cancel" in programs.fail(*dealer.command(dealer.stores[0], 0), env=small)
    dealer.stop()
    assert "timed out" in programs.fail(*dealer.command(dealer.stores[0], 1, "--timeout", 0.2))


def test_certificates_can_be_required(programs):
    own, peers = (make_certificate(programs.folder, name) for name in ("dealer", "party"))
    dealer = Dealer(programs).serve("--cert", own[0], "--key", own[1], "--trust", peers[0])
    assert "certificate" in programs.fail(*dealer.command(dealer.stores[0], 1))
    options = ["--cert", peers[0], "--key", peers[1], "--trust", own[0], "--peer-name", "dealer"]
    assert dealer.refill(1, None, *options) == [1, 1]


@pytest.mark.long
def test_kills_lose_no_acknowledged_run_and_repeat_none(programs, slow):
    dealer = Dealer(programs).serve()
    rig, kills, seen = dealer.rig, 0, set()
    while kills < (200 if slow else 30):
        victim = rig.random.integers(3)
        fault = with_fault(f"kill {rig.random.integers(1, 26)}")
        if victim == 2:
            dealer.stop()
            dealer.serve(env=fault)
        before = rig.holdings()
        for side in rig.random.permutation(2):
            command = dealer.command(
                dealer.stores[side], 6, "--timeout", 0.3 if victim == 2 else 60
            )
            result = programs.run(*command, status=None, env=fault if victim == side else None)
            kills += result.returncode < 0
            assert result.returncode <= 0 or victim == 2, result.stderr
        if victim == 2:
            kills += dealer.server.poll() == -signal.SIGKILL
            dealer.server.kill()
            dealer.serve()
        assert all(old <= new for old, new in zip(before, rig.holdings(), strict=True))
        dealer.refill(6)
        held = rig.holdings()
        assert held[0] == held[1]
        assert len(held[0]) == 6
        assert not held[0] & seen
        rig.evaluate(4)
        seen |= held[0] - rig.holdings()[0]
    assert not pending_sectors(dealer)


def test_a_model_is_refilled_while_it_serves(programs):
    service = Service(programs, *compile_classifier(programs, "classifier", WEIGHTS))
    programs.run("opaf-dealer", "enrol", service.plan, "--state", "state", "--out", "deal")
    dealer = Dealer(programs).serve()
    stores = ["deal/party1", "deal/party2"]
    service.serve()
    dealer.refill(3000, stores)
    check = service.start_query(3000, "--batch", 1)
    dealer.refill(6000, stores)
    check()
    assert service.runs_left()[0] >= 3000
    dealer.refill(0, stores)
    service.query(3000)


@pytest.mark.parametrize(
    "function",
    [
        ("sigmoid",),
        ("exp", "--suite", "opaf"),
        ("tanh", "--suite", "sirnn"),
        ("sigmoid", "--bits", 40, "--scale", 30, "--network", "wan"),
    ],
)
def test_a_thin_client_stores_only_seeds(programs, function):
    job = programs.deal(*function, "--count", 64, "--thin-client")
    assert job.summary["store_bytes"][1] == 48
    x = np.arange(-32, 32) / 16
    exact = {"sigmoid": 1 / (1 + np.exp(-x)), "exp": np.exp(x), "tanh": np.tanh(x)}[function[0]]
    error = np.abs(programs.evaluate(job, x)[0] - exact).max() * 2.0 ** job.summary["out_scale"]
    assert error <= job.summary["max_error_ulp"]


def test_a_month_of_queries_fits_a_phone(programs, real_data):
    folder = real_data / "digits-lstm"
    files = ["-o", "m.opaf", "--plan", "m.plan", "--thin-client"]
    programs.run("opaf", "compile", folder / "model.onnx", "--input-range=0,1", *files)
    programs.run("opaf-dealer", "enrol", "m.plan", "--state", "state", "--out", "deal")
    plan_bytes = (programs.folder / "m.plan").stat().st_size
    dealer = Dealer(programs).serve()
    for party in (1, 2):
        dealer.refill(400, [f"deal/party{party}"])
        assert size_of(programs.folder / "state") <= 2 * plan_bytes + 300_000
    np.save(programs.folder / "x.npy", np.load(folder / "input.npy")[:2])
    expected = np.load(max(folder.glob("expected*.npy")))[:2]
    for _ in range(2):
        programs.pair(
            ["serve", "m.opaf", "--store", "deal/party1", "--exit-after", 2],
            ["query", "--store", "deal/party2", "--input", "x.npy", "--output", "y.npy"],
        )
        error = np.abs(np.load(programs.folder / "y.npy") - expected).max()
        assert error <= 1e-3 * np.abs(expected).max()
        assert size_of(programs.folder / "deal/party2") <= 2 * plan_bytes + 100_000
        (programs.folder / "deal/party2/masked-weights").unlink(missing_ok=True)


def test_three_machines(programs, root):
    if subprocess.run(["unshare", "--map-root-user", "--net", "true"]).returncode != 0:
        pytest.skip("needs network namespaces")
    path = f"{programs.bin}:{os.environ['PATH']}:/usr/sbin"
    subprocess.run(
        [root / "scripts/test-three-machines", programs.folder],
        env=os.environ | {"PATH": path},
        check=True,
        timeout=120,
    )
    labels = np.load(root / "examples/digits/labels.npy")
    assert np.mean(np.load(programs.folder / "client/y.npy").argmax(1) == labels) > 0.85
