"""Calibrated models, in `opaf run` and between two parties. Expected values are ONNX Runtime's."""

import json
import re

import numpy as np
import onnx
import pytest
from network import listening_port
from onnx import TensorProto, helper, numpy_helper
from onnx_graphs import SEED, TOLERANCE, make_model, open_reference

pytestmark = pytest.mark.any_backend

WIDTH, DEPTH = 24, 16
INPUT_LIMIT = 1000
OUTPUTS = ["y.npy", "z.csv"]
FILES = ["--input", "x.npy", "-o", OUTPUTS[0], "-o", OUTPUTS[1]]


def deep_network(random):
    """ReLU layers that keep their values' size, which intervals cannot show. It has two heads."""
    nodes, weights = [], []

    def dense(source, name, columns):
        matrix = random.normal(0, np.sqrt(2 / WIDTH), (WIDTH, columns))
        for suffix, values in ("w", matrix), ("b", random.normal(0, 0.05, columns)):
            weights.append(numpy_helper.from_array(np.float32(values), name + suffix))
        nodes.append(helper.make_node("Gemm", [source, name + "w", name + "b"], [name]))

    hidden = "x"
    for layer in range(DEPTH):
        dense(hidden, f"a{layer}", WIDTH)
        hidden = f"h{layer}"
        nodes.append(helper.make_node("Relu", [f"a{layer}"], [hidden]))
    dense(hidden, "y", 5)
    dense(hidden, "z", 3)
    x = helper.make_tensor_value_info("x", TensorProto.FLOAT, (1, WIDTH))
    return make_model(nodes, [x], ["y", "z"], weights)


def typical(random, rows):
    return random.uniform(-1, 1, (rows, WIDTH)).astype(np.float32)


class Calibrated:
    def __init__(self, programs, *options):
        random = np.random.default_rng(SEED)
        network = deep_network(random)
        self.reference = open_reference(network)
        self.model, self.plan = programs.folder / "model.opaf", programs.folder / "model.plan"
        onnx.save(network, programs.folder / "model.onnx")
        np.save(programs.folder / "samples.npy", typical(random, 64))
        ranges = ["--samples", "samples.npy", f"--input-range=-{INPUT_LIMIT},{INPUT_LIMIT}"]
        files = ["-o", self.model, "--plan", self.plan]
        self.summary = programs.json("opaf", "compile", "model.onnx", *ranges, *options, *files)

    def check(self, folder, x):
        """Each row of the outputs is right, or all NaN. Returns which are NaN."""
        found = np.hstack(
            [np.load(folder / OUTPUTS[0]), np.loadtxt(folder / OUTPUTS[1], delimiter=",", ndmin=2)]
        )
        assert found.shape == (len(x), 8)
        missing = np.isnan(found).all(axis=1)
        for row in np.flatnonzero(~missing):
            expected = np.hstack(self.reference.run(None, {"x": x[row : row + 1]}))[0]
            assert abs(found[row] - expected).max() <= TOLERANCE * max(abs(expected).max(), 1), row
        return missing


@pytest.fixture(scope="module")
def calibrated(module_programs):
    return Calibrated(module_programs)


class Local:
    def __init__(self, programs, calibrated):
        self.programs, self.calibrated = programs, calibrated

    def ask(self, x, *options, status):
        np.save(self.programs.folder / "x.npy", x)
        command = ["opaf", "run", self.calibrated.model, *FILES, *options]
        return self.programs.run(*command, status=status)


class Remote(Local):
    """Deals a run for each row. All must be spent, and the server must notice nothing."""

    def ask(self, x, *options, status):
        programs = self.programs
        np.save(programs.folder / "x.npy", x)
        deal = ["generate", self.calibrated.plan, "--runs", len(x), "--out", "deal"]
        programs.run("opaf-dealer", *deal)
        serve = ["serve", self.calibrated.model, "--store", "deal/party1"]
        server = programs.start("opaf-online", *serve, "--listen", "127.0.0.1:0")
        query = [
            "query",
            "--store",
            "deal/party2",
            "--connect",
            f"127.0.0.1:{listening_port(server)}",
        ]
        result = programs.run("opaf-online", *query, *FILES, *options, status=status)
        server.terminate()
        self.log = programs.finish(server).stderr
        assert not re.search("range|fail", self.log)
        left = len(x) if status == 1 else 0
        assert [programs.status(f"deal/party{n}")["runs_left"] for n in (1, 2)] == [left, left]
        return result


@pytest.fixture(params=[Local, Remote])
def client(request, programs, calibrated):
    return request.param(programs, calibrated)


