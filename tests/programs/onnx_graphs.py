"""Building ONNX models beside ONNX Runtime's values for them, and running them through OPAF."""

import os

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper

SEED = int(os.environ.get("OPAF_TEST_SEED", "1"), 0)
NEWEST_OPSET = 23
TOLERANCE = 1e-3


def declare(name, value):
    kind = helper.np_dtype_to_tensor_dtype(value.dtype)
    return helper.make_tensor_value_info(name, kind, value.shape)


def untyped(names):
    return [helper.make_empty_tensor_value_info(name) for name in names]


def make_model(nodes, inputs, outputs, weights=(), opset=17):
    graph = helper.make_graph(nodes, "test", inputs, untyped(outputs), weights)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=10)


def save_model(programs, nodes, inputs, weights=None):
    """`inputs` and `weights` map names to shapes and to arrays. The output is y."""
    declared = [
        helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, s) for n, s in inputs.items()
    ]
    tensors = [numpy_helper.from_array(np.float32(w), n) for n, w in (weights or {}).items()]
    model = make_model(nodes, declared, ["y"], tensors)
    onnx.save(model, programs.folder / "model.onnx")
    return model


def open_reference(model):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(model.SerializeToString(), options)


def run_reference(model, feeds):
    return open_reference(model).run(None, feeds)


class Graph:
    """Values go by name. Each node's are computed by ONNX Runtime as it is added."""

    def __init__(self, *seed, opset=None):
        self.random = np.random.default_rng([SEED, *seed])
        self.opset = opset or self.between(11, NEWEST_OPSET)
        self.values = {}
        self.nodes, self.inputs, self.weights = [], [], []

    def between(self, low, high):
        return int(self.random.integers(low, high + 1))

    def coin(self):
        return bool(self.between(0, 1))

    def pick(self, choices):
        return choices[self.between(0, len(choices) - 1)]

    def draw(self, shape):
        return np.asarray(self.random.uniform(-1, 1, shape), np.float32)

    def shape(self, name):
        return self.values[name].shape

    def name(self, value=None):
        name = f"v{len(self.values)}"
        self.values[name] = value
        return name

    def input(self, shape):
        self.inputs.append(self.name(self.draw(shape)))
        return self.inputs[-1]

    def given(self, value):
        """An input that holds this array."""
        self.inputs.append(self.name(np.asarray(value)))
        return self.inputs[-1]

    def constant(self, value, dtype=None):
        """An initializer or a Constant node, with raw or listed data."""
        value = np.asarray(value, dtype)
        name = self.name(value)
        kind = helper.np_dtype_to_tensor_dtype(value.dtype)
        if self.coin():
            proto = numpy_helper.from_array(value, name)
        else:
            proto = helper.make_tensor(name, kind, value.shape, value.flatten())
        if self.coin():
            self.weights.append(proto)
        else:
            self.nodes.append(helper.make_node("Constant", [], [name], value=proto))
        return name

    def reals(self, values):
        return self.constant(values, np.float32)

    def integers(self, values):
        return self.constant(values, np.int64)

    def weight(self, shape):
        return self.constant(self.draw(shape))

    def operand(self, shape):
        return self.input(shape) if self.coin() else self.weight(shape)

    def reference(self, node, captured=()):
        def declared(name, value):
            if isinstance(value, list):
                return helper.make_tensor_sequence_value_info(name, onnx.TensorProto.FLOAT, None)
            return declare(name, value)

        feeds = {name: self.values[name] for name in [*node.input, *captured] if name}
        inputs = [declared(*feed) for feed in feeds.items()]
        return run_reference(make_model([node], inputs, node.output, opset=self.opset), feeds)

    def add(self, op, *inputs, results=None, captured=(), **attributes):
        """Returns the output's name, or a list of them if `results` says how many."""
        names = [self.name() for _ in range(results or 1)]
        node = helper.make_node(op, inputs, names, **attributes)
        self.values.update(zip(names, self.reference(node, captured), strict=True))
        self.nodes.append(node)
        return names if results else names[0]

    def add_listed(self, op, x, argument, values, since, **attributes):
        """For a list that is an attribute before opset `since`, and an input from then on."""
        if self.opset < since:
            return self.add(op, x, **{argument: values}, **attributes)
        return self.add(op, x, self.integers(values), **attributes)

    def save(self, path, outputs):
        """With the nodes in random order."""
        nodes = [self.nodes[i] for i in self.random.permutation(len(self.nodes))]
        inputs = [declare(name, self.values[name]) for name in self.inputs]
        onnx.save(make_model(nodes, inputs, outputs, self.weights, self.opset), path)

    def check(self, programs, outputs, evaluate=None):
        self.save(programs.folder / "model.onnx", outputs)
        inputs = [self.values[name] for name in self.inputs]
        expected = [self.values[name] for name in outputs]
        check_model(programs, "model.onnx", inputs, expected, evaluate=evaluate)


def in_the_clear(programs, files, _queries):
    programs.run("opaf", "run", "model.opaf", *files)


def in_private(programs, files, queries):
    programs.run("opaf-dealer", "generate", "model.plan", "--runs", queries, "--out", "deal")
    programs.pair(
        ["serve", "model.opaf", "--store", "deal/party1", "--exit-after", queries],
        ["query", "--store", "deal/party2", *files],
    )


def evaluate_model(programs, path, inputs, results, options, evaluate=None, queries=1):
    programs.run("opaf", "compile", path, "-o", "model.opaf", "--plan", "model.plan", *options)
    files = []
    for i, x in enumerate(inputs):
        np.save(programs.folder / f"x{i}.npy", x)
        files += ["--input", f"x{i}.npy"]
    for i in range(results):
        files += ["--output", f"y{i}.npy"]
    (evaluate or in_the_clear)(programs, files, queries)
    return [np.load(programs.folder / f"y{i}.npy") for i in range(results)]


def check_model(programs, path, inputs, expected, options=(), evaluate=None):
    """For inputs from -1 to 1."""
    options = ["--input-range=-1,1", *options]
    results = evaluate_model(programs, path, inputs, len(expected), options, evaluate)
    for i, (got, wanted) in enumerate(zip(results, expected, strict=True)):
        context = f"output {i}, with OPAF_TEST_SEED={SEED}"
        assert got.shape == wanted.shape, context
        assert abs(got - wanted).max() <= TOLERANCE * max(1, abs(wanted).max()), context
