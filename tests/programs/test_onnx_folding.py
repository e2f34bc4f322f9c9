"""Constants are folded in their declared type. Where ONNX Runtime's last bits cannot be matched,
they decide nothing."""

import os

import numpy as np
import pytest
from onnx import TensorProto, helper
from onnx_graphs import SEED
from onnx_terms import (
    body,
    check_terms,
    compile_model,
    compile_terms,
    computed,
    given,
    model_of,
    op,
    reference,
    refusal,
)

pytestmark = pytest.mark.any_backend

TRIALS = 400 if "OPAF_TEST_SLOW" in os.environ else 30
FLOAT, DOUBLE, INT64 = TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.INT64
FLOAT16, BFLOAT16 = TensorProto.FLOAT16, TensorProto.BFLOAT16
DOUBTFUL = "hangs on the last bits"
NAN = op.Sqrt([-1.0])


def check_bits(programs, terms):
    """Each constant equals ONNX Runtime's, and not just within a tolerance."""
    check_terms(programs, [op.Equal(term, reference(term)) for term in terms])


def whole(term):
    return op.Cast(term, to=INT64)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arithmetic(programs, dtype):
    # Enough values that rounding twice, through a wider type, would show.
    x, y, z = np.random.default_rng(SEED).uniform(0.1, 9, (3, 10_000)).astype(dtype)
    terms = [f(x, y) for f in (op.Add, op.Sub, op.Mul, op.Div)]
    terms += [op.Sqrt(x), op.Reciprocal(x), op.Mod(x, y, fmod=1), op.Sum(x, y, z)]
    terms += [op.Sub(op.Mul(x, y), z), *[op.Mean(x, y, z)] * (dtype == np.float32)]
    check_bits(programs, terms)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.int32, np.uint32, np.int64])
def test_integers_wrap(programs, dtype):
    limits = np.iinfo(dtype)
    x = np.array([limits.min, limits.max, limits.min + 7, limits.max - 7], dtype)
    y = np.array([3, 3, -2, -2]).astype(dtype)
    terms = [f(x, y) for f in (op.Add, op.Sub, op.Mul, op.Div, op.Mod)] + [op.Abs(x)]
    terms += [op.CastLike([2**40 + 300, -1], x), *[op.Neg(x)] * (limits.min < 0)]
    check_bits(programs, [whole(term) for term in terms] + [op.Less(x, x - dtype(1))])


def test_integer_powers_and_reductions(programs):
    x = np.int32([[-7, 2, 1], [7, 2, 1]])
    terms = [f(x, [1]) for f in (op.ReduceSum, op.ReduceMean, op.ReduceProd, op.ReduceMin)]
    terms += [op.Pow([2, -2, 1, -1, 0, 3], [-1, -1, -5, -3, 0, 33]), op.Pow([27, 64], [1 / 3, 0.5])]
    check_bits(programs, [*terms, op.ReduceMax([2**60 + 1, 2**60 + 3])])


def test_casts_round(programs):
    x = np.float64([0.1, 2**24 + 1, 1e-50, 1e50])
    terms = [op.Cast(x, to=FLOAT), op.CastLike(x, given(1)), op.Cast([2**60 + 2**36 + 1], to=FLOAT)]
    check_bits(programs, [op.Cast(term, to=DOUBLE) for term in terms])


@pytest.mark.parametrize("kind", [FLOAT16, BFLOAT16])
def test_short_types_round(programs, kind):
    """NumPy is the reference, since ONNX Runtime may skip these roundings."""
    dtype = helper.tensor_dtype_to_np_dtype(kind)
    x, y = np.float32([2049, 2051, 257, 259, 3]), np.array([1, 1.5, 0.7, 1, 0.1], dtype)
    tiny = np.float32([2.5, 3.5, 0.4]) * 2**-24
    product = op.Cast(op.Mul(op.Cast(x, to=kind), y), to=FLOAT)
    rounded = op.Mul(op.Cast(op.Cast(tiny, to=kind), to=FLOAT), 2.0**24)
    compile_terms(programs, [product, rounded], status=0)
    np.save(programs.folder / "x.npy", [0.0])
    outputs = ["--output", "product.npy", "--output", "rounded.npy"]
    programs.run("opaf", "run", "model.opaf", "--input", "x.npy", *outputs)
    expected = {"product": x.astype(dtype) * y, "rounded": np.float32(tiny.astype(dtype)) * 2**24}
    for name, values in expected.items():
        got = np.load(programs.folder / f"{name}.npy")[2:]
        assert abs(got - values.astype(float)).max() < 0.01


