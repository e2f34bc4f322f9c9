"""Whole networks, compiled with --samples alone, through a dealer and both parties."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from onnx_graphs import TOLERANCE, in_private

FILES = ["-o", "model.opaf", "--plan", "model.plan"]


def check_folder(programs, folder, tolerance=TOLERANCE):
    """Each query is held to its own largest output. Returns the plan's summary, and the report."""
    samples = ["--samples", folder / "samples.npy"]
    summary = programs.json("opaf", "compile", folder / "model.onnx", *samples, *FILES)
    expected = np.load(folder / "expected.npy")
    files = ["--input", folder / "input.npy", "-o", "y.npy", "--report", "r.json"]
    in_private(programs, files, len(expected))
    found = np.load(programs.folder / "y.npy")
    assert found.shape == expected.shape
    for got, wanted in zip(found, expected, strict=True):
        assert abs(got - wanted).max() <= tolerance * abs(wanted).max()
    return summary, json.loads((programs.folder / "r.json").read_text())


@pytest.mark.parametrize(
    "name", ["lenet", "cnn-lstm", "relu-rnn-64", "exp-head-mlp", "raw-features-mlp"]
)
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


@pytest.mark.slow
def test_resnet_18(programs, root):
    folder = programs.folder / "resnet"
    subprocess.run([root / "scripts" / "export-model", "timm/resnet18.a1_in1k", folder], check=True)
    summary, report = check_folder(programs, folder, 2e-3)
    assert summary["guarded"]
    assert report["online"]["rounds"] == summary["rounds"] <= 120
    assert summary["later_online_bytes"] <= 60e6
    assert sum(summary["store_bytes"]) <= 250e6
