"""A model in ONNX Runtime on one thread: its answers, and its time for a query."""

import time
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import onnxruntime
from numpy.typing import NDArray
from tables import Json

LEAST_TIMINGS = 3
TIMING_SECONDS = 0.25

Array: TypeAlias = NDArray[Any]


def as_array(output: Any) -> Array:
    """A ZipMap's list of dictionaries becomes a matrix, as it does in OPAF."""
    if isinstance(output, list) and isinstance(output[0], dict):
        output = [list(row.values()) for row in output]
    return np.asarray(output, np.float64)


class Reference:
    def __init__(self, model: Path, ports: list[Json], files: list[Path], fixed: dict[str, str]):
        """`ports` are the plan's inputs, each with a file of queries. The others are `fixed`."""
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        self.session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        constants = {name: self.typed(name, float(value)) for name, value in fixed.items()}
        batches = {
            port["name"]: self.typed(port["name"], np.load(file)).reshape(-1, *port["shape"])
            for port, file in zip(ports, files, strict=True)
        }
        self.queries = [
            constants | dict(zip(batches, map(np.asarray, query), strict=True))
            for query in zip(*batches.values(), strict=True)
        ]

    def typed(self, name: str, values: Any) -> Array:
        [declared] = (port.type for port in self.session.get_inputs() if port.name == name)
        element = declared.removeprefix("tensor(").removesuffix(")")
        return np.asarray(values, "float32" if element == "float" else element, order="C")

    def answers(self) -> list[Array]:
        """For each output, its values in all queries."""
        each = [map(as_array, self.session.run(None, query)) for query in self.queries]
        return [np.stack(output) for output in zip(*each, strict=True)]

    def timings(self) -> list[float]:
        seconds: list[float] = []
        end = time.perf_counter() + TIMING_SECONDS
        while len(seconds) < LEAST_TIMINGS or time.perf_counter() < end:
            query = self.queries[len(seconds) % len(self.queries)]
            start = time.perf_counter()
            self.session.run(None, query)
            seconds.append(time.perf_counter() - start)
        return seconds
