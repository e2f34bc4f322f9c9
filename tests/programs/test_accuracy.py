"""The accuracy check: small columns, rare classes, blind spots, and advice that works."""

import json
import re

import numpy as np
import onnx
import pytest
from onnx import helper
from onnx_graphs import SEED, TOLERANCE, evaluate_model, in_private, run_reference, save_model
from wild_models import WildModel

COMPILE = ["opaf", "compile", "model.onnx", "-o", "model.opaf", "--plan", "model.plan"]
UNIT_RANGE = "--input-range=0,1"
RARE = 1e-7


def save_chain(programs, width, *steps):
    """Each step is an operator's name, or its name and a weight."""
    nodes, weights, value = [], {}, "x"
    for i, step in enumerate(steps):
        op, *operands = [step] if isinstance(step, str) else step
        weights |= {f"w{i}": weight for weight in operands}
        result = "y" if i == len(steps) - 1 else f"v{i}"
        nodes.append(helper.make_node(op, [value, *[f"w{i}"] * len(operands)], [result]))
        value = result
    return save_model(programs, nodes, {"x": ["n", width]}, weights)


def save_uneven(programs, small):
    """The identity on [0, 1], through a hidden tensor whose columns differ in size."""
    save_chain(programs, 2, ("Mul", [1, small]), "Relu", ("MatMul", np.diag([1, 1 / small])))


def save_chaotic(programs, steps):
    """A map of [0, 1] to itself that doubles every error at each step."""
    fold = [("MatMul", [[2, 4]]), ("Sub", [0, 2]), "Relu", ("MatMul", [[1], [-1]])]
    save_chain(programs, 1, *[*fold, "Tanh", ("Mul", [1.3])] * steps)


def assert_rare_values_hold(got, expected):
    assert (expected[expected >= RARE] < 1e-5).any()
    assert (abs(got - expected) <= 0.02 * np.maximum(expected, RARE)).all()


def test_the_tiny_feature_of_a_real_model_counts(programs, real_data):
    folder = real_data / "faults" / "tiny-feature"
    x, expected = (
        np.loadtxt(folder / f, delimiter=",", ndmin=2) for f in ("x.csv", "expected.csv")
    )
    [y] = evaluate_model(programs, folder / "model.onnx", [x], 1, ["--input-range=0,100"])
    assert abs(y - expected).max() <= TOLERANCE


def test_the_rare_classes_of_a_real_model_keep_their_digits(programs, real_data):
    folder = real_data / "faults" / "rare-class-softmax"
    options = ["--input-range-from", folder / "x.npy"]
    [y] = evaluate_model(programs, folder / "model.onnx", [np.load(folder / "x.npy")], 1, options)
    assert_rare_values_hold(y, np.load(folder / "expected.npy"))


def test_a_feature_far_smaller_than_its_range_counts(programs):
    model = save_chain(programs, 2, ("MatMul", [[0.02], [3e7]]), ("Add", [-5]), "Sigmoid")
    x = np.float32(np.random.default_rng(SEED).uniform(0, 1, (50, 2)) * [100, 3e-7])
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=0,100"], in_private, 50)
    assert abs(y - run_reference(model, {"x": x})[0]).max() <= TOLERANCE


def test_small_real_outputs_survive_one_wide_range(programs):
    model = save_chain(programs, 2, ("MatMul", [[1e-12], [1e-3]]))
    x = np.float32(np.random.default_rng(SEED).uniform(0, 1, (50, 2)) * [1e4, 1e-5])
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=0,1e4"])
    expected = run_reference(model, {"x": x})[0]
    assert abs(y - expected).max() <= TOLERANCE * expected.max()

    save_chain(programs, 2, ("MatMul", [[1e-15], [1e3]]))
    assert "--input-range-from" in programs.run(*COMPILE, "--input-range=0,1e4").stderr


@pytest.mark.parametrize("suite", ["fast", "opaf", "sirnn"])
@pytest.mark.parametrize("head", ["Softmax", "Sigmoid"])
def test_rare_probabilities_keep_their_digits(programs, head, suite):
    random = np.random.default_rng(SEED)
    model = save_chain(programs, 4, ("MatMul", random.normal(0, 6, (4, 10))), head)
    x = np.float32(random.uniform(-1, 1, (40, 4)))
    options = ["--input-range=-1,1", "--suite", suite]
    [y] = evaluate_model(programs, "model.onnx", [x], 1, options, in_private, len(x))
    # ONNX Runtime's float32 sigmoid is itself off by more than that under 1e-6.
    logits = np.float64(x) @ np.frombuffer(model.graph.initializer[0].raw_data, "f4").reshape(4, 10)
    terms = np.exp(logits)
    assert_rare_values_hold(y, terms / (terms.sum(1)[:, None] if head == "Softmax" else 1 + terms))


