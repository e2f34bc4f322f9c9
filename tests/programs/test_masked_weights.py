"""A batch's masked weights travel once: party 2 keeps them, across connections."""

import itertools
import json
import stat

import numpy as np
import pytest
from network import listening_port
from onnx import helper
from onnx_graphs import SEED, TOLERANCE, save_model

pytestmark = pytest.mark.any_backend

SIDE = 96


class Service:
    def __init__(self, programs):
        self.programs = programs
        self.random = np.random.default_rng(SEED)
        self.weights = self.random.normal(0, 0.1, (SIDE, SIDE)).astype("f")
        nodes = [helper.make_node("MatMul", "xw", "z"), helper.make_node("Relu", "z", "y")]
        save_model(programs, nodes, {"x": [1, SIDE]}, {"w": self.weights})
        options = ["--input-range=-1,1", "-o", "model.opaf", "--plan", "model.plan"]
        summary = programs.json("opaf", "compile", "model.onnx", *options)
        self.first, self.later = summary["online_bytes"], summary["later_online_bytes"]
        assert self.first - self.later > 4 * SIDE * SIDE
        self.copy = programs.folder / "deal" / "party2" / "masked-weights"
        self.deal(4)
        self.serve()

    def deal(self, runs):
        self.programs.run("opaf-dealer", "generate", "model.plan", "--runs", runs, "--out", "deal")

    def serve(self):
        serve = ["serve", "model.opaf", "--store", "deal/party1", "--listen", "127.0.0.1:0"]
        self.server = self.programs.start("opaf-online", *serve)
        self.address = f"127.0.0.1:{listening_port(self.server)}"

    def ask(self, queries=1, *options):
        """Checks the answers on a new connection, and returns its online bytes."""
        x = self.random.uniform(-1, 1, (queries, SIDE))
        np.save(self.programs.folder / "x.npy", x)
        files = ["--input", "x.npy", "-o", "y.npy", "--report", "r.json"]
        query = ["query", "--store", "deal/party2", "--connect", self.address]
        self.programs.run("opaf-online", *query, *files, *options)
        y = np.load(self.programs.folder / "y.npy")
        assert abs(y - np.maximum(x @ self.weights, 0)).max() <= TOLERANCE
        online = json.loads((self.programs.folder / "r.json").read_text())["online"]
        return online["bytes_sent"] + online["bytes_received"]


@pytest.fixture
def service(programs):
    return Service(programs)


def test_they_travel_once_for_a_batch(service):
    assert [service.ask(), service.ask()] == [service.first, service.later]
    assert stat.S_IMODE(service.copy.stat().st_mode) == 0o600
    service.server.terminate()
    service.programs.finish(service.server, status=None)
    service.serve()
    assert [service.ask(), service.ask()] == [service.later] * 2
    assert not service.copy.exists()
    service.deal(2)
    assert [service.ask(), service.ask()] == [service.first, service.later]


def test_a_request_across_two_batches_keeps_the_second(service):
    service.ask(3)
    service.deal(4)
    service.ask(2)
    assert service.ask() == service.later


@pytest.mark.parametrize("place", [0, 20, 40, 5000, -1])
def test_a_damaged_copy_is_replaced(service, place):
    service.ask()
    contents = bytearray(service.copy.read_bytes())
    contents[place] ^= 1
    service.copy.write_bytes(contents)
    assert [service.ask(), service.ask()] == [service.first, service.later]


def test_a_preloaded_query_has_them_before_its_input(service):
    assert [service.ask(1, "--preload"), service.ask(1, "--preload")] == [service.later] * 2
    assert service.ask() == service.later


@pytest.mark.parametrize("widths", [(256, 128), (64, 512, 10), (128, 256, 256, 4)])
def test_weights_that_each_tile_reads_anew_serve_every_connection(programs, widths):
    """So many rows make the server read the weights twice: for their masks, and for the product."""
    random = np.random.default_rng(SEED)
    x = expected = random.uniform(-1, 1, (1, 32, widths[0]))
    nodes, weights, value = [], {}, "x"
    for i, shape in enumerate(itertools.pairwise(widths)):
        weights[f"w{i}"] = random.normal(0, shape[0] ** -0.5, shape)
        expected = np.maximum(expected @ weights[f"w{i}"], 0)
        nodes.append(helper.make_node("MatMul", [value, f"w{i}"], [f"z{i}"]))
        value = "y" if i == len(widths) - 2 else f"h{i}"
        nodes.append(helper.make_node("Relu", [f"z{i}"], [value]))
    save_model(programs, nodes, {"x": x.shape}, weights)
    np.save(programs.folder / "x.npy", x)
    options = ["--input-range=-1,1", "-o", "model.opaf", "--plan", "model.plan"]
    programs.run("opaf", "compile", "model.onnx", *options)
    programs.run("opaf-dealer", "generate", "model.plan", "--runs", 3, "--out", "deal")
    serve = ["serve", "model.opaf", "--store", "deal/party1", "--listen", "127.0.0.1:0"]
    address = f"127.0.0.1:{listening_port(programs.start('opaf-online', *serve))}"
    for _ in range(3):
        files = ["--input", "x.npy", "-o", "y.npy"]
        programs.run("opaf-online", "query", "--store", "deal/party2", "--connect", address, *files)
        assert abs(np.load(programs.folder / "y.npy") - expected).max() <= TOLERANCE
