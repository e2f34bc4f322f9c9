"""opaf-dealer joint, and --joint. Expected values come from NumPy and the models' exporters."""

import json
import random
import re
import signal
import time

import numpy as np
import pytest
from conftest import Job, find_free_port
from network import dial, listening_port, make_certificate, wait_until
from onnx import helper
from onnx_graphs import SEED, TOLERANCE, evaluate_model, save_model
from service_rig import WEIGHTS, Service, compile_classifier

FUNCTIONS = {
    "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "tanh": np.tanh,
    "exp": np.exp,
    "expn": np.exp,
    "relu": lambda x: np.maximum(x, 0),
}


class Parties:
    """The two commands for one plan."""

    def __init__(self, programs, plan, deal="deal"):
        self.programs, self.plan, self.deal = programs, plan, programs.folder / deal
        self.deal.mkdir(exist_ok=True)
        (programs.folder / "secret").write_bytes(bytes(range(32)))

    def options(self, party):
        store = self.deal / f"party{party}"
        return {"plan": self.plan, "--party": party, "--store": store, "--secret": "secret"}

    def start_one(self, party, *more, changes=None):
        options = self.options(party) | (changes or {})
        words = [options.pop("plan")]
        for name, value in options.items():
            words += [] if value is None else [name, value]
        return self.programs.start("opaf-dealer", "joint", *words, *more, "--json")

    def start(self, *more, first=None, second=None, listener=1):
        address = f"127.0.0.1:{find_free_port()}"
        return [
            self.start_one(
                n, *more, "--listen" if n == listener else "--connect", address, changes=c
            )
            for n, c in ((1, first), (2, second))
        ]

    def finish(self, processes):
        return [json.loads(self.programs.finish(process).stdout) for process in processes]

    def fill(self, runs, *more, **sides):
        return self.finish(self.start("--runs", runs, *more, **sides))

    def refusals(self, **sides):
        started = self.start("--runs", 1, "--timeout", 20, **sides)
        return [self.programs.finish(process, 1).stderr for process in started]

    def runs_left(self):
        return [self.programs.status(self.deal / f"party{n}")["runs_left"] for n in (1, 2)]


def plan_jointly(programs, *arguments):
    summary = programs.json("opaf", "plan", *arguments, "--joint", "-o", "job.plan")
    parties = Parties(programs, programs.folder / "job.plan")
    return Job(parties.plan, summary, parties.deal), parties


def assert_within_bound(programs, job, count):
    function, steps = job.summary["function"], 2 ** (job.summary["in_bits"] - 1)
    x = np.linspace(-steps, 0 if function == "expn" else steps - 1, count).round() / 2**16
    y, reports = programs.evaluate(job, x)
    assert np.abs(y - FUNCTIONS[function](x)).max() * 2**16 <= job.summary["max_error_ulp"]
    return reports[0]["runs"]


def traffic(result):
    return result["bytes_sent"] + result["bytes_received"]


@pytest.mark.any_backend
@pytest.mark.parametrize(
    ("function", "suite"),
    [(function, "fast") for function in FUNCTIONS]
    + [(function, "opaf") for function in ("sigmoid", "tanh", "exp", "expn")]
    + [("sigmoid", "sirnn")],
)
def test_results_keep_their_bound_also_after_a_refill(programs, function, suite):
    job, parties = plan_jointly(programs, function, "--suite", suite, "--count", 300)
    assert [result["runs_added"] for result in parties.fill(2)] == [2, 2]
    assert assert_within_bound(programs, job, 300) == {"first": 0, "count": 1}
    for result in parties.fill(3, "--threads", 1, "--network", "wan", listener=2):
        assert (result["end"], result["runs_added"], result["runs_left"]) == ("complete", 2, 3)
    assert assert_within_bound(programs, job, 900) == {"first": 1, "count": 3}
    assert [result["runs_added"] for result in parties.fill(0)] == [0, 0]


