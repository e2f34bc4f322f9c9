"""What a call waits for beside its rounds, as a relay between the parties counts it."""

import json

import numpy as np
import pytest
from network import Relay, listening_port, make_certificate
from onnx import helper
from service_rig import WEIGHTS, Service, compile_classifier, compile_model
from store_rig import with_fault

pytestmark = pytest.mark.any_backend

FIRST_CALL_DELAYS = 5


def through_a_relay(service, queries, *options):
    """The deliveries until the client has its answers, and its report."""
    with Relay(service.port) as relay:
        check = service.start_query(queries, *options, address=relay.address)
        relay.run([service.server, service.client])
    report = check()
    online = report["online"]
    assert sum(relay.bytes) == (
        report["connect"]["bytes"] + online["bytes_sent"] + online["bytes_received"]
    )
    return relay.deliveries, report


def start_service(programs, model, runs, *options):
    service = Service(programs, *model)
    service.deal(runs)
    service.serve(*options)
    return service


@pytest.mark.parametrize("function", ["sigmoid", "tanh"])
def test_a_larger_error_saves_a_round(programs, function):
    usual = programs.json("opaf", "plan", function)
    assert (usual["rounds"], usual["max_error_ulp"] < 1) == (3, True)
    assert usual["online_bytes"] <= 40 * usual["count"]
    quick = programs.json("opaf", "plan", function, "--max-error", 1.25, "--network", "wan")
    assert (quick["rounds"], quick["max_error_ulp"] <= 1.25) == (2, True)


@pytest.mark.parametrize(("suite", "cause"), [("fast", "least error"), ("opaf", "allows 0.6")])
def test_an_error_that_is_out_of_reach_is_refused(programs, suite, cause):
    options = "--max-error", 0.6, "--suite", suite
    message = programs.run("opaf", "plan", "sigmoid", *options, status=1).stderr
    assert cause in message
    assert "without --max-error" in message


@pytest.mark.parametrize("listener", [0, 1])
@pytest.mark.parametrize("options", [[], ["--max-error", 1.25]])
def test_a_functions_first_call(programs, listener, options):
    job = programs.deal("sigmoid", "--count", 4, *options)
    np.save(programs.folder / "x.npy", np.zeros(4, np.uint64))

    def start(side, *door):
        files = "--store", job.stores[side], "--input", "x.npy", "-o", f"y{side}.npy"
        return programs.start("opaf-online", "eval", *files, *door, "--json")

    first = start(listener, "--listen", "127.0.0.1:0")
    with Relay(listening_port(first)) as relay:
        parties = [first, start(1 - listener, "--connect", relay.address)]
        relay.run(parties)
    reports = [json.loads(programs.finish(party).stdout) for party in parties]
    assert relay.deliveries == job.summary["rounds"] + FIRST_CALL_DELAYS
    assert max(report["latency"]["delays"] for report in reports) == relay.deliveries
    for report in reports:
        both = report["connect"]["seconds"] + report["online"]["seconds"]
        assert report["latency"]["seconds"] == pytest.approx(both)


def test_later_queries_wait_for_nothing_and_lose_no_run(programs):
    service = start_service(programs, compile_classifier(programs, "m", WEIGHTS), 13)
    first, report = through_a_relay(service, 1)
    rounds = report["online"]["rounds"]
    assert first == report["latency"]["delays"] <= rounds + FIRST_CALL_DELAYS
    for queries, batch, calls in [(5, 1, 5), (7, 3, 3)]:
        deliveries, report = through_a_relay(service, queries, "--batch", batch)
        assert deliveries == report["latency"]["delays"] <= first + (calls - 1) * rounds
        assert report["online"]["rounds"] == calls * rounds
        assert not report["online"]["preloaded"]
    assert service.runs_left() == [0, 0]


@pytest.mark.parametrize("steps", [["Mul"], ["Sigmoid"], ["Mul", "Tanh"]])
def test_so_do_models_of_few_rounds_in_which_both_speak_first(programs, steps):
    nodes = [
        helper.make_node(op, [f"v{i}", "w"] if op == "Mul" else [f"v{i}"], [f"v{i + 1}"])
        for i, op in enumerate(steps)
    ]
    ports = {"v0": (1, 3)}, {f"v{len(steps)}": (1, 3)}
    service = start_service(programs, compile_model(programs, "m", nodes, *ports, WEIGHTS[0]), 6)
    np.save(programs.folder / "x.npy", np.zeros((6, 3)))
    with Relay(service.port) as relay:
        files = "--input", "x.npy", "-o", "y.npy", "--batch", 1, "--json"
        client = programs.start(*service.command(*files, address=relay.address))
        relay.run([service.server, client])
    report = json.loads(programs.finish(client).stdout)
    assert relay.deliveries == report["latency"]["delays"]
    assert relay.deliveries <= report["online"]["rounds"] + FIRST_CALL_DELAYS


