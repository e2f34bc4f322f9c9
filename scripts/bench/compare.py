"""Compiles ONNX models with --samples, and sets their private queries beside ONNX Runtime's.

Every query of the input goes through a dealer, a server and a client, for the error. opaf bench
measures the costs on loopback, and ONNX Runtime is timed on one thread before and after it. Options
after -- go to opaf compile.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import onnxruntime
from model_tables import model_tables
from private import ask_privately, relative_error, repeated, run
from reference import Reference
from tables import OPAF, Json, bench


def compile_model(model: Path, options: list[str], folder: Path) -> Json:
    """GNU time finds the memory. The peak of a child of this process would include ours."""
    usage = folder / "usage"
    files = ["-o", folder / "model.opaf", "--plan", folder / "model.plan"]
    start = time.perf_counter()
    summary = run(
        "time", "-f", "%M", "-o", usage, OPAF, "compile", model, *options, *files, "--json"
    )
    return {
        "seconds": time.perf_counter() - start,
        "memory_bytes": 1024 * int(usage.read_text()),
        "summary": json.loads(summary),
    }


def fixed_inputs(compile_options: list[str]) -> dict[str, str]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--fix", action="append", default=[])
    return dict(text.rsplit("=", 1) for text in parser.parse_known_args(compile_options)[0].fix)


def files_beside(model: Path, stem: str) -> list[Path]:
    return sorted(model.parent.glob(f"{stem}[0-9].npy")) or [model.with_name(f"{stem}.npy")]


def compare(model: Path, arguments: argparse.Namespace, folder: Path) -> tuple[Json, Json]:
    """The model's result, and the machine."""
    samples = arguments.samples or files_beside(model, "samples")
    inputs = arguments.input or files_beside(model, "input")
    compiled = compile_model(model, [*repeated("--samples", samples), *arguments.compile], folder)
    summary = compiled["summary"]
    try:
        reference = Reference(model, summary["inputs"], inputs, fixed_inputs(arguments.compile))
    except (OSError, ValueError) as why:
        wanted = ", ".join(f"{port['name']} {port['shape']}" for port in summary["inputs"])
        sys.exit(f"Give --input a .npy file for each of {wanted}, with equally many queries: {why}")
    found, peaks = ask_privately(folder, inputs, len(reference.queries), len(summary["outputs"]))
    expected = reference.answers(summary["outputs"])
    errors = [relative_error(*pair) for pair in zip(found, expected, strict=True)]

    timings = reference.timings()
    findings = bench(
        *(folder / "model.opaf", *repeated("--input", inputs), "--modes", "preloaded,later"),
        *("--repeats", arguments.repeats, "--threads", arguments.threads),
    )
    plain_seconds = statistics.median(timings + reference.timings())
    [row] = findings["results"]
    result = {
        "model": str(model),
        "queries": len(reference.queries),
        "error": max(errors),
        "errors": errors,
        "onnx_runtime_seconds": plain_seconds,
        "times_onnx_runtime": row["online"]["seconds"] / plain_seconds,
        "memory_bytes": peaks,
        "compile": compiled,
        "bench": row,
    }
    return result, findings["machine"]


def read_arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/compare-model",
        usage="%(prog)s MODEL.onnx... [options] [-- COMPILE OPTIONS]",
        description=__doc__,
    )
    parser.add_argument("models", nargs="+", type=Path, metavar="MODEL.onnx")
    for name in ("samples", "input"):
        parser.add_argument(
            f"--{name}",
            type=Path,
            action="append",
            metavar="FILE",
            help=f"once for each input, in the graph's order; default: {name}.npy beside the "
            f"model, or {name}0.npy and so on",
        )
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="default: 3")
    parser.add_argument("--threads", type=int, default=1, metavar="N", help="a party's; default: 1")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    own = words.index("--") if "--" in words else len(words)
    arguments = parser.parse_args(words[:own], argparse.Namespace(compile=words[own + 1 :]))
    if arguments.repeats < 2:
        parser.error("--repeats is at least 2: one alone would be the query that sends the weights")
    return arguments


def main() -> None:
    arguments = read_arguments(sys.argv[1:])
    results = []
    for model in arguments.models:
        parent = os.environ.get("TMPDIR") or "/var/tmp"
        with tempfile.TemporaryDirectory(prefix="opaf-compare-", dir=parent) as folder:
            try:
                result, machine = compare(model, arguments, Path(folder))
            except subprocess.CalledProcessError as failure:
                sys.exit(f"{model} was not measured: a command ended with {failure.returncode}")
        results.append(result)
    version = onnxruntime.__version__
    if arguments.json:
        found = {"machine": machine, "onnx_runtime": version, "results": results}
        print(json.dumps(found, indent=2))
    else:
        print(
            f"{model_tables(results)}\n\n{machine['cpu']}, backend `{machine['backend']}`, load "
            f"{machine['load']:.1f}. Threads: {arguments.threads} for each party, and 1 for ONNX "
            f"Runtime {version}."
        )


if __name__ == "__main__":
    main()