def test_types_survive_moves_sequences_and_subgraphs(programs):
    def moved(x):
        row = op.Pad(op.Expand(x, [2048]), [1, 1])
        row = op.Where([True], op.Concat(row, row, axis=0), x)
        item = op.SequenceAt(op.SplitToSequence(op.Slice(row, [1], [3])), 1)
        carry = body(lambda _, going, state: [going, state], 0, True, x)
        return op.Loop(2, True, item, body=carry)

    # 0.7 times 10 is 7 in float32, and just under 7 if the product is exact.
    tens = [moved(dtype([np.float32(0.7)])) for dtype in (np.float32, np.float64)]
    terms = [whole(op.Mul(x, op.CastLike(10, x))) for x in tens]
    large = moved(np.int32([2**30]))
    check_terms(programs, [*terms, op.Less(op.Add(large, large), np.int32(0))])


def test_ranges(programs):
    def ramp(bounds):
        return op.Range(*map(computed, bounds))

    bounds = [
        (0, 0.3, 0.1),
        (0, 0.5, 0.1),
        (-1.3, 0.8, 0.7),
        (1, -0.2, -0.3),
        (1, 0, 1),
        (0, 9, 0.01),
    ]
    terms = [ramp(dtype(each)) for each in bounds for dtype in (np.float32, np.float64)]
    terms += [ramp([0, 2**60 + 1, 2**59]), ramp(np.int32([2**31 - 1, -(2**31), -(2**30)]))]
    check_bits(programs, terms)


def test_a_rounded_product_gives_a_slice_its_length(programs):
    end = whole(op.Mul([0.7], 10.0))
    assert reference(end) == 7
    check_terms(programs, [op.Slice(given(10), [0], end)])


def test_a_range_from_a_weight_is_noted(programs):
    ramp = op.Range(0.0, op.Gather([2.5, 4.0], 0), 1.0)
    model, _ = model_of([op.Mul(given(1), ramp)])
    assert "(Range)" in compile_model(programs, model, status=0).stderr


def test_a_nan_stays_one(programs):
    terms = [op.Max(NAN, 0.0), op.Min(0.0, NAN), op.Sign(NAN), op.Relu(NAN)]
    check_terms(programs, [op.Equal(term, 0.0) for term in terms])


def test_an_absent_bound_clips_infinity(programs):
    infinities = [dtype([-np.inf, np.inf]) for dtype in (np.float32, np.float64)]
    check_bits(programs, [op.Clip(x) for x in infinities])


def test_what_last_bits_cannot_change_is_decided(programs):
    terms = [
        op.Pow([64.0, 2.0], [0.5, 10.0]),
        op.ReduceSum([0.5, 1.25, 4.25]),
        op.ReduceMean([2.0, 4.0, 6.0]),
        op.ReduceProd([2.0, 3.0, 7.0]),
        op.MatMul([1.0, 2.0], [3.0, 4.0]),
        op.Mul(np.float16([0.5]), np.float16([12])),
        op.Ceil(op.Div(op.Log([100.0]), op.Log([2.0]))),
        op.Clip([0.1, 3.0, 9.0], 0.7, 5.0),
        op.Greater(op.Sigmoid([-0.01, 0.01]), 0.5),
    ]
    check_terms(programs, [whole(term) for term in terms])


