"""Strangers, hogs and many clients. Nothing is timed: a client that is locked out times out."""

import contextlib
import os
import resource
import subprocess

import numpy as np
import pytest
from network import dial, wait_until
from service_rig import WEIGHTS, Service, compile_classifier, predict

pytestmark = pytest.mark.any_backend

FOLDER = ("--stores", "stores")


@pytest.fixture
def service(programs):
    return Service(programs, *compile_classifier(programs, "classifier", WEIGHTS))


def with_descriptors(count):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (count, count))}


def count_in_proc(service, folder):
    return len(os.listdir(f"/proc/{service.server.pid}/{folder}"))


@pytest.mark.parametrize("noise", [b"", b"\x16\x03\x01\x01\x00\x01"])
def test_a_query_passes_2000_silent_sockets(service, noise):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    service.deal(1)
    service.serve("--handshake-timeout", 600, **with_descriptors(1024))
    with contextlib.ExitStack() as stack:
        for _ in range(2000):
            stack.enter_context(dial(service.port)).sendall(noise)
        service.query()
        wait_until(lambda: count_in_proc(service, "task") == 2)
    log = service.stop()
    assert "slow to prove a key" in log
    assert log.count("\n") < 200


def crowd(service, *arguments):
    """tests/crowd/crowd.c."""
    command = [service.programs.bin.parent / "tests" / "crowd", f"127.0.0.1:{service.port}"]
    process = subprocess.Popen(
        [*command, *map(str, arguments)],
        cwd=service.folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    service.programs.started.append(process)
    return process


def assert_all_right(process, queries):
    rows = np.loadtxt(process.stdout)
    assert process.wait(60) == 0
    assert len(rows) == queries
    assert np.abs(rows[:, 5:] - predict(rows[:, 1:5])).max() < 1e-3


def test_a_query_passes_a_client_that_opens_all_it_can(service):
    for name in ("hog", "deal"):
        service.deal(1, name)
    stores = ["--store", "hog/party1", "--store", "deal/party1"]
    service.serve("--max-connections", 8, stores=stores, **with_descriptors(256))
    crowd(service, 100, 0, "hog/party2")
    service.wait_for_log("limit of connections for this deal")
    assert service.metrics()["opaf_sessions"] == 4
    service.query()


@pytest.mark.parametrize("limit", [("--max-connections", 3), ("--max-memory", "2M")])
def test_clients_beyond_a_limit_wait_their_turn(service, limit):
    service.deal(200)
    service.serve(*limit, **with_descriptors(256))
    assert_all_right(crowd(service, 100, 2, "deal/party2", "--leave"), 200)
    assert service.stop().count(" query ") == 200


def test_memory_is_bounded(service):
    service.deal(20001)
    service.serve("--max-deal-memory", "1M", "--timeout", 1)
    assert "of the server's memory" in service.refusal(20000)
    assert service.runs_left() == [20001, 20001]
    hog = crowd(service, 2, 0, "deal/party2")
    wait_until(lambda: service.metrics()["opaf_sessions"] == 2)
    assert "limit of memory" in service.refusal()
    hog.kill()
    wait_until(lambda: service.metrics()["opaf_sessions"] == 0)
    service.query()


@pytest.mark.long
def test_many_stores_fit_few_descriptors(programs, service, slow):
    stores, clients, limit = (10000, 1000, 1024) if slow else (300, 100, 256)
    (service.folder / "stores").mkdir()
    for n in range(stores):
        service.deal(1, f"d{n}")
        (service.folder / f"d{n}/party1").rename(service.folder / f"stores/{n}")
    service.serve(stores=FOLDER, **with_descriptors(limit))
    chosen = [f"d{n}/party2" for n in range(0, stores, stores // clients)]
    assert_all_right(crowd(service, 1, 1, *chosen, "--leave"), clients)
    metrics = service.metrics()
    assert (metrics["opaf_deals"], metrics["opaf_queries_total"]) == (stores, clients)
    assert sum(v for n, v in metrics.items() if "runs_usable" in n) == stores - clients
    assert "failed" not in service.stop()

    service.serve("--max-connections", clients, "--max-deal-connections", 1, stores=FOLDER)
    others = [f"d{n}/party2" for n in range(1, stores, stores // clients)]
    assert_all_right(crowd(service, 1, 1, *others), clients)
