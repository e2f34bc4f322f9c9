"""Rewrites the tables in docs/operators.md, from `opaf operators` and the plan of an example each.

Rounds and bytes are exact, so the table is the same on every machine.
"""

import argparse
import json
import math
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from private import run
from tables import OPAF, ROOT, Cell, Json, table

PAGE = ROOT / "docs" / "operators.md"
PLACE = re.compile(r"(?<=<!-- operators -->\n).*?(?=<!-- end -->)", re.DOTALL)
SIDE = 64
MATRIX, IMAGE = (SIDE, SIDE), (1, 4, 32, 32)
COLUMNS = ["Operator", "Example", "Rounds", "Online, B", "Stored, B", "Limits"]
# These move values, or work on constants.
FREE_FAMILIES = ("Indexing", "Layout", "Constants and types", "On constants only", "Control")


@dataclass
class Example:
    """The first operand is private. Another is too if it is "x", and a weight if it is a shape."""

    text: str = ""
    operands: tuple[Any, ...] = ()
    attributes: dict[str, Any] = field(default_factory=dict)
    shape: tuple[int, ...] = MATRIX
    kind: int = TensorProto.FLOAT
    span: str = "-8,8"
    outputs: int = 1
    first: Any = None  # An operand before the private one.
    opset: int = 24


def tree(kind: str, **more: Any) -> Example:
    """One full tree of depth 6."""
    nodes, leaves = range(127), range(63, 127)
    columns = {
        "nodes_treeids": [0 for _ in nodes],
        "nodes_nodeids": nodes,
        "nodes_featureids": [n % SIDE for n in nodes],
        "nodes_values": [n / 127 for n in nodes],
        "nodes_modes": ["LEAF" if n in leaves else "BRANCH_LEQ" for n in nodes],
        "nodes_truenodeids": [0 if n in leaves else 2 * n + 1 for n in nodes],
        "nodes_falsenodeids": [0 if n in leaves else 2 * n + 2 for n in nodes],
        f"{kind}_treeids": [0 for _ in leaves],
        f"{kind}_nodeids": leaves,
        f"{kind}_ids": [0 for _ in leaves],
        f"{kind}_weights": [n % 7 / 7 for n in leaves],
    }
    return Example("Depth 6", (), columns | more, outputs=1 + len(more))


def examples() -> dict[str, Example]:
    row, channels = (SIDE,), (4,)
    numbers = np.linspace(-1, 1, 2 * SIDE).tolist()
    classes = {"classlabels_ints": [0, 1]}
    machine = {"support_vectors": numbers, "coefficients": [1.0, -1.0], "rho": [0.5]}
    kernel = {"kernel_type": "RBF", "kernel_params": [0.001, 0.0, 3.0]}
    rows = Example("Rows of 64", (np.array([1]),))
    groups = {
        "Add Sub Mul Sum Mean Max Min": Example("Both private", ("x",)),
        "Equal Less LessOrEqual Greater GreaterOrEqual": Example("Both private", ("x",)),
        "Div": Example("Both private, from 1/64 to 64", ("x",), span="0.015625,64"),
        "Sqrt Log Reciprocal": Example("From 1/64 to 64", span="0.015625,64"),
        "Pow": Example("A square", (np.float32(2),)),
        "Clip": Example("Two bounds", (np.float32(0), np.float32(6))),
        "MatMul Gemm": Example("64 x 64 weights", (MATRIX,)),
        "Einsum": Example("Two private matrices", ("x",), {"equation": "ij,jk"}),
        "BatchNormalization": Example("", (*[channels] * 3, np.ones(4, np.float32)), shape=IMAGE),
        "PRelu": Example("", (row,)),
        "Softmax LogSoftmax Hardmax ArgMax ArgMin LpNormalization": Example(
            "Rows of 64", (), {"axis": 1}
        ),
        "LayerNormalization RMSNormalization": Example("Rows of 64", (row,)),
        "InstanceNormalization": Example("", (channels, channels), shape=IMAGE),
        "GroupNormalization": Example("", (channels, channels), {"num_groups": 2}, IMAGE),
        "MeanVarianceNormalization GlobalAveragePool GlobalMaxPool": Example(
            "32 x 32", shape=IMAGE
        ),
        "Attention": Example("4 heads, 32 tokens", ("x", "x"), shape=IMAGE),
        "RotaryEmbedding": Example("", ((1, 32, 16), (1, 32, 16)), shape=IMAGE),
        "Not": Example(kind=TensorProto.BOOL),
        "And Or Xor": Example("Both private", ("x",), kind=TensorProto.BOOL),
        "Where": Example("A private condition", ("x", "x"), kind=TensorProto.BOOL),
        "Gather": Example("A private index, 64 rows of 1", kind=TensorProto.INT64, first=row),
        "OneHot": Example("Depth 4", (np.array(4), np.float32([0, 1])), kind=TensorProto.INT64),
        "ReduceSum ReduceMean ReduceL1 ReduceL2 ReduceSumSquare ReduceLogSumExp": rows,
        "ReduceMax ReduceMin": rows,
        "ReduceProd ReduceLogSum": Example("Rows of 64, near 1", rows.operands, span="0.9,1.1"),
        "CumSum": Example("Rows of 64", (np.array(1),)),
        "Conv ConvTranspose": Example("3 x 3, 4 channels", ((4, 4, 3, 3),), shape=IMAGE),
        "MaxPool AveragePool": Example(
            "2 x 2", (), {"kernel_shape": [2, 2], "strides": [2, 2]}, IMAGE
        ),
        "Resize": Example("Linear, twice", ("", np.float32([2, 2])), {"mode": "linear"}),
        "Upsample": Example("Nearest, twice", (np.float32([2, 2]),), opset=9),
        "Scaler": Example("", (), {"offset": [0.5], "scale": [0.3]}),
        "Normalizer": Example("L2, rows of 64", (), {"norm": "L2"}),
        "Imputer": Example("Of 0", (), {"imputed_value_floats": [0.5]}),
        "OneHotEncoder": Example("4", (), {"cats_int64s": range(4)}, kind=TensorProto.INT64),
        "ArrayFeatureExtractor": Example("", (np.array([3, 1]),)),
        "ZipMap": Example("", (), {"classlabels_int64s": range(SIDE)}),
        "LinearRegressor": Example("", (), {"coefficients": numbers[:SIDE]}),
        "LinearClassifier": Example(
            "2 classes", (), {"coefficients": numbers} | classes, outputs=2
        ),
        "SVMRegressor": Example("RBF, 2 vectors", (), machine | kernel | {"n_supports": 2}),
        "SVMClassifier": Example(
            "RBF, 2 vectors", (), machine | kernel | classes | {"vectors_per_class": [1, 1]}
        ),
        "TreeEnsembleRegressor": tree("target"),
        "TreeEnsembleClassifier": tree("class", classlabels_int64s=[0, 1]),
    }
    for name, gates in {"RNN": 1, "GRU": 3, "LSTM": 4}.items():
        weights = (1, gates * SIDE, SIDE)
        groups[name] = Example("8 steps, 64 units", (weights, weights), shape=(8, 8, SIDE))
    return {name: example for names, example in groups.items() for name in names.split()}