def test_looking_ahead_goes_on_beside_weights_that_are_kept(programs):
    weights = np.random.default_rng(1).uniform(-1, 1, (3, 2000)).astype(np.float32)
    nodes = [helper.make_node("MatMul", ["x", "w"], ["z"]), helper.make_node("Tanh", ["z"], ["y"])]
    model = compile_model(programs, "m", nodes, {"x": (1, 3)}, {"y": (1, 2000)}, weights)
    service = Service(programs, *model)
    for runs in (2, 5):
        service.deal(runs)
    service.serve()
    x = np.random.default_rng(2).uniform(-1, 1, (5, 3))
    np.save(programs.folder / "x.npy", x)
    with Relay(service.port) as relay:
        files = "--input", "x.npy", "-o", "y.npy", "--batch", 1, "--json"
        client = programs.start(*service.command(*files, address=relay.address))
        relay.run([service.server, client])
    report = json.loads(programs.finish(client).stdout)
    assert relay.deliveries <= report["online"]["rounds"] + FIRST_CALL_DELAYS + 1
    assert np.abs(np.load(programs.folder / "y.npy") - np.tanh(x @ weights)).max() < 1e-3
    assert service.runs_left() == [0, 0]


def test_certificates_add_a_round_trip(programs):
    owner, client = (make_certificate(programs.folder, name) for name in ("owner", "client"))

    def showing(own, peer):
        return "--cert", own[0], "--key", own[1], "--trust", peer[0]

    model = compile_classifier(programs, "m", WEIGHTS)
    service = start_service(programs, model, 1, *showing(owner, client))
    deliveries, report = through_a_relay(service, 1, *showing(client, owner))
    assert deliveries == report["latency"]["delays"]
    assert deliveries <= report["online"]["rounds"] + FIRST_CALL_DELAYS + 2


def test_looking_ahead_crosses_batches(programs):
    service = Service(programs, *compile_classifier(programs, "m", WEIGHTS))
    for runs in (1, 3, 4, 7):
        service.deal(runs)
    service.serve()
    assert service.query(7, "--batch", 2)["runs"] == {"first": 0, "count": 7}


@pytest.mark.long
@pytest.mark.parametrize("victim", ["client", "server"])
def test_a_kill_while_looking_ahead_loses_only_the_runs_in_flight(programs, victim, monkeypatch):
    """At each of the victim's writes, syncs and sends in three calls."""
    calls = 3
    service = Service(programs, *compile_classifier(programs, "m", WEIGHTS))
    log, start = programs.folder / "calls", programs.start

    def attempt(fault):
        def start_victim(program, command, *arguments):
            is_victim = command == ("query" if victim == "client" else "serve")
            environment = with_fault(fault, log) if is_victim else None
            return start(program, command, *arguments, env=environment)

        log.unlink(missing_ok=True)
        service.deal(calls + 1)
        with monkeypatch.context() as patch:
            patch.setattr(programs, "start", start_victim)
            service.serve()
            service.start_query(calls, "--batch", 1, "--timeout", 1)
        programs.finish(service.client, None)
        service.server.kill()
        service.server.wait()
        service.reader.join()
        return log.read_text().splitlines()

    for point in range(1, len(attempt("")) + 1):
        made = attempt(f"kill {point}")[: point - 1]
        is_synced = True
        for call in made:
            is_synced = call.startswith("sync") if call.endswith("/ledger") else is_synced
            assert is_synced or not call.startswith("send")
        left = service.runs_left()
        synced = sum(call.startswith("sync") and call.endswith("/ledger") for call in made)
        assert calls + 1 - synced - 2 <= min(left)
        assert left[victim == "client"] <= calls + 1 - synced
        assert abs(left[0] - left[1]) <= 1
        service.serve()
        service.query()
        service.stop()
        assert service.runs_left() == [min(left) - 1] * 2
