"""A plan grows with its distinct layers, and a compiled model keeps only its weights' bytes."""

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper

GATES = {"LSTM": 4, "GRU": 3, "RNN": 1}
INPUTS = 4


def save_recurrence(path, cell, steps, hidden, every_step):
    random = np.random.default_rng(0)
    rows = GATES[cell] * hidden
    shapes = {"w": (1, rows, INPUTS), "r": (1, rows, hidden), "b": (1, 2 * rows)}
    weights = [
        numpy_helper.from_array(random.normal(0, 0.4 / hidden**0.5, shape).astype("f"), name)
        for name, shape in shapes.items()
    ]
    outputs, shape = (["y"], (steps, 1, 1, hidden)) if every_step else (["", "y"], (1, 1, hidden))
    graph = helper.make_graph(
        [helper.make_node(cell, "xwrb", outputs, hidden_size=hidden)],
        cell,
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, (steps, 1, INPUTS))],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, shape)],
        weights,
    )
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)


def plan_bytes(programs, *recurrence):
    save_recurrence(programs.folder / "m.onnx", *recurrence)
    programs.run("opaf", "compile", "m.onnx", "--input-range=-1,1", "-o", "m.opaf", "--plan", "p")
    return (programs.folder / "p").stat().st_size


def check_answer(programs, steps):
    x = np.random.default_rng(1).uniform(-1, 1, (steps, 1, INPUTS)).astype("f")
    np.save(programs.folder / "x.npy", x)
    programs.run("opaf", "run", "m.opaf", "--input", "x.npy", "--output", "y.npy")
    (expected,) = onnxruntime.InferenceSession(programs.folder / "m.onnx").run(None, {"x": x})
    assert np.abs(np.load(programs.folder / "y.npy") - expected).max() < 1e-3


@pytest.mark.long
@pytest.mark.parametrize(
    ("cell", "hidden", "every_step"), [("LSTM", 8, False), ("LSTM", 5, True), ("GRU", 6, True)]
)
def test_a_plan_does_not_grow_in_step_with_a_recurrence(programs, cell, hidden, every_step):
    short, long = (plan_bytes(programs, cell, steps, hidden, every_step) for steps in (150, 600))
    assert long < 1.5 * short
    check_answer(programs, 600)


@pytest.mark.slow
@pytest.mark.parametrize("every_step", [False, True])
def test_the_plan_of_an_lstm_of_16000_steps_is_under_1_mb(programs, every_step):
    assert plan_bytes(programs, "LSTM", 16000, 8, every_step) < 1e6
    check_answer(programs, 16000)


def test_weights_of_several_blocks_come_back_from_a_file_and_a_pipe(programs):
    weights = np.random.default_rng(2).normal(0, 0.05, (400, 350)).astype("f")
    graph = helper.make_graph(
        [helper.make_node("MatMul", "xw", "y")],
        "layer",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, (1, 400))],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, (1, 350))],
        [numpy_helper.from_array(weights, "w")],
    )
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets), programs.folder / "m.onnx")
    programs.run("opaf", "compile", "m.onnx", "--input-range=-1,1", "-o", "m.opaf")
    compiled = (programs.folder / "m.opaf").read_bytes()
    assert len(compiled) < 8 * weights.size
    x = np.random.default_rng(3).uniform(-1, 1, (1, 400))
    np.save(programs.folder / "x.npy", x)
    files = ["--input", "x.npy", "--output", "y.npy"]
    for source in ("m.opaf", "-"):
        programs.run("opaf", "run", source, *files, input=compiled, text=False)
        assert np.abs(np.load(programs.folder / "y.npy") - x @ weights).max() < 1e-3
    flipped = compiled[:-1000] + bytes([compiled[-1000] ^ 1]) + compiled[-999:]
    for damaged in (compiled[:-1000], compiled + b"\0", flipped):
        (programs.folder / "m.opaf").write_bytes(damaged)
        assert "m.opaf: the compiled model is damaged" in programs.fail(
            "opaf", "run", "m.opaf", *files
        )
