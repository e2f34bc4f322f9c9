"""opaf-online eval when something is wrong: each side names the cause, and writes no output."""

import shutil
import socket
import ssl

import numpy as np
import pytest
from network import Relay, dial, listening_port, make_certificate

pytestmark = pytest.mark.any_backend

SIGMOID = ("sigmoid", "--bits", 20, "--scale", 16, "--count", 8)
RUNS = 3
DELIVERIES_BEFORE_THE_ROUNDS = 4


@pytest.fixture
def job(programs):
    for count in (8, 9, 25):
        np.save(programs.folder / f"{count}.npy", np.zeros(count, np.uint64))
    yield programs.deal(*SIGMOID, runs=RUNS)
    assert [path.name for path in programs.folder.iterdir() if "out" in path.name] == []


def party(store, *options, input="8.npy", output="out.npy"):
    files = ["--input", input, "--output", output, "--report", "out.json"]
    return ["eval", "--store", store, *files, *options]


def assert_unspent(programs, job):
    assert [programs.status(store)["runs_left"] for store in job.stores] == [RUNS, RUNS]


def messages(programs, listener, connector, status=1):
    return [result.stderr for result in programs.pair(listener, connector, status)]


def test_stores_of_two_deals(programs, job):
    other = programs.deal(*SIGMOID, runs=RUNS, name="other")
    for text in messages(programs, party(job.stores[0]), party(other.stores[1])):
        assert "another deal" in text
    assert_unspent(programs, job)
    assert_unspent(programs, other)


@pytest.mark.parametrize("n", [0, 1])
def test_the_same_role_twice(programs, job, n):
    for text in messages(programs, party(job.stores[n]), party(job.stores[n])):
        assert "same role" in text
    assert_unspent(programs, job)


@pytest.mark.parametrize("n", [0, 1])
def test_inputs_of_different_sizes(programs, job, n):
    for text in messages(programs, party(job.stores[n]), party(job.stores[1 - n], input="9.npy")):
        assert "differ in size" in text
        assert "has 8" in text
        assert "has 9" in text
    assert_unspent(programs, job)


def test_too_few_runs(programs, job):
    for text in messages(programs, *(party(s, input="25.npy") for s in job.stores), status=3):
        assert "has 3 runs left and this input needs 4" in text
    assert_unspent(programs, job)


def test_too_few_runs_at_one_party(programs, job):
    behind = shutil.copytree(job.stores[1], programs.folder / "behind")
    programs.run("opaf-dealer", "generate", job.plan, "--runs", 9, "--out", job.deal)
    sides = (party(store, input="25.npy") for store in (job.stores[0], behind))
    first, second = messages(programs, *sides, status=3)
    assert "has 9 runs left (the peer has 3, and the two have 3 in common)" in first
    assert "has 3 runs left (the peer has 9," in second
    assert programs.status(job.stores[0])["runs_left"] == 9


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"output": "absent/y.npy"}, "cannot write its output"),
        ({"output": "/dev/full"}, "no room for its output"),
        ({"input": "job.plan"}, "its input"),
    ],
)
def test_a_bad_file_is_told_to_the_peer(programs, job, files, cause):
    waiting = programs.start("opaf-online", *party(job.stores[0], "--listen", "127.0.0.1:0"))
    address = f"127.0.0.1:{listening_port(waiting)}"
    text = programs.fail("opaf-online", *party(job.stores[1], "--connect", address, **files))
    assert next(iter(files.values())) in text
    assert cause in programs.finish(waiting, 1).stderr
    assert_unspent(programs, job)


@pytest.mark.parametrize("way", ["--listen", "--connect"])
def test_a_peer_that_never_comes(programs, job, way):
    with socket.socket() as held:  # Bound but not listening, so the port is nobody else's.
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1] if way == '--connect' else 0}"
        text = programs.fail("opaf-online", *party(job.stores[0], way, address, "--timeout", 0.1))
    assert "timed out: no peer" in text
    assert_unspent(programs, job)