@pytest.mark.long
@pytest.mark.parametrize(("suite", "most"), [("fast", 3000), ("opaf", 6500)])
def test_a_sigmoids_traffic_is_what_the_plan_prints(programs, suite, most):
    job, parties = plan_jointly(programs, "sigmoid", "--suite", suite)
    first, second = parties.fill(1)
    assert (first["bytes_sent"], second["bytes_sent"]) == (
        second["bytes_received"],
        first["bytes_received"],
    )
    assert traffic(first) == pytest.approx(job.summary["joint"]["bytes"], rel=0.01)
    assert traffic(first) + job.summary["online_bytes"] <= most * job.summary["count"]
    assert_within_bound(programs, job, 16384)


def jointly(programs, files, queries):
    Parties(programs, "model.plan").fill(queries)
    programs.pair(
        ["serve", "model.opaf", "--store", "deal/party1", "--exit-after", queries],
        ["query", "--store", "deal/party2", *files],
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("digits-lstm", "0,1"),
        ("models/raw-features-mlp", None),
        ("models/lenet", None),
        ("models/sk-random-forest", None),
        pytest.param("models/transformer", None, marks=pytest.mark.slow),
        pytest.param("google30", "-16,16", marks=pytest.mark.slow),
    ],
)
def test_real_models(programs, real_data, name, limits):
    folder = real_data / name
    x, expected = np.load(folder / "input.npy")[:2], np.load(max(folder.glob("expected*.npy")))[:2]
    ranges = f"--input-range={limits}" if limits else f"--samples={folder / 'samples.npy'}"
    outputs = 2 if "sk-" in name else 1
    options = [ranges, "--joint"]
    results = evaluate_model(
        programs, folder / "model.onnx", [x], outputs, options, jointly, len(x)
    )
    assert np.abs(results[-1] - expected).max() <= TOLERANCE * np.abs(expected).max()


@pytest.mark.long
def test_digits_lstm_takes_at_most_30_mb_a_query(programs, real_data):
    model = real_data / "digits-lstm" / "model.onnx"
    cost = programs.json("opaf", "compile", model, "--input-range=0,1", "--joint", "--plan", "p")
    measured = traffic(Parties(programs, "p").fill(4)[0]) / 4
    assert measured <= 30e6
    assert measured == pytest.approx(cost["joint"]["bytes"], rel=0.03)


def test_a_model_with_too_many_weights_says_so(programs):
    weights = np.random.default_rng(1).uniform(-1, 1, (600, 600)).astype(np.float32)
    save_model(programs, [helper.make_node("MatMul", "xw", "y")], {"x": (50, 600)}, {"w": weights})
    command = "opaf", "compile", "model.onnx", "--input-range=-1,1", "--joint"
    assert "not practical" in programs.run(*command).stdout
    cost = programs.json(*command)["joint"]
    assert not cost["practical"]
    assert cost["bytes"] > 50 * 600 * 600 * 100


def test_a_plan_that_needs_a_dealer_is_refused_alone(programs):
    programs.run("opaf", "plan", "relu", "--bits", 64, "--count", 1, "-o", "job.plan")
    parties = Parties(programs, "job.plan")
    started = parties.start_one(1, "--runs", 1, "--listen", "127.0.0.1:0")
    assert "again with --joint" in programs.finish(started, 1).stderr
    assert list(parties.deal.iterdir()) == []


