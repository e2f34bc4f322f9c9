"""scripts/compare-model: its error is ONNX Runtime's, and its costs are the plan's."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from conftest import BIN, ROOT, TIME_LIMIT
from onnx import helper
from onnx_graphs import save_model

pytestmark = pytest.mark.any_backend

TWO_FILES = ["--samples=a.npy", "--samples=b.npy", "--input=a.npy", "--input=b.npy"]


def compare(folder, *arguments, status=0):
    scratch = folder / "scratch"
    scratch.mkdir(exist_ok=True)
    done = subprocess.run(
        [sys.executable, "-B", ROOT / "scripts" / "bench" / "compare.py", "model.onnx", *arguments],
        cwd=folder,
        env=os.environ | {"OPAF_BIN": str(BIN), "TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
        timeout=TIME_LIMIT,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    assert list(scratch.glob("opaf*")) == []
    return done


@pytest.fixture
def product(programs):
    """a b, element by element, with four queries."""
    save_model(programs, [helper.make_node("Mul", ["a", "b"], ["y"])], {"a": [1, 50], "b": [1, 50]})
    a, b = np.random.default_rng(1).uniform(-1, 1, (2, 4, 50))
    np.save(programs.folder / "a.npy", a)
    np.save(programs.folder / "b.npy", b)


def test_several_inputs_and_compile_options(programs, tmp_path, product):
    errors = []
    for options in [], ["--precision", "8", "--tolerance", "1"]:
        done = compare(tmp_path, *TWO_FILES, "--repeats=2", "--json", "--", *options)
        [result] = json.loads(done.stdout)["results"]
        plan = programs.json("opaf", "compile", "model.onnx", *TWO_FILES[:2], *options)
        online = result["bench"]["online"]
        assert result["queries"] == 4
        assert online["later"]["rounds"] == plan["rounds"]
        assert result["bench"]["offline"]["store_bytes"] == plan["store_bytes"]
        assert result["times_onnx_runtime"] == online["seconds"] / result["onnx_runtime_seconds"]
        assert result["compile"]["memory_bytes"] > 1e6
        errors.append(result["error"])
    assert 0 < errors[0] < 2**-12 < errors[1] < 2**-5


def test_the_files_beside_a_model_give_every_column(programs, tmp_path):
    random = np.random.default_rng(1)
    nodes = [helper.make_node("MatMul", ["x", "w"], ["h"]), helper.make_node("Relu", ["h"], ["y"])]
    save_model(programs, nodes, {"x": [1, 8]}, {"w": random.normal(size=(8, 4))})
    assert "samples.npy" in compare(tmp_path, status=1).stderr
    np.save(tmp_path / "samples.npy", random.uniform(-1, 1, (20, 8)))
    assert "a .npy file for each of x [1, 8]" in compare(tmp_path, status=1).stderr
    np.save(tmp_path / "input.npy", np.full((1, 8), 100.0))
    assert "was not measured" in compare(tmp_path, status=1).stderr

    np.save(tmp_path / "input.npy", random.uniform(-1, 1, (2, 8)))
    cells = {}
    for table in compare(tmp_path).stdout.split("\n\n")[:-1]:
        headings, _, row = (line.strip("| ").split(" | ") for line in table.splitlines())
        cells |= dict(zip(headings, row, strict=True))
    assert cells.pop("Model") == "model.onnx"
    assert len(cells) == 15
    assert all(float(cell.replace(",", "")) > 0 for cell in cells.values())
    assert float(cells["Error"]) < 1e-3
