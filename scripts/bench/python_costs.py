"""Measures the Python package: what it adds to a query, and how soon Ctrl-C ends long work."""

import contextlib
import os
import random
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from service import DIGITS, compile_digits, crowd, run, serving
from tables import OPAF

SETS, TURNS, QUERIES = 9, 60, 5
CLIENTS = ("C", "C again", "Python")
PYTHON_ADDS = "Python less C, µs"

# The same as `crowd --turns`.
ASK_FROM_PYTHON = """
import sys, time, numpy, opaf
random = numpy.random.default_rng(0)
with opaf.Client("deal/party2", sys.argv[1]) as client:
    for _ in sys.stdin:
        times = []
        for x in random.integers(1024, size=(int(sys.argv[2]), 1, 8, 8)) / 1024:
            start = time.perf_counter()
            client.query(x)
            times.append(time.perf_counter() - start)
        print(*times, sep="\\n", flush=True)
"""
INTERRUPT = """
import numpy, opaf, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
print(flush=True)
try:
    {}
except KeyboardInterrupt:
    print(flush=True)
"""
LONG_WORK = {
    "a deal": 'opaf.deal("digits.plan", 20_000, "large")',
    "a wait": 'opaf.Client("deal/party2", "{silent}")',
    "a compile": 'opaf.compile(r"{digits}", samples=numpy.zeros((500_000, 8, 8)))',
}


def start_python(folder: Path, *arguments: str) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(OPAF.parents[1] / "python")}
    command = [sys.executable, "-B", "-c", *arguments]
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def time_interrupt(folder: Path, work: str) -> float:
    with start_python(folder, INTERRUPT.format(work)) as python:
        assert python.stdout
        python.stdout.readline()
        time.sleep(1)
        start = time.perf_counter()
        python.send_signal(signal.SIGINT)
        if not python.stdout.readline():
            raise RuntimeError("the work ended by itself")
        return time.perf_counter() - start


@contextlib.contextmanager
def on_core(index: int) -> Iterator[None]:
    """For the processes that start meanwhile. Where the scheduler puts two parties changes a
    query's time by more than Python does."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [sorted(cores)[index]])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def take_turn(client: subprocess.Popen[str]) -> list[float]:
    assert client.stdin and client.stdout
    print(file=client.stdin, flush=True)
    return [float(client.stdout.readline()) for _ in range(QUERIES)]


def time_clients(folder: Path, address: str) -> dict[str, float]:
    """Three new clients take turns in a random order. Gives each one's median, in µs."""
    times: dict[str, list[float]] = {name: [] for name in CLIENTS}
    with (
        on_core(-1),
        crowd(folder, address, 1, QUERIES, "deal/party2", "--turns") as first,
        crowd(folder, address, 1, QUERIES, "deal/party2", "--turns") as second,
        start_python(folder, ASK_FROM_PYTHON, address, str(QUERIES)) as python,
    ):
        clients = list(zip(CLIENTS, (first, second, python), strict=True))
        for _ in range(TURNS):
            for name, client in random.sample(clients, len(clients)):
                times[name] += take_turn(client)
    return {name: 1e6 * statistics.median(seconds) for name, seconds in times.items()}


def time_queries(folder: Path) -> dict[str, list[float]]:
    """Each figure, for each set of clients. The second client in C shows the noise."""
    runs = SETS * TURNS * QUERIES * len(CLIENTS)
    run(folder, "opaf-dealer", "generate", "digits.plan", f"--runs={runs}", "--out=deal")
    with contextlib.ExitStack() as stack:
        with on_core(0):
            server = serving(folder, "opaf-online", "digits.opaf", "--store=deal/party1")
            address, _ = stack.enter_context(server)
        sets = [time_clients(folder, address) for _ in range(SETS)]
    return {
        "A query from C, µs": [found["C"] for found in sets],
        PYTHON_ADDS: [found["Python"] - found["C"] for found in sets],
        "A second client in C less the first, µs": [r["C again"] - r["C"] for r in sets],
    }


def measure() -> tuple[dict[str, list[float]], dict[str, float]]:
    """The figures of queries, and the seconds in which Ctrl-C ends each kind of work."""
    with tempfile.TemporaryDirectory() as name, socket.create_server(("127.0.0.1", 0)) as silent:
        folder = Path(name)
        compile_digits(folder, "digits")
        places = {"silent": f"127.0.0.1:{silent.getsockname()[1]}", "digits": DIGITS / "model.onnx"}
        return time_queries(folder), {
            what: time_interrupt(folder, work.format(**places)) for what, work in LONG_WORK.items()
        }
