"""What can go wrong, by what a caller would do about it."""

import builtins
from typing import Any


class Error(Exception):
    """Any failure of OPAF. The message names the cause, and holds no secret."""


class UsageError(Error, ValueError, TypeError):
    """The call or its arguments break the contract."""


class DataError(Error, ValueError):
    """A file or an input is malformed, damaged or out of range."""


class StorageError(Error, OSError):
    """The operating system refused a read, a write or a socket."""


class PeerError(Error, ConnectionError):
    """The peer left, refused, or is not the other half of this deal."""


class TimeoutError(Error, builtins.TimeoutError):
    """A wait outlasted its bound."""


class ExhaustedError(Error):
    """The parties have too few runs in common. Nothing was spent: refill, and call again."""


class LimitError(Error):
    """The job is past a stated limit, or cannot be computed within its bound."""


class FlaggedError(Error):
    """Some queries left a calibrated range inside the model. Their runs are spent.

    `rows` lists them. `results` has the others' answers, and for these NaN, or -1 or "" as a label.
    """

    rows: list[int]
    results: Any


class ExportError(Error):
    """A model could not be turned into ONNX, or its exporter is not installed."""


class AccuracyError(LimitError):
    """The compiled model is further from the original than the tolerance allows."""


class AccuracyWarning(UserWarning):
    """Something about a compiled model deserves a check on your own inputs."""


# By opaf_status.
BY_STATUS: dict[int, type[Error]] = {
    1: UsageError,
    2: DataError,
    3: StorageError,
    4: PeerError,
    5: TimeoutError,
    6: ExhaustedError,
    7: LimitError,
    10: FlaggedError,
}
