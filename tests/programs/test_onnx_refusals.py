"""Bad and unsupported ONNX files get a message that names the cause, and leave no output."""

import os
import resource

import numpy as np
import onnx
import pytest
from conftest import BIN
from onnx import TensorProto, helper, numpy_helper
from onnx_graphs import Graph, check_model, declare, make_model, untyped

pytestmark = pytest.mark.any_backend

node = helper.make_node
X = np.array([[0.5, -0.25, 1]], np.float32)
W = np.array([1, 2, 3], np.float32)
COMPILED = ["--input-range=-1,1", "-o", "model.opaf", "--plan", "model.plan"]
SANITIZED = b"__asan_init" in (BIN / "opaf").read_bytes()


def confine():
    """A second of processor time, and 256 MB. AddressSanitizer cannot start under the latter."""
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10) if SANITIZED else (1, 1))
    if not SANITIZED:
        resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))


def model_of(*nodes, weights=None, x=None, opset=17):
    tensors = [numpy_helper.from_array(np.asarray(v), k) for k, v in (weights or {}).items()]
    return make_model(nodes, [x or declare("x", X)], ["y"], tensors, opset)


def scaling(w=W, **options):
    return model_of(node("Mul", ["x", "w"], ["y"], "scale"), weights={"w": w}, **options)


def refusal(programs, model, *options, path="model.onnx", limits=confine):
    data = model if isinstance(model, bytes) else model.SerializeToString()
    (programs.folder / path).write_bytes(data)
    message = programs.fail("opaf", "compile", path, *COMPILED, *options, preexec_fn=limits)
    assert not (programs.folder / "model.opaf").exists()
    assert not (programs.folder / "model.plan").exists()
    assert path in message
    return message


def varint(n):
    return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)


def field(number, payload):
    return varint(number << 3 | 2) + varint(len(payload)) + payload


def nested(levels):
    """Graphs inside attributes inside nodes inside graphs."""
    headers, size = [], 0
    for number in [6, 5, 1] * levels + [7]:
        headers.append(varint(number << 3 | 2) + varint(size))
        size += len(headers[-1])
    return b"".join(reversed(headers))


def with_weight(**fields):
    model = scaling()
    model.graph.initializer[0].CopyFrom(TensorProto(**{"name": "w", "data_type": 1} | fields))
    return model


def shaped(shape, kind=TensorProto.FLOAT):
    return scaling(x=helper.make_tensor_value_info("x", kind, shape))


def single(op, *operands, outputs=("y",), **attributes):
    weights = {f"w{i}": value for i, value in enumerate(operands)}
    return model_of(node(op, ["x", *weights], outputs, "it", **attributes), weights=weights)


def floats(*shape):
    return np.ones(shape, np.float32)


def cycle_through_a_branch():
    branch = helper.make_graph([node("Neg", ["y"], ["z"])], "branch", [], untyped(["z"]))
    choice = node("If", ["c"], ["y"], then_branch=branch, else_branch=branch)
    return model_of(choice, weights={"c": True})


