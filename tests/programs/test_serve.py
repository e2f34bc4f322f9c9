"""opaf-online serve and query. Expected values come from NumPy."""

import contextlib
import re
import resource
import shutil
import signal
import subprocess

import numpy as np
import pytest
from network import Relay, dial, make_certificate, split_records
from onnx import helper
from service_rig import WEIGHTS, Service, compile_classifier, compile_model

pytestmark = pytest.mark.any_backend

# Enough for the client to have sent its first round, and too few for it to have its answer.
DELIVERIES_INTO_A_QUERY = 5


@pytest.fixture(scope="module")
def classifier(module_programs):
    return compile_classifier(module_programs, "classifier", WEIGHTS)


@pytest.fixture
def service(programs, classifier):
    return Service(programs, *classifier)


def test_queries_share_rounds_and_a_connection(service):
    service.deal(16)
    service.serve("--exit-after", 16)
    assert service.query(0)["runs"]["count"] == 0
    one, five = service.query(1)["online"], service.query(5)["online"]
    assert one["rounds"] == five["rounds"]
    for options in ([], ["--preload"]):
        apart = service.query(5, "--batch", 1, *options)["online"]
        assert apart["rounds"] == 5 * one["rounds"]
        assert apart["preloaded"] == bool(options)
        assert apart["bytes_received"] < 5 * one["bytes_received"]  # The weights travel once.
    lines = service.finish().splitlines()
    assert len(lines) == 16
    pattern = r"opaf-online: \S+Z query peer=\S+ deal=\w{8} \d/\d( \w+=[\d.]+){0,5}"
    assert all(re.fullmatch(pattern, line) for line in lines), lines
    assert service.runs_left() == [0, 0]


@pytest.mark.parametrize("options", [[], ["--preload"], ["--batch", 2]])
def test_a_request_crosses_from_one_batch_of_runs_to_the_next(service, options):
    service.deal(3)
    service.serve()
    service.deal(7)
    assert service.query(7, *options)["runs"]["count"] == 7
    assert "failed" not in service.stop()


def test_several_ports_and_tables(programs):
    nodes = [helper.make_node("MatMul", "aw", "p"), helper.make_node("Mul", "pb", "q")]
    ports = {"a": (1, 2, 4), "b": (1, 1, 3)}, {"q": (1, 2, 3), "p": (1, 2, 3)}
    service = Service(programs, *compile_model(programs, "pair", nodes, *ports, WEIGHTS))
    service.deal(3)
    service.serve()
    a, b = service.random.uniform(-1, 1, (3, 2, 4)), service.random.uniform(-1, 1, (3, 1, 3))
    np.savetxt(programs.folder / "a.csv", a.reshape(6, 4), delimiter=",")
    files = ["--input", "a.csv", "--input", "b.npy", "--output", "q.csv", "--output", "p.npy"]
    np.save(programs.folder / "b.npy", b[:2])
    assert "a.csv holds 3 queries, but b.npy holds 2" in programs.fail(*service.command(*files))
    np.save(programs.folder / "b.npy", b)
    programs.run(*service.command(*files))
    q = np.loadtxt(programs.folder / "q.csv", delimiter=",").reshape(3, 2, 3)
    assert np.all(abs(np.load(programs.folder / "p.npy") - a @ WEIGHTS) < 1e-3)
    assert np.all(abs(q - a @ WEIGHTS * b) < 1e-3)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (np.zeros((1, 5)), "has the shape 1 x 5, but the model's input 'x' has the shape 1 x 4"),
        (np.zeros(4), "has the shape 4,"),
        ([[0] * 4, [0, 1.25, 0, 0]], "value 5 (counted from 0) is outside the declared range"),
        ([[0] * 4, [0, 0, 0, np.nan]], "NaN"),
    ],
)
def test_a_bad_input_spends_nothing(programs, service, x, cause):
    service.deal(2)
    service.serve()
    np.save(programs.folder / "x.npy", x)
    files = ["--input", "x.npy", "--output", "y.npy", "--batch", "1"]
    assert cause in programs.fail(*service.command(*files))
    assert service.runs_left() == [2, 2]
    assert not (programs.folder / "y.npy").exists()


@pytest.mark.parametrize(
    "files",
    [
        ["--output", "/dev/full"],
        ["--output", "y.npy", "--report", "/dev/full"],
        ["--output", "y.npy", "--json"],
    ],
)
def test_an_output_with_no_room_spends_nothing(programs, service, files):
    service.deal(1)
    service.serve()
    np.save(programs.folder / "x.npy", np.zeros((1, 4)))
    with open("/dev/full", "w") as full:
        message = programs.fail(*service.command("--input", "x.npy", *files), stdout=full)
    assert "No space left on device. Nothing was spent" in message
    assert service.runs_left() == [1, 1]
    assert not (programs.folder / "y.npy").exists()


