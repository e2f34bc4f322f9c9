"""opaf bench on compiled and calibrated models. Nothing here is timed."""

import csv
import io

import numpy as np
import pytest
from onnx import helper
from onnx_graphs import save_model
from test_guards import Calibrated, typical

pytestmark = pytest.mark.any_backend

QUICK = ("--repeats", 2, "--modes", "later")


@pytest.fixture(scope="module")
def deep(module_programs):
    """A guarded model with two outputs. Its folder has typical queries in x.npy."""
    np.save(module_programs.folder / "x.npy", typical(np.random.default_rng(7), 3))
    return Calibrated(module_programs)


@pytest.fixture
def job(deep):
    return deep.model, "--input", deep.model.with_name("x.npy")


def measure(programs, *arguments):
    [row] = programs.json("opaf", "bench", *arguments)["results"]
    return row


def test_a_compiled_model_costs_what_its_plan_says(programs, deep, job):
    row = measure(programs, *job, "--repeats", 2, "--threads", 2)
    online, plan = row["online"], deep.summary
    assert (row["compiled"], row["guarded"], row["threads"]) == (True, True, 2)
    assert row["offline"]["store_bytes"] == plan["store_bytes"]
    assert (online["rounds"], online["bytes"]) == (plan["rounds"], plan["online_bytes"])
    assert (online["later"]["rounds"], online["later"]["samples"]) == (plan["rounds"], 2)
    # Eight outputs, in the first run and two each of warm, cold, preloaded, blocks and later.
    assert row["outputs_checked"] == 8 * 11
    assert 0 < row["relative_error"] < 1e-3


def test_every_format_has_a_models_figures(programs, tmp_path, deep, job):
    table = programs.run("opaf", "bench", *job, *QUICK, "--csv").stdout
    [row] = csv.DictReader(io.StringIO(table))
    assert [int(row[f"offline.store_bytes.{i}"]) for i in (0, 1)] == deep.summary["store_bytes"]
    assert all(int(row[f"online.memory_bytes.{i}"]) > 0 for i in (0, 1))

    text = programs.run("opaf", "bench", *job, *QUICK, "--html", "r.html").stdout
    [line] = (line for line in text.splitlines() if "simulation" in line)
    _, later, *rest = map(float, line.partition("simulation")[2].replace(",", "").split())
    assert later == pytest.approx(int(row["online.later.bytes"]) / 1e6, rel=0.01)
    assert len(rest) == 3
    assert "simulation" in (tmp_path / "r.html").read_text()


def test_own_memory_grows_with_a_models_values(programs):
    peaks = []
    for values in 16, 2**18:
        save_model(programs, [helper.make_node("Mul", ["x", "x"], ["y"])], {"x": [1, values]})
        programs.run("opaf", "compile", "model.onnx", "--input-range=-1,1", "-o", "m.opaf")
        row = measure(programs, "m.opaf", "--repeats", 1, "--modes", "warm")
        peaks.append(np.array(row["online"]["memory_bytes"]))
    # Each party holds at least its share of the input.
    assert min(peaks[1] - peaks[0]) > 4 * 2**18


def test_an_onnx_file_is_calibrated_as_compile_does_it(programs, deep, job):
    source, samples = deep.model.with_suffix(".onnx"), deep.model.with_name("samples.npy")
    options = (source, "--samples", samples, "--headroom", 64)
    plan = programs.json("opaf", "compile", *options)
    row = measure(programs, *options, *job[1:], *QUICK)
    assert (row["compiled"], row["guarded"]) == (False, True)
    assert row["offline"]["store_bytes"] == plan["store_bytes"] != deep.summary["store_bytes"]


def test_a_remote_party_keeps_its_store_across_connections(programs, job, free_port):
    address = f"127.0.0.1:{free_port}"
    follower = programs.start("opaf", "bench", "--connect", address)
    remote = measure(programs, *job, *QUICK, "--listen", address)["online"]
    programs.finish(follower)
    assert remote["later"]["bytes"] == measure(programs, *job, *QUICK)["online"]["later"]["bytes"]


def test_what_cannot_be_measured_is_refused_with_its_cause(programs, tmp_path, deep, job):
    def refusal(*arguments, status):
        return programs.run("opaf", "bench", *arguments, status=status).stderr

    assert "Give some with --input" in refusal(deep.model, status=2)
    assert "Give --input for each" in refusal(*job, *job[1:], status=2)
    assert "--precision cannot change it" in refusal(*job, "--precision", 12, status=2)
    assert "found 'opaf-plan'" in refusal(deep.plan, status=1)
    assert "wrong output" in refusal(*job, *QUICK, "--tolerance", 0, status=1)
    assert "--samples is for models" in refusal("tanh", "--samples", "x.npy", status=2)
    np.save(tmp_path / "far.npy", 900 * typical(np.random.default_rng(7), 1))
    assert "a guard flags" in refusal(deep.model, "--input", "far.npy", status=4)
