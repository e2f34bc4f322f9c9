"""From a trained model to a compiled one, which is then compared with the original."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import DOUBLES, Array, column_names, is_frame, to_numpy, to_reals
from ._exporters import Export, export
from ._library import Handle, call, call_aside, call_for_json, encode, ffi, lib
from ._settings import Progress, Settings, join
from .errors import AccuracyError, AccuracyWarning, DataError, UsageError
from .plans import Model

GOAL, USUAL_TOLERANCE = 1e-3, 1e-2
# The comparison takes so many samples, or as many as have so much material.
MOST_COMPARED, COMPARED_BYTES = 100, 1e9


def as_tuple(value: Any) -> tuple[Any, ...]:
    return () if value is None else value if isinstance(value, tuple) else (value,)


def first_query(sample: Any) -> Any:
    if is_frame(sample):
        return sample.head(1)
    array = to_numpy(sample)
    if array.ndim == 0 or len(array) == 0:
        raise DataError("samples have a first axis, with a query at each index")
    return array[:1]


def add_samples(settings: Settings, sample: Any) -> None:
    array, names = to_reals(sample), column_names(sample)
    texts = [ffi.new("char[]", encode(name)) for name in names or []]
    values = ffi.from_buffer(DOUBLES, array)
    shape = list(array.shape)
    function = lib.opaf_settings_add_array
    call(function, settings.pointer, b"samples", values, len(shape), shape, texts or ffi.NULL)


def compile_onnx(onnx: bytes | Path, settings: Settings) -> Model:
    handle = Handle("opaf_model", lib.opaf_model_free)
    source: tuple[Any, ...] = (
        (lib.opaf_compile_bytes, onnx, len(onnx))
        if isinstance(onnx, bytes)
        else (lib.opaf_compile, encode(onnx))
    )
    summary = call_aside(lambda: call_for_json(*source, settings.pointer, handle.place))
    return Model(handle, summary)


def split_queries(model: Model, samples: Sequence[Any]) -> list[Array]:
    """For each input, the queries to compare on, spread over the samples."""
    arrays = [
        to_numpy(sample).reshape(-1, *port.shape)
        for sample, port in zip(samples, model._ports.inputs, strict=True)
    ]
    most = int(np.clip(COMPARED_BYTES // sum(model.store_bytes), 1, MOST_COMPARED))
    chosen = np.linspace(0, len(arrays[0]) - 1, min(most, len(arrays[0]))).astype(int)
    return [array[chosen] for array in arrays]


def compare(model: Model, exported: Export, tolerance: float) -> list[str]:
    """Sets the summary's `original_error`, and returns warnings."""
    if exported.original is None or not exported.samples:
        return []
    queries = split_queries(model, exported.samples)
    try:
        answers = [exported.original(inputs) for inputs in zip(*queries, strict=True)]
    except Exception as cause:
        return [f"the model was not compared with the original, which failed: {cause}"]
    results = [
        as_tuple(model.run(*inputs, keep_going=True)) for inputs in zip(*queries, strict=True)
    ]
    notes, errors = [], []
    for n, port in enumerate(model._ports.outputs[: len(answers[0])]):
        found, expected = (
            np.concatenate([np.ravel(row[n]) for row in rows]) for rows in (results, answers)
        )
        if found.shape != expected.shape:
            notes.append(f"the output '{port.name}' has another shape in the original")
        elif port.is_integer:
            if wrong := int(np.sum(found != expected.astype(found.dtype.kind))):
                notes.append(
                    f"{wrong} of {found.size} values of '{port.name}' differ from the original's"
                )
        else:
            error = np.abs(found - expected).max() / max(np.abs(expected).max(), 1e-30)
            errors.append(float(error) if np.isfinite(error) else np.inf)
    if not errors:
        return notes
    model.summary["original_error"] = worst = max(errors)
    message = f"on the samples, the model is off by {worst:.2g} of an output's size"
    if worst > tolerance:
        raise AccuracyError(f"{message}. Raise the precision, or allow that with `tolerance`")
    return notes + [message] * (worst > GOAL)


def compile(
    source: Any,
    *,
    samples: Any = None,
    input_range: tuple[float, float] | Sequence[tuple[float, float]] | None = None,
    example: Any = None,
    headroom: float | None = None,
    dim: Mapping[str, int] | None = None,
    shape: Mapping[str, Sequence[int]] | None = None,
    fix: Mapping[str, Any] | None = None,
    precision: int | None = None,
    tolerance: float | None = None,
    suite: str = "fast",
    network: str = "lan",
    joint: bool = False,
    thin_client: bool = False,
    progress: Progress = None,
) -> Model:
    """Compiles a path, an ONNX model, a `torch.nn.Module` or a fitted scikit-learn estimator.

    `samples` are typical inputs, with a query at each index of the first axis: an array, a tensor
    or a data frame, or a tuple with one for each input. They set the ranges, which are public,
    as are a data frame's column names. The result is compared with the original on them: an error
    above `tolerance` (0.01 of an output's size) is an `AccuracyError`, and above 0.001 a warning.

    Without samples, give `input_range`, for all inputs or for each. An exporter then needs an
    `example` of one query. The other options are those of `opaf compile`.
    """
    given = as_tuple(samples)
    if not given and input_range is None:
        raise UsageError("say what the inputs are like, with samples or input_range")
    options = {"headroom": headroom, "precision": precision, "tolerance": tolerance, "suite": suite}
    flags = {"joint": joint, "thin_client": thin_client}
    with (
        Settings(progress, network=network, **options, **flags) as settings,
        tempfile.TemporaryDirectory() as folder,
    ):
        ranges = to_reals([] if input_range is None else input_range)
        for limits in np.atleast_2d(ranges) if ranges.size else []:
            settings.add("input-range", join(limits, ","))
        for name, values, separator in (("dim", dim, ""), ("shape", shape, "x"), ("fix", fix, ",")):
            settings.add_named(name, values, separator)
        one = as_tuple(example) or tuple(map(first_query, given))
        for values in (*given, *one):
            to_reals(values)  # An exporter's message would quote what is no number.
        exported = export(source, given, one, Path(folder))
        for sample in exported.samples:
            add_samples(settings, sample)
        model = compile_onnx(exported.onnx, settings)
    notes = [note.removeprefix("warning: ") for note in model.notes]
    # With fixed inputs, the original has others than the samples.
    notes += (
        [] if fix else compare(model, exported, USUAL_TOLERANCE if tolerance is None else tolerance)
    )
    for note in notes:
        warnings.warn(note.removeprefix("note: "), AccuracyWarning, stacklevel=2)
    return model
