"""Whole networks, compiled with --samples alone, through a dealer and both parties."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from onnx import helper
from onnx_graphs import SEED, TOLERANCE, in_private, open_reference, save_model

FILES = ["-o", "model.opaf", "--plan", "model.plan"]


def files_in(folder, stem):
    return sorted(folder.glob(f"{stem}*.npy"))


def check_folder(programs, folder, tolerance=TOLERANCE, options=(), is_query_alone=True):
    """Holds each query to its own largest output, or else to that of all. Labels must be equal.
    Returns the plan's summary, and the report."""
    samples = [f"--samples={file}" for file in files_in(folder, "samples")]
    summary = programs.json("opaf", "compile", folder / "model.onnx", *samples, *options, *FILES)
    answers = {f"y{i}.npy": np.load(file) for i, file in enumerate(files_in(folder, "expected"))}
    files = [f"--input={file}" for file in files_in(folder, "input")]
    files += [*(f"--output={name}" for name in answers), "--report", "r.json"]
    in_private(programs, files, len(answers["y0.npy"]))
    for name, expected in answers.items():
        found = np.load(programs.folder / name)
        assert found.shape == expected.shape
        for got, wanted in zip(found, expected, strict=True):
            size = abs(wanted if is_query_alone else expected).max()
            assert abs(got - wanted).max() <= (0 if found.dtype == np.int64 else tolerance * size)
    return summary, json.loads((programs.folder / "r.json").read_text())


NETWORKS = ["lenet", "cnn-lstm", "relu-rnn-64", "exp-head-mlp", "raw-features-mlp", "text-lstm"]
NETWORKS += ["lstm-layernorm", "transformer", "autoencoder-gelu"]
ESTIMATORS = ["sk-linear-regression", "sk-logistic", "sk-mlp-classifier", "sk-random-forest"]


@pytest.mark.parametrize("name", NETWORKS + ESTIMATORS)
def test_a_trained_model(programs, real_data, name):
    check_folder(programs, real_data / "models" / name)


@pytest.fixture(scope="module")
def exports(tmp_path_factory, python_with_torch):
    folder = tmp_path_factory.mktemp("exports")
    script = Path(__file__).with_name("torch_networks.py")
    subprocess.run([python_with_torch, "-B", script], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["depthwise", "dilated", "channels-last"])
def test_a_network_from_pytorch(programs, exports, name):
    check_folder(programs, exports / name)


def save_rate(programs, random, bias):
    """e^(bias + a small network), whose proved range is far too wide under a wide input range."""
    steps = [("MatMul", "xv", "a"), ("Relu", "a", "h"), ("MatMul", "hw", "s"), ("Add", "sb", "t")]
    nodes = [helper.make_node(*step) for step in [*steps, ("Exp", "t", "y")]]
    weights = {
        "v": random.normal(0, 0.5, (8, 16)),
        "w": random.normal(0, 0.4, (16, 1)),
        "b": [bias],
    }
    np.save(programs.folder / "samples.npy", random.uniform(-1, 1, (100, 8)))
    return open_reference(save_model(programs, nodes, {"x": [1, 8]}, weights))


@pytest.mark.parametrize("bias", [-25, -14, 0, 20])
def test_a_rate_of_any_size_is_right_or_flagged(programs, bias):
    random = np.random.default_rng(SEED)
    reference = save_rate(programs, random, bias)
    options = ["--samples", "samples.npy", "--input-range=-900,900"]
    programs.run("opaf", "compile", "model.onnx", *options, *FILES)
    scales = np.concatenate([np.ones(30), np.geomspace(1, 900, 60)])
    x = np.float32(random.uniform(-1, 1, (90, 8)) * scales[:, None])
    np.save(programs.folder / "x.npy", x)
    files = ["--input", "x.npy", "--output", "y.npy"]
    programs.run("opaf", "run", "model.opaf", *files, "--keep-going", status=4)
    y = np.load(programs.folder / "y.npy")[:, 0]
    expected = np.array([reference.run(None, {"x": row[None]})[0].item() for row in x])
    answered = ~np.isnan(y)
    assert answered[:30].all()
    size = np.maximum(expected, expected[:30].min())
    assert (abs(y - expected)[answered] <= TOLERANCE * size[answered]).all()


def test_a_few_recordings_give_all_instants_one_range(programs):
    save_model(programs, [helper.make_node("Relu", "x", "y")], {"x": [1, 300]})
    sound = np.random.default_rng(SEED).normal(size=(5, 300))
    sound[:4, :10] *= 1e-4
    np.save(programs.folder / "samples.npy", sound[:4])
    np.save(programs.folder / "x.npy", sound[4:])
    programs.run("opaf", "compile", "model.onnx", "--samples", "samples.npy", *FILES)
    programs.run("opaf", "run", "model.opaf", "--input", "x.npy", "--output", "y.npy")


def test_samples_of_another_resolution_are_refused(programs):
    save_model(programs, [helper.make_node("Relu", "x", "y")], {"x": [1, 6, 6, 3]})
    np.save(programs.folder / "samples.npy", np.ones((2, 12, 12, 3)))
    message = programs.fail("opaf", "compile", "model.onnx", "--samples", "samples.npy")
    assert "has the shape 2 x 12 x 12 x 3" in message


@pytest.mark.long
def test_a_model_of_many_weights_is_tested_on_more_than_its_samples(programs):
    random = np.random.default_rng(SEED)
    weights = {"w": random.normal(0, 0.02, (2100, 2100))}
    save_model(programs, [helper.make_node("MatMul", "xw", "y")], {"x": [1, 2100]}, weights)
    np.save(programs.folder / "samples.npy", random.uniform(-1, 1, (4, 2100)))
    done = programs.run("opaf", "compile", "model.onnx", "--samples", "samples.npy")
    assert "measured on 16 inputs" in done.stdout


def test_dead_features_of_a_wide_output_ask_for_no_digits(programs):
    random = np.random.default_rng(SEED)
    np.save(programs.folder / "samples.npy", random.uniform(-1, 1, (20, 200)))
    command = ["opaf", "compile", "model.onnx", "--samples", "samples.npy"]
    for dead, status in ((2, 0), (3, 1)):
        gains = {"w": [1e-32] * dead + [1] * (200 - dead)}
        save_model(programs, [helper.make_node("Mul", "xw", "y")], {"x": [1, 200]}, gains)
        programs.run(*command, status=status)


def export(programs, root, name, *options):
    folder = programs.folder / "export"
    subprocess.run([root / "scripts" / "export-model", name, folder, *options], check=True)
    return folder


@pytest.mark.slow
def test_resnet_18(programs, root):
    summary, report = check_folder(programs, export(programs, root, "timm/resnet18.a1_in1k"), 2e-3)
    assert summary["guarded"]
    assert report["online"]["rounds"] == summary["rounds"] <= 120
    assert summary["later_online_bytes"] <= 60e6
    assert sum(summary["store_bytes"]) <= 250e6


@pytest.mark.slow
def test_minilm(programs, root):
    folder = export(programs, root, "Xenova/all-MiniLM-L6-v2")
    summary, _ = check_folder(programs, folder, options=["--dim", "sequence_length=32"])
    assert summary["rounds"] <= 480
    assert summary["later_online_bytes"] <= 70e6
    assert sum(summary["store_bytes"]) <= 220e6


@pytest.mark.slow
def test_silero_vad(programs, root, real_data):
    folder = export(programs, root, "silero-vad", "--speech", real_data / "speech.npy")
    options = ["--fix", "sr=16000", "--shape", "input=1x576"]
    check_folder(programs, folder, options=options, is_query_alone=False)