def test_a_peer_that_does_not_fit_is_refused_before_any_work(programs):
    _, parties = plan_jointly(programs, "relu", "--count", 4)
    programs.run("opaf", "plan", "relu", "--count", 5, "--joint", "-o", "other.plan")
    (programs.folder / "other").write_bytes(bytes(range(1, 33)))
    for change, cause in [
        ({"--secret": "other"}, "same --secret"),
        ({"--party": 1}, "both sides are party 1"),
        ({"plan": "other.plan"}, "another plan"),
        ({"--network": "wan"}, "--network wan"),
    ]:
        assert all(cause in message for message in parties.refusals(second=change))
        assert list(parties.deal.iterdir()) == []

    parties.fill(1)
    Parties(programs, parties.plan, "another").fill(1)
    for sides, cause in [
        ({"second": {"--store": "another/party2"}}, "different deals"),
        ({"second": {"--store": "missing"}}, "party 1 has a store"),
        ({"first": {"--store": "missing"}}, "party 2 has a store"),
    ]:
        assert all(cause in message for message in parties.refusals(**sides))
    assert not (programs.folder / "missing").exists()
    assert parties.runs_left() == [1, 1]


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"--secret": None}, 2, "--secret"),
        ({"--secret": "short"}, 1, "at least 32"),
        ({"--party": 3}, 2, "--party"),
        ({"--connect": "127.0.0.1:1"}, 2, "one of --listen and --connect"),
        ({"--store": "no/such/folder"}, 1, "no/such"),
        ({"--timeout": 0.1}, 1, "no peer connected"),
    ],
)
def test_bad_options_name_their_cause(programs, changes, status, cause):
    _, parties = plan_jointly(programs, "relu", "--count", 4)
    (programs.folder / "short").write_bytes(bytes(31))
    started = parties.start_one(1, "--runs", 1, "--listen", "127.0.0.1:0", changes=changes)
    assert cause in programs.finish(started, status).stderr


def test_certificates_can_take_the_secrets_place(programs):
    job, parties = plan_jointly(programs, "relu", "--count", 4)
    one, two, other = (make_certificate(programs.folder, name) for name in ("one", "two", "other"))

    def showing(own, peer):
        return {"--secret": None, "--cert": own[0], "--key": own[1], "--trust": peer[0]}

    refusals = parties.refusals(first=showing(one, two), second=showing(other, one))
    assert all("certificate" in message for message in refusals)
    parties.fill(1, first=showing(one, two), second=showing(two, one))
    assert_within_bound(programs, job, 4)


def test_a_silent_stranger_does_not_keep_the_peer_out(programs):
    _, parties = plan_jointly(programs, "relu", "--count", 4)
    first = parties.start_one(1, "--runs", 1, "--listen", "127.0.0.1:0")
    port = listening_port(first)
    with dial(port):
        second = parties.start_one(2, "--runs", 1, "--connect", f"127.0.0.1:{port}")
        assert [result["runs_left"] for result in parties.finish([first, second])] == [1, 1]


def test_the_tighter_limit_holds(programs):
    job, parties = plan_jointly(programs, "relu", "--count", 64)
    limit = {"--max-bytes": 3 * job.summary["store_bytes"][1]}
    assert [result["end"] for result in parties.fill(9, second=limit)] == ["peer", "byte limit"]
    assert parties.runs_left() == [3, 3]


@pytest.mark.parametrize("stopper", ["signal", "deadline"])
def test_a_stop_at_one_party_keeps_the_whole_runs_at_both(programs, stopper):
    job, parties = plan_jointly(programs, "relu", "--count", 2048)
    soon = time.strftime("%H:%M:%S", time.localtime(time.time() + 3))
    started = parties.start(
        "--runs", 20000, second={"--until": soon if stopper == "deadline" else None}
    )
    if stopper == "signal":
        wait_until(lambda: (parties.deal / "party2").exists() and min(parties.runs_left()) > 0)
        started[1].send_signal(signal.SIGINT)
    first, second = parties.finish(started)
    assert (first["end"], second["end"]) == ("peer", stopper)
    assert parties.runs_left() == [first["runs_added"]] * 2 == [second["runs_left"]] * 2
    if first["runs_added"] > 0:
        assert_within_bound(programs, job, 2048)


def test_a_server_goes_on_through_a_refill(programs):
    compile_classifier(programs, "m", WEIGHTS)
    options = "--input-range=-1,1", "--joint", "-o", "m.opaf", "--plan", "m.plan"
    programs.run("opaf", "compile", "m.onnx", *options)
    parties, service = Parties(programs, "m.plan"), Service(programs, "m.opaf", "m.plan")
    parties.fill(20)
    service.serve()
    started = parties.start("--runs", 3000)
    for _ in range(10):
        service.query()
    added = parties.finish(started)[0]["runs_added"]
    service.query(20 + added - 10)
    assert service.runs_left() == [0, 0]


