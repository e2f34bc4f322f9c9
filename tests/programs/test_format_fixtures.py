"""Plans, a compiled model and stores that a release wrote must open and work in every later one.

To freeze a new format version N, run this file with N as its argument, and add N to VERSIONS.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from conftest import Job, Programs
from network import listening_port
from onnx import TensorProto, helper, numpy_helper

VERSIONS = [1, 2]
FIXTURES = Path(__file__).parent.parent / "fixtures"
COUNT = 8
WEIGHTS = (np.arange(6, dtype=np.float32).reshape(3, 2) - 2) / 4


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


# Between them and the model, they use every operation and both kinds of DPF key.
FUNCTIONS = {
    "sigmoid": (["sigmoid", "--bits", 20, "--scale", 16], sigmoid),
    "wide-tanh": (["tanh", "--bits", 32, "--scale", 16], np.tanh),
    "fine-exp": (["exp", "--bits", 24, "--scale", 20], np.exp),
    "paper": (["tanh", "--bits", 16, "--scale", 9, "--suite", "opaf"], np.tanh),
}


def archive(version):
    return FIXTURES / f"formats-{version}.tar.gz"


@pytest.fixture(params=VERSIONS)
def frozen(request, programs):
    with tarfile.open(archive(request.param)) as files:
        for member in files:
            target = programs.folder / member.name
            target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            target.touch(mode=0o600)
            target.write_bytes(files.extractfile(member).read())
    return programs


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_functions_stores_are_spent_and_refilled(frozen, name):
    job = Job(frozen.folder / f"{name}.plan", {}, frozen.folder / f"{name}.deal")
    for store in job.stores:
        frozen.run("opaf", "store", "verify", store)
    frozen.run("opaf-dealer", "generate", job.plan, "--runs", 2, "--out", job.deal)
    x = np.linspace(-7.5, 7.5, 2 * COUNT)
    y, reports = frozen.evaluate(job, x)
    assert reports[0]["runs"] == {"first": 0, "count": 2}
    arguments, function = FUNCTIONS[name]
    assert np.abs(y - function(x)).max() * 2 ** arguments[4] < (5 if name == "paper" else 1)


def test_a_model_is_served_from_its_stores(frozen):
    x = np.array([[0.5, -1, 0.25]])
    np.save(frozen.folder / "x.npy", x)
    serve = ["serve", "model.opaf", "--store", "model.deal/party1", "--exit-after", 1]
    server = frozen.start("opaf-online", *serve, "--listen", "127.0.0.1:0")
    query = ["query", "--store", "model.deal/party2", "--input", "x.npy", "--output", "y.npy"]
    frozen.run("opaf-online", *query, "--connect", f"127.0.0.1:{listening_port(server)}")
    frozen.finish(server)
    assert np.abs(np.load(frozen.folder / "y.npy") - sigmoid(x @ WEIGHTS).sum()).max() < 1e-4


@pytest.mark.parametrize("frozen", VERSIONS[1:], indirect=True)
def test_a_guarded_network_and_a_half_that_waits_at_the_dealer(frozen):
    """Party 1 fetched its half when the archive was made, so this pins what a seed gives."""
    dealer = frozen.start("opaf-dealer", "serve", "--state", "state", "--listen", "127.0.0.1:0")
    address = f"127.0.0.1:{listening_port(dealer)}"
    frozen.run("opaf", "store", "refill", "network.deal/party2", "--from", address, "--runs", 0)
    x = np.load(frozen.folder / "samples.npy")[:1]
    np.save(frozen.folder / "x.npy", x)
    frozen.pair(
        ["serve", "network.opaf", "--store", "network.deal/party1", "--exit-after", 1],
        ["query", "--store", "network.deal/party2", "--input", "x.npy", "--output", "y.npy"],
    )
    (expected,) = onnxruntime.InferenceSession(frozen.folder / "network.onnx").run(None, {"x": x})
    assert np.abs(np.load(frozen.folder / "y.npy") - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("file", "name", "command"),
    [
        ("sigmoid.plan", "opaf-plan", ["opaf-dealer", "generate", "--runs", 1, "--out", "new"]),
        ("model.opaf", "opaf-model", ["opaf", "run", "--input", "x.npy", "--output", "y.npy"]),
    ],
)
def test_a_newer_version_is_refused_by_name(frozen, file, name, command):
    path = frozen.folder / file
    contents = bytearray(path.read_bytes())
    contents[contents.index(b"version") + len("version")] = 99
    path.write_bytes(contents)
    assert f"{name} has format version 99" in frozen.fail(*command, file)


def freeze_network(programs):
    random = np.random.default_rng(1)
    nodes = [
        helper.make_node("Conv", "xk", "c", pads=[1] * 4),
        helper.make_node("Relu", "c", "r"),
        helper.make_node("MaxPool", "r", "p", kernel_shape=[2, 2], strides=[2, 2]),
        helper.make_node("Flatten", "p", "f"),
        helper.make_node("ReduceSum", "f", "s"),
        helper.make_node("Div", "fs", "d"),
        helper.make_node("MatMul", "dw", "h"),
        helper.make_node("LayerNormalization", "hg", "n"),
        helper.make_node("Softmax", "n", "y"),
    ]
    shapes = {"k": (2, 1, 3, 3), "w": (8, 4), "g": (4,)}
    graph = helper.make_graph(
        nodes,
        "network",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, (1, 1, 4, 4))],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, (1, 4))],
        [numpy_helper.from_array(random.normal(size=s).astype("f"), n) for n, s in shapes.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.save(model, programs.folder / "network.onnx")
    np.save(programs.folder / "samples.npy", random.normal(size=(32, 1, 4, 4)).astype("f"))
    outputs = ["-o", "network.opaf", "--plan", "network.plan"]
    assert programs.json("opaf", "compile", "network.onnx", "--samples=samples.npy", *outputs)[
        "guarded"
    ]
    programs.run("opaf-dealer", "enrol", "network.plan", "--state=state", "--out=network.deal")
    dealer = programs.start("opaf-dealer", "serve", "--state=state", "--listen=127.0.0.1:0")
    address = f"127.0.0.1:{listening_port(dealer)}"
    programs.run("opaf", "store", "refill", "network.deal/party1", "--from", address, "--runs=1")
    programs.stop_all()


def freeze(version, programs):
    freeze_network(programs)
    for name, (arguments, _) in FUNCTIONS.items():
        programs.deal(*arguments, "--count", COUNT, name=name)
    graph = helper.make_graph(
        [
            helper.make_node("MatMul", "xw", "h"),
            helper.make_node("Sigmoid", "h", "s"),
            helper.make_node("ReduceSum", "s", "y"),
        ],
        "layer",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, (1, 3))],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, (1, 1))],
        [numpy_helper.from_array(WEIGHTS, "w")],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)])
    onnx.save(model, programs.folder / "model.onnx")
    outputs = ["-o", "model.opaf", "--plan", "model.plan"]
    programs.run("opaf", "compile", "model.onnx", "--input-range=-1,1", *outputs)
    programs.run("opaf-dealer", "generate", "model.plan", "--runs", 1, "--out", "model.deal")
    with tarfile.open(archive(version), "x:gz") as files:
        for path in sorted(filter(Path.is_file, programs.folder.rglob("*"))):
            member = tarfile.TarInfo(str(path.relative_to(programs.folder)))
            member.size = path.stat().st_size
            with path.open("rb") as contents:
                files.addfile(member, contents)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        freeze(int(sys.argv[1]), Programs(Path(folder)))
