"""Attention's masks, constant and private, in each way that exporters write them."""

import numpy as np
import pytest
from onnx import TensorProto
from onnx_graphs import TOLERANCE, Graph, evaluate_model, in_private

pytestmark = pytest.mark.any_backend

DEPTHS = [-np.inf, np.finfo(np.float32).min, -1e9, -10000]
OPEN = np.array([[1, 1, 0, 0], [1, 0, 1, 1], [0, 0, 0, 1]])


def added_constant(g, scores, allowed, depth):
    return g.add("Add", scores, g.reals(np.where(allowed, 0, depth)))


def chosen_by_a_constant(g, scores, allowed, depth):
    return g.add("Where", g.constant(allowed, bool), scores, g.reals(depth))


def chosen_in_private(g, scores, allowed, depth):
    return g.add("Where", g.given(allowed == 0), g.reals(depth), scores)


def product_with_integers(g, scores, allowed, depth):
    flags = g.add("Cast", g.given(allowed), to=TensorProto.FLOAT)
    return g.add("Add", scores, g.add("Mul", g.add("Sub", g.reals(1), flags), g.reals(depth)))


def product_with_reals(g, scores, allowed, depth):
    return g.add("Add", g.add("Mul", g.reals(depth), g.given(np.float32(1 - allowed))), scores)


FORMS = [added_constant, chosen_by_a_constant, chosen_in_private]
PRODUCTS = [product_with_integers, product_with_reals]
CASES = [(form, depth) for form in FORMS for depth in DEPTHS]
CASES += [(form, depth) for form in PRODUCTS for depth in DEPTHS[1:]]  # 0 times infinity is NaN.


def attend(form, depth, allowed):
    g = Graph(opset=17)
    x = g.input([2, 3, 4])
    weights = g.add("Softmax", form(g, g.add("Mul", x, g.reals(8)), allowed, depth))
    return g, [weights, g.add("MatMul", weights, g.input([2, 4, 5]))]


def save(programs, g, outputs):
    """The samples are the inputs, and the same with other scores."""
    g.save(programs.folder / "model.onnx", outputs)
    for name in g.inputs:
        np.save(programs.folder / f"{name}.npy", g.values[name])
        other = -g.values[name] if name == g.inputs[0] else g.values[name]
        np.save(programs.folder / f"samples-{name}.npy", np.concatenate([g.values[name], other]))
    return [f"--samples=samples-{name}.npy" for name in g.inputs]


def check(programs, g, outputs, evaluate=None, tolerance=TOLERANCE):
    options, inputs = save(programs, g, outputs), [g.values[name] for name in g.inputs]
    found = evaluate_model(programs, "model.onnx", inputs, len(outputs), options, evaluate)
    for got, name in zip(found, outputs, strict=True):
        assert got == pytest.approx(g.values[name], abs=tolerance)


def assert_flagged(programs, form, depth, allowed):
    options = save(programs, *attend(form, depth, OPEN))
    programs.run("opaf", "compile", "model.onnx", *options, "-o", "model.opaf")
    files = [
        word.replace("samples=samples-", "input=")
        for word in save(programs, *attend(form, depth, allowed))
    ]
    done = programs.run("opaf", "run", "model.opaf", *files, "-o", "y.npy", "-o", "z.npy", status=4)
    assert "a domain" in done.stderr


@pytest.mark.parametrize(("form", "depth"), CASES, ids=lambda v: getattr(v, "__name__", v))
def test_a_mask(programs, form, depth):
    g, outputs = attend(form, depth, OPEN)
    check(programs, g, outputs, in_private if depth == DEPTHS[1] else None)


@pytest.mark.parametrize("depth", DEPTHS[1:])
@pytest.mark.parametrize("form", [chosen_in_private, product_with_integers])
def test_a_row_that_is_all_masked_is_onnx_runtimes(programs, form, depth):
    """At -10,000, float32 keeps three decimals of the scores."""
    check(programs, *attend(form, depth, OPEN * [[1], [0], [1]]), tolerance=2e-3)


def test_a_mask_on_constant_scores(programs):
    g = Graph(opset=17)
    g.check(programs, [g.add("Softmax", chosen_in_private(g, g.weight([3, 4]), OPEN, -np.inf))])


def test_float64_keeps_the_scores_of_a_masked_row(programs):
    g = Graph(opset=17)
    scores, flags = g.given([1.0, 0, -1]), g.add("Cast", g.given([1] * 3), to=TensorProto.DOUBLE)
    masked = g.add("Add", scores, g.add("Mul", flags, g.constant(-1e9)))
    g.check(programs, [g.add("Softmax", masked)])


def test_scores_that_outweigh_their_mask_are_right_or_flagged(programs):
    for allowed, status in (([0, 0, 0], 0), ([[1, 0, 0]] * 2, 0), ([[1, 0, 0], [0, 0, 0]], 4)):
        g = Graph(opset=17)
        scores = g.add("Mul", g.given(np.float32([[0, 1, -1]] * 2)), g.reals([4e9] * 3))
        y = g.add("Softmax", added_constant(g, scores, allowed, -1e9))
        g.save(programs.folder / "model.onnx", [y])
        options = ["--input-range=-1,1", "--tolerance=1", "-o", "model.opaf"]
        if programs.run("opaf", "compile", "model.onnx", *options, status=None).returncode:
            assert status == 4
            continue
        np.save(programs.folder / "x.npy", g.values[g.inputs[0]])
        programs.run("opaf", "run", "model.opaf", "--input=x.npy", "-o", "y.npy", status=status)
        if status == 0:
            assert np.load(programs.folder / "y.npy") == pytest.approx(g.values[y], abs=TOLERANCE)


def test_a_row_of_infinities_is_flagged(programs):
    assert_flagged(programs, chosen_in_private, -np.inf, OPEN * [[1], [0], [1]])


def test_a_fraction_of_the_lowest_float_is_flagged(programs):
    assert_flagged(programs, product_with_reals, DEPTHS[1], OPEN * 0.75)


@pytest.mark.parametrize(("name", "stem", "end"), [("model", "", 1), ("floatmin", "floatmin-", 2)])
def test_an_exported_mask(programs, real_data, name, stem, end):
    folder = real_data / "faults" / "attention-mask"
    x, expected = (np.load(folder / f"{stem}{part}.npy") for part in ("x", "expected"))
    options = [f"--input-range={-end},{end}"]
    [y] = evaluate_model(programs, folder / f"{name}.onnx", [x], 1, options, in_private, len(x))
    assert abs(y - expected).max() <= TOLERANCE * abs(expected).max()
