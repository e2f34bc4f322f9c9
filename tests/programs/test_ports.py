"""Integers in and out, --fix and --shape."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from onnx_graphs import evaluate_model, in_private, make_model

pytestmark = pytest.mark.any_backend

node = helper.make_node
TABLE = np.float32(np.arange(30).reshape(10, 3) % 7 / 4)
COMPILE = ["opaf", "compile", "model.onnx", "-o", "model.opaf"]
RUN = ["opaf", "run", "model.opaf"]


def save(programs, nodes, inputs, **weights):
    """`inputs` maps names to a type and a shape."""
    declared = [helper.make_tensor_value_info(name, *kind) for name, kind in inputs.items()]
    tensors = [numpy_helper.from_array(np.asarray(w), name) for name, w in weights.items()]
    onnx.save(make_model(nodes, declared, ["y"], tensors), programs.folder / "model.onnx")


@pytest.fixture
def best_column(programs):
    nodes = [node("Gather", "tx", "r"), node("ArgMax", "r", "y", axis=1, keepdims=0)]
    save(programs, nodes, {"x": (TensorProto.INT64, [1])}, t=TABLE)
    np.save(programs.folder / "samples.npy", [2, 3])


def test_tokens_range_over_the_whole_table(programs, best_column):
    tokens = np.arange(10, dtype=np.float32)
    options = ["--samples", "samples.npy"]
    [y] = evaluate_model(programs, "model.onnx", [tokens], 1, options, in_private, len(tokens))
    assert y.dtype == np.int64
    assert list(y) == list(TABLE.argmax(1))
    summary = programs.json(*COMPILE, *options)
    assert summary["inputs"][0]["range"] == [0, 9]
    assert [port["name"] for port in summary["outputs"]] == ["y"]


def test_a_bad_token_is_refused_or_gets_minus_one(programs, best_column):
    programs.run(*COMPILE, "--samples", "samples.npy")
    for token, cause in (("1.5", "has a fraction"), ("10", "outside"), ("-1", "outside")):
        (programs.folder / "x.csv").write_text(f"0\n{token}\n4\n")
        assert cause in programs.fail(*RUN, "--input", "x.csv", "-o", "y.csv")
        programs.run(*RUN, "--input", "x.csv", "-o", "y.csv", "--keep-going", status=4)
        assert (programs.folder / "y.csv").read_text() == "2\n-1\n1\n"


def test_tokens_can_be_drawn_for_a_benchmark(programs, best_column):
    programs.run(*COMPILE, "--samples", "samples.npy")
    programs.run("opaf", "bench", "model.opaf", "--count", 4, "--repeats", 1)


def test_a_computed_index_outside_its_table_is_flagged(programs):
    nodes = [node("Add", "xx", "i"), node("Gather", "ti", "y")]
    save(programs, nodes, {"x": (TensorProto.INT64, [1])}, t=TABLE)
    programs.run(*COMPILE, "--input-range=-2,6")
    np.save(programs.folder / "x.npy", np.arange(-2, 7))
    programs.run(*RUN, "--input", "x.npy", "-o", "y.npy", "--keep-going", status=4)
    y = np.load(programs.folder / "y.npy")
    assert y[2:7] == pytest.approx(TABLE[::2], abs=1e-4)
    assert np.isnan(y[[0, 1, 7, 8]]).all()


def test_an_integer_that_overflows_its_type_is_flagged(programs):
    save(programs, [node("Mul", "xx", "y")], {"x": (TensorProto.INT32, [1])})
    programs.run(*COMPILE, "--input-range=0,50000")
    np.save(programs.folder / "x.npy", [46340, 46341])
    programs.run(*RUN, "--input", "x.npy", "-o", "y.npy", "--keep-going", status=4)
    assert list(np.load(programs.folder / "y.npy")) == [46340**2, -1]


@pytest.fixture
def strided(programs):
    """Every nth value of x, times g. Its axes have no names."""
    nodes = [node("Slice", "xaban", "s"), node("Mul", "sg", "y")]
    inputs = {"n": (TensorProto.INT64, [1]), "x": (TensorProto.FLOAT, [None])}
    save(programs, nodes, inputs | {"g": (TensorProto.FLOAT, [2])}, a=[0], b=[99])


def test_fixed_inputs_take_no_range_and_no_file(programs, strided):
    options = ["--input-range=0,9", "--fix", "n=3", "--fix", "g=2,-0.5", "--shape", "x=6"]
    [y] = evaluate_model(programs, "model.onnx", [np.arange(1, 7)], 1, options)
    assert y == pytest.approx([2, -2], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--fix"),
        (["--fix", "m=1"], 'no input is called "m"'),
        (["--fix", "a=1"], "is a weight"),
        (["--fix", "n=1.5"], "its type is int64"),
        (["--fix", "n=1", "--fix", "n=2"], "twice"),
        (["--fix", "n=1", "--fix", "g=1,2,3"], "gives 3 values"),
        (["--fix", "n=many"], "a name and numbers"),
        (["--fix", "16000"], "an input's name"),
        (["--fix", "n=1", "--shape", "g=3"], "--shape says 3"),
        (["--shape", "x=2x"], "lengths of at least 1"),
    ],
)
def test_bad_options(programs, strided, options, cause):
    assert cause in programs.fail(*COMPILE, "--input-range=0,9", *options)


def test_two_columns_of_integers_are_no_decimals(programs):
    save(programs, [node("Neg", "x", "y")], {"x": (TensorProto.INT64, [1, 2])})
    programs.run(*COMPILE, "--input-range=0,99")
    (programs.folder / "x.csv").write_text("1,5\n2,25\n")
    programs.run(*RUN, "--input", "x.csv", "-o", "y.npy")
    assert np.load(programs.folder / "y.npy").tolist() == [[-1, -5], [-2, -25]]


def test_close_calls_on_samples_get_a_warning(programs):
    nodes = [node("Mul", "xw", "p"), node("Tanh", "p", "t"), node("Less", "tc", "y")]
    edge = np.float32(np.tanh(0.15))
    save(programs, nodes, {"x": (TensorProto.FLOAT, [1])}, w=np.float32(0.3), c=edge)
    for count in (0, 20):
        samples = np.linspace(-1, 0.4, 100)
        samples[:count] = 0.5 + np.linspace(-1e-7, 1e-7, count)
        np.save(programs.folder / "samples.npy", samples)
        done = programs.run(*COMPILE, "--samples", "samples.npy")
        assert ("nearly equal values" in done.stderr) == (count > 0)


def test_a_model_in_16_bits_gets_a_warning(programs):
    for kind in (TensorProto.FLOAT, TensorProto.FLOAT16, TensorProto.BFLOAT16):
        save(programs, [node("Tanh", "x", "y")], {"x": (kind, [3])})
        warned = "16 bits" in programs.run(*COMPILE, "--input-range=0,1").stderr
        assert warned == (kind != TensorProto.FLOAT)
