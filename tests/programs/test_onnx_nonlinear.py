"""Functions, normalisations, decisions and attention, with random attributes, against ONNX Runtime.

A case adds nodes to an empty graph, and returns its outputs."""

import numpy as np
import onnx
import pytest
from conftest import SLOW
from onnx import TensorProto
from onnx_graphs import NEWEST_OPSET, Graph, in_private
from onnx_steps import any_axis, broadcastable, either_order, some_axes

CASES = []
OPSETS = [7, 10, 13, 18, NEWEST_OPSET + 1]
TRIALS = range(12 if SLOW else 1)


def case(since=7):
    def register(function):
        CASES.extend((function, opset) for opset in OPSETS if opset >= since)
        return function

    return register


def known(g, *names):
    return [name for name in names if onnx.defs.has(name, g.opset)]


def any_input(g, least_rank=1):
    return g.input([g.between(2, 4) for _ in range(g.between(least_rank, 4))])


def stepped_input(g, shape):
    """Quarters, so that values are often equal."""
    return g.given(np.float32(g.random.integers(-4, 5, shape) / 4))


def integer_input(g, shape, low, high):
    return g.given(g.random.integers(low, high + 1, shape))


def positive(g, x):
    """From 1/16 to 16."""
    return g.add("Exp", g.add("Mul", x, g.reals(np.log(16))))


@case()
def smooth(g):
    x = g.add("Mul", any_input(g), g.reals(g.pick([1, 6, 40])))
    made = [g.add(op, x) for op in known(g, "Erf", "Mish", "Softplus", "Softsign", "Selu")]
    made += [g.add(op, x, alpha=g.pick([0.5, 1.0, 2.0])) for op in known(g, "Elu", "Celu", "Swish")]
    made += [g.add(op, x, approximate=a) for op in known(g, "Gelu") for a in ("none", "tanh")]
    return made + [g.add(op, g.inputs[0]) for op in known(g, "Sinh", "Cosh")]


@case()
def roots_and_logarithms(g):
    x = any_input(g)
    p = positive(g, x)
    made = [g.add(op, p) for op in ("Sqrt", "Log", "Reciprocal")]
    made += [g.add("Reciprocal", made[0]), g.add("Sqrt", g.add("Abs", x))]
    made += [g.add("Div", g.operand(broadcastable(g, g.shape(x))), g.add("Neg", p))]
    return [*made, g.add("Log", g.add("Sigmoid", x)), g.add("Log", g.add("Softmax", x, axis=0))]


@case()
def powers(g):
    x = any_input(g)
    p = positive(g, x)
    made = [g.add("Pow", x, g.reals(n)) for n in (0, 2, 3, 7)]
    made += [g.add("Pow", p, g.reals(n)) for n in (-2, -0.5, 0.3, 1.5)]
    return [*made, g.add("Pow", p, g.operand(g.shape(x))), g.add("Pow", g.reals(2), x)]


@case()
def along_an_axis(g):
    x = stepped_input(g, [g.between(2, 4) for _ in range(g.between(2, 4))])
    axis = g.between(0, len(g.shape(x)) - 1)
    made = [g.add(op, x, axis=axis) for op in ("LogSoftmax", "Hardmax")]
    away = g.add("Add", x, g.reals(1.125))
    return made + [g.add("LpNormalization", away, axis=axis, p=p) for p in (1, 2)]


@case(since=18)
def layer_normalization(g):
    x = any_input(g)
    axis = any_axis(g, len(g.shape(x)))
    scale, bias = (g.weight(g.shape(x)[axis:]) for _ in range(2))
    options = {"axis": axis, "epsilon": g.pick([1e-5, 1e-2])}
    made = g.add("LayerNormalization", x, scale, *[bias] * g.coin(), results=2, **options)
    return made + [g.add(op, x, scale, **options) for op in known(g, "RMSNormalization")]


@case()
def channel_normalization(g):
    groups = g.between(1, 3)
    x = g.input([2, 2 * groups, 3, g.between(2, 4)])
    scale, bias = g.weight([2 * groups]), g.weight([2 * groups])
    made = [g.add("InstanceNormalization", x, scale, bias)]
    if g.opset >= 21:
        made.append(g.add("GroupNormalization", x, scale, bias, num_groups=groups))
    return made + [g.add(op, x) for op in known(g, "MeanVarianceNormalization")]


