"""Builds an earlier commit, and times it in turn with the present programs."""

import os
import statistics
import subprocess
import tempfile
from pathlib import Path

from idle import require_idle
from tables import OPAF, ROOT, bench

TURNS = 15


def build(commit: str, folder: Path) -> Path:
    """Its `opaf`, built as the README says."""
    archive = ["git", "-C", str(ROOT), "archive", commit]
    files = subprocess.run(archive, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
    for words in ["-S", ".", "-B", "build"], ["--build", "build", "-j", str(os.cpu_count())]:
        subprocess.run(["cmake", *words], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return folder / "build" / "bin" / "opaf"


def time_in_turn(commit: str, jobs: dict[str, list[object]]) -> dict[str, list[float]]:
    """For each job's arguments to opaf bench: the median online seconds then and now, and the
    median, least and largest ratio of one turn."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        programs = build(commit, Path(folder)), OPAF
        require_idle(f"after building {commit}")
        for name, job in jobs.items():
            turns = [
                [
                    bench(*job, "--modes", "warm", program=program)["results"][0]["online"]
                    for program in programs
                ]
                for _ in range(TURNS)
            ]
            then, now = ([turn[i]["seconds"] for turn in turns] for i in (0, 1))
            ratios = sorted(new / old for old, new in zip(then, now, strict=True))
            medians = map(statistics.median, (then, now, ratios))
            found[name] = [*medians, ratios[0], ratios[-1]]
    return found
