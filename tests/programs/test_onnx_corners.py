"""The corner cases of each operator give ONNX Runtime's result, or are refused."""

import itertools

import numpy as np
import pytest
from onnx_graphs import check_model
from onnx_terms import OPSET, body, check_terms, computed, given, op, refusal

pytestmark = pytest.mark.any_backend

ROW, MATRIX = given(4), given(2, 3)
NO_AXES = np.zeros(0, np.int64)
EMPTY = np.zeros((2, 0), np.float32)
STATE = np.zeros(4, np.float32)
LEAST, MOST = -(2**63), 2**63 - 1


def doubling(trip, going, state):
    return [op.Less(trip, 1), op.Add(state, state), going]


def counting(trip, going, state):
    return [going, state, trip]


def loop(trips, condition, function, trip=0, going=True):
    return op.Loop(trips, condition, ROW, body=body(function, trip, going, STATE), results=2)


def slices():
    corners = itertools.product([-1, -9, MOST], [MOST, 2**31 - 1, MOST - 1, LEAST], [-1, 1, LEAST])
    return [op.Slice(ROW, [start], computed([end]), [0], [step]) for start, end, step in corners]


def pads():
    amounts = [[3, 0], [-1, 2], [2, -1], [-1, -1]]
    long = [[9, 9], [-2, 3], [3, -2], [-3, 1]]
    return [op.Pad(ROW, pads, mode="reflect") for pads in amounts] + [
        op.Pad(ROW, pads, mode=mode)
        for mode in ("constant", "edge", "wrap")
        for pads in amounts + long
    ]


def clips():
    crossed = [op.Clip(x, 0.5, -0.5) for x in (ROW, [0.0, 1.0, -1.0])]
    return [
        *crossed,
        op.Clip([0, 5, -5], None, 2),
        op.Clip([0, 5, -5], 2, -2),
        op.Clip(op.Gather(ROW, 0), [0.1], [0.5]),
    ]


def reductions():
    return [
        reduce(x, axes, noop_with_empty_axes=noop, keepdims=keep)
        for reduce, x in ((op.ReduceSum, MATRIX), (op.ReduceMean, MATRIX), (op.ReduceProd, EMPTY))
        for axes in (None, NO_AXES, [-1])
        for noop in (0, 1)
        for keep in (0, 1)
    ]


def layouts():
    return [
        op.Squeeze(op.Unsqueeze(MATRIX, [3, -4]), NO_AXES),
        op.Reshape(EMPTY, [0, -1]),
        op.Reshape(EMPTY, [0, 2], allowzero=1),
        op.Expand(MATRIX, NO_AXES),
        op.Tile(MATRIX, [0, 2]),
        op.Gather(MATRIX, NO_AXES),
        op.ScatterND(ROW, [[1], [1], [-3]], [5.0, 6.0, 7.0]),
        op.ReverseSequence(MATRIX, [0, 2, 1]),
        *op.Split(given(7), num_outputs=3, results=3),
    ]


def splits_to_sequences():
    return [
        op.SequenceAt(op.SplitToSequence(MATRIX, split, axis=1, keepdims=keep), 0)
        for split in (None, 1, [1, 1, 1], [1, 2])
        for keep in (0, 1)
    ]


def loops():
    return [
        *loop(5, None, doubling),
        *loop(None, None, doubling),
        *loop([5], True, doubling),
        *loop(2, None, counting, trip=[0]),
        *loop(1, [True], doubling, going=[True]),
    ]


def gemms():
    weights = np.float32([[1, 2], [3, 4], [5, 6]])
    return [op.Gemm(MATRIX, weights, [[2.0], [1.0]], beta=beta) for beta in (0.0, -2.0)]


def sequences_of_no_length():
    x, random = given(3, 2, 1), np.random.default_rng(1)
    made = []
    for layer, gates in ((op.RNN, 1), (op.GRU, 3), (op.LSTM, 4)):
        shapes = (2, gates, 1), (2, gates, 1), (2, 2 * gates), (2, 2, 1)
        *weights, state = (np.float32(random.uniform(-1, 1, shape)) for shape in shapes)
        attributes = {"hidden_size": 1, "direction": "bidirectional"}
        made += layer(x, *weights, np.int32([0, 2]), state, results=2, **attributes)
    return made


CORNERS = [
    slices,
    pads,
    clips,
    reductions,
    layouts,
    splits_to_sequences,
    loops,
    gemms,
    sequences_of_no_length,
]


@pytest.mark.parametrize("corners", CORNERS, ids=lambda corners: corners.__name__)
def test_corners(programs, corners):
    check_terms(programs, corners())


@pytest.mark.parametrize("opset", [11, OPSET])
def test_dropout_mask(programs, opset):
    check_terms(programs, op.Dropout(ROW, results=2), opset)


REFUSED = {
    "keepdims must be 0 or 1": op.ReduceSum(MATRIX, [1], keepdims=2),
    "noop_with_empty_axes must be 0 or 1": op.ReduceSum(MATRIX, noop_with_empty_axes=2),
    "allowzero must be 0 or 1": op.Reshape(MATRIX, [0, 3], allowzero=2),
    "reduces an empty axis": op.ReduceMean(EMPTY, [1]),
    "runs no iteration": loop(0, True, doubling)[1],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused_corner(programs, cause):
    assert cause in refusal(programs, REFUSED[cause])


@pytest.mark.parametrize(
    "name", ["float32-fold", "float-range", "split-keepdims", "loop-no-condition"]
)
def test_reported_model(programs, real_data, name):
    folder = real_data / "faults" / name
    x, expected = np.load(folder / "x.npy"), np.load(folder / "expected.npy")
    check_model(programs, folder / "model.onnx", [x], [expected])