@case()
def comparisons(g):
    x = stepped_input(g, [3, 4, 5])
    shape = broadcastable(g, g.shape(x))
    other = stepped_input(g, shape) if g.coin() else g.reals(np.round(g.draw(shape) * 4) / 4)
    tests = known(g, "Less", "Greater", "LessOrEqual", "GreaterOrEqual")
    flags = [g.add(op, *either_order(g, x, other)) for op in tests + ["Equal"] * (g.opset >= 11)]
    made = [g.add(op, g.pick(flags), g.pick(flags)) for op in ("And", "Or", "Xor")]
    made += [g.add("Cast", g.add("Not", flags[0]), to=TensorProto.FLOAT)]
    made += [g.add(op, g.pick(flags[:2]), x, g.operand([5])) for op in known(g, "Where")]
    return flags + made


@case(since=10)
def thresholds_next_to_a_value(g):
    x, whole = g.given(np.float32([0, 0.5, -0.5])), g.given([0, 1, -1])
    sides = [(x, 1e-35), (x, -1e-35)]
    sides += [(g.add("Cast", whole, to=TensorProto.FLOAT), c) for c in (1e-9, 1 + 2**-23, -0.5)]
    return [g.add(op, value, g.reals(c)) for op in ("Less", "Greater") for value, c in sides]


@case()
def steps(g):
    x = stepped_input(g, [4, 9])
    made = [g.add(op, x) for op in known(g, "Abs", "Sign")]
    made += [g.add(op, x, alpha=0.25) for op in known(g, "ThresholdedRelu")]
    made += [g.add(op, x, bias=0.125, lambd=0.5) for op in known(g, "Shrink")]
    return made + [g.add(op, g.add("Softmax", x)) for op in known(g, "IsNaN")]


@case()
def positions(g):
    x = stepped_input(g, [g.between(1, 11) for _ in range(g.between(1, 3))])
    made = []
    for op in ("ArgMax", "ArgMin") * 2:
        options = {"select_last_index": g.between(0, 1)} if g.opset >= 12 else {}
        axis = g.between(0, len(g.shape(x)) - 1)
        made.append(g.add(op, x, axis=axis, keepdims=g.between(0, 1), **options))
    return made


@case()
def reductions(g):
    x = any_input(g)
    axes = sorted(axis % len(g.shape(x)) for axis in some_axes(g, len(g.shape(x))))
    kinds = ("Prod", "L1", "L2", "SumSquare", "LogSumExp", "Max", "Min")
    operands = dict.fromkeys(kinds, x) | {"LogSum": positive(g, x)}
    return [
        g.add_listed(f"Reduce{kind}", operand, "axes", axes, 18, keepdims=g.between(0, 1))
        for kind, operand in operands.items()
    ]


@case(since=13)
def cumulative_sums(g):
    x = g.input([g.between(1, 9) for _ in range(g.between(1, 3))])
    axis = g.integers(any_axis(g, len(g.shape(x))))
    return [g.add("CumSum", x, axis, exclusive=e, reverse=r) for e in (0, 1) for r in (0, 1)]


EQUATIONS = ["ij,jk->ik", "bij,bkj->bik", "ii->i", "ij->", "i,j", "...ij,...j->...i", "ij,ij->ij"]
EQUATIONS += ["bhqd,bhkd->bhqk", "ij,jk,kl->li", "ji", "abc,cd->dba", "i,i"]


@case(since=13)
def einsum(g):
    made = []
    lengths = {letter: g.between(1, 3) for letter in "abcdhijklq"}
    for equation in g.random.choice(EQUATIONS, 4, replace=False):
        terms = equation.partition("->")[0].replace("...", "ab").split(",")
        first, *others = ([lengths[letter] for letter in term] for term in terms)
        made.append(g.add("Einsum", g.input(first), *map(g.operand, others), equation=equation))
    return made


@case(since=13)
def resize(g):
    x, made = g.input([1, 2, g.between(2, 6), g.between(2, 6)]), []
    mappings = ["half_pixel", "pytorch_half_pixel", "align_corners", "asymmetric"]
    for mode in ("nearest", "linear", "cubic") * 2:
        options = {"mode": mode, "coordinate_transformation_mode": g.pick(mappings)}
        if mode == "nearest":
            options["nearest_mode"] = g.pick(["round_prefer_floor", "round_prefer_ceil", "floor"])
        scales = g.reals([1, 1, g.pick([0.5, 1.5, 2]), g.pick([0.75, 1, 3])])
        sizes = g.integers([1, 2, g.between(1, 9), g.between(1, 9)])
        made.append(g.add("Resize", x, "", *g.pick([[scales], ["", sizes]]), **options))
    return made


