"""Queries of a compiled model, through a dealer, a server and a client on loopback."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from memory import watching_memory
from reference import Array
from tables import OPAF

DEALER, ONLINE = OPAF.with_name("opaf-dealer"), OPAF.with_name("opaf-online")


def run(*words: object) -> str:
    command = list(map(str, words))
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def repeated(option: str, values: Iterable[object]) -> list[str]:
    return [f"{option}={value}" for value in values]


def await_address(server: "subprocess.Popen[bytes]", log: Path) -> str:
    while True:
        has_ended = server.poll() is not None
        text = log.read_text(errors="replace")
        address, is_whole, _ = text.partition("listening on ")[2].partition("\n")
        if is_whole:
            return address
        if has_ended:
            sys.exit(f"The server did not start:\n{text}")
        time.sleep(0.02)


def run_client(command: list[str], server: "subprocess.Popen[bytes]", is_quiet: bool) -> list[int]:
    with (
        watching_memory(str(server.pid)) as first,
        subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL if is_quiet else None
        ) as client,
        watching_memory(str(client.pid)) as second,
    ):
        if client.wait() != 0:
            raise subprocess.CalledProcessError(client.returncode, command)
    return [max(first), max(second)]


def ask_privately(
    folder: Path, inputs: list[Path], queries: int, outputs: int, is_quiet: bool = False
) -> tuple[list[Array], list[int]]:
    """The outputs, and the peaks of the server's and the client's own memory."""
    files = [folder / f"output{i}.npy" for i in range(outputs)]
    with tempfile.TemporaryDirectory(dir=folder) as parent, open(folder / "log", "w") as log:
        deal = Path(parent) / "deal"
        run(DEALER, "generate", folder / "model.plan", "--runs", queries, "--out", deal, "--json")
        serve = [ONLINE, "serve", folder / "model.opaf", "--store", deal / "party1"]
        with subprocess.Popen([*map(str, serve), "--listen", "127.0.0.1:0"], stderr=log) as server:
            try:
                address = await_address(server, folder / "log")
                ports = [*repeated("--input", inputs), *repeated("--output", files)]
                query = [ONLINE, "query", "--store", deal / "party2", "--connect", address, *ports]
                peaks = run_client(list(map(str, query)), server, is_quiet)
            finally:
                server.terminate()
    return [np.load(file) for file in files], peaks


def relative_error(found: Array, expected: Array) -> float:
    """As a share of the output's largest value. For one that is all zeros, the error itself."""
    return float(abs(found.reshape(expected.shape) - expected).max() / (abs(expected).max() or 1))
