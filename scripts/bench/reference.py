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


def as_array(output: Any, classes: list[str] | None) -> Array:
    """As in OPAF, a ZipMap's dictionaries become a matrix, and a text its place in `classes`."""
    if isinstance(output, list) and isinstance(output[0], dict):
        output = [list(row.values()) for row in output]
    elif classes and output.dtype == object:
        output = np.vectorize(classes.index)(output)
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

    def answers(self, ports: list[Json]) -> list[Array]:
        """For each of the plan's outputs, its values in all queries."""
        classes = [port["classes"] for port in ports]
        each = [map(as_array, self.session.run(None, query), classes) for query in self.queries]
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
