"""Measures the programs that keep running: refills, a server behind a crowd, and Python."""

import contextlib
import json
import os
import resource
import shutil
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from memory import own_memory, watching_memory
from tables import OPAF, ROOT, Cell

DIGITS = ROOT / "examples" / "digits"
CROWD = OPAF.parents[1] / "tests" / "crowd"
REPEATS = 7
STORES, CLIENTS, SILENT_SOCKETS = 10_000, 1000, 2000


def run(folder: Path, program: str, *arguments: object) -> str:
    command = [str(OPAF.with_name(program)), *map(str, arguments)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def timed(folder: Path, program: str, *arguments: object) -> float:
    start = time.perf_counter()
    run(folder, program, *arguments)
    return time.perf_counter() - start


@contextlib.contextmanager
def serving(
    folder: Path, program: str, *arguments: object, descriptors: int = 0
) -> Iterator[tuple[str, str]]:
    """Gives the address and the process's ID."""

    def limit() -> None:
        if descriptors:
            resource.setrlimit(resource.RLIMIT_NOFILE, (descriptors, descriptors))

    command = [str(OPAF.with_name(program)), "serve", *map(str, arguments), "--listen=127.0.0.1:0"]
    log = folder / "log"
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=folder, stderr=output, preexec_fn=limit) as server,
    ):
        try:
            while "listening on" not in log.read_text() and server.poll() is None:
                time.sleep(0.01)
            yield log.read_text().split("listening on ")[1].split()[0], str(server.pid)
        finally:
            server.terminate()


def refill_speeds(folder: Path, name: str, plan: str) -> list[Cell]:
    """Medians for about 500 MB: generate, and each party's refill."""
    probe = json.loads(
        run(folder, "opaf-dealer", "generate", plan, "--runs=1", "--out=one", "--json")
    )
    runs = f"--runs={500_000_000 // sum(probe['bytes'])}"
    shutil.rmtree(folder / "one")
    times = []
    with serving(folder, "opaf-dealer", "--state=state") as (address, _):
        for _repeat in range(REPEATS):
            row = [timed(folder, "opaf-dealer", "generate", plan, runs, "--out=deal")]
            shutil.rmtree(folder / "deal")
            for party in ("deal/party1", "deal/party2"):
                run(folder, "opaf-dealer", "enrol", plan, "--state=state", "--out=deal")
                row.append(timed(folder, "opaf", "store", "refill", party, "--from", address, runs))
                shutil.rmtree(folder / "deal")
            times.append(row)
    local, first, second = map(statistics.median, zip(*times, strict=True))
    return [name, local, first, second, local / max(first, second)]


def compile_digits(folder: Path, name: str, *options: str) -> None:
    files = ["-o", f"{name}.opaf", "--plan", f"{name}.plan"]
    run(folder, "opaf", "compile", DIGITS / "model.onnx", "--input-range=0,1", *files, *options)


def refills() -> list[list[Cell]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(folder, "opaf", "plan", "sigmoid", "--count=16384", "-o", "sigmoid.plan")
        compile_digits(folder, "digits")
        compile_digits(folder, "thin", "--thin-client")
        plans = {
            "16,384 sigmoids": "sigmoid.plan",
            "The demo's LSTM": "digits.plan",
            "The same, with a thin client": "thin.plan",
        }
        return [refill_speeds(folder, job, plan) for job, plan in plans.items()]


def crowd(folder: Path, address: str, *arguments: object) -> subprocess.Popen[str]:
    command = [str(CROWD), address, *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True)


def time_one_query(folder: Path, address: str, store: str) -> float:
    start = time.perf_counter()
    with crowd(folder, address, 1, 1, store) as client:
        if not client.communicate()[0]:
            raise RuntimeError("the query failed")
    return time.perf_counter() - start


def crowds() -> dict[str, float]:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    found = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_digits(folder, "digits")
        (folder / "stores").mkdir()
        for n in range(STORES):
            runs = f"--runs={3 if n < CLIENTS else 0}"
            run(folder, "opaf-dealer", "generate", "digits.plan", runs, f"--out=d{n}")
            (folder / f"d{n}/party1").rename(folder / f"stores/{n}")
        server = "opaf-online", "digits.opaf", "--stores=stores"
        start = time.perf_counter()
        with serving(folder, *server, descriptors=1024) as (address, process):
            found["Starting, s"] = time.perf_counter() - start
            found["Memory at rest, MB"] = own_memory(process) / 1e6
            with contextlib.ExitStack() as stack:
                host, port = address.split(":")
                for _ in range(SILENT_SOCKETS):
                    stack.enter_context(socket.create_connection((host, int(port))))
                seconds = time_one_query(folder, address, "d0/party2")
                found["A query behind 2,000 silent sockets, s"] = seconds
            with crowd(folder, address, SILENT_SOCKETS, 0, "d1/party2") as hog:
                time.sleep(1)
                seconds = time_one_query(folder, address, "d0/party2")
                found["A query beside a client with 2,000 connections, s"] = seconds
                hog.kill()
        stores = [f"d{n}/party2" for n in range(CLIENTS)]
        with (
            serving(folder, *server, f"--max-connections={CLIENTS}") as (address, process),
            watching_memory(process) as readings,
            crowd(folder, address, 1, 1, *stores) as clients,
        ):
            times = sorted(float(line.split()[0]) for line in clients.communicate()[0].splitlines())
        if len(times) < CLIENTS:
            raise RuntimeError("some queries failed")
        found["1,000 clients at once: median, s"] = statistics.median(times)
        found["1,000 clients at once: p99, s"] = times[CLIENTS * 99 // 100]
        found["1,000 clients at once: memory, MB"] = max(readings) / 1e6
    return found


ASK_FROM_PYTHON = """
import sys, time, numpy, opaf
x = numpy.zeros((1, 8, 8))
with opaf.Client("deal/party2", sys.argv[1]) as client:
    for _ in range(int(sys.argv[2])):
        start = time.perf_counter()
        client.query(x)
        seconds = time.perf_counter() - start
        print(seconds, client.report.latency_seconds)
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
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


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


def python_costs() -> dict[str, float]:
    """Blocks of queries from C and from Python take turns on one server."""
    blocks, each = 10, 200
    from_c: list[float] = []
    from_python: list[list[float]] = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compile_digits(folder, "digits")
        run(
            folder,
            "opaf-dealer",
            "generate",
            "digits.plan",
            f"--runs={2 * blocks * each}",
            "--out=deal",
        )
        with serving(folder, "opaf-online", "digits.opaf", "--store=deal/party1") as (address, _):
            for _block in range(blocks):
                with crowd(folder, address, 1, each, "deal/party2") as client:
                    from_c += [
                        float(row.split()[0]) for row in client.communicate()[0].splitlines()
                    ]
                with start_python(folder, ASK_FROM_PYTHON, address, str(each)) as client:
                    rows = client.communicate()[0].splitlines()
                    from_python += [list(map(float, row.split())) for row in rows]
        found = {
            "A query from C, µs": 1e6 * statistics.median(from_c),
            "From Python, µs": 1e6 * statistics.median(whole for whole, _ in from_python),
            "Of that, outside the library's own clock, µs": 1e6
            * statistics.median(whole - inner for whole, inner in from_python),
        }
        with socket.create_server(("127.0.0.1", 0)) as silent:
            places = {
                "silent": f"127.0.0.1:{silent.getsockname()[1]}",
                "digits": DIGITS / "model.onnx",
            }
            for what, work in LONG_WORK.items():
                found[f"Ctrl-C ends {what}, s"] = time_interrupt(folder, work.format(**places))
    return found
