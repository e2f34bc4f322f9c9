"""Users' arrays, tensors and data frames as a model's ports, and its results as arrays."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import _cffi_backend
import numpy as np
from numpy.typing import NDArray

from ._library import Pointer, call, ffi
from .errors import DataError, FlaggedError, UsageError

Array: TypeAlias = NDArray[Any]

DOUBLES, WORDS = ffi.typeof("double[]"), ffi.typeof("uint64_t[]")
FLOAT64 = np.dtype(np.float64)
# As ffi.from_buffer, without its layer of Python.
view: Callable[[Any, Any], Pointer] = _cffi_backend.FFI().from_buffer


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def to_numpy(value: Any) -> Array:
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        value = (value.double() if value.is_floating_point() else value).numpy()
    try:
        return np.asarray(value.to_numpy() if is_frame(value) else value)
    except (TypeError, ValueError):
        raise DataError(f"this {type(value).__name__} is not an array of numbers") from None


def to_reals(value: Any) -> Array:
    """It copies only what is not yet a row-major array of float64."""
    array = value if type(value) is np.ndarray else to_numpy(value)
    try:
        if array.dtype.kind in "biufO":
            return np.asarray(array, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass  # NumPy's message would quote a private value.
    raise DataError(f"an array of {array.dtype} does not hold real numbers")


def to_shares(value: Any) -> Array:
    array = to_numpy(value)
    if array.dtype.kind not in "iu":
        raise DataError(f"shares are integers, not {array.dtype}")
    return np.asarray(array, np.uint64, order="C")


def column_names(value: Any) -> list[str] | None:
    """Those of a data frame, unless they only count the columns."""
    names = list(value.columns) if is_frame(value) else []
    return names if names and all(isinstance(name, str) for name in names) else None


def match_columns(frame: Any, wanted: Sequence[str]) -> Any:
    """A series is one row. Columns that have no names stay where they are."""
    if hasattr(frame, "to_frame") and any(isinstance(n, str) for n in getattr(frame, "index", ())):
        frame = frame.to_frame().T
    names = list(frame.columns) if is_frame(frame) else []
    if names == list(wanted) or not any(isinstance(name, str) for name in names):
        return frame
    if len(set(wanted)) < len(wanted) or Counter(names) != Counter(wanted):
        missing, unknown = (
            [n for n in a if n not in b] for a, b in ((wanted, names), (names, wanted))
        )
        raise DataError(
            f"the columns are not the model's, each once. Missing: {missing[:8]}. "
            f"Unknown: {unknown[:8]}"
        )
    return frame[list(wanted)]


class Port:
    def __init__(self, description: Mapping[str, Any]) -> None:
        self.name: str = description["name"]
        self.shape: tuple[int, ...] = tuple(description["shape"])
        self.rest, self.count = self.shape[1:], math.prod(self.shape)
        self.columns: list[str] | None = description["public_columns"]
        self.is_integer: bool = description["integer"]
        self.classes: list[str] | None = description["classes"]

    def read(self, value: Any) -> Array:
        if self.columns and type(value) is not np.ndarray:
            value = match_columns(value, self.columns)
        array = to_reals(value)
        shape = array.shape
        is_stack = shape[1:] == self.rest and array.size % self.count == 0
        is_table = len(shape) == 2 and shape[1] == self.count and is_frame(value)
        is_bare = self.shape[:1] == (1,) and shape == self.rest
        if not (is_stack or is_table or is_bare):
            raise DataError(
                f"the input '{self.name}' has the shape {shape}. The model's is {self.shape}, or "
                "for several queries a multiple of its first axis"
            )
        return array

    def allocate(self, queries: int) -> Array:
        if not self.shape:
            return np.empty(() if queries == 1 else queries)
        return np.empty((queries * self.shape[0], *self.rest))

    def finish(self, array: Array) -> Array:
        if not self.is_integer:
            return array
        whole = np.where(np.isnan(array), -1, array).astype(np.int64)
        return np.array([*self.classes, ""])[whole] if self.classes else whole


class Ports:
    """A model's inputs and outputs."""

    def __init__(self, summary: Mapping[str, Any]) -> None:
        self.inputs = [Port(port) for port in summary["inputs"]]
        self.outputs = [Port(port) for port in summary["outputs"]]
        self.shapes = [port.shape for port in self.outputs]
        # Among whole numbers alone, -1 could pass for a result.
        self.can_mark_flagged = any(port.classes or not port.is_integer for port in self.outputs)

    def in_order(self, given: Sequence[Any]) -> Sequence[Any]:
        """One dict, or one data frame for several inputs, is taken apart by name."""
        names = [port.name for port in self.inputs]
        if len(given) == 1 and isinstance(given[0], Mapping) and set(given[0]) == set(names):
            return [given[0][name] for name in names]
        if len(given) == 1 and len(names) > 1 and is_frame(given[0]):
            columns = [port.columns[0] if port.columns else port.name for port in self.inputs]
            frame = match_columns(given[0], columns)
            given = [frame[[name]] for name in frame.columns]
        if len(given) != len(names) or isinstance(given[0], Mapping):
            raise UsageError(f"give the model's inputs, in this order or in a dict: {names}")
        return given

    def prepare(self, given: Sequence[Any]) -> tuple[list[Array], int]:
        """The inputs as the library takes them, and the number of queries."""
        if len(given) != len(self.inputs) or type(given[0]) is not np.ndarray:
            given = self.in_order(given)
        inputs = [port.read(value) for port, value in zip(self.inputs, given, strict=True)]
        counts = [array.size // port.count for port, array in zip(self.inputs, inputs, strict=True)]
        if counts.count(counts[0]) != len(counts):
            raise DataError(f"the inputs hold different numbers of queries: {counts}")
        return inputs, counts[0]

    def evaluate(
        self, function: Callable[..., int], given: Sequence[Any], keep_going: bool, owner: Pointer
    ) -> Any:
        """`function` is opaf_query or opaf_model_run."""
        inputs, queries = self.prepare(given)
        outputs = [port.allocate(queries) for port in self.outputs]
        sources, sinks = ([view(DOUBLES, array) for array in each] for each in (inputs, outputs))
        try:
            call(function, owner, sources, sinks, queries)
        except FlaggedError as error:
            if not (keep_going and self.can_mark_flagged):
                self.attach_results(error, outputs, queries)
                raise
        return self.finish(outputs)

    def attach_results(self, error: FlaggedError, outputs: Sequence[Array], queries: int) -> None:
        error.rows = np.flatnonzero(np.isnan(outputs[0].reshape(queries, -1)[:, 0])).tolist()
        error.results = self.finish(outputs)

    def finish(self, outputs: Sequence[Array]) -> Any:
        if len(outputs) == 1:
            return self.outputs[0].finish(outputs[0])
        return tuple(port.finish(array) for port, array in zip(self.outputs, outputs, strict=True))
