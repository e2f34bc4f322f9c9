"""Roots, logarithms and divisors keep their leading digits at every size, or flag the query."""

import numpy as np
import pytest
from onnx import helper
from onnx_graphs import (
    SEED,
    TOLERANCE,
    Graph,
    evaluate_model,
    in_private,
    run_reference,
    save_model,
)

pytestmark = pytest.mark.any_backend

EXACT = {"Sqrt": np.sqrt, "Reciprocal": np.reciprocal, "Log": np.log}


def keep_going(programs, files, _queries):
    programs.run("opaf", "run", "model.opaf", *files, "--keep-going", status=4)


@pytest.mark.parametrize("op", EXACT)
def test_relative_accuracy_over_twenty_octaves(programs, op):
    powers = 4.0 ** np.arange(-4, 6)
    x = np.concatenate([np.geomspace(2**-10, 2**10, 500), powers, powers * (1 - 2**-20)])
    save_model(programs, [helper.make_node(op, "x", "y")], {"x": [len(x)]})
    options = [f"--input-range={2**-10},{2**10}"]
    [y] = evaluate_model(programs, "model.onnx", [x], 1, options, in_private)
    sizes = 1 if op == "Log" else EXACT[op](x)
    assert (abs(y - EXACT[op](x)) <= TOLERANCE * sizes).all()


@pytest.mark.parametrize("op", EXACT)
def test_an_argument_outside_the_domain_is_flagged(programs, op):
    sizes = np.geomspace(1e-12, 1, 60)
    x = np.concatenate([sizes, -sizes, [0]])
    save_model(programs, [helper.make_node(op, "x", "y")], {"x": [1]})
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=-1,1"], keep_going)
    with np.errstate(all="ignore"):
        expected = EXACT[op](np.where((x < 0) & (x > -1e-6) & (op == "Sqrt"), 0, x))
    answered = ~np.isnan(y)
    assert answered[np.isfinite(expected) & (abs(x) > 1e-4)].all()
    assert y[answered] == pytest.approx(expected[answered], rel=TOLERANCE, abs=1e-4)


def test_a_divisor_near_a_smooth_functions_zero_is_right_or_flagged(programs):
    x = 2**-8 + np.geomspace(1e-9, 0.5, 200)
    steps = [("Sub", "xc", "d"), ("Tanh", "d", "t"), ("Reciprocal", "t", "y")]
    save_model(programs, [helper.make_node(*step) for step in steps], {"x": [1]}, {"c": [2**-8]})
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=-1,1"], keep_going)
    answered = ~np.isnan(y)
    assert answered[-50:].all()
    assert y[answered] == pytest.approx(1 / np.tanh(x - 2**-8)[answered], rel=TOLERANCE)


def test_a_group_without_spread_is_right_or_flagged(programs):
    random = np.random.default_rng(SEED)
    x = 0.5 + random.uniform(-0.5, 0.5, (60, 16)) * np.geomspace(1e-9, 1, 60)[:, None]
    node = helper.make_node("LayerNormalization", "xw", "y", epsilon=1e-20)
    save_model(programs, [node], {"x": [1, 16]}, {"w": np.ones(16)})
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=0,1"], keep_going)
    expected = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-20)
    answered = ~np.isnan(y[:, 0])
    assert answered[-20:].all()
    assert abs(y - expected)[answered].max() <= 5 * TOLERANCE * abs(expected).max()


def test_a_proof_does_not_replace_guards_at_the_cost_of_a_floor(programs):
    random = np.random.default_rng(SEED)
    nodes, weights = [], {"g": np.ones(64)}
    for i in range(10):
        nodes.append(helper.make_node("MatMul", [f"h{i}" if i else "x", f"w{i}"], [f"p{i}"]))
        nodes.append(helper.make_node("Relu", [f"p{i}"], [f"h{i + 1}"]))
        weights[f"w{i}"] = random.normal(0, 0.17, (64, 64))
    nodes.append(helper.make_node("LayerNormalization", ["h10", "g"], ["y"]))
    model = save_model(programs, nodes, {"x": [1, 64]}, weights)
    x = np.float32(random.uniform(-1, 1, (20, 64)))
    np.save(programs.folder / "samples.npy", x)
    [y] = evaluate_model(programs, "model.onnx", [x[:1]], 1, ["--samples", "samples.npy"])
    assert y == pytest.approx(run_reference(model, {"x": x[:1]})[0], abs=TOLERANCE)


