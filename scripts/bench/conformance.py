"""Runs ONNX's backend tests through a dealer, a server and a client.

A case counts if it has a floating-point input and only floating-point outputs. Its first such input
is private, with the range of the test's data, and the others become weights. It is right if every
output is within 1e-3 of its largest expected value. The exit status is 1 if a case is wrong or
crashes.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from onnx.backend.test.loader import load_model_tests
from private import ask_privately, relative_error
from reference import Array
from tables import OPAF

TOLERANCE = 1e-3
HALF_TOLERANCE = 1e-2  # What the compiler warns of, for a model in 16 bits.
FLAGGED = 4
FLOATS = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16, TensorProto.BFLOAT16)
FAILURES = ("wrong", "crashed")


@dataclass
class Case:
    name: str
    model: onnx.ModelProto
    inputs: list[object]
    outputs: list[object]


def is_float(port: onnx.ValueInfoProto) -> bool:
    return port.type.tensor_type.elem_type in FLOATS


def as_array(value: object) -> Array:
    return numpy_helper.to_array(value) if isinstance(value, TensorProto) else np.asarray(value)


def read_case(name: str, folder: Path) -> Case:
    inputs, outputs = (
        [onnx.load_tensor(str(file)) for file in sorted(folder.glob(f"*_set_0/{kind}_*.pb"))]
        for kind in ("input", "output")
    )
    return Case(name, onnx.load(folder / "model.onnx"), list(inputs), list(outputs))


def find_cases(pattern: str) -> list[Case]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some cases overflow on purpose.
        tests = load_model_tests(kind="node")
    cases = [
        Case(test.name, test.model, *map(list, test.data_sets[0]))
        for test in tests
        if test.model and test.data_sets
    ]
    cases += [
        read_case(test.name, Path(str(test.model_dir))) for test in load_model_tests(kind="simple")
    ]
    return [
        case
        for case in cases
        if re.search(pattern, case.name)
        and any(map(is_float, case.model.graph.input))
        and all(map(is_float, case.model.graph.output))
    ]


def with_weights(case: Case) -> tuple[onnx.ModelProto, Array]:
    """The model with all inputs but one as weights, and that input."""
    model = onnx.ModelProto()
    model.CopyFrom(case.model)
    private = [is_float(port) for port in model.graph.input].index(True)
    for index, (port, value) in enumerate(zip(model.graph.input, case.inputs, strict=False)):
        if index != private and port.type.HasField("tensor_type"):
            model.graph.initializer.append(numpy_helper.from_array(as_array(value), port.name))
    x, port = as_array(case.inputs[private]), model.graph.input[private]
    port.type.CopyFrom(helper.make_tensor_type_proto(port.type.tensor_type.elem_type, x.shape))
    return model, x.astype(np.float64)


def judge(case: Case, folder: Path) -> tuple[str, str]:
    """What became of the case, and why."""
    model, x = with_weights(case)
    onnx.save(model, folder / "model.onnx")
    np.save(folder / "x.npy", x)
    finite = x[np.isfinite(x)] if np.isfinite(x).any() else np.zeros(1)
    options = [f"--input-range={finite.min():.17g},{finite.max():.17g}"]
    options += ["-o", "model.opaf", "--plan", "model.plan"]
    command = [str(OPAF.resolve()), "compile", "model.onnx", *options]
    compiled = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if compiled.returncode != 0:
        is_clean = compiled.returncode in (1, 2) and "Sanitizer" not in compiled.stderr
        return "refused" if is_clean else "crashed", compiled.stderr.strip()
    try:
        found, _ = ask_privately(folder, [folder / "x.npy"], 1, len(case.outputs), is_quiet=True)
    except subprocess.CalledProcessError as failure:
        outcomes = {FLAGGED: "flagged", 1: "crashed" if np.isfinite(x).all() else "refused"}
        return outcomes.get(failure.returncode, "crashed"), f"status {failure.returncode} online"
    expected = [as_array(value).astype(np.float64) for value in case.outputs]
    if [y.shape for y in found] != [y.shape for y in expected]:
        return "wrong", f"the shapes {[y.shape for y in found]}"
    with np.errstate(invalid="ignore"):
        error = float(np.max(list(map(relative_error, found, expected))))
    if error <= TOLERANCE:
        return "right", f"off by {error:.2g}"
    is_foretold = error <= HALF_TOLERANCE and "to 16 bits" in compiled.stderr
    return "warned" if is_foretold else "wrong", f"off by {error:.2g}"


def judge_apart(case: Case) -> tuple[str, str]:
    parent = os.environ.get("TMPDIR") or "/var/tmp"
    with tempfile.TemporaryDirectory(prefix="opaf-conformance-", dir=parent) as folder:
        return judge(case, Path(folder))


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/conformance", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only cases whose name matches")
    parser.add_argument("--json", action="store_true", help="print every case, and its reason")
    arguments = parser.parse_args()
    cases = find_cases(arguments.pattern)
    with ThreadPoolExecutor(2 * (os.cpu_count() or 1)) as pool:
        names = (case.name for case in cases)
        results = dict(zip(names, pool.map(judge_apart, cases), strict=True))
    counts = Counter(outcome for outcome, _ in results.values())
    if arguments.json:
        print(json.dumps({"onnx": onnx.__version__, "counts": counts, "cases": results}, indent=2))
    else:
        for name, (outcome, reason) in results.items():
            if outcome in FAILURES:
                print(f"{name}: {outcome}, {reason}")
        tally = (
            f"{counts[word]} {word}"
            for word in ("right", "refused", "flagged", "warned", *FAILURES)
        )
        print(f"Of {len(cases)} cases in ONNX {onnx.__version__}: {', '.join(tally)}")
    sys.exit(any(counts[word] for word in FAILURES))


if __name__ == "__main__":
    main()
