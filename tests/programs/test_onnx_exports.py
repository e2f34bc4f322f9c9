"""Models as PyTorch and Keras export them, against those frameworks' own answers."""

from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx_graphs import TOLERANCE, check_model, evaluate_model, in_private

EXPORTS = sorted((Path(__file__).parents[1] / "fixtures" / "exports").glob("*.onnx"))


@pytest.mark.any_backend
@pytest.mark.parametrize("path", EXPORTS, ids=lambda path: path.stem)
def test_export(programs, path):
    arrays = np.load(path.with_suffix(".npz"))
    inputs, expected = ([arrays[k] for k in sorted(arrays) if k[0] == side] for side in "xy")
    axes = onnx.load(path).graph.input[0].type.tensor_type.shape.dim
    lengths = zip(axes, inputs[0].shape, strict=True)
    options = [f"--dim={axis.dim_param}={n}" for axis, n in lengths if axis.dim_param]
    private = path.stem in ("torch_dynamo_lstm", "keras_export_gru")
    check_model(programs, path, inputs, expected, options, in_private if private else None)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("google30", "-16,16"),
        ("digits-lstm", "0,1"),
        ("digits-gru", "0,1"),
        ("randhie-poisson", ""),
    ],
)
def test_real_model_in_private(programs, real_data, slow, name, limits):
    folder = real_data / name
    x, expected = np.load(folder / "input.npy"), np.load(folder / "expected.npy")
    tolerance = TOLERANCE * abs(expected).max()
    if not slow and name.startswith("digits"):
        x, expected = x[::12], expected[::12]
    option = f"--input-range={limits}" if limits else f"--input-range-from={folder}/input.npy"
    [y] = evaluate_model(programs, folder / "model.onnx", [x], 1, [option], in_private, len(x))
    assert y.shape == expected.shape
    assert abs(y - expected).max() <= tolerance
