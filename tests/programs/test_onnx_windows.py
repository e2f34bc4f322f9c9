"""Convolutions, pools and their activations, with random attributes, against ONNX Runtime."""

import numpy as np
import onnx
import pytest
from conftest import SLOW
from onnx import helper
from onnx_graphs import Graph, declare, make_model, run_reference

CASES = range(20 if SLOW else 2)
NODES_IN_A_CASE = 12


def numbers(g, count, low, high):
    return [g.between(low, high) for _ in range(count)]


def some(g, **attributes):
    return {name: value for name, value in attributes.items() if g.between(0, 3)}


def slide(g, rank, taps):
    """Attributes, and the lengths of an input that they fit."""
    attributes = some(g, strides=numbers(g, rank, 1, 3))
    # ONNX Runtime does not combine auto_pad with dilations.
    if g.between(0, 2):
        pads = [g.between(0, k - 1) for k in taps * 2]
        attributes |= some(g, dilations=numbers(g, rank, 1, 2), pads=pads)
    else:
        attributes["auto_pad"] = g.pick(["VALID", "SAME_UPPER", "SAME_LOWER"])
    dilations = attributes.get("dilations", [1] * rank)
    spans = [(k - 1) * d + 1 for k, d in zip(taps, dilations, strict=True)]
    return attributes, [span + g.between(0, [30, 7, 3][rank - 1]) for span in spans]


def convolution(g, op="Conv"):
    rank = g.between(1, 3)
    taps = numbers(g, rank, 1, 3)
    attributes, lengths = slide(g, rank, taps)
    groups, inputs, outputs = g.between(1, 3), g.between(1, 3), g.between(1, 5)
    channels = [groups * outputs, inputs]
    if op == "ConvTranspose":
        channels = [groups * inputs, outputs]
        lengths = [min(n + 1, 5) for n in lengths]
        strides = attributes.get("strides", [1] * rank)
        attributes |= some(g, output_padding=[g.between(0, s - 1) for s in strides])
    operands = [g.input([g.between(1, 2), groups * inputs, *lengths]), g.weight(channels + taps)]
    operands += [g.weight([groups * outputs])] * g.coin()
    attributes |= some(g, kernel_shape=taps)
    y = g.add(op, *operands, group=groups, **attributes)
    if op == "ConvTranspose" and "pads" in attributes and g.coin():
        del attributes["pads"]
        return g.add(op, *operands, group=groups, output_shape=g.shape(y)[2:], **attributes)
    return y


def transposed_convolution(g):
    return convolution(g, "ConvTranspose")


def pool(g, op, **more):
    rank = g.between(1, 3)
    taps = numbers(g, rank, 1, [9, 4, 3][rank - 1])
    attributes, lengths = slide(g, rank, taps)
    if "auto_pad" not in attributes:
        if not (more.get("count_include_pad") and "dilations" in attributes):
            attributes |= some(g, ceil_mode=g.between(0, 1))
    elif "strides" in attributes:
        # Here ONNX Runtime would pad by a negative amount.
        attributes["strides"] = np.minimum(attributes["strides"], taps).tolist()
    x = g.input([g.between(1, 2), g.between(1, 2), *lengths])
    if g.coin():
        x = g.add("Relu", x)
    return g.add(op, x, kernel_shape=taps, **attributes, **more)


def max_pool(g):
    return pool(g, "MaxPool")


def average_pool(g):
    return pool(g, "AveragePool", **some(g, count_include_pad=g.between(0, 1)))


def extreme(g):
    rank = g.between(3, 4)
    x = g.input(numbers(g, rank, 1, 5))
    op = g.pick(["GlobalMaxPool", "GlobalAveragePool", "ReduceMax", "ReduceMin"])
    if op.startswith("Global"):
        return g.add(op, x)
    axes = g.random.permutation(rank)[: g.between(1, rank)].tolist()
    return g.add_listed(op, x, "axes", axes, 18, keepdims=g.between(0, 1))


def activate(g, x):
    op = g.pick(["LeakyRelu", "PRelu", "HardSigmoid", "HardSwish"])
    if op == "PRelu":
        shape = [g.pick([1, n]) for n in g.shape(x)][g.between(0, 2) :]
        return g.add(op, x, g.constant(2 * g.draw(shape)))
    attributes = {
        "LeakyRelu": some(g, alpha=g.pick([0.0, 0.1, 0.5, -0.3, 1.0, 2.5])),
        "HardSigmoid": some(g, alpha=g.pick([1 / 6, -0.7]), beta=g.pick([0.0, 0.6])),
    }
    return g.add(op, x, **attributes.get(op, {}))