def test_a_sample_under_the_floor_is_refused(programs):
    save_model(programs, [helper.make_node("Log", "x", "y")], {"x": [1]})
    np.save(programs.folder / "samples.npy", [1e-30, 1.0, 2.0])
    assert "too near 0" in programs.fail(
        "opaf", "compile", "model.onnx", "--samples", "samples.npy"
    )


def test_a_sample_outside_the_domain_is_named(programs):
    save_model(programs, [helper.make_node("Log", "x", "y", "log")], {"x": [1]})
    np.save(programs.folder / "samples.npy", [1.0, 2.0, 0.0])
    message = programs.fail("opaf", "compile", "model.onnx", "--samples", "samples.npy")
    assert "sample 2 (counted from 0) has no finite result at log (Log)" in message


def test_an_exported_divisor(programs, real_data):
    folder = real_data / "faults" / "secret-divisor"
    ranges = ["--input-range=0,2000", "--input-range=1,1000"]
    programs.run(
        "opaf",
        "compile",
        folder / "model.onnx",
        *ranges,
        "-o",
        "model.opaf",
        "--plan",
        "model.plan",
    )
    expected = np.loadtxt(folder / "expected.csv", delimiter=",")
    files = ["--input", folder / "x.csv", "--input", folder / "d.csv", "--output", "y.npy"]
    in_private(programs, files, 1)
    assert np.load(programs.folder / "y.npy").ravel() == pytest.approx(
        expected.ravel(), rel=TOLERANCE
    )


def mean(g, x):
    return g.add("ReduceMean", x, axes=[-1])


def layer_norm(g, x):
    centred = g.add("Sub", x, mean(g, x))
    variance = mean(g, g.add("Pow", centred, g.reals(2)))
    return g.add("Div", centred, g.add("Sqrt", g.add("Add", variance, g.reals(1e-5))))


def gelu(g, x):
    gate = g.add("Add", g.add("Erf", g.add("Div", x, g.reals(np.sqrt(2)))), g.reals(1))
    return g.add("Mul", g.add("Mul", x, gate), g.reals(0.5))


def gelu_by_tanh(g, x):
    cubic = g.add("Add", x, g.add("Mul", g.add("Pow", x, g.reals(3)), g.reals(0.044715)))
    gate = g.add("Tanh", g.add("Mul", cubic, g.reals(np.sqrt(2 / np.pi))))
    return g.add("Mul", g.add("Mul", x, g.reals(0.5)), g.add("Add", g.reals(1), gate))


def sigmoid(g, x):
    return g.add("Reciprocal", g.add("Add", g.add("Exp", g.add("Neg", x)), g.reals(1)))


WHOLES = {
    layer_norm: lambda g, x: g.add("LayerNormalization", x, g.reals(np.ones(24))),
    gelu: lambda g, x: g.add("Gelu", x),
    gelu_by_tanh: lambda g, x: g.add("Gelu", x, approximate="tanh"),
    sigmoid: lambda g, x: g.add("Sigmoid", x),
}


@pytest.mark.parametrize("spelled", WHOLES, ids=lambda f: f.__name__)
def test_what_is_spelled_out_takes_the_rounds_of_the_whole(programs, spelled):
    rounds = set()
    for build, opset in ((spelled, 13), (WHOLES[spelled], 20)):
        g = Graph(opset=opset)
        g.check(programs, [build(g, g.add("Mul", g.input([3, 24]), g.reals(np.arange(24) + 30)))])
        rounds.add(programs.json("opaf", "compile", "model.onnx", "--input-range=-1,1")["rounds"])
    assert len(rounds) == 1
