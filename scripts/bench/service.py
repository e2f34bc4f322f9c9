"""Measures the programs that keep running: refills, and a server behind a crowd."""

import contextlib
import json
import resource
import shutil
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnxruntime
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


def check_answers(lines: list[str], count: int) -> list[float]:
    """Compares what a crowd printed with ONNX Runtime, and returns each query's seconds."""
    if len(lines) != count:
        raise RuntimeError("some queries failed")
    session = onnxruntime.InferenceSession(DIGITS / "model.onnx")
    name = session.get_inputs()[0].name
    seconds, images, scores = np.split(np.loadtxt(lines, ndmin=2), [1, 1 + 8 * 8], axis=1)
    for image, found in zip(images.astype(np.float32), scores, strict=True):
        expected = session.run(None, {name: image.reshape(1, 8, 8)})[0]
        if not np.abs(found - expected).max() <= 1e-3 * np.abs(expected).max():
            raise RuntimeError("a query got a wrong answer")
    return list(map(float, seconds[:, 0]))


def time_one_query(folder: Path, address: str, store: str) -> float:
    start = time.perf_counter()
    with crowd(folder, address, 1, 1, store) as client:
        lines = client.communicate()[0].splitlines()
    seconds = time.perf_counter() - start
    check_answers(lines, 1)
    return seconds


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
            lines = clients.communicate()[0].splitlines()
        times = sorted(check_answers(lines, CLIENTS))
        found["1,000 clients at once: median, s"] = statistics.median(times)
        found["1,000 clients at once: p99, s"] = times[CLIENTS * 99 // 100]
        found["1,000 clients at once: memory, MB"] = max(readings) / 1e6
    return found