def test_a_disk_that_fills_costs_no_runs(programs, service):
    """Each client has a disk of one page, in a mount namespace of its own."""

    def on_small_disk(name, queries):
        np.save(programs.folder / "x.npy", service.random.uniform(-1, 1, (queries, 4)))
        program, *arguments = service.command("--input", "x.npy", "--output", f"disk/{name}")
        return subprocess.run(
            [*mounted, programs.bin / program, *arguments],
            cwd=programs.folder,
            capture_output=True,
            text=True,
        )

    (programs.folder / "disk").mkdir()
    script = 'mount -t tmpfs -o size=4096 none disk && exec "$@"'
    mounted = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]
    if subprocess.run([*mounted, "true"], cwd=programs.folder).returncode != 0:
        pytest.skip("needs user namespaces")
    too_many = resource.getpagesize() // (3 * 8)
    service.deal(too_many)
    service.serve()
    for name in ("y.npy", "y.csv"):
        assert "Nothing was spent" in on_small_disk(name, too_many).stderr
    assert service.runs_left() == [too_many] * 2
    assert on_small_disk("y.csv", 2).returncode == 0


def test_status_3_spends_nothing_when_only_the_server_is_short(service):
    service.deal(2)
    shutil.copytree(service.folder / "deal/party1", service.folder / "behind")
    service.deal(4)
    service.serve(stores=("--store", "behind"))
    message = service.refusal(3, "--batch", 1, status=3)
    assert "the peer has 2" in message
    assert "needs 3. Nothing was spent" in message
    assert service.runs_left()[1] == 4
    assert service.query(2, "--batch", 1)["runs"] == {"first": 0, "count": 2}


def test_a_shortage_after_spending_is_not_status_3(service):
    service.deal(3)
    service.serve()
    with Relay(service.port) as relay:
        service.start_query(3, "--batch", 1, tag="-late", address=relay.address)
        late = service.client
        relay.run([service.server, late], DELIVERIES_INTO_A_QUERY + 1)
        service.query(1)
        relay.run([service.server, late])
    message = service.programs.finish(late, 1).stderr
    assert "after 2 of 3 queries, whose runs are spent" in message
    assert "Nothing was spent" not in message


def test_refusals_reach_both_sides_and_the_server_goes_on(service):
    service.deal(3)
    service.deal(1, "other")
    shutil.copytree(service.folder / "deal/party1", service.folder / "twin/party2")
    service.serve("--max-batch", 4)
    for cause, arguments, options in [
        ("another deal", [1], {"deal": "other"}),
        ("same role", [1], {"deal": "twin"}),
        ("has 3 runs left and this input needs 4", [4], {"status": 3}),
        ("answers 1 to 4 queries at a time, not 5", [5], {}),
    ]:
        assert cause in service.refusal(*arguments, **options)
        service.wait_for_log(cause)
    assert "too few runs" in service.refusal(4, "--batch", 1, status=3)
    service.query(3)

    service.wait_for_log("3/3")
    metrics = service.metrics()
    deal = service.programs.status("deal/party1")["deal"]
    assert metrics[f'opaf_runs_left{{deal="{deal}"}}'] == 0
    assert metrics["opaf_queries_total"] == 3
    assert metrics['opaf_request_latency_seconds_bucket{le="+Inf"}'] == 1
    assert metrics["opaf_request_latency_seconds_sum"] > 0
    for cause in ("handshake", "peer", "exhausted", "limit"):
        assert metrics[f'opaf_failures_total{{cause="{cause}"}}'] == 1
    assert service.get("/")[0] == 404
    service.stop()


def test_a_store_serves_only_the_weights_of_its_first_query(programs, service):
    model, plan = compile_classifier(programs, "retrained", WEIGHTS[::-1].copy())
    assert plan.read_bytes() == service.plan.read_bytes()
    retrained = Service(programs, model, plan)
    service.deal(2)
    retrained.serve()
    service.serve()
    service.query()
    assert "weights" in retrained.refusal()
    command = ["serve", model, "--store", "deal/party1", "--listen", "127.0.0.1:0"]
    assert "weights" in programs.fail("opaf-online", *command)
    assert service.runs_left() == [1, 1]


def test_the_weights_stay_bound_when_the_server_is_restored(programs, service):
    retrained = Service(programs, *compile_classifier(programs, "retrained", WEIGHTS[::-1].copy()))
    service.deal(3)
    shutil.copytree(service.folder / "deal/party1", service.folder / "backup")
    service.serve()
    service.query()
    service.stop()
    retrained.serve(stores=("--store", "backup"))
    assert "other weights" in retrained.refusal()
    retrained.stop()
    service.serve(stores=("--store", "backup"))
    assert service.query()["runs"]["first"] == 1