THREE = op.Div(op.Log(8.0), op.Log(2.0))
REFUSED = {
    "cast": (whole(THREE), DOUBTFUL),
    "condition": (op.Cast(op.Sub(THREE, 3.0), to=TensorProto.BOOL), DOUBTFUL),
    "comparison": (op.Less(op.Mul(op.Sub(THREE, 3.0), 1e9), 10.0), DOUBTFUL),
    "ceiling": (op.Ceil(THREE), DOUBTFUL),
    "remainder": (op.Mod(THREE, 1.0, fmod=1), DOUBTFUL),
    "range": (op.Range(0.0, THREE, 1.0), DOUBTFUL),
    "exponent": (op.Pow(2, THREE), DOUBTFUL),
    "sum": (whole(op.ReduceSum([0.1] * 10)), DOUBTFUL),
    "float16": (whole(op.Mul(np.float16(10), np.float16(0.9))), DOUBTFUL),
    "cast out of range": (op.Cast(3e9, to=TensorProto.INT32), "outside the range of int32"),
    "sum out of range": (op.ReduceSum(np.int32([2**31 - 1, 1])), "outside the range of int32"),
    "large power": (op.Pow(3, 39), "reaches 2^53"),
    "large sum": (op.ReduceSum([2**60, 1]), "reaches 2^53"),
    "large uint64": (op.Cast(-1, to=TensorProto.UINT64), "limit of 63 bits"),
    "division by zero": (op.Div(1, 0), "divides an integer by zero"),
    "no delta": (op.Range(0, 1, 0), "its delta is 0"),
    "extreme of a NaN": (op.Less(op.ReduceMax(NAN), 1.0), "has a NaN"),
    "overflow": (op.Neg(op.Mul(1e30, 1e30)), "(Mul) has an infinity"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused_constant(programs, name):
    term, cause = REFUSED[name]
    assert cause in refusal(programs, term)


def random_constant(random, dtype):
    """A few steps from one 8 x 8 matrix to another."""

    def draw(*shape, low=-2):
        return random.uniform(low, 2, shape or (8, 8)).astype(dtype)

    def positive(x):
        return op.Add(op.Abs(x), draw(low=0.1))

    steps = [
        *(op.Tanh, op.Sigmoid, op.Softmax, op.Relu, op.Neg),
        lambda x: op.Exp(op.Min(x, dtype(4))),
        lambda x: op.Log(positive(x)),
        lambda x: op.Sqrt(positive(x)),
        lambda x: op.Pow(positive(x), draw()),
        lambda x: op.Div(draw(), positive(x)),
        lambda x: op.Mul(x, op.Sub(x, draw())),
        lambda x: op.MatMul(x, draw()),
        lambda x: op.Gemm(x, x, draw(), alpha=0.3, beta=0.7),
        lambda x: op.BatchNormalization(x, draw(8), draw(8), draw(8), draw(8, low=0.1)),
        lambda x: op.Sub(x, op.ReduceMean(x, [0])),
        lambda x: op.Expand(op.ReduceSum(x, [1]), [8, 8]),
        lambda x: op.Expand(op.ReduceProd(op.Tanh(x), [1]), [8, 8]),
    ]
    x = draw()
    for choice in random.integers(len(steps), size=random.integers(1, 4)):
        x = steps[choice](x)
    return x


@pytest.mark.parametrize("trial", range(TRIALS))
def test_no_difference_from_onnx_runtime_decides(programs, trial):
    dtype = (np.float32, np.float64, np.float16)[trial % 3]
    term = op.Cast(random_constant(np.random.default_rng([SEED, trial]), dtype), to=DOUBLE)
    differs = op.Greater(op.ReduceMax(op.Abs(op.Sub(term, reference(term)))), np.float64(0))
    if DOUBTFUL not in compile_terms(programs, [differs]).stderr:
        check_terms(programs, [differs])


def test_the_plan_does_not_show_whether_rounding_moved_a_weight(programs):
    x, weight = given(2), op.Constant(value_floats=[0.5, 0.75])
    short = op.Cast(op.Cast(weight, to=FLOAT16), to=FLOAT)
    model, _ = model_of([op.Mul(x, weight), op.Mul(x, short)])
    plans = []
    for value in (0.75, 0.7):
        model.graph.node[0].attribute[0].floats[1] = value
        compile_model(programs, model, status=0)
        plans.append((programs.folder / "model.plan").read_bytes())
    assert plans[0] == plans[1]
