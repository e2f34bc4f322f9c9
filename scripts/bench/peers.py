"""Runs CrypTen and SecretFlow SPU beside OPAF on loopback, and prints a table."""

import argparse
import contextlib
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from tables import Json, bench, table

FUNCTIONS = ("sigmoid", "tanh", "exp")
COUNT = 16384
TIME_LIMIT = 900

# Each list is one `pip install`. CrypTen's own requirements name a package that no longer installs.
ENVIRONMENTS = {
    "crypten": [
        ["torch==2.0.1", "numpy<2", "onnx==1.14.1", "omegaconf", "pyyaml"],
        ["--no-deps", "crypten==0.4.1"],
    ],
    "spu": [["spu==0.9.5"]],
}


@dataclass(frozen=True)
class Peer:
    name: str
    environment: str
    system: str  # As peer_party.py calls it.
    repeats: int
    trust: str
    time_includes: str


PEERS = (
    Peer(
        "CrypTen 0.4.1",
        "crypten",
        "crypten",
        9,
        "Semi-honest. By default party 0 makes the triples, so it could learn every secret",
        "Making triples from seeds; plain TCP",
    ),
    Peer(
        "SPU 0.9.5, Semi2k",
        "spu",
        "SEMI2K",
        5,
        "Semi-honest. By default party 0 makes the triples, so it could learn every secret",
        "Making triples from seeds; plain TCP. Not compiling",
    ),
)
OURS = "OPAF, fast"
OUR_TERMS = (
    OURS,
    "Semi-honest. A dealer who colludes with neither party",
    "Reserving, reading and decrypting the store; TLS. Not dealing",
)


class UnavailableError(Exception):
    """A peer could not be installed or run."""


def last_line(text: str) -> str:
    return (text.strip().splitlines() or ["no message"])[-1]


def install(folder: Path, environment: str) -> Path:
    """Returns the environment's Python. One that was installed before is used again."""
    home = folder / environment
    python, stamp = home / "bin" / "python", home / "installed.json"
    wanted = json.dumps(ENVIRONMENTS[environment])
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {environment} in {home}", file=sys.stderr)
        steps = [[sys.executable, "-m", "venv", str(home)]]
        steps += [
            [str(python), "-m", "pip", "install", "-q", *s] for s in ENVIRONMENTS[environment]
        ]
        for step in steps:
            done = subprocess.run(step, capture_output=True, text=True)
            if done.returncode != 0:
                raise UnavailableError(f"could not be installed: {last_line(done.stderr)}")
        stamp.write_text(wanted)
    return python


def free_ports() -> list[str]:
    with socket.socket() as first, socket.socket() as second:
        for probe in (first, second):
            probe.bind(("127.0.0.1", 0))
        return [str(probe.getsockname()[1]) for probe in (first, second)]


def run_parties(python: Path, peer: Peer) -> list[Json]:
    script = Path(__file__).with_name("peer_party.py")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rest = [str(folder), str(COUNT), str(peer.repeats), *free_ports()]
        parties = []
        for rank in "01":
            log = stack.enter_context(open(folder / f"{rank}.log", "w"))
            command = [str(python), str(script), peer.system, rank, *rest]
            party = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            parties.append(stack.enter_context(party))
            stack.callback(party.kill)
        deadline = time.monotonic() + TIME_LIMIT
        while (codes := [party.poll() for party in parties]) != [0, 0]:
            for rank, code in zip("01", codes, strict=True):
                if code:
                    why = last_line((folder / f"{rank}.log").read_text(errors="replace"))
                    raise UnavailableError(f"failed: {why}")
            if time.monotonic() > deadline:
                raise UnavailableError(f"did not finish in {TIME_LIMIT} seconds")
            time.sleep(0.2)
        return [json.loads((folder / f"{rank}.json").read_text()) for rank in "01"]


def measure_peer(folder: Path, peer: Peer) -> list[Json]:
    first, second = run_parties(install(folder, peer.environment), peer)
    return [
        {
            "system": peer.name,
            "function": name,
            "seconds": statistics.median(map(max, first[name]["seconds"], second[name]["seconds"])),
            "bytes": first[name]["bytes"] + second[name]["bytes"],
            "max_error_ulp": first[name]["max_error_ulp"],
        }
        for name in FUNCTIONS
    ]


def compare(folder: Path) -> Json:
    rows: list[Json] = []
    missing = []
    for peer in PEERS:
        try:
            rows += measure_peer(folder, peer)
        except UnavailableError as why:
            missing.append(f"{peer.name} {why}")
    findings = bench(*FUNCTIONS, "--count", COUNT, "--modes", "warm", "--repeats", 21)
    ours = [
        {
            "system": OURS,
            "function": row["function"],
            "seconds": row["online"]["seconds"],
            "bytes": row["online"]["bytes"],
            "max_error_ulp": row["max_error_ulp"],
            "offline_seconds": row["offline"]["seconds"],
        }
        for row in findings["results"]
    ]
    terms = [OUR_TERMS, *((peer.name, peer.trust, peer.time_includes) for peer in PEERS)]
    return {
        "machine": findings["machine"],
        "results": ours + rows,
        "missing": missing,
        "terms": terms,
    }


def markdown(found: Json) -> str:
    ours = {row["function"]: row for row in found["results"] if row["system"] == OURS}
    rows = [
        [
            name,
            row["system"],
            1e3 * row["seconds"],
            row["seconds"] / ours[name]["seconds"],
            row["seconds"] / (ours[name]["seconds"] + ours[name]["offline_seconds"]),
            row["bytes"] / COUNT,
            row["max_error_ulp"],
        ]
        for name in FUNCTIONS
        for row in found["results"]
        if row["function"] == name and row["system"] != OURS
    ]
    columns = ["Function", "System", "Time, ms", "x OPAF online", "x OPAF with dealing"]
    return "\n\n".join(
        [
            table([*columns, "Bytes a value", "Error, ULP"], rows),
            table(["System", "Trust", "Its time includes"], found["terms"]),
            *(f"{line}." for line in found["missing"]),
        ]
    )


def add_environments_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--environments",
        type=Path,
        metavar="FOLDER",
        help="keep the peers' virtual environments here (about 5 GB), and reuse them",
    )


def compare_in(environments: Path | None) -> Json:
    with tempfile.TemporaryDirectory(prefix="opaf-peers-") as throwaway:
        return compare((environments or Path(throwaway)).resolve())


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/peers", description=__doc__)
    add_environments_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    arguments = parser.parse_args()
    found = compare_in(arguments.environments)
    print(json.dumps(found, indent=2) if arguments.json else markdown(found))


if __name__ == "__main__":
    main()