@pytest.mark.parametrize(
    ("steps", "after"),
    [
        ([("Add", 1e-9)], lambda p: p + 1e-9),
        ([("Max", 1e-9), ("Min", 0.999)], lambda p: p.clip(1e-9, 0.999)),
        ([("Mul", 100)], lambda p: 100 * p),
        ([("MatMul", np.eye(5).repeat(2, 0))], lambda p: p[:, ::2] + p[:, 1::2]),
    ],
    ids=["shifted", "clipped", "percent", "merged"],
)
def test_rare_probabilities_survive_what_follows_a_softmax(programs, steps, after):
    random = np.random.default_rng(SEED)
    weights = np.float32(random.normal(0, 6, (4, 10)))
    save_chain(programs, 4, ("MatMul", weights), "Softmax", *steps)
    x = random.uniform(-1, 1, (40, 4))
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=-1,1"])
    terms = np.exp(x @ weights)
    certain = after(np.eye(10)).max()  # What stands for a probability of 1.
    assert_rare_values_hold(y / certain, after(terms / terms.sum(1)[:, None]) / certain)


@pytest.mark.parametrize("small", [1e-4, 1e-7, 1e-10])
def test_a_small_hidden_column_survives(programs, small):
    save_uneven(programs, small)
    summary = programs.json(*COMPILE, UNIT_RANGE)
    assert programs.json(*COMPILE, UNIT_RANGE) == summary
    x = np.random.default_rng(SEED).uniform(0, 1, (500, 2))
    [y] = evaluate_model(programs, "model.onnx", [x], 1, [UNIT_RANGE])
    gain = [1, float(np.float32(small)) * float(np.float32(1 / small))]
    assert abs(y - x * gain).max() <= summary["error_bound"] * max(gain) <= TOLERANCE


def test_the_bound_allows_for_the_rounding_of_doubles(programs):
    save_chain(programs, 3, ("MatMul", [[123.4], [0.0567], [-89012.3]]))
    summary = programs.json(*COMPILE, "--input-range=0,1e5", "--precision=30")
    assert summary["error_bound"] >= max(summary["measured_error"], 2.0**-53)


def test_a_small_output_column_survives(programs):
    sizes = np.float32([1e4, 1, 1e-7])
    save_chain(programs, 3, ("Mul", sizes), "Relu")
    x = np.random.default_rng(SEED).uniform(0, 1, (100, 3))
    [y] = evaluate_model(programs, "model.onnx", [x], 1, [UNIT_RANGE])
    assert abs(y / sizes - x).max() <= TOLERANCE


def test_a_column_that_cannot_be_kept_is_refused(programs):
    """Even if the samples leave that column at 0, since its range does not."""
    save_uneven(programs, 1e-20)
    np.save(programs.folder / "samples.npy", [[0.1, 0], [0.9, 0]])
    for option in (UNIT_RANGE, "--input-range-from=samples.npy"):
        message = programs.fail(*COMPILE, option)
        assert re.search("'y' is off by .* more bits than it can have", message)
    assert [path.name for path in programs.folder.glob("*model*")] == ["model.onnx"]


def test_an_unproved_model_that_lacks_many_bits_is_refused(programs):
    """Tiny features gate a large one, which no test input happens to show."""
    wild = WildModel(2143, seed=1)
    onnx.save(wild.onnx(), programs.folder / "model.onnx")
    message = programs.fail(*COMPILE, "--input-range=-1.6e-06,728484")
    assert re.search("others may pass the tolerance .* more bits than it can have", message)


def test_precision_rises_to_the_goal_or_to_a_stricter_tolerance(programs):
    save_chaotic(programs, 12)
    usual = programs.json(*COMPILE, UNIT_RANGE)
    assert usual["precision"] > 20
    assert usual["measured_error"] <= TOLERANCE
    strict = programs.json(*COMPILE, UNIT_RANGE, f"--tolerance={usual['measured_error'] / 2}")
    assert strict["precision"] > usual["precision"]


def test_a_steep_step_is_tested_beside_its_centre(programs):
    save_chain(programs, 1, "Tanh", ("Mul", [2e12]), "Tanh")
    x = np.linspace(-1e-12, 1e-12, 67)[:, None]
    options = ["--input-range=-1,1", "--tolerance=10"]
    measured = programs.json(*COMPILE, *options)["measured_error"]
    [y] = evaluate_model(programs, "model.onnx", [x], 1, options)
    assert abs(y - np.tanh(2e12 * x)).max() <= 2 * measured


