"""Keyword arguments as the library's settings, and the progress of long work."""

import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

from ._library import Handle, Pointer, call, encode, ffi, keep_exception, lib
from .errors import UsageError

# A function of the step's name and how much of it is done; or whether to show a line. With None, a
# terminal or a notebook gets one once the work has taken a second.
Progress = Callable[[str, float], None] | bool | None


class ProgressLine:
    def __init__(self, delay: float) -> None:
        self.due = time.monotonic() + delay
        self.is_shown = False

    def __call__(self, step: str, fraction: float) -> None:
        if time.monotonic() >= self.due:
            self.due, self.is_shown = time.monotonic() + 0.1, True
            print(f"\ropaf: {step}, {fraction:.0%}".ljust(50), end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        self.due = float("inf")
        if self.is_shown:
            print("\r".ljust(50), end="\r", file=sys.stderr, flush=True)


def choose_display(progress: Progress) -> Callable[[str, float], None] | None:
    if progress is None:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        return ProgressLine(1) if is_watched else None
    if isinstance(progress, bool):
        return ProgressLine(0) if progress else None
    return progress


def join(values: Any, separator: str) -> str:
    """A number, or any nesting of them, as the commands take it."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    if isinstance(values, list | tuple):
        return separator.join(join(value, separator) for value in values)
    return str(int(values) if isinstance(values, bool) else values)


class Settings:
    """A context manager, which clears the progress line."""

    def __init__(self, progress: Progress = False, **options: Any) -> None:
        self.handle = Handle("opaf_settings", lib.opaf_settings_free)
        call(lib.opaf_settings_create, self.handle.place)
        self.pointer = self.handle.pointer
        for name, value in options.items():
            if value is not None and value is not False:
                self.add(name.replace("_", "-"), "" if value is True else join(value, ","))
        self.display = display = choose_display(progress)
        if display is not None:

            def show(step: Pointer, fraction: float, _context: Pointer) -> None:
                display(ffi.string(step).decode(), fraction)

            self.callback = ffi.callback("opaf_progress", show, onerror=keep_exception)
            lib.opaf_settings_set_progress(self.pointer, self.callback, ffi.NULL)

    def add(self, name: str, text: str) -> None:
        call(lib.opaf_settings_add, self.pointer, encode(name), encode(text))

    def add_named(self, name: str, values: Mapping[str, Any] | None, separator: str) -> None:
        if not isinstance(values, Mapping | None):
            raise UsageError(f"{name} takes a dict, whose keys are names")
        for key, value in (values or {}).items():
            self.add(name, f"{key}={join(value, separator)}")

    def __enter__(self) -> "Settings":
        return self

    def __exit__(self, *_: object) -> None:
        if isinstance(self.display, ProgressLine):
            self.display.clear()
