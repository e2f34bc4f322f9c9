"""opaf compile and opaf run: costs, ranges, options, and the hard cases of softmax and drift."""

import json
import stat

import numpy as np
import onnx
import pytest
from onnx import helper
from onnx_graphs import SEED, TOLERANCE, evaluate_model, in_private, run_reference, save_model

FILES = ["-o", "model.opaf", "--plan", "model.plan"]


def save_dense(programs, weights, shape=("batch", 3)):
    nodes = [helper.make_node("MatMul", ["x", "w"], ["z"]), helper.make_node("Tanh", ["z"], ["y"])]
    save_model(programs, nodes, {"x": shape}, {"w": weights})


def assert_close(got, expected):
    assert got.shape == expected.shape
    assert abs(got - expected).max() <= TOLERANCE * abs(expected).max()


@pytest.mark.parametrize(
    ("name", "limits", "network", "rounds", "most_stored"),
    [
        ("google30", "-16,16", "lan", 4 * 99 + 2, 8e6),
        ("google30", "-16,16", "wan", 3 * 99 + 2, 50e6),
        ("digits-lstm", "0,1", "lan", 6 * 8 + 2, 1e6),
        ("digits-lstm", "0,1", "wan", 5 * 8 + 2, 8e6),
    ],
)
def test_recurrences_cost_what_the_compiler_prints(
    programs, real_data, name, limits, network, rounds, most_stored
):
    folder = real_data / name
    options = f"--input-range={limits}", "--network", network
    cost = programs.json("opaf", "compile", folder / "model.onnx", *options, *FILES)
    assert cost["rounds"] == rounds
    assert cost["online_bytes"] <= 1_500_000
    assert sum(cost["store_bytes"]) <= most_stored

    np.save(programs.folder / "x.npy", np.load(folder / "input.npy")[:1])
    in_private(programs, ["--input", "x.npy", "-o", "y.npy", "--report", "r.json"], 1)
    online = json.loads((programs.folder / "r.json").read_text())["online"]
    assert online["rounds"] == cost["rounds"]
    assert online["bytes_sent"] + online["bytes_received"] == cost["online_bytes"]
    assert_close(np.load(programs.folder / "y.npy"), np.load(folder / "expected.npy")[:1])


@pytest.mark.long
def test_twenty_deals_agree(programs, real_data, slow):
    folder = real_data / ("google30" if slow else "digits-gru")
    limits = "-16,16" if slow else "0,1"
    programs.run("opaf", "compile", folder / "model.onnx", f"--input-range={limits}", *FILES)
    np.save(programs.folder / "x.npy", np.load(folder / "input.npy")[:1])
    expected = np.load(folder / "expected.npy")[:1]
    for deal in range(20):
        in_private(programs, ["--input", "x.npy", "--output", "y.npy"], 1)
        (programs.folder / "deal").rename(programs.folder / f"spent{deal}")
        assert_close(np.load(programs.folder / "y.npy"), expected)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        pytest.param("google30", "-16,16", marks=pytest.mark.slow),
        ("digits-lstm", "0,1"),
        ("digits-gru", "0,1"),
        ("randhie-poisson", "0,45"),
    ],
)
@pytest.mark.long
def test_the_papers_suite_runs_the_real_models(programs, real_data, name, limits):
    folder = real_data / name
    x, expected = np.load(folder / "input.npy")[:4], np.load(folder / "expected.npy")[:4]
    options = [f"--input-range={limits}", "--suite", "opaf"]
    [y] = evaluate_model(programs, folder / "model.onnx", [x], 1, options, in_private, len(x))
    assert_close(y, expected)


@pytest.mark.parametrize(
    "logits",
    [np.full(666, 3.25), np.linspace(5, 5.01, 1000), np.array([-100, 100, 0, 99.5])],
    ids=["equal", "nearly equal", "far apart"],
)
def test_softmax(programs, logits):
    save_model(programs, [helper.make_node("Softmax", ["x"], ["y"])], {"x": [1, len(logits)]})
    options = ["--input-range=-100,100"]
    [y] = evaluate_model(programs, "model.onnx", [logits[None]], 1, options, in_private)
    terms = np.exp(logits - logits.max())
    assert_close(y, terms[None] / terms.sum())


@pytest.mark.parametrize("kind", ["LSTM", pytest.param("GRU", marks=pytest.mark.slow)])
@pytest.mark.long
def test_a_thousand_steps_do_not_drift(programs, slow, kind):
    random = np.random.default_rng(SEED)
    steps, width, units = 1000, 4, 64 if slow else 8
    rows, bound = units * (4 if kind == "LSTM" else 3), 1.5 / np.sqrt(units)
    shapes = {"w": (1, rows, width), "r": (1, rows, units), "b": (1, 2 * rows)}
    weights = {name: random.uniform(-bound, bound, shape) for name, shape in shapes.items()}
    keeping_gate = 2 * units if kind == "LSTM" else 0
    weights["b"][0, keeping_gate : keeping_gate + units] += 2
    node = helper.make_node(kind, ["x", *weights], ["y"], hidden_size=units)
    model = save_model(programs, [node], {"x": [steps, 1, width]}, weights)
    x = np.float32(random.uniform(-1, 1, (steps, 1, width)))
    [y] = evaluate_model(programs, "model.onnx", [x], 1, ["--input-range=-1,1"], in_private)
    assert_close(y, run_reference(model, {"x": x})[0])


