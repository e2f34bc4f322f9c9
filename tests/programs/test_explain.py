"""opaf compile --explain: its layers are the model's, and their costs add up to the plan's."""

import numpy as np
import onnx
import pytest
from onnx import helper
from onnx_graphs import save_model
from test_guards import deep_network, typical

pytestmark = pytest.mark.any_backend

COMPILE = ("opaf", "compile", "model.onnx")
PROVED = (*COMPILE, "--input-range=-1,1")
COSTS = ("rounds", "online_bytes", "per_batch_bytes", "stored_bytes")
TLS_RECORD, TLS_OVERHEAD = 16384, 22
MOST_FRAMING_IN_STORES = 128  # Each party's seeds and tag.


def save_convolutional(programs, names=("conv", "relu", "pool", "dense")):
    random = np.random.default_rng(1)
    nodes = [
        helper.make_node("Conv", ["x", "k"], ["c"], names[0], pads=[1] * 4),
        helper.make_node("Relu", ["c"], ["r"], names[1]),
        helper.make_node(
            "AveragePool", ["r"], ["p"], names[2], kernel_shape=[2, 2], strides=[2, 2]
        ),
        helper.make_node("Flatten", ["p"], ["f"]),
        helper.make_node("MatMul", ["f", "w"], ["y"], names[3]),
    ]
    weights = {"k": random.normal(size=(3, 2, 3, 3)), "w": random.normal(size=(48, 5))}
    save_model(programs, nodes, {"x": [1, 2, 8, 8]}, weights)


def totals(summary):
    """The sums over all rows, after checking them against the plan."""
    rows = [*summary["layers"], summary["outside_layers"]]
    sums = {cost: sum(row[cost] for row in rows) for cost in COSTS}
    sent = sums["online_bytes"] + sums["per_batch_bytes"]
    most_records = 2 * (summary["rounds"] + 1) + sent // TLS_RECORD
    assert 0 < summary["online_bytes"] - sent <= TLS_OVERHEAD * most_records + 2 * sums["rounds"]
    assert 0 < sum(summary["store_bytes"]) - sums["stored_bytes"] <= MOST_FRAMING_IN_STORES
    assert max(row["rounds"] for row in rows) <= summary["rounds"] <= sums["rounds"]
    assert sum(row["time_share"] for row in rows) == pytest.approx(1)
    return sums


def table_of(text):
    """Each row's name, and its last five cells: the costs and the share of the time."""
    lines = text.partition("== Layers ==\n\n")[2].partition("\n\n")[0].splitlines()[2:]
    return {
        line.partition("  ")[0]: [int(cell.replace(",", "")) for cell in line.split()[-5:]]
        for line in lines
    }


@pytest.mark.parametrize("network", ["lan", "wan"])
def test_a_chain_of_layers_adds_up_to_its_plan(programs, network):
    save_convolutional(programs)
    command = (*PROVED, "--network", network)
    summary = programs.json(*command, "--explain")
    sums = totals(summary)
    assert sums["rounds"] == summary["rounds"]
    layers = {layer["name"]: layer for layer in summary["layers"]}
    assert [(name, layer["values"]) for name, layer in layers.items()] == [
        ("conv (Conv)", 192),
        ("relu (Relu)", 192),
        ("pool (AveragePool)", 48),
        ("dense (MatMul)", 5),
    ]
    assert not any(layer["guarded"] for layer in layers.values())
    for layer, weights in zip(layers.values(), (54, 0, 0, 240), strict=True):
        assert layer["per_batch_bytes"] == -(-weights * layer["ring_bits"] // 8)

    rows = table_of(programs.run(*command, "--explain").stdout)
    assert list(rows) == [*layers, "(in no layer)", "(the query)"]
    assert all(rows[name][:4] == [layer[c] for c in COSTS] for name, layer in layers.items())
    assert rows["(the query)"] == [*sums.values(), 100]


def test_it_shows_guards_and_changes_no_file(programs, tmp_path):
    random = np.random.default_rng(1)
    onnx.save(deep_network(random), tmp_path / "model.onnx")
    np.save(tmp_path / "samples.npy", typical(random, 16))
    command = (*COMPILE, "--samples", "samples.npy")
    plain = programs.json(*command, "--plan", "plain.plan")
    summary = programs.json(*command, "--plan", "explained.plan", "--explain")
    assert (tmp_path / "plain.plan").read_bytes() == (tmp_path / "explained.plan").read_bytes()
    assert set(summary) - set(plain) == {"layers", "outside_layers"}
    totals(summary)
    guards = sum(layer["guarded"] for layer in summary["layers"])
    assert 0 < guards == programs.run(*command, "--explain").stdout.count("  yes  ")


def test_many_layers_share_rows(programs):
    steps = 150
    values = ["x", *(f"h{i}" for i in range(1, steps)), "y"]
    nodes = [
        helper.make_node("Tanh", [values[i]], [values[i + 1]], f"step{i}") for i in range(steps)
    ]
    save_model(programs, nodes, {"x": [1, 2]})
    summary = programs.json(*PROVED, "--explain")
    assert len(summary["layers"]) == steps
    rows = table_of(programs.run(*PROVED, "--explain").stdout)
    assert list(rows) == [f"step# (Tanh) x {steps}", "(in no layer)", "(the query)"]
    assert rows["(the query)"][:4] == list(totals(summary).values())


def test_the_names_of_nodes_stay_text(programs):
    names = ["\x1b[2J\r\nred", '%s%n"\\', "\x9b31m\u202e", "é" * 500]
    save_convolutional(programs, names)
    text = programs.run(*PROVED, "--explain").stdout
    assert all(line.isprintable() for line in text.split("\n"))
    assert max(map(len, text.splitlines())) < 140
    assert len(table_of(text)) == len(names) + 2
    assert '%s%n"' in text
    assert programs.json(*PROVED, "--explain")["layers"][1]["name"].startswith('%s%n"')


def test_it_cannot_share_standard_output_with_a_file(programs):
    save_convolutional(programs)
    assert "standard output" in programs.run(*PROVED, "--explain", "--plan", "-", status=2).stderr
