"""Plans, which are public, and compiled models, which hold the weights."""

import html
from typing import Any

import numpy as np

from ._arrays import DOUBLES, WORDS, Array, Ports, to_reals, to_shares
from ._library import (
    FilePath,
    Handle,
    Pointer,
    Unique,
    call,
    call_aside,
    call_for_json,
    encode,
    ffi,
    lib,
)
from ._settings import Settings
from .errors import DataError, UsageError


def show_bytes(count: float) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count:.0f} bytes"


def describe_port(port: dict[str, Any]) -> str:
    shape = "" if port["shape"] is None else f" {tuple(port['shape'])}"
    kind = "integers" if port["integer"] else f"{port['bits']} bits, scale {port['scale']}"
    limits = ", from {:g} to {:g}".format(*port["range"]) if port["range"] else ""
    return f"{port['name']!r}{shape}: {kind}{limits}"


class Costed(Unique):
    """The fields of `summary` are attributes too, and a notebook shows them as a table."""

    summary: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name != "summary" and name in self.summary:
            return self.summary[name]
        raise AttributeError(f"an opaf.{type(self).__name__} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.summary]

    def _title(self) -> str:
        s = self.summary
        job = f"{s['count']:,} values of {s['function']}" if "function" in s else "one query"
        return f"opaf.{type(self).__name__}, for {job}"

    def _rows(self) -> list[tuple[str, str]]:
        s = self.summary
        rows = [
            (kind[:-1], describe_port(port)) for kind in ("inputs", "outputs") for port in s[kind]
        ]
        if s.get("max_error_ulp") is not None:
            rows.append(("error", f"at most {np.ceil(s['max_error_ulp'] * 1000) / 1000:g} ULP"))
        if (error := s.get("original_error", s.get("measured_error"))) is not None:
            rows.append(("error", f"{error:.2g} of an output's size, as measured"))
        rows += [("rounds", str(s["rounds"])), ("online", show_bytes(s["online_bytes"]))]
        rows.append(
            ("stored", "{} at party 1, {} at party 2".format(*map(show_bytes, s["store_bytes"])))
        )
        if "joint" in s:
            rows.append(("joint", f"{show_bytes(s['joint']['bytes'])}, without a dealer"))
        return rows

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(f"  {name:8}{text}" for name, text in self._rows())])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in self._rows()
        )
        return f"<table><caption>{html.escape(self._title())}</caption>{rows}</table>"


class Plan(Costed):
    """Everything public about a job. `summary` is what `opaf plan --json` prints, and its fields
    are attributes, such as `rounds`, `online_bytes` and `store_bytes`."""

    def __init__(self, pointer: Pointer, owner: Handle, summary: dict[str, Any] | None = None):
        """Not for users: see `opaf.plan`, `Plan.load` and `Model.plan`."""
        self._pointer, self._owner = pointer, owner
        self.summary = summary or call_for_json(lib.opaf_plan_describe, pointer)

    @staticmethod
    def load(path: FilePath) -> "Plan":
        """Reads a plan's file."""
        handle = Handle("opaf_plan", lib.opaf_plan_free)
        call(lib.opaf_plan_load, encode(path), handle.place)
        return Plan(handle.pointer, handle)

    def save(self, path: FilePath) -> None:
        """Writes the file that the programs take."""
        call(lib.opaf_plan_save, self._pointer, encode(path))

    def share(self, values: Any, input: int = 0) -> tuple[Array, Array]:
        """Splits a function's plain values into a uint64 share for each party.

        `input` is 1 for the second input of `compare` and `max`.
        """
        if input not in (0, 1):
            raise UsageError("input is 0 or 1")
        reals = to_reals(values)
        first, second = (np.empty(reals.shape, np.uint64) for _ in range(2))
        sinks = [ffi.from_buffer(WORDS, share) for share in (first, second)]
        source = ffi.from_buffer(DOUBLES, reals)
        call(lib.opaf_share, self._pointer, int(input), source, reals.size, *sinks)
        return first, second

    def reveal(self, first: Any, second: Any) -> Array:
        """Joins the two parties' shares of a function's results."""
        first, second = to_shares(first), to_shares(second)
        if first.shape != second.shape:
            raise DataError(f"shares of the shapes {first.shape} and {second.shape} do not match")
        values = np.empty(first.shape)
        sources = [ffi.from_buffer(WORDS, share) for share in (first, second)]
        call(
            lib.opaf_reveal, self._pointer, *sources, values.size, ffi.from_buffer(DOUBLES, values)
        )
        return values


def as_plan(plan: "Plan | Model | FilePath") -> Plan:
    if isinstance(plan, Plan | Model):
        return plan if isinstance(plan, Plan) else plan.plan
    return Plan.load(plan)


def plan(
    function: str,
    *,
    bits: int = 20,
    scale: int = 16,
    count: int = 16384,
    out_bits: int | None = None,
    out_scale: int | None = None,
    input_range: tuple[float, float] | None = None,
    suite: str = "fast",
    precision: int | None = None,
    max_error: float | None = None,
    network: str = "lan",
    joint: bool = False,
    thin_client: bool = False,
) -> Plan:
    """Plans one function on secret shares, such as "sigmoid". The options are `opaf plan`'s."""
    options = {name: value for name, value in locals().items() if name != "function"}
    settings, handle = Settings(**options), Handle("opaf_plan", lib.opaf_plan_free)
    name = encode(function)
    summary = call_aside(
        lambda: call_for_json(lib.opaf_plan_function, name, settings.pointer, handle.place)
    )
    return Plan(handle.pointer, handle, summary)


class Model(Costed):
    """A compiled model, with its secret weights. `plan` is its public part."""

    def __init__(self, handle: Handle, summary: dict[str, Any] | None = None) -> None:
        """Not for users: see `opaf.compile` and `Model.load`."""
        self._handle = handle
        self.plan = Plan(lib.opaf_model_plan(handle.pointer), handle, summary)
        self.summary = self.plan.summary
        self._ports = Ports(self.summary)

    @staticmethod
    def load(path: FilePath) -> "Model":
        """Reads a file that `save` or `opaf compile` wrote."""
        handle = Handle("opaf_model", lib.opaf_model_free)
        call(lib.opaf_model_load, encode(path), handle.place)
        return Model(handle)

    def save(self, path: FilePath) -> None:
        """Writes the file that `opaf-online serve` takes. Only its owner can read it."""
        call(lib.opaf_model_save, self._handle.pointer, encode(path))

    def run(self, *inputs: Any, keep_going: bool = False) -> Any:
        """Computes in this process what `Client.query` would. Nothing is private."""
        return self._ports.evaluate(lib.opaf_model_run, inputs, keep_going, self._handle.pointer)