def test_the_plan_is_public_and_the_model_is_not(programs):
    random = np.random.default_rng(SEED)
    plans, models = set(), set()
    for _ in range(3):
        save_dense(programs, random.uniform(0.5, 1, (3, 8)))
        printed = programs.run("opaf", "compile", "model.onnx", "--input-range=-1,1", *FILES).stdout
        plans.add((programs.folder / "model.plan").read_bytes())
        models.add((programs.folder / "model.opaf").read_bytes())
    assert (len(plans), len(models)) == (1, 3)
    assert stat.S_IMODE((programs.folder / "model.opaf").stat().st_mode) == 0o600
    assert all(word in printed for word in ("rounds", "online", "stored"))


def test_samples_give_each_column_a_range_with_a_margin(programs):
    weights = np.array([[900.0], [2e-6], [0.1]], np.float32)
    save_dense(programs, weights)
    samples = np.array([[0.00013, -123456.7, 5], [0.00091, 654321.9, 5]])
    np.save(programs.folder / "samples.npy", samples)
    options = ["--input-range-from", "samples.npy"]
    x = samples + 0.1 * (samples - samples[::-1])
    [y] = evaluate_model(programs, "model.onnx", [x], 1, options)
    assert_close(y, np.tanh(x @ weights))
    plan = (programs.folder / "model.plan").read_bytes()
    assert not any(value.tobytes() in plan for value in samples[:, :2].flatten())

    np.save(programs.folder / "x.npy", [[0.002, 0, 5]])
    message = programs.fail("opaf", "run", "model.opaf", "--input", "x.npy", "-o", "refused.npy")
    assert "value 0" in message
    assert "declared range" in message
    assert not (programs.folder / "refused.npy").exists()


def test_each_input_has_its_own_range_and_axes_their_lengths(programs):
    save_model(
        programs, [helper.make_node("Mul", ["a", "b"], ["y"])], {"a": ["n", 2], "b": ["n", 2]}
    )
    ranges = ["--input-range=0,1", "--input-range=-9,9"]
    ports = programs.json("opaf", "compile", "model.onnx", *ranges, "--dim", "n=5")["inputs"]
    assert [(p["range"], p["shape"]) for p in ports] == [([0, 1], [5, 2]), ([-9, 9], [5, 2])]
    assert "2 inputs" in programs.fail("opaf", "compile", "model.onnx", *ranges, ranges[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--input-range"),
        (["--input-range=1,0"], "in order"),
        (["--input-range=0,1", "--input-range-from=samples.npy"], "either"),
        (["--input-range=0,1", "--dim=batch"], "--dim"),
        (["--input-range=0,1", "--dim=batch=0"], "--dim"),
        (["--input-range=0,1", "--dim=batch=1", "--dim=batch=2"], "twice"),
        (["--input-range=0,1", "--precision=31"], "30"),
        (["--input-range=0,1", "--suite=quick"], "fast, opaf or sirnn"),
        (["--input-range=0,1e30"], "It compiles with --input-range=0,1e+"),
        (["--input-range-from=samples.npy"], "NaN"),
        (["--input-range-from=wide.npy"], "2 x 4"),
        (["--input-range-from=empty.npy"], "no samples"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_file(programs, options, cause):
    save_dense(programs, np.ones((3, 2)))
    np.save(programs.folder / "samples.npy", [[0, np.nan, 1]])
    np.save(programs.folder / "wide.npy", np.zeros((2, 4)))
    np.save(programs.folder / "empty.npy", np.zeros((0, 3)))
    assert cause in programs.fail("opaf", "compile", "model.onnx", *options, *FILES)
    assert [path.name for path in programs.folder.glob("*model*")] == ["model.onnx"]


def test_run_refuses_what_a_query_would(programs):
    save_dense(programs, np.ones((3, 2)))
    programs.run("opaf", "compile", "model.onnx", "--input-range=0,1", *FILES)
    files = ["--input", "x.npy", "--output", "y.npy"]
    for x, cause in [
        (np.zeros((2, 4)), "2 x 4"),
        ([[0, np.nan, 0]], "NaN"),
        ([[0, 2, 0]], "range"),
    ]:
        np.save(programs.folder / "x.npy", x)
        assert cause in programs.fail("opaf", "run", "model.opaf", *files)
    assert "1 input" in programs.fail("opaf", "run", "model.opaf", *files, "--input", "x.npy")
    assert "plan" in programs.fail("opaf", "run", "model.plan", *files)
    assert not (programs.folder / "y.npy").exists()


@pytest.mark.parametrize("source", ["w", "derived", "lengths"])
@pytest.mark.parametrize("kind", ["Greater", "Cast"])
def test_a_weight_that_becomes_a_condition_is_named(programs, source, kind):
    operands, attributes = [source], {"to": onnx.TensorProto.BOOL}
    if kind == "Greater":
        operands, attributes = [source, "zero"], {}
    nodes = [
        helper.make_node("Sign", ["w"], ["signs"]),
        helper.make_node("Relu", ["signs"], ["derived"]),
        helper.make_node("Shape", ["x"], ["axes"]),
        helper.make_node("Cast", ["axes"], ["lengths"], to=onnx.TensorProto.FLOAT),
        helper.make_node(kind, operands, ["mask"], name="chooser", **attributes),
        helper.make_node("Neg", ["x"], ["negated"]),
        helper.make_node("Where", ["mask", "x", "negated"], ["y"]),
    ]
    save_model(programs, nodes, {"x": [1, 2]}, {"w": [0.5, -0.5], "zero": 0})
    notes = programs.run("opaf", "compile", "model.onnx", "--input-range=0,1").stderr
    assert (f"chooser ({kind}) turns weights" in notes) == (source != "lengths")