@pytest.fixture
def random():
    return np.random.default_rng([SEED, 1])


def rows_named(message, reason):
    lists = re.findall(rf"rows? ([\d, ]+) \(counted from 0\): {reason}", message)
    return [int(row) for rows in lists for row in rows.split(",")]


def mixed_rows(random):
    """Rows 1 and 5 leave the calibrated ranges, and rows 2 and 6 the input's."""
    x = typical(random, 8)
    x[[1, 5]] *= 900
    x[2, 3] = INPUT_LIMIT + 1
    x[6, -1] = np.nan
    return x


def test_the_verdict_is_no_output(calibrated):
    assert [port["name"] for port in calibrated.summary["outputs"]] == ["y", "z"]


def test_typical_inputs_are_answered(client, programs, calibrated, random):
    x = typical(random, 20)
    assert client.ask(x, "--keep-going", status=0).stderr == ""
    assert not calibrated.check(programs.folder, x).any()


def test_every_scale_is_right_or_flagged(client, programs, calibrated, random, slow):
    scales = np.geomspace(1, 900, 5000 if slow else 300)
    x = np.float32(typical(random, len(scales)) * scales[:, None])
    message = client.ask(x, "--keep-going", status=4).stderr
    flagged = calibrated.check(programs.folder, x)
    assert not flagged[scales < 2].any()
    assert flagged[scales > 200].all()
    assert rows_named(message, "left a calibrated range") == list(np.flatnonzero(flagged))


def test_more_headroom_answers_more(programs, random):
    roomy = Calibrated(programs, "--headroom", 400)
    x = typical(random, 20) * 200
    Local(programs, roomy).ask(x, status=0)
    assert not roomy.check(programs.folder, x).any()


def test_a_flagged_query_leaves_no_file(client, programs, random):
    x = typical(random, 4)
    x[2] *= 900
    message = client.ask(x, status=4).stderr
    assert "1 of 4 queries" in message
    assert "row 2 " in message
    assert "--keep-going" in message
    assert not any((programs.folder / name).exists() for name in OUTPUTS)


def test_the_requests_after_a_flagged_one_are_sent(programs, calibrated, random):
    x = typical(random, 4)
    x[0] *= 900
    Remote(programs, calibrated).ask(x, "--batch", 1, "--report", "r.json", status=4)
    assert not any((programs.folder / name).exists() for name in [*OUTPUTS, "r.json"])


def test_an_input_out_of_range_is_refused_without_keep_going(client, programs, random):
    assert "outside the declared range" in client.ask(mixed_rows(random), status=1).stderr
    assert not any((programs.folder / name).exists() for name in OUTPUTS)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Local, []),
        (Remote, ["--json"]),
        (Remote, ["--json", "--batch", 3]),
        (Remote, ["--json", "--batch", 1, "--preload"]),
    ],
)
def test_keep_going_answers_the_others(programs, calibrated, random, kind, options):
    x = mixed_rows(random)
    result = kind(programs, calibrated).ask(x, "--keep-going", *options, status=4)
    assert list(np.flatnonzero(calibrated.check(programs.folder, x))) == [1, 2, 5, 6]
    assert rows_named(result.stderr, "left a calibrated range") == [1, 5]
    assert rows_named(result.stderr, "outside the input's declared range") == [2, 6]
    if kind is Remote:
        assert json.loads(result.stdout)["runs"] == {"first": 0, "count": len(x)}


def test_keep_going_needs_no_guards(programs):
    nodes = [helper.make_node("Add", "ab", "y")]
    inputs = [helper.make_tensor_value_info(name, TensorProto.FLOAT, (2, 1)) for name in "ab"]
    onnx.save(make_model(nodes, inputs, ["y"]), programs.folder / "sum.onnx")
    files = ["-o", "sum.opaf", "--plan", "sum.plan"]
    programs.run("opaf", "compile", "sum.onnx", "--input-range=1,2", *files)
    np.save(programs.folder / "a.npy", [[1], [2], [1], [np.inf], [1], [1]])
    np.save(programs.folder / "b.npy", [[1.5], [2], [1], [1], [0], [1]])
    files = ["--input", "a.npy", "--input", "b.npy", "-o", "y.npy"]
    message = programs.run("opaf", "run", "sum.opaf", *files, "--keep-going", status=4).stderr
    assert "queries 1, 2 (counted from 0): outside" in message
    y = np.load(programs.folder / "y.npy")[:, 0]
    np.testing.assert_allclose(y, [2.5, 4] + [np.nan] * 4, atol=TOLERANCE)
