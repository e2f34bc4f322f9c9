"""libopaf-offline through cffi: calls that raise, handles that free themselves, and Ctrl-C."""

import json
import os
import re
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import cffi

from .errors import BY_STATUS, Error, UsageError

FilePath = str | os.PathLike[str]
Pointer = Any

FOLDER = Path(__file__).parent


def read_declarations() -> str:
    text = "".join(
        (FOLDER / "include" / f"{name}.h").read_text() for name in ("status", "opaf", "offline")
    )
    text = re.sub(r"#ifdef __cplusplus.*?#endif|/\*.*?\*/", "", text, flags=re.DOTALL)
    text = re.sub(r"^#.*", "", text, flags=re.MULTILINE)
    return text.replace("OPAF_API", "").replace("OPAF_CALL", "opaf_status")


ffi: Any = cffi.FFI()
ffi.cdef(read_declarations())
lib: Any = ffi.dlopen(str(FOLDER / "libopaf-offline.so"))
VERSION: str = ffi.string(lib.opaf_version()).decode()


class ThreadState(threading.local):
    """An exception cannot pass through C, so one that a callback raises waits here."""

    def __init__(self) -> None:
        self.error = ffi.new("opaf_error *")
        self.pending: BaseException | None = None
        self.stop: threading.Event | None = None
        self.is_watched = False


own = ThreadState()


def keep_exception(_kind: object, exception: BaseException, _traceback: object) -> None:
    own.pending = own.pending or exception
    watch()


def is_interrupted(_context: Pointer) -> bool:
    """Python runs its signal handlers on entering this, so Ctrl-C is raised here."""
    return own.pending is not None or (own.stop is not None and own.stop.is_set())


ask_python = ffi.callback("opaf_interrupt", is_interrupted, error=1, onerror=keep_exception)


def watch() -> None:
    lib.opaf_set_interrupt(ask_python, ffi.NULL)
    own.is_watched = True


def call(function: Callable[..., int], *arguments: object) -> None:
    """Adds the last argument, `error`, and raises it."""
    state = own
    if not state.is_watched and threading.current_thread() is threading.main_thread():
        watch()
    status = function(*arguments, state.error)
    if state.pending is not None:
        exception, state.pending = state.pending, None
        watch()
        raise exception
    if status != 0:
        raise to_exception(state.error)


def to_exception(error: Pointer) -> Error:
    message = ffi.string(error.message).decode(errors="replace")
    return BY_STATUS.get(error.status, Error)(message)


def call_aside(work: Callable[[], Any]) -> Any:
    """For work that may go a long time between two checks. Ctrl-C ends the wait for it at once,
    and the work itself at its next check."""
    stop, done = threading.Event(), threading.Event()
    outcome: dict[str, Any] = {}

    def run() -> None:
        own.stop = stop
        watch()
        try:
            outcome["result"] = work()
        except BaseException as exception:
            outcome["exception"] = exception
        done.set()

    threading.Thread(target=run, name="opaf-work", daemon=True).start()
    try:
        while not done.wait(0.05):
            pass
    finally:
        stop.set()
    if "exception" in outcome:
        raise outcome.pop("exception")
    return outcome.pop("result")


def encode(text: FilePath) -> bytes:
    try:
        encoded = os.fsencode(text)
    except (TypeError, UnicodeError):
        raise UsageError(f"expected a path or text, not {type(text).__name__}") from None
    if b"\0" in encoded:
        raise UsageError("a path or a name cannot hold a null character")
    return encoded


def call_for_json(function: Callable[..., int], *arguments: object) -> dict[str, Any]:
    """Adds the argument `summary`, and returns what it gets."""
    summary = ffi.new("char **")
    try:
        call(function, *arguments, summary)
        parsed: dict[str, Any] = json.loads(ffi.string(summary[0]))
        return parsed
    finally:
        lib.opaf_text_free(summary[0])


def release(free: Callable[[Pointer], None], place: Pointer, _parents: object) -> None:
    free(place[0])


class Handle:
    """Owns what a call puts in `place`. That is freed with the last reference to this, and before
    any of `parents`. So no thread can lose a handle that it is using."""

    def __init__(self, kind: str, free: Callable[[Pointer], None], *parents: object) -> None:
        self.place = ffi.new(f"{kind} **")
        self.close = weakref.finalize(self, release, free, self.place, parents)
        self.close.atexit = False  # A daemon thread may still be using it.

    @property
    def pointer(self) -> Pointer:
        return self.place[0]


class Unique:
    """For what stands for secrets or runs, of which there must be no second."""

    def __reduce_ex__(self, _protocol: object) -> NoReturn:
        raise UsageError(
            f"an opaf.{type(self).__name__} cannot be pickled or copied. "
            "Pass on its path, and open it again there"
        )
