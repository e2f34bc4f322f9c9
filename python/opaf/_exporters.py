"""Models of other libraries as ONNX, each with a way to ask the original for its answers."""

import contextlib
import importlib
import importlib.util
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import Array, column_names, is_frame, to_numpy
from .errors import AccuracyWarning, Error, ExportError, UsageError

Original = Callable[[Sequence[Any]], list[Array]]


@dataclass
class Export:
    onnx: bytes | Path
    samples: Sequence[Any]  # One for each input of the ONNX graph.
    original: Original | None  # For one query's inputs.


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        raise missing(module, extra) from cause


def missing(module: str, extra: str) -> ExportError:
    return ExportError(
        f"exporting this model needs {module}. Install it with: pip install 'opaf-mpc[{extra}]'"
    )


def is_instance(value: object, module: str, name: str) -> bool:
    """It imports nothing: whoever has such an object has its module."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def flatten(outputs: Any) -> list[Array]:
    if hasattr(outputs, "values") and callable(outputs.values) and not hasattr(outputs, "shape"):
        outputs = list(outputs.values())
    if isinstance(outputs, list | tuple):
        return [array for item in outputs if item is not None for array in flatten(item)]
    return [to_numpy(outputs)]


@contextlib.contextmanager
def evaluating(module: Any) -> Iterator[None]:
    modes = [(part, part.training) for part in module.modules()]
    module.eval()
    try:
        yield
    finally:
        for part, mode in modes:
            part.training = mode


def export_torch(
    module: Any, samples: Sequence[Any], example: Sequence[Any], folder: Path
) -> Export:
    torch = sys.modules["torch"]
    floats = [weights for weights in module.parameters() if weights.is_floating_point()]
    like = floats[0] if floats else torch.zeros(1)

    def to_tensors(values: Sequence[Any]) -> tuple[Any, ...]:
        tensors = [torch.tensor(to_numpy(value), device=like.device) for value in values]
        return tuple(t.to(like.dtype) if t.is_floating_point() else t for t in tensors)

    def original(inputs: Sequence[Any]) -> list[Array]:
        with evaluating(module), torch.no_grad():
            return flatten(module(*to_tensors(inputs)))

    path = folder / "model.onnx"
    with evaluating(module), warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            torch.onnx.export(module, to_tensors(example), str(path))
        except Exception as cause:
            for name in ("onnx", "onnxscript"):
                if name in str(cause).lower().replace("'", " ").split() and not has(name):
                    raise missing(name, "torch") from cause
            raise
    return Export(path, samples, original)


def has(module: str) -> bool:
    return sys.modules.get(module, True) is not None and bool(importlib.util.find_spec(module))


def export_estimator(estimator: Any, samples: Sequence[Any], example: Sequence[Any]) -> Export:
    """A pipeline that picks its columns by name gets an input for each."""
    skl2onnx = require("skl2onnx", "sklearn")
    if len(example) != 1:
        raise UsageError("a scikit-learn model takes one array or data frame")
    first = example[0]
    names: Any = getattr(estimator, "feature_names_in_", None)
    frames: Any = sys.modules.get("pandas")
    has_names = names is not None and frames is not None
    if has_names and not samples:
        warnings.warn(
            "without samples the plan has no column names, so a query's are taken by position",
            AccuracyWarning,
            stacklevel=4,
        )
    if has_names and column_names(first):
        samples, first = [frame[list(names)] for frame in samples], first[list(names)]
    elif has_names:
        samples = [frames.DataFrame(to_numpy(table), columns=names) for table in samples]
        first = frames.DataFrame(to_numpy(first), columns=names)

    def original(inputs: Sequence[Any]) -> list[Array]:
        x = np.hstack([to_numpy(value) for value in inputs])
        table = frames.DataFrame(x, columns=names) if has_names else x
        if not hasattr(estimator, "predict"):
            return [to_numpy(estimator.transform(table))]
        methods = ["predict", "predict_proba"]
        return [getattr(estimator, m)(table) for m in methods if hasattr(estimator, m)]

    try:
        onnx = skl2onnx.to_onnx(estimator, to_numpy(first).astype(np.float32))
    except (RuntimeError, ValueError):
        if not is_frame(first):
            raise
        onnx = skl2onnx.to_onnx(estimator, first.astype(np.float32))
        samples = [frame[[name]] for frame in samples for name in frame.columns]
    return Export(onnx.SerializeToString(), samples, original)


def ask_runtime(onnx: bytes | Path) -> Original | None:
    """ONNX Runtime's answers, if it is installed."""
    if not has("onnxruntime"):
        return None
    sessions: list[Any] = []

    def original(inputs: Sequence[Any]) -> list[Array]:
        if not sessions:
            runtime = importlib.import_module("onnxruntime")
            source = onnx if isinstance(onnx, bytes) else str(onnx)
            sessions.append(runtime.InferenceSession(source, providers=["CPUExecutionProvider"]))
        feed = {}
        for port, value in zip(sessions[0].get_inputs(), inputs, strict=True):
            kind = port.type.removeprefix("tensor(").removesuffix(")")
            feed[port.name] = to_numpy(value).astype("float32" if kind == "float" else kind)
        return [np.ravel(flatten(output)) for output in sessions[0].run(None, feed)]

    return original


def export(source: Any, samples: Sequence[Any], example: Sequence[Any], folder: Path) -> Export:
    """`folder` takes any files, and must last until the model is compiled."""
    if isinstance(source, str | os.PathLike):
        return Export(Path(source), samples, ask_runtime(Path(source)))
    is_torch = is_instance(source, "torch.nn", "Module")
    is_estimator = is_instance(source, "sklearn.base", "BaseEstimator")
    if (is_torch or is_estimator) and not example:
        raise UsageError("exporting this model needs samples, or an example of one query")
    try:
        if is_torch:
            return export_torch(source, samples, example, folder)
        if is_estimator:
            return export_estimator(source, samples, example)
        if isinstance(source, bytes) or is_instance(source, "onnx", "ModelProto"):
            onnx = source if isinstance(source, bytes) else source.SerializeToString()
            return Export(onnx, samples, ask_runtime(onnx))
    except Error:
        raise
    except Exception as cause:
        raise ExportError(f"the {type(source).__name__} could not be exported: {cause}") from cause
    raise UsageError(
        "opaf.compile takes a path, an ONNX model, a torch.nn.Module or a fitted scikit-learn "
        f"estimator, not a {type(source).__name__}"
    )