@pytest.mark.long
def test_kills_lose_only_unfinished_runs(programs, slow):
    """Between kills some runs are spent. In the end all are, and each gives right results."""
    count, chance = 1500, random.Random(SEED)
    job, parties = plan_jointly(programs, "sigmoid", "--count", count)
    spent, held = 0, 0
    for turn in range(200 if slow else 16):
        started = parties.start(
            "--runs", held + 400, "--timeout", 2, listener=chance.choice([1, 2])
        )
        if turn % 8 == 7:  # However slow the machine, some kills come after a run.
            wait_until((parties.deal / "party2").exists)
            wait_until(lambda before=held: min(parties.runs_left()) > before)
        time.sleep(chance.choice([0.02, 0.1, 0.6]) * chance.random())
        victim = started.pop(chance.randrange(2))
        victim.kill()
        victim.wait()
        programs.finish(started[0], None)
        if not (parties.deal / "party2").exists():
            continue
        assert min(parties.runs_left()) >= held
        held = min(parties.runs_left())
        if held > 100 or (held > 0 and (spent == 0 or chance.random() < 0.3)):
            taken = chance.randint(max(1, held - 50), held)
            assert assert_within_bound(programs, job, taken * count) == {
                "first": spent,
                "count": taken,
            }
            spent, held = spent + taken, held - taken
    assert spent > 0
    assert [result["runs_added"] for result in parties.fill(held + 5)] == [5, 5]
    for store in job.stores:
        programs.run("opaf", "store", "verify", store)
    assert assert_within_bound(programs, job, (held + 5) * count)["first"] == spent
    assert parties.runs_left() == [0, 0]


@pytest.mark.long
def test_memory_does_not_grow_with_the_runs(programs, slow):
    _, parties = plan_jointly(programs, "sigmoid")
    started, most = parties.start("--runs", 400 if slow else 20), 0
    while started[0].poll() is None:
        with open(f"/proc/{started[0].pid}/status") as status:
            found = re.search(r"RssAnon:\s+(\d+)", status.read())
        most = max(most, 1024 * int(found[1]) if found else 0)
        time.sleep(0.02)
    parties.finish(started)
    assert 10e6 < most < 512e6


@pytest.mark.long
def test_the_benchmark_gives_both_phases_and_iknp(programs):
    job = "sigmoid", "--count", 4096, "--joint"
    planned = programs.json("opaf", "plan", *job)
    found = programs.json("opaf", "bench", *job, "--repeats", 2)
    [row] = found["results"]
    assert row["joint"]["bytes"] == pytest.approx(planned["joint"]["bytes"], rel=0.02)
    assert row["joint"]["total_bytes"] == row["joint"]["bytes"] + planned["online_bytes"]
    both = row["offline"]["seconds"] + row["online"]["seconds"]
    assert row["joint"]["total_seconds"] == pytest.approx(both)
    each = {row["k"]: row["bytes_each"] for row in found["transfers"]}
    assert each == pytest.approx({k: (128 / k - 1) / 8 for k in (1, 2, 4, 8)}, rel=0.01)
    assert "IKNP" in programs.run("opaf", "bench", "relu", "--count", 8, "--joint").stdout


def test_a_refill_with_one_replica_keeps_the_runs_of_another(programs):
    _, parties = plan_jointly(programs, "relu", "--count", 4)
    parties.fill(4)
    programs.run("opaf", "store", "split", "deal/party1", "east", "west")
    parties.fill(6, first={"--store": "east"})
    assert programs.status("deal/party2")["runs_left"] == 8
    parties.fill(6, first={"--store": "west"})
    assert programs.status("deal/party2")["runs_left"] == 12