def test_a_server_refuses_the_wrong_store(programs, service):
    service.deal(1)
    job = programs.deal("tanh", "--bits", 16, "--scale", 12, "--count", 1)
    for store, cause in [("deal/party2", "role of party 2"), (job.stores[0], "another plan")]:
        command = ["serve", service.model, "--store", store, "--listen", "127.0.0.1:0"]
        assert cause in programs.fail("opaf-online", *command)


@pytest.mark.parametrize("deals", [1, 32])
def test_32_clients_beside_slow_and_garbage_connections(service, deals):
    (service.folder / "stores").mkdir()
    for n in range(deals):
        service.deal(2 * 32 // deals, f"deal{n}")
        (service.folder / f"stores/{n}").symlink_to(service.folder / f"deal{n}/party1")
    limits = ["--max-connections", 40, "--handshake-timeout", 600]
    service.serve(*limits, stores=["--stores", "stores"])
    with contextlib.ExitStack() as stack:
        for n in range(90):  # Sixty of these stay, and take no place.
            noise = [b"", b"\x16\x03\x01\x01\x00\x01", service.random.bytes(100)][n % 3]
            stack.enter_context(dial(service.port)).sendall(noise)
        checks = [
            service.start_query(2, "--batch", 1 + n % 2, tag=n, deal=f"deal{n % deals}")
            for n in range(32)
        ]
        for check in checks:
            check()
    log = service.stop()
    assert log.count(" query ") == 64
    assert service.runs_left("deal0") == [0, 0]


def test_a_client_that_stalls_at_any_point_holds_up_no_other(service):
    service.deal(20)
    service.serve("--timeout", 600, "--handshake-timeout", 600)
    with contextlib.ExitStack() as stack:
        for deliveries in range(1, DELIVERIES_INTO_A_QUERY + 1):
            relay = stack.enter_context(Relay(service.port))
            name = f"copy{deliveries}"
            shutil.copytree(service.folder / "deal/party2", service.folder / name / "party2")
            service.start_query(tag=name, deal=name, address=relay.address)
            relay.run([service.server, service.client], deliveries)
            service.query()


def test_idle_and_silent_connections_are_closed(service):
    service.deal(1)
    service.serve("--idle-timeout", 0.1, "--handshake-timeout", 1)
    with dial(service.port) as silent, Relay(service.port) as relay:
        service.start_query(address=relay.address)
        parties = [service.server, service.client]
        relay.run(parties, 2)
        last_flight = split_records(relay.gather(parties)[0])
        relay.ends[1].sendall(b"".join(last_flight[:-1]))  # All but the request.
        service.wait_for_log("idle for more than 0.1 s")
        relay.run(parties, 3)
        assert "idle for more than" in service.programs.finish(service.client, 1).stderr
        assert silent.recv(1) == b""
    assert service.runs_left() == [1, 1]


def test_sigterm_lets_the_query_in_flight_finish(service):
    service.deal(1)
    service.serve("--handshake-timeout", 600)
    with dial(service.port), Relay(service.port) as relay:
        check = service.start_query(address=relay.address)
        relay.run([service.server, service.client], DELIVERIES_INTO_A_QUERY)
        service.server.terminate()
        service.wait_for_log("failed")  # The silent connection's grace is over.
        assert service.client.poll() is None
        relay.run([service.server, service.client])
    check()
    assert " query " in service.finish()


def test_sighup_takes_in_a_new_client_who_needs_a_certificate(service):
    def showing(own, peer):
        chain, key = make_certificate(service.folder, own)
        return ["--cert", chain, "--key", key, "--trust", f"{peer}.pem"]

    client = showing("client", "owner")
    (service.folder / "stores").mkdir()
    service.deal(1)
    service.serve("--stores", "stores", *showing("owner", "client"))
    service.deal(1, "late")
    assert "another deal" in service.refusal(1, *client, deal="late")
    (service.folder / "late/party1").rename(service.folder / "stores/late")
    (service.folder / "stores/empty").mkdir()
    service.server.send_signal(signal.SIGHUP)
    service.wait_for_log("serving 2 deals")
    assert "certificate" in service.refusal(deal="late")
    service.query(1, *client, deal="late")
    assert "left out" in service.stop()


@pytest.mark.slow
def test_memory_and_store_stay_flat_over_100000_queries(service, sanitized):
    service.deal(5000)
    service.serve()
    memory, sizes = [], []
    for _ in range(20):
        service.query(4950, "--batch", 1)
        for _ in range(50):
            service.query()
        service.deal(5000)
        with open(f"/proc/{service.server.pid}/status") as lines:
            memory += [int(line.split()[1]) << 10 for line in lines if "RssAnon" in line]
        sizes.append(sum(p.stat().st_size for p in (service.folder / "deal/party1").iterdir()))
    print(f"own memory: {memory}\nstore: {sizes}")
    assert service.metrics()["opaf_queries_total"] == 100_000
    assert sanitized or max(memory[10:]) < max(memory[:10]) + (512 << 10)
    assert max(sizes[10:]) < 1.02 * max(sizes[:10])
    service.stop()