@pytest.mark.parametrize("with_certificate", [False, True])
def test_a_client_without_the_key(programs, job, with_certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if with_certificate:
        context.load_cert_chain(*make_certificate(programs.folder, "stranger"))
    waiting = programs.start("opaf-online", *party(job.stores[0], "--listen", "127.0.0.1:0"))
    with dial(listening_port(waiting)) as plain, pytest.raises(ssl.SSLError):
        context.wrap_socket(plain)
    assert "did not offer the deal's key" in programs.finish(waiting, 1).stderr
    assert_unspent(programs, job)


def test_a_server_with_a_certificate_in_place_of_the_key(programs, job, monkeypatch):
    chain, key = make_certificate(programs.folder, "stranger")
    monkeypatch.setenv("SSL_CERT_FILE", str(chain))  # Even one that the system trusts.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(chain, key)
    with socket.create_server(("127.0.0.1", 0)) as door:
        door.settimeout(60)
        address = f"127.0.0.1:{door.getsockname()[1]}"
        client = programs.start("opaf-online", *party(job.stores[1], "--connect", address))
        with door.accept()[0] as plain, pytest.raises(OSError):
            context.wrap_socket(plain, server_side=True)
    assert "certificate in place of the deal's key" in programs.finish(client, 1).stderr
    assert_unspent(programs, job)


def test_the_key_alone_is_not_enough_where_certificates_are_required(programs, job):
    def showing(own, trusted, *more):
        return ["--cert", f"{own}.pem", "--key", f"{own}.key", "--trust", f"{trusted}.pem", *more]

    for name in ("owner", "client", "dealer"):
        make_certificate(programs.folder, name)
    cases = [
        (showing("owner", "client"), showing("dealer", "owner")),
        (showing("owner", "client"), showing("client", "owner", "--peer-name", "another")),
        (showing("owner", "client"), []),
    ]
    for first, second in cases:
        sides = [party(job.stores[0], *first), party(job.stores[1], *second)]
        for text in messages(programs, *sides) + messages(programs, *reversed(sides)):
            assert "certificate" in text
    assert_unspent(programs, job)


@pytest.mark.parametrize(("fault", "cause"), [("stall", "timed out"), ("death", "it died")])
def test_a_peer_lost_in_the_middle_of_a_run(programs, job, fault, cause):
    options = ["--listen", "127.0.0.1:0", "--timeout", 2 if fault == "stall" else 60]
    first = programs.start("opaf-online", *party(job.stores[0], *options))
    with Relay(listening_port(first)) as relay:
        options = ["--connect", relay.address]
        second = programs.start("opaf-online", *party(job.stores[1], *options))
        relay.run([first, second], DELIVERIES_BEFORE_THE_ROUNDS + 1)
        if fault == "death":
            relay.ends[1].close()
        assert cause in programs.finish(first, 1, timeout=30).stderr
    programs.finish(second, 1)
    assert [programs.status(store)["runs_left"] for store in job.stores] == [RUNS - 1] * 2


@pytest.mark.parametrize("n", [0, 1])
def test_a_damaged_record_stops_both(programs, n):
    job = programs.deal("sigmoid", "--bits", 20, "--scale", 16, "--count", 8192)
    np.save(programs.folder / "8.npy", np.zeros(8192, np.uint64))
    largest = max(job.stores[n].iterdir(), key=lambda path: path.stat().st_blocks)
    with largest.open("r+b") as file:
        file.seek(job.summary["store_bytes"][n] // 2)
        file.write(b"rust" * 4)
    texts = messages(programs, *map(party, job.stores))
    assert "damaged" in texts[n]
    assert "the peer stopped" in texts[1 - n]
    assert "damaged" in texts[1 - n]
    assert not (programs.folder / "out.npy").exists()


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--listen", "127.0.0.1:0", "--connect", "127.0.0.1:0"],
        ["--listen", "7001"],
        ["--listen", "127.0.0.1:65536"],
        ["--listen", "::1:0"],
        ["--listen", "127.0.0.1:0", "--timeout", "0"],
        ["--listen", "127.0.0.1:0", "--threads", "1.5"],
        ["--listen", "127.0.0.1:0", "--cert", "a.pem"],
        ["--listen", "127.0.0.1:0", "--input", "9.npy"],
    ],
)
def test_bad_usage(programs, job, options):
    programs.run("opaf-online", *party(job.stores[0], *options), status=2)