@case()
def attributes_of_old_opsets(g):
    x, scales = g.input([1, 2, 3, 4]), [1.0, 1.0, 2.0, g.pick([1.0, 3.0])]
    mode = g.pick(["nearest", "linear"])
    if g.opset == 7:
        made = [g.add("Upsample", x, mode=mode, scales=scales)]
        made.append(g.add("Slice", x, starts=[1, -3], ends=[9, -1], axes=[2, 3]))
    else:
        made = [g.add("Resize", x, *[""] * (g.opset > 10), g.reals(scales), mode=mode)]
    if g.opset < 11:
        made += [g.add("Clip", x, min=-0.25, max=0.5), g.add("Clip", x, max=0.5)]
        made.append(g.add("Pad", x, pads=[0, 0, 1, 0, 0, 0, 2, 1], value=0.5))
    return made


@case()
def rearrangements(g):
    x = g.input([2, 8, 2, 4])
    options = {"mode": g.pick(["DCR", "CRD"])} if g.opset >= 11 else {}
    made = [g.add("DepthToSpace", x, blocksize=2, **options), g.add("SpaceToDepth", x, blocksize=2)]
    for op in known(g, "Trilu") * 2:
        made.append(g.add(op, x, *[g.integers(g.between(-2, 3))] * g.coin(), upper=g.between(0, 1)))
    rows = g.input([3, 5])
    places = g.integers([g.random.permutation(5)[:2] for _ in range(3)])
    for op in known(g, "ScatterElements") or known(g, "Scatter"):
        made.append(g.add(op, rows, places, g.operand([3, 2]), axis=1))
    made += [g.add("Mul", rows, g.add(op, rows, k=1)) for op in known(g, "EyeLike")]
    return made + [g.add("Mul", rows, g.add(op, g.weight([5]))) for op in ("Sin", "Cos")]


@case(since=10)
def look_ups(g):
    rows = g.between(2, 40)
    tokens = integer_input(g, [2, 3], 0, rows - 1)
    made = [g.add("Gather", g.weight([rows, 4]), tokens)]
    made.append(g.add("Gather", g.input([2, rows]), tokens, axis=1))
    made.append(
        g.add("OneHot", tokens, g.integers(rows), g.reals([0.25, 2]), axis=g.between(-1, 1))
    )
    best = g.add("ArgMax", stepped_input(g, [3, 5]), axis=1)
    return [*made, g.add("Gather", g.integers(g.random.integers(-99, 99, 5)), best)]


@case(since=13)
def integers(g):
    x, y = (integer_input(g, [3, 4], -1, 1) for _ in range(2))
    product = g.add(
        "Mul", g.add("Add", x, g.integers(5)), g.add("Sub", y, g.integers([1, 2, 3, 4]))
    )
    flags = g.add("Cast", x, to=TensorProto.BOOL)
    made = [product, g.add("Max", x, y), g.add("Equal", x, y), g.add("Where", flags, product, y)]
    made += [g.add("ReduceSum", product), g.add("CumSum", product, g.integers(1))]
    return [*made, g.add("Mul", g.add("Cast", product, to=TensorProto.FLOAT), g.operand([4]))]


@case(since=23)
def attention(g):
    heads, shared, steps, keys = 4, g.pick([1, 2, 4]), g.between(1, 4), g.between(4, 6)
    q, k, v = (
        g.input([2, heads, steps, 4]),
        g.input([2, shared, keys, 4]),
        g.operand([2, shared, keys, 3]),
    )
    allowed = g.random.random([steps, keys]) < 0.6
    allowed[:, 0] = True
    masks = ["", g.weight([steps, keys]), g.constant(allowed), g.given(allowed)]
    options = [{"is_causal": 1}, {"scale": 2.0}, {"softcap": 0.5}, {}]
    return [g.add("Attention", q, k, v, mask, **g.pick(options)) for mask in masks]


@case(since=23)
def rotary_embedding(g):
    x, turned = g.input([2, 2, 3, 8]), g.pick([4, 8])
    angles = g.weight([7, turned // 2]), g.weight([7, turned // 2])
    places = g.pick([g.integers(g.random.integers(0, 7, [2, 3])), integer_input(g, [2, 3], 0, 6)])
    options = {"rotary_embedding_dim": turned, "interleaved": g.between(0, 1)}
    return [g.add("RotaryEmbedding", x, *angles, places, **options)]


def build(function, opset, trial):
    g = Graph(CASES.index((function, opset)), trial, opset=opset)
    outputs = function(g)
    used = {name for node in g.nodes for name in node.input}
    g.inputs = [name for name in g.inputs if name in used]
    return g, outputs


@pytest.mark.any_backend
@pytest.mark.parametrize("trial", TRIALS)
@pytest.mark.parametrize(("function", "opset"), CASES, ids=lambda v: getattr(v, "__name__", v))
def test_operators(programs, function, opset, trial):
    g, outputs = build(function, opset, trial)
    g.check(programs, outputs, in_private if opset == OPSETS[-1] else None)