def activation(g):
    return activate(g, g.add("Mul", g.input([2, 3, 5]), g.constant(np.float32(5))))


def layer(g, x):
    """One of the steps that folding moves weights through, or must not."""
    channels, height, width = g.shape(x)[1:]
    groups = g.pick([1, channels])
    each = [channels]
    steps = [
        lambda: g.add(
            g.pick(["Conv", "ConvTranspose"]),
            x,
            g.constant(g.draw([channels, channels // groups, 3, 3]) / 2),
            g.weight(each),
            group=groups,
            pads=[1] * 4,
        ),
        lambda: g.add(
            "BatchNormalization",
            x,
            *(g.weight(each) for _ in range(3)),
            g.constant(g.draw(each) + 2),
        ),
        lambda: g.add(
            g.pick(["Mul", "Add", "Sub"]),
            *g.random.permutation([x, g.weight([g.pick([1, n]) for n in g.shape(x)])]),
        ),
        lambda: g.add("Transpose", x, perm=[0, *g.random.permutation([1, 2, 3]).tolist()]),
        lambda: g.add("MatMul", x, g.weight([width, 3])),
        lambda: g.add("MatMul", g.weight([4, height]), x),
        lambda: g.add("Relu", x),
        lambda: g.add("Add", x, layer_of_shape(g, x)),
        lambda: g.add(
            g.pick(["MaxPool", "AveragePool"]), x, kernel_shape=[min(height, 2), min(width, 2)]
        ),
        lambda: g.add("AveragePool", x, kernel_shape=[3, 3], pads=[1] * 4, count_include_pad=1),
        lambda: activate(g, x),
    ]
    return g.pick(steps)()


def layer_of_shape(g, x):
    y = layer(g, x)
    return y if g.shape(y) == g.shape(x) else x


def network(g):
    x = g.input([2, 3, 4, 5])
    for _ in range(g.between(2, 6)):
        x = layer(g, x)
    return x


KINDS = [convolution, transposed_convolution, max_pool, average_pool, extreme, activation, network]


def random_graph(kind, case):
    g = Graph(KINDS.index(kind), case)
    # AveragePool has dilations from opset 19 on, and HardSwish exists from 14 on.
    g.opset = max(g.opset, {average_pool: 19, activation: 14, network: 14}.get(kind, 0))
    return g, [kind(g) for _ in range(NODES_IN_A_CASE)]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_random_attributes(programs, kind, case):
    g, outputs = random_graph(kind, case)
    g.check(programs, outputs)


@pytest.mark.parametrize("rule", ["SAME_UPPER", "SAME_LOWER"])
@pytest.mark.parametrize("op", ["MaxPool", "AveragePool"])
def test_auto_pad_gives_onnx_runtimes_pool_or_is_refused(programs, op, rule):
    x = np.float32(np.linspace(-1, 1, 8)).reshape(1, 1, 8)
    np.save(programs.folder / "x.npy", x)
    refused = 0
    windows = [(1, 2, 1), (2, 4, 1), (1, 4, 1), (2, 1, 2), (3, 2, 2), (2, 3, 1)]
    # The first three are padded by a negative amount, and ONNX Runtime has no MaxPool of those.
    for taps, stride, dilation in windows[3 if op == "MaxPool" else 0 :]:
        sliding = {"kernel_shape": [taps], "strides": [stride], "dilations": [dilation]}
        node = helper.make_node(op, "x", "y", auto_pad=rule, **sliding)
        model = make_model([node], [declare("x", x)], ["y"], [], 19)
        onnx.save(model, programs.folder / "m.onnx")
        options = ["--input-range=-1,1", "-o", "m.opaf"]
        done = programs.run("opaf", "compile", "m.onnx", *options, status=None)
        if done.returncode != 0:
            assert "explicit pads" in done.stderr
            refused += 1
            continue
        programs.run("opaf", "run", "m.opaf", "--input", "x.npy", "--output", "y.npy")
        [expected] = run_reference(model, {"x": x})
        assert np.load(programs.folder / "y.npy") == pytest.approx(expected, abs=1e-4)
    assert refused <= 4


def test_a_mean_on_which_onnx_disagrees_with_its_runtime_is_refused(programs):
    sliding = {"kernel_shape": [3], "strides": [2], "dilations": [2], "ceil_mode": 1}
    node = helper.make_node("AveragePool", "x", "y", count_include_pad=1, **sliding)
    model = make_model([node], [declare("x", np.zeros((1, 1, 8), np.float32))], ["y"], [], 19)
    onnx.save(model, programs.folder / "m.onnx")
    assert "ceil_mode" in programs.fail("opaf", "compile", "m.onnx", "--input-range=-1,1")
