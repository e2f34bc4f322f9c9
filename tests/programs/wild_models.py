"""Small random models whose features and weights range from 1e-9 to 1e9."""

import numpy as np
from onnx import helper, numpy_helper
from onnx_graphs import SEED, make_model, open_reference

DECADES = 9
CANCELLED = 1e-5


class WildModel:
    """Each value has a size for each column. Weights either suit those sizes, as training would
    make them, or ignore them."""

    def __init__(self, case, seed=SEED):
        self.random = np.random.default_rng([seed, case])
        self.nodes, self.weights = [], {}
        self.features = self.sizes(self.between(1, 5))
        self.signed = self.random.random(len(self.features)) < 0.5
        self.offsets = self.features * self.random.choice([0, 0, 0, 3, 100], len(self.features))
        self.features = np.minimum(self.features, 10.0**DECADES - self.offsets.clip(max=9e8))
        self.is_probability = False

        x, sizes = "x", self.features
        if self.offsets.any() or self.chance(0.2):
            x = self.add("Sub", x, self.weight(self.offsets))
        if self.chance(0.2):
            x, sizes = self.add("Mul", x, self.weight(1 / sizes)), np.ones_like(sizes)
        for _ in range(self.between(0, 2)):
            x, sizes = self.pick([self.dense] * 3 + [self.gated, self.recurrent])(x, sizes)
        self.output = self.head(x, sizes)
        # With such weights, float32 is itself often off in the leading digits.
        self.reference = open_reference(self.onnx(np.float64))

    def between(self, low, high):
        return int(self.random.integers(low, high + 1))

    def chance(self, share):
        return self.random.random() < share

    def pick(self, choices):
        return choices[self.between(0, len(choices) - 1)]

    def sizes(self, shape):
        """Alike, or up to all the decades apart."""
        spread = self.pick([0, 1, 3, 6, DECADES])
        centre = self.random.uniform(spread - DECADES, DECADES - spread)
        return 10 ** (centre + self.random.uniform(-spread, spread, shape))

    def weight(self, values):
        name = f"w{len(self.weights)}"
        magnitudes = abs(values).clip(10.0**-DECADES, 10.0**DECADES)
        self.weights[name] = np.float32(np.sign(values) * magnitudes)
        return name

    def add(self, op, *inputs):
        self.nodes.append(helper.make_node(op, inputs, [f"v{len(self.nodes)}"]))
        return self.nodes[-1].output[0]

    def linear(self, x, sizes, wanted):
        """Aims at results of the `wanted` sizes. Returns their name and their true sizes."""
        shape = (len(sizes), len(wanted))
        magnitudes = self.sizes(shape) if self.chance(0.15) else np.outer(1 / sizes, wanted)
        matrix = self.weight(self.random.normal(size=shape) * magnitudes)
        self.last_factors = x, self.weights[matrix]
        y, sizes = self.add("MatMul", x, matrix), sizes @ abs(self.weights[matrix])
        if self.chance(0.6):
            y = self.add("Add", y, self.weight(self.random.normal(size=len(sizes)) * sizes / 2))
        return y, sizes

    def squashed(self, op, x, sizes, width):
        wanted = self.sizes(width) if self.chance(0.2) else np.full(width, self.pick([1.0, 5.0]))
        y, sizes = self.linear(x, sizes, wanted)
        return self.add(op, y), np.minimum(sizes, 1) if op == "Tanh" else np.ones(width)

    def dense(self, x, sizes):
        op, width = self.pick(["Relu", "Relu", "Tanh", "Sigmoid"]), self.between(1, 5)
        if op != "Relu":
            return self.squashed(op, x, sizes, width)
        y, sizes = self.linear(x, sizes, self.sizes(width))
        return self.add(op, y), sizes

    def gated(self, x, sizes):
        gate, _ = self.squashed("Sigmoid", x, sizes, len(sizes))
        return self.add("Mul", gate, x), sizes

    def recurrent(self, x, sizes):
        width = self.between(1, 3)
        drive, _ = self.linear(x, sizes, np.ones(width))
        gain = self.pick([0.5, 1, 1, 30])
        matrix = self.weight(self.random.normal(size=(width, width)) * gain)
        state = self.add("Tanh", drive)
        for _ in range(self.between(1, 6)):
            state = self.add("Tanh", self.add("Add", drive, self.add("MatMul", state, matrix)))
        return state, np.ones(width)

    def head(self, x, sizes):
        op = self.pick([None, None, "Relu", "Tanh", "Sigmoid", "Softmax", "Exp"])
        width = self.between(1 + (op == "Softmax"), 4)
        self.is_probability = op in ("Sigmoid", "Softmax")
        if op in (None, "Relu"):
            y, _ = self.linear(x, sizes, self.sizes(width))
            return self.add(op, y) if op else y
        return self.squashed(op, x, sizes, width)[0]

    def draw(self, count):
        """Inputs as the features really are."""
        unit = self.random.uniform(-1.0 * self.signed, 1, (count, len(self.features)))
        return self.offsets + unit * self.features

    def onnx(self, dtype=np.float32):
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        x = helper.make_tensor_value_info("x", kind, ["n", len(self.features)])
        weights = [numpy_helper.from_array(dtype(w), name) for name, w in self.weights.items()]
        nodes, outputs = self.nodes, [self.output]
        if dtype is np.float64:
            last = nodes[-1]
            shown = [self.last_factors[0], last.input[0] if last.op_type == "Relu" else self.output]
            nodes = nodes + [
                helper.make_node("Abs", [v], [f"size{i}"]) for i, v in enumerate(shown)
            ]
            outputs += ["size0", "size1"]
        return make_model(nodes, [x], outputs, weights)

    def expected(self, x):
        return self.reference.run(None, {"x": x})[0]

    def column_sizes(self, x):
        """A ReLU that barely opens has the size of its argument. Terms that cancel to under
        CANCELLED of their size leave nothing that float32 would keep."""
        _, factors, sizes = self.reference.run(None, {"x": x})
        terms = (factors @ abs(self.last_factors[1])).max(axis=0)
        is_linear = self.nodes[-1].op_type in ("MatMul", "Add", "Relu")
        return np.maximum(
            sizes.max(axis=0), CANCELLED * (terms if is_linear else terms.clip(max=1))
        )

    def well_conditioned(self, x):
        """Leaves out the rows where the last four bits of a float32 input move an output by a tenth
        of its size. The model as it is saved has no reliable answer there."""
        nudge = x * self.random.choice([-(2.0**-20), 2.0**-20], x.shape)
        moved = abs(self.expected(x + nudge) - self.expected(x - nudge))
        return x[(moved <= 0.1 * self.column_sizes(x)).all(axis=1)]

    def across(self, low, high, count):
        """Inputs all over one range. Each feature is real, at an end, or of any magnitude."""
        real = self.draw(count)
        uniform = self.random.uniform(low, high, real.shape)
        smaller = uniform * 10 ** self.random.uniform(-DECADES, 0, real.shape)
        kinds = self.random.integers(0, 5, real.shape)
        return np.choose(kinds, [real, low, high, uniform, smaller]).clip(low, high)

    def near_changes(self, x):
        """A point between each two rows, where the first output crosses its mean of the two."""
        low, high = x[:-1], x[1:]
        at_low, at_high = self.expected(low)[:, :1], self.expected(high)[:, :1]
        for _ in range(self.between(4, 40)):
            middle = (low + high) / 2
            there = self.expected(middle)[:, :1]
            with np.errstate(invalid="ignore"):
                nearer_low = abs(there - at_low) < abs(there - at_high)
            low, high = np.where(nearer_low, middle, low), np.where(nearer_low, high, middle)
        return low