@pytest.mark.parametrize(("last", "shift"), [("Relu", -2), ("Sigmoid", 100)])
def test_an_output_that_never_moves_passes_by_its_bound_and_says_so(programs, last, shift):
    save_chain(programs, 2, ("Add", [shift, shift]), last)
    result = programs.run(*COMPILE, UNIT_RANGE, "--json")
    assert json.loads(result.stdout)["error_bound"] <= TOLERANCE
    assert "the same on all test inputs" in result.stderr


def test_a_check_that_exercised_nothing_is_no_pass(programs):
    """A bump too narrow for any test input to meet, and too steep for the bound."""
    edges = np.array([0.3141, 0.31410005])
    steps = [("MatMul", [[1, 1]]), ("Sub", edges), "Relu", *[("Mul", [1e9, 1e9]), "Tanh"] * 2]
    save_chain(programs, 1, *steps, ("MatMul", [[1], [-1]]))
    message = programs.fail(*COMPILE, "--input-range=0,100")
    assert "the accuracy check exercised nothing" in message


def test_a_column_that_moves_does_not_vouch_for_one_that_does_not(programs):
    """The same bump, beside an ordinary column."""
    steps = [("MatMul", [[1, 1, 0.01]]), ("Sub", [0.3141, 0.31410005, 0]), "Relu"]
    steps += [("Mul", [1e9, 1e9, 1]), "Tanh"] * 2
    save_chain(programs, 1, *steps, ("MatMul", [[1, 0], [-1, 0], [0, 1]]))
    said = programs.run(*COMPILE, "--input-range=0,100").stderr
    assert "'y' has 1 value that no test input moved" in said


@pytest.mark.parametrize(
    ("steps", "options", "advice"),
    [
        (0, ["--input-range=0,1e30"], "with --input-range"),
        (12, [UNIT_RANGE, "--precision=14"], "without --precision"),
        (-1, [UNIT_RANGE, "--suite=sirnn"], "with --suite fast"),
    ],
)
def test_the_advice_works(programs, steps, options, advice):
    if steps > 0:
        save_chaotic(programs, steps)
    else:
        save_chain(programs, 2, ("Mul", [1, 2]), "Exp" if steps < 0 else "Tanh")
    message = programs.fail(*COMPILE, *options)
    assert f"It compiles {advice}" in message
    how, *setting = re.search(r"It compiles (.*?)(\. |$)", message).group(1).split()
    kept = [option for option in options if option.split("=")[0] != setting[0].split("=")[0]]
    programs.run(*COMPILE, *kept, *(setting if how == "with" else []))


def test_the_advised_tolerance_is_enough(programs):
    save_chaotic(programs, 12)
    options = [UNIT_RANGE, "--precision=16"]
    tolerance = re.search(r"--tolerance (\S+) accepts", programs.fail(*COMPILE, *options)).group(1)
    assert "warning" in programs.run(*COMPILE, *options, "--tolerance", tolerance).stderr


def test_a_refusal_says_when_nothing_helps(programs):
    save_chain(programs, 2, ("Add", [0, -3e38]), "Tanh")
    message = programs.fail(*COMPILE, UNIT_RANGE)
    assert "No other --precision or narrower --input-range that was tried helps" in message


@pytest.mark.parametrize("large", [1e3, 1e8, 1e12])
@pytest.mark.parametrize("op", ["Max", "Min", "Clip", "ReduceMax"])
def test_a_small_maximum_beside_a_large_loser_is_right_or_refused(programs, op, large):
    nodes = [helper.make_node(*n) for n in [("Mul", "xs", "a"), ("Relu", "x", "r")]]
    nodes.append(helper.make_node("Mul", "rl", "b"))
    weights = {"s": [1e-6], "l": [large if op == "Min" else -large]}
    if op == "Clip":
        nodes[1:] = [helper.make_node("Clip", "alh", "y")]
        weights |= {"l": -large, "h": large}
    elif op != "ReduceMax":
        nodes.append(helper.make_node(op, "ab", "y"))
    else:
        nodes.append(helper.make_node("Concat", "ab", "c", axis=1))
        nodes.append(helper.make_node("ReduceMax", "c", "y", axes=[1]))
    model = save_model(programs, nodes, {"x": ["n", 1]}, weights)
    done = programs.run(*COMPILE, "--input-range=-100,100", status=None)
    if done.returncode != 0:
        assert large > 1e3
        assert re.search("too few of a value's|amplifies|lacks", done.stderr), done.stderr
        return
    x = np.float32(np.linspace(-100, 100, 41))[:, None]
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=-100,100"])
    [expected] = run_reference(model, {"x": x})
    assert abs(y - expected).max() <= 0.01 * abs(expected).max()
