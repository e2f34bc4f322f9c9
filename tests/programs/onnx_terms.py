"""Small ONNX models written as nested calls, such as op.Neg(op.Slice(X, [0], [2])).

An operand is a term, None for an absent one, or anything that NumPy takes as a constant. Python's
floats are float32.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import onnx
from onnx import AttributeProto, TensorProto, helper, numpy_helper
from onnx_graphs import TOLERANCE, declare, evaluate_model, make_model, run_reference, untyped

NUMBERS = itertools.count()
OPSET = 21


@dataclass
class Term:
    """A named value, and all that it takes to compute it, by name and in order."""

    name: str
    nodes: dict = field(default_factory=dict)
    feeds: dict = field(default_factory=dict)


def new_name():
    return f"t{next(NUMBERS)}"


def given(*shape):
    """An input of the model, with distinct values between -1 and 1."""
    name = new_name()
    values = np.sin(1 + np.arange(np.prod(shape), dtype=np.float32)).reshape(shape)
    return Term(name, feeds={name: values})


def as_term(operand):
    if operand is None or isinstance(operand, Term):
        return operand or Term("")
    value = np.asarray(operand)
    if value.dtype == float and not hasattr(operand, "dtype"):
        value = value.astype(np.float32)
    return op.Constant(value=numpy_helper.from_array(value))


def joined(terms):
    nodes = {name: node for term in terms for name, node in term.nodes.items()}
    return nodes, {name: value for term in terms for name, value in term.feeds.items()}


class Operators:
    def __getattr__(self, kind):
        def apply(*operands, results=None, **attributes):
            """Returns a term, or a list of them if `results` says how many."""
            terms = [as_term(operand) for operand in operands]
            names = [new_name() for _ in range(results or 1)]
            node = helper.make_node(kind, [term.name for term in terms], names)
            for key, value in attributes.items():
                of_type = AttributeProto.INTS if value == [] else None
                node.attribute.append(helper.make_attribute(key, value, attr_type=of_type))
            nodes, feeds = joined(terms)
            made = [Term(name, nodes | {names[0]: node}, feeds) for name in names]
            return made if results else made[0]

        return apply


op = Operators()
ANCHOR = given(1)


def computed(constant):
    """Hides a constant from ONNX's shape inference, where that contradicts ONNX Runtime."""
    return op.Identity(constant)


def body(function, *examples):
    """A subgraph. Its inputs have the types and shapes of the examples."""
    inputs = [Term(new_name()) for _ in examples]
    outputs = [op.Identity(result) for result in function(*inputs)]
    declared = [declare(t.name, np.asarray(e)) for t, e in zip(inputs, examples, strict=True)]
    nodes, _ = joined(outputs)
    return helper.make_graph(nodes.values(), "body", declared, untyped(t.name for t in outputs))


def model_of(outputs, opset=OPSET):
    """The model, and the values for its inputs."""
    nodes, feeds = joined(outputs)
    inputs = [declare(*feed) for feed in feeds.items()]
    return make_model(nodes.values(), inputs, [t.name for t in outputs], opset=opset), feeds


def shown(term):
    """Any tensor as an output: a value of an input, then the tensor's shape and its elements."""
    flat = op.Reshape(op.Cast(term, to=TensorProto.FLOAT), [-1])
    return op.Concat(ANCHOR, op.Cast(op.Shape(term), to=TensorProto.FLOAT), flat, axis=0)


def reference(term, opset=OPSET):
    return run_reference(*model_of([term], opset))[0]


def compile_model(programs, model, status=None):
    onnx.save(model, programs.folder / "model.onnx")
    files = ["model.onnx", "-o", "model.opaf", "--plan", "model.plan"]
    return programs.run("opaf", "compile", *files, "--input-range=-1,1", status=status)


def compile_terms(programs, terms, opset=OPSET, status=None):
    return compile_model(programs, model_of([shown(term) for term in terms], opset)[0], status)


def refusal(programs, term, opset=OPSET):
    return compile_terms(programs, [term], opset=opset, status=1).stderr


def check_terms(programs, terms, opset=OPSET):
    """Compares each with ONNX Runtime's. A large element does not loosen the others' tolerance."""
    model, feeds = model_of([shown(term) for term in terms], opset)
    onnx.save(model, programs.folder / "model.onnx")
    inputs, options = list(feeds.values()), ["--input-range=-1,1"]
    results = evaluate_model(programs, "model.onnx", inputs, len(terms), options)
    for i, (got, wanted) in enumerate(zip(results, run_reference(model, feeds), strict=True)):
        assert got.shape == wanted.shape, f"term {i}"
        assert (abs(got - wanted) <= TOLERANCE * np.maximum(1, abs(wanted))).all(), f"term {i}"