BAD_FILES = {
    "empty": (b"", "not an ONNX model"),
    "text": (b"epoch,loss\n1,0.5\n", "not an ONNX model"),
    "zip": (b"PK\x03\x04" + bytes(60), "not an ONNX model"),
    "huge field": (b"\x3a" + varint(1 << 40), "truncated"),
    "graph in parts": (field(7, field(1, b"")) * 100_000, "damaged"),
    "deep nesting": (nested(100_000), "nested more than 48 levels"),
    "many messages": (field(7, b"\x0a\x00" * 5_000_000), "limit of 4194304 protobuf messages"),
    "old opset": (scaling(opset=6), "opset 7 or later"),
    "cycle": (model_of(node("Add", ["x", "z"], ["y"]), node("Neg", ["y"], ["z"])), "cycle"),
    "cycle through a branch": (cycle_through_a_branch(), "cycle"),
    "undefined": (model_of(node("Add", ["x", "z"], ["y"])), 'defines "z"'),
    "defined twice": (model_of(node("Neg", ["x"], ["y"]), node("Neg", ["x"], ["y"])), "twice"),
    "huge input": (shaped([1 << 20, 1 << 20, 3]), "input x: the shape 1048576 x 1048576 x 3"),
    "overflowing input": (shaped([1 << 32, 1 << 32, 3]), "limit of 67108864 values"),
    "shapeless input": (shaped(None), "declared shape"),
    "empty input": (shaped([0, 3]), "is empty"),
    "text input": (shaped([3], TensorProto.STRING), "integers or booleans"),
    "many axes": (shaped([1] * 40), "limit of 32 axes"),
    "huge weight": (with_weight(dims=[1 << 40]), "the weight w: the shape"),
    "short weight": (with_weight(dims=[1 << 25], raw_data=b"1234"), "the file has 1"),
    "negative axis": (with_weight(dims=[-3]), "length -3"),
    "newer type": (with_weight(dims=[3], data_type=17, raw_data=b"123"), "data type 17"),
    "NaN": (scaling(np.float32([1, np.nan, 3])), "the weight w: value 1 is NaN"),
    "infinity": (scaling(np.float32([1, np.inf, 3])), "the weight w has an infinity"),
    "division by zero": (single("Div", np.float32(0)), "it (Div) has an infinity"),
    "huge result": (single("Expand", [1 << 30, 1 << 30, 3]), "node it (Expand): the shape"),
    "huge padding": (single("Pad", [0, 1 << 62, 0, 1 << 62]), "passes the limit"),
    "huge tiling": (single("Tile", [1 << 62, 1 << 62]), "passes the limit"),
    "broadcast": (scaling(floats(2)), "node scale (Mul): the shapes 1 x 3 and 2 do not broadcast"),
    "product": (single("MatMul", floats(2, 2)), "cannot be multiplied"),
    "reshape": (single("Reshape", [2, -1]), "cannot become"),
    "index": (single("Gather", 1), "index 1 is out of range"),
    "axis": (single("Softmax", axis=2), "axis 2 is out of range"),
    "attribute type": (single("Softmax", axis=1.0), "wrong type"),
    "missing operand": (single("Add"), "input 2 is missing"),
    "extra output": (single("Neg", outputs=["z", "y"]), "more outputs"),
    "mask without a softmax": (single("Add", np.float32(-np.inf)), "a Softmax's input"),
    "unknown letter": (single("Einsum", equation="ij->k"), "no input has"),
    "unreadable equation": (single("Einsum", equation="i?"), "cannot be read"),
    "huge resizing": (single("Resize", floats(0), np.float32([1, 1e9])), "from 1 to 2^24"),
    "negative epsilon": (single("LayerNormalization", W, epsilon=-1.0), "epsilon must be"),
    "empty output": (single("Slice", [0], [0]), "output y has the empty shape 0 x 3"),
    "sequence output": (single("SequenceConstruct"), "output y is a sequence"),
    "empty product": (single("MatMul", floats(3, 0)), "products of empty tensors"),
    "flat sequence": (single("GRU", floats(1, 3, 3), floats(1, 3, 1)), "three axes"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_bad_file(programs, name):
    model, cause = BAD_FILES[name]
    assert cause in refusal(programs, model)


def test_truncated_file(programs, root):
    data = (root / "examples" / "digits" / "model.onnx").read_bytes()
    for size in [*range(1, len(data), len(data) // 10), len(data) - 4, len(data) - 1]:
        assert "truncated" in refusal(programs, data[:size])


def test_endless_loop(programs):
    inputs = [declare("trip", np.array(0)), declare("going", np.array(True)), declare("state", X)]
    body = helper.make_graph([], "body", inputs, untyped(["going", "state"]))
    model = model_of(node("Loop", ["", "", "x"], ["y"], body=body))
    assert "limit of 131072 iterations" in refusal(programs, model, limits=None)


def test_a_query_of_too_many_values_is_refused_quickly(programs):
    steps = [node("Tanh", [f"v{i}" if i else "x"], [f"v{i + 1}"]) for i in range(70)]
    model = shaped([1 << 26])
    del model.graph.node[:]
    model.graph.node.extend([*steps, node("Neg", ["v70"], ["y"])])
    assert "limit of 4294967296 values in all" in refusal(programs, model)


def test_a_limit_advises_only_axes_that_help(programs):
    dims = ["--dim", "batch=40000000"]
    assert "within the limit with --dim batch=1" in refusal(programs, shaped(["batch", 3]), *dims)
    programs.run("opaf", "compile", "model.onnx", *COMPILED, "--dim", "batch=1")
    for name in ("model.opaf", "model.plan"):
        (programs.folder / name).unlink()
    wide = shaped(["batch", 1 << 26, 3])
    assert "is also refused with --dim batch=1" in refusal(programs, wide, *dims)
    message = refusal(programs, shaped([40000000, 3]))
    assert "No option raises this limit" in message
    assert "--dim" not in message


def test_unknown_axis_name(programs):
    assert "is called batch" in refusal(programs, shaped(["batch", 3]), "--dim", "N=2")


def test_every_unsupported_node_is_listed(programs):
    branch = helper.make_graph([node("Tan", ["x"], ["z"], "inner")], "branch", [], untyped(["z"]))
    odd = [
        node("Mod", ["w", "e299"], ["a"], "rest"),
        node("TopK", ["x", "w"], ["b", "b2"], "best"),
        node("Cast", ["x"], ["c"], "floor", to=TensorProto.INT64),
        node("LSTM", ["x", "w", "w"], ["d"], "soft", activations=["Softsign"] * 3),
        node("Relu", ["x"], ["f"], "foreign", domain="com.example"),
        node("Relu", ["x"], ["g"], "newer", slope=1),
        node("Dropout", ["x", "", "yes"], ["h"], "training"),
    ]
    fine = [
        node("Div", ["e299", "w"], ["i"], "fine"),
        node("If", ["yes"], ["y"], "fine", then_branch=branch, else_branch=branch),
    ]
    chain = [node("Tan", [f"e{i - 1}" if i else "x"], [f"e{i}"], f"tan{i}") for i in range(300)]
    message = refusal(programs, model_of(*odd, *fine, *chain, weights={"w": W, "yes": True}))
    for listed in [*odd, *chain, *branch.node]:
        assert f"{listed.name} ({listed.op_type}): " in message
    assert "(TopK): use ArgMax" in message
    assert "fine" not in message
    assert "309 nodes are not supported" in message


def test_names_cannot_steer_the_terminal(programs):
    message = refusal(programs, model_of(node("Tan", ["x"], ["y"], "\x1b[2J\n" + "a" * 9999)))
    assert "\\x1b[2J\\x0aaaa" in message
    assert len(message) < 400


def external(location, **entries):
    model = with_weight(dims=[3], data_location=TensorProto.EXTERNAL)
    for key, value in {"location": location, **entries}.items():
        model.graph.initializer[0].external_data.add(key=key, value=str(value))
    return model


@pytest.fixture
def home(programs):
    """The model's folder, with weights inside it and beside it."""
    folder = programs.folder / "home"
    (folder / "sub").mkdir(parents=True)
    (programs.folder / "home2").mkdir()
    for name in ("outside", "home2/weights", "home/sub/weights"):
        (programs.folder / name).write_bytes(bytes(8) + W.tobytes())
    (folder / "inner-link").symlink_to("sub/weights")
    (folder / "outer-link").symlink_to("../outside")
    (folder / "outer-folder").symlink_to("../home2")
    os.mkfifo(folder / "pipe")
    return folder


@pytest.mark.parametrize("location", ["sub/weights", "inner-link"])
def test_external_weights(programs, home, location):
    (home / "model.onnx").write_bytes(external(location, offset=8, length=12).SerializeToString())
    check_model(programs, "home/model.onnx", [X], [X * W])


@pytest.mark.parametrize(
    ("location", "entries", "cause"),
    [
        ("../outside", {}, "outside the model's folder"),
        ("../home2/weights", {}, "outside the model's folder"),
        ("{home}/../outside", {}, "outside the model's folder"),
        ("outer-link", {}, "outside the model's folder"),
        ("outer-folder/weights", {}, "outside the model's folder"),
        ("missing", {}, 'cannot read "missing"'),
        ("pipe", {}, "not a regular file"),
        ("sub/weights", {"offset": 12}, "truncated"),
        ("sub/weights", {"offset": -1}, "not a number of bytes"),
        ("sub/weights", {"length": 1 << 40}, "external length"),
    ],
)
def test_bad_external_weights(programs, home, location, entries, cause):
    model = external(location.format(home=home), **entries)
    assert cause in refusal(programs, model, path="home/model.onnx")


def test_fields_of_newer_versions_are_skipped(programs):
    data = scaling(opset=99).SerializeToString() + field(1000, b"\xff" * 9) + b"\xc0\x3e\x01"
    (programs.folder / "model.onnx").write_bytes(data)
    check_model(programs, "model.onnx", [X], [X * W])


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("kind", ["FLOAT16", "BFLOAT16", "DOUBLE"])
def test_weight_types(programs, kind, raw):
    kind = getattr(TensorProto, kind)
    w = np.array([-1.5, 2**-20, 3], helper.tensor_dtype_to_np_dtype(kind))
    model = scaling(w)
    if not raw:
        model.graph.initializer[0].CopyFrom(helper.make_tensor("w", kind, [3], w))
    model.graph.input.append(declare("w", w))  # As older exporters list weights.
    onnx.save(model, programs.folder / "model.onnx")
    check_model(programs, "model.onnx", [X], [X * w.astype(float)])


def test_query_of_the_wrong_shape(programs, free_port):
    g = Graph()
    g.check(programs, [g.add("Tanh", g.input([1, 4, 3]))])
    programs.run("opaf-dealer", "generate", "model.plan", "--runs", 1, "--out", "deal")
    np.save(programs.folder / "x.npy", np.zeros([1, 3, 4]))
    query = ["query", "--store", "deal/party2", "--connect", f"127.0.0.1:{free_port}"]
    for command in (["opaf", "run", "model.opaf"], ["opaf-online", *query]):
        message = programs.fail(*command, "--input", "x.npy", "--output", "y.npy")
        assert "1 x 3 x 4" in message
        assert "1 x 4 x 3" in message
    assert not (programs.folder / "y.npy").exists()
    assert programs.status("deal/party2")["runs_spent"] == 0
