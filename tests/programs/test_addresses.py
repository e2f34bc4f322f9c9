"""Names with several addresses, and a resolver that fails. tests/faults/network.c answers for the
names, so no name server is asked, and every connection is on loopback."""

import re
import socket
import urllib.request

import numpy as np
import pytest
from network import listening_port
from store_rig import with_fault

pytestmark = pytest.mark.any_backend


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="needs IPv6 on loopback")


def resolving(hosts="127.0.0.1", **faults):
    settings = {f"OPAF_FAULT_{name.upper()}": str(value) for name, value in faults.items()}
    return with_fault() | {"OPAF_FAULT_HOSTS": hosts} | settings


@pytest.fixture(scope="module")
def party(module_programs):
    job = module_programs.deal("relu", "--count", 1, runs=32)
    zeros = module_programs.folder / "zeros.npy"
    np.save(zeros, np.zeros(1, np.uint64))

    def command(n, *options):
        files = ["--input", zeros, "--output", f"y{n}.npy"]
        return "opaf-online", "eval", "--store", job.stores[n - 1], *files, *options

    return command


def test_a_passing_failure_of_the_resolver_is_outlasted(programs, party):
    environment = resolving(again=3)
    first = programs.start(*party(1, "--listen", "peer.test:0"), env=environment)
    programs.run(*party(2, "--connect", f"peer.test:{listening_port(first)}"), env=environment)
    programs.finish(first)


@pytest.mark.parametrize("way", ["--listen", "--connect"])
def test_a_lasting_one_ends_at_the_timeout_and_an_unknown_name_at_once(programs, party, way):
    text = programs.fail(*party(1, way, "peer.test:1", "--timeout", 0.1), env=resolving(again=999))
    assert "timed out: cannot find the host 'peer.test' within 0.1 s" in text
    text = programs.fail(*party(1, way, "peer.test:1", "--timeout", 1e6), env=resolving(""))
    assert "cannot find the host 'peer.test': " in text


@pytest.mark.parametrize(
    ("hosts", "faults", "reached"),
    [
        ("127.0.0.2 127.0.0.3", {}, "127.0.0.2 127.0.0.3"),
        ("127.0.0.2 127.0.0.2 127.0.0.3 127.0.0.2", {}, "127.0.0.2 127.0.0.3"),
        ("127.0.0.2 127.0.0.3", {"taken": 2}, "127.0.0.2 127.0.0.3"),
        ("127.0.0.2 0.0.0.0", {}, "127.0.0.2 127.0.0.3"),
        ("::1 127.0.0.2 127.0.0.3", {"ipv6": "socket"}, "127.0.0.2 127.0.0.3"),
        ("127.0.0.2 ::1 127.0.0.3", {"ipv6": "bind"}, "127.0.0.2 127.0.0.3"),
        pytest.param("::1 127.0.0.1", {}, "::1 127.0.0.1", marks=needs_ipv6),
        pytest.param(":: 0.0.0.0", {}, "::1 127.0.0.1", marks=needs_ipv6),
        pytest.param("0.0.0.0 ::", {}, "127.0.0.1 ::1", marks=needs_ipv6),
    ],
)
def test_every_address_of_a_name_has_the_same_port(programs, party, hosts, faults, reached):
    first = programs.start(*party(1, "--listen", "self.test:0"), env=resolving(hosts, **faults))
    port = listening_port(first)
    probed, dialled = reached.split()
    socket.create_connection((probed, port), timeout=60).close()
    programs.run(*party(2, "--connect", f"[{dialled}]:{port}", "--timeout", 10))
    programs.finish(first)


def test_a_name_fails_if_one_address_is_in_use_or_none_is_here(programs, party):
    with socket.create_server(("127.0.0.3", 0)) as other:
        address = f"self.test:{other.getsockname()[1]}"
        command = party(1, "--listen", address, "--timeout", 5)
        text = programs.fail(*command, env=resolving("127.0.0.2 127.0.0.3"))
    assert f"cannot listen at {address}: Address already in use" in text
    assert "Cannot assign" in programs.fail(*command, env=resolving("::1", ipv6="bind"))


def test_a_server_and_its_metrics_answer_at_every_address(programs, root):
    digits = root / "examples" / "digits"
    compiled = ["-o", "model.opaf", "--plan", "model.plan"]
    programs.run("opaf", "compile", digits / "model.onnx", "--input-range=0,1", *compiled)
    programs.run("opaf-dealer", "generate", "model.plan", "--runs", 2, "--out", "deal")
    np.save(programs.folder / "x.npy", np.load(digits / "images.npy")[:1])
    hosts = ["127.0.0.2", "127.0.0.3"]
    server = programs.start(
        *["opaf-online", "serve", "model.opaf", "--store", "deal/party1"],
        *["--listen", "self.test:0", "--metrics", "self.test:0"],
        env=resolving(" ".join(hosts), again=2),
    )
    metrics_port = re.search(r":(\d+)/metrics", server.stderr.readline())[1]
    port = listening_port(server)
    web = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for host in hosts:
        query = ["query", "--store", "deal/party2", "--input", "x.npy", "--output", "y.npy"]
        programs.run("opaf-online", *query, "--connect", f"{host}:{port}", "--timeout", 10)
        with web.open(f"http://{host}:{metrics_port}/metrics", timeout=60) as page:
            assert b"opaf_queries_total" in page.read()
    server.terminate()
    programs.finish(server)