def build(operator: Json, example: Example) -> onnx.ModelProto:
    random = np.random.default_rng(0)
    inputs: list[onnx.ValueInfoProto] = []
    weights, names = [], list[str]()
    for operand in (*[example.first] * (example.first is not None), "x", *example.operands):
        names.append(f"v{len(names)}")
        if not isinstance(operand, str):
            value = (
                np.float32(random.uniform(-1, 1, operand)) if type(operand) is tuple else operand
            )
            weights.append(numpy_helper.from_array(np.asarray(value), names[-1]))
        elif operand:
            is_choice = operator["type"] == "Where" and inputs
            kind = TensorProto.FLOAT if is_choice else example.kind
            inputs.append(helper.make_tensor_value_info(names[-1], kind, example.shape))
        else:
            names[-1] = ""
    outputs = [f"y{i}" for i in range(example.outputs)]
    node = helper.make_node(
        operator["type"], names, outputs, domain=operator["domain"], **example.attributes
    )
    results = list(map(helper.make_empty_tensor_value_info, outputs))
    graph = helper.make_graph([node], "example", inputs, results, weights)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", example.opset)])


def costs(operator: Json, example: Example) -> list[Cell]:
    with tempfile.NamedTemporaryFile(suffix=".onnx") as file:
        onnx.save(build(operator, example), file.name)
        options = [f"--input-range={example.span}", "--precision=16", "--tolerance=1"]
        plan = json.loads(run(OPAF, "compile", file.name, *options, "--explain", "--json"))
    rounds = plan["rounds"] - plan["outside_layers"]["rounds"]
    online, stored = (
        sum(layer[key] for layer in plan["layers"]) for key in ("online_bytes", "stored_bytes")
    )
    return [example.text, rounds, math.ceil(online / SIDE**2), math.ceil(stored / SIDE**2)]


def describe(operator: Json, example: Example | None) -> list[Cell]:
    limits = [operator["note"]] if operator["note"] else []
    if (constants := operator["constant_inputs"]) and operator["family"] != "On constants only":
        limits.append(f"Constant input {', '.join(map(str, constants))}")
    is_free = operator["family"].startswith(FREE_FAMILIES) or operator["type"] == "IsNaN"
    cells = ["", 0, 0, 0] if is_free and not example else costs(operator, example or Example())
    return [operator["type"], *cells, ". ".join(limits)]


def write_tables() -> str:
    """Operators that are alike in all but their names share a row."""
    operators, known = json.loads(run(OPAF, "operators", "--json"))["operators"], examples()
    with ThreadPoolExecutor() as pool:
        described = list(pool.map(lambda op: describe(op, known.get(op["type"])), operators))
    parts = []
    pairs = zip(operators, described, strict=True)
    for family, members in groupby(pairs, lambda pair: pair[0]["family"]):
        rows: dict[tuple[Cell, ...], list[str]] = {}
        for _, (name, *cells) in members:
            rows.setdefault(tuple(cells), []).append(str(name))
        lines = [[", ".join(names), *cells] for cells, names in rows.items()]
        parts.append(f"### {family}\n\n{table(COLUMNS, lines)}\n")
    return "\n".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only fail if the page is out of date")
    old, tables = PAGE.read_text(), write_tables()
    new = PLACE.sub(lambda _: tables, old)
    if not parser.parse_args().check:
        PAGE.write_text(new)
    elif new != old:
        sys.exit(f"{PAGE} is out of date. Run .venv/bin/python {__file__}")


if __name__ == "__main__":
    main()
