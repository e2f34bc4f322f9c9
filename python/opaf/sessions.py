"""A connection to the peer: a model's client, and a party to a function."""

import os
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from ._arrays import DOUBLES, FLOAT64, WORDS, Array, Ports, to_shares, view
from ._library import FilePath, Handle, Pointer, Unique, call, encode, ffi, lib
from ._shared import open_store
from .errors import FlaggedError, PeerError, UsageError
from .plans import Plan

Self = TypeVar("Self", bound="Session")


@dataclass(frozen=True)
class Certificates:
    """PEM files that both parties require beside the deal's key: this party's chain, its private
    key, and who may vouch for the peer. `peer_name` is a DNS name that the peer's must bear."""

    cert: FilePath
    key: FilePath
    trust: FilePath
    peer_name: str | None = None


@dataclass(frozen=True)
class Report:
    """What one call cost this party. `opaf_report`, in <opaf/opaf.h>, defines the fields."""

    first_run: int
    runs: int
    offline_seconds: float
    offline_bytes: int
    connect_seconds: float
    connect_bytes: int
    online_seconds: float
    preloaded: int
    rounds: int
    bytes_sent: int
    bytes_received: int
    store_seconds: float
    compute_seconds: float
    wait_seconds: float
    latency_seconds: float
    latency_delays: int


def read_report(report: Pointer) -> Report:
    return Report(*(getattr(report, field.name) for field in fields(Report)))


def make_options(certificates: Certificates | None, **numbers: float | None) -> Handle:
    options = Handle("opaf_options", lib.opaf_options_free)
    call(lib.opaf_options_create, options.place)
    for name, value in numbers.items():
        if not isinstance(value, int | float | np.integer | np.floating | None):
            raise UsageError(f"{name} is a number, not a {type(value).__name__}")
        if value is not None:
            option = getattr(lib, f"OPAF_OPTION_{name.upper()}")
            call(lib.opaf_options_set, options.pointer, option, float(value))
    if not isinstance(certificates, Certificates | None):
        raise UsageError("certificates are an opaf.Certificates")
    if certificates:
        paths = map(encode, (certificates.cert, certificates.key, certificates.trust))
        name_or_null = encode(certificates.peer_name) if certificates.peer_name else ffi.NULL
        call(lib.opaf_options_set_certificates, options.pointer, *paths, name_or_null)
    return options


def open_listener(address: str) -> Handle:
    listener = Handle("opaf_listener", lib.opaf_listener_close)
    call(lib.opaf_listen, encode(address), listener.place)
    return listener


def address_of(listener: Handle) -> str:
    return str(ffi.string(lib.opaf_listener_address(listener.pointer)).decode())


class OwnReport(threading.local):
    def __init__(self) -> None:
        self.last = ffi.new("opaf_report *")


class Session(Unique):
    """Threads take turns on its connection. One that is lost, or is the parent's after a fork, is
    opened again by the next call."""

    def __init__(self, store: FilePath, options: Handle, is_model: bool) -> None:
        opened = open_store(store, options.pointer)
        info = lib.opaf_store_describe(opened.pointer)
        if bool(info.is_model) != is_model or (is_model and info.party != 2):
            kind = "model" if info.is_model else "function"
            raise UsageError(
                f"{store} is party {info.party}'s store of a {kind}. A Server takes party 1's of a "
                "model, a Client party 2's, and a Party a function's"
            )
        self._store: Handle | None = opened
        self._options, self._lock = options, threading.RLock()
        self._is_busy = False  # The lock lets in a signal handler that interrupts a call.
        self._session: Handle | None = None
        self._reports = OwnReport()
        sessions.add(self)

    def _open(self, store: Handle, session: Handle) -> None:
        raise NotImplementedError

    def _require_store(self) -> Handle:
        if (store := self._store) is None:
            raise UsageError(f"this opaf.{type(self).__name__} is closed")
        return store

    def _connect(self) -> Pointer:
        store = self._require_store()
        if self._session is None:
            session = Handle("opaf_session", lib.opaf_session_close, store)
            self._open(store, session)
            self._last_report = lib.opaf_session_report(session.pointer)[0]
            self._session = session
        return self._session.place[0]

    def _disconnect(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.close()

    def _use(self, work: Callable[..., Any], *arguments: Any, has_report: bool = True) -> Any:
        """Needs the lock. `work` gets the session last. A refusal leaves the connection usable, and
        so must a flagged query: to close it would tell the server."""
        if self._is_busy:
            raise UsageError("a signal handler cannot use a connection whose call it interrupted")
        has_result = False
        try:
            self._is_busy = True
            result = work(*arguments, self._connect())
            has_result = has_report
            return result
        except FlaggedError:
            has_result = True
            raise
        finally:
            try:
                self._end_call(has_result)
            finally:
                self._is_busy = False

    def _end_call(self, has_result: bool) -> None:
        """The caller clears `_is_busy`, since Ctrl-C may be raised on entering this."""
        if has_result:
            self._reports.last[0] = self._last_report
        if self._session is not None and (
            self._store is None
            or (not has_result and lib.opaf_session_has_ended(self._session.pointer))
        ):
            self._disconnect()

    def _after_fork(self) -> None:
        if self._session is not None and self._is_busy:
            self._session.close.detach()  # Another thread was changing it.
        self._lock, self._is_busy = threading.RLock(), False
        self._disconnect()

    @property
    def plan(self) -> Plan:
        """The store's plan."""
        store = self._require_store()
        return Plan(lib.opaf_store_plan(store.pointer), store)

    @property
    def runs_left(self) -> int:
        """The unspent runs in this party's store."""
        store, runs = self._require_store(), ffi.new("uint64_t *")
        call(lib.opaf_store_runs_left, store.pointer, runs)
        return int(runs[0])

    @property
    def report(self) -> Report | None:
        """The cost of this thread's last call that had a result."""
        last = self._reports.last
        return read_report(last) if last.rounds > 0 else None

    def preload(self, count: int = 1) -> None:
        """Spends and loads the runs for the next call, which must have `count` queries or values,
        and then costs only its rounds. For a function both parties do this."""
        if not isinstance(count, int | np.integer) or not 0 <= count < 2**63:
            raise UsageError("count is a whole number, and not negative")
        with self._lock:
            self._use(lambda session: call(lib.opaf_preload, session, int(count)), has_report=False)

    def close(self) -> None:
        """Waits for a call under way. Runs that were preloaded or spent ahead are lost."""
        with self._lock:
            self._store = None
            if not self._is_busy:  # Otherwise that call does it.
                self._disconnect()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


sessions: "weakref.WeakSet[Session]" = weakref.WeakSet()


def leave_to_parent() -> None:
    for session in list(sessions):
        session._after_fork()


os.register_at_fork(after_in_child=leave_to_parent)


class Client(Session):
    """Party 2 of a model. It connects at once, and tries until the server listens.

    Threads may share one, and take turns. For queries side by side, give each thread its own: they
    may share the store. A forked child may go on using one, and gets a connection of its own.
    """

    def __init__(
        self,
        store: FilePath,
        address: str,
        *,
        timeout: float = 60,
        threads: int = 1,
        look_ahead: int = 0,
        certificates: Certificates | None = None,
    ) -> None:
        """`timeout` bounds each wait. With `look_ahead`, each call of up to so many queries agrees
        on the next one's runs, and closing loses at most so many."""
        options = make_options(
            certificates, timeout=timeout, threads=threads, look_ahead=look_ahead
        )
        super().__init__(store, options, is_model=True)
        self._address, self._ports = encode(address), Ports(self.plan.summary)
        inputs, outputs = self._ports.inputs, self._ports.outputs
        self._only_input = inputs[0].shape if len(inputs) == 1 else None
        self._only_output = (
            outputs[0].shape if len(outputs) == 1 and not outputs[0].is_integer else None
        )
        self._connect()

    def _open(self, store: Handle, session: Handle) -> None:
        call(lib.opaf_connect, self._address, store.pointer, self._options.pointer, session.place)

    def query(self, *inputs: Any, keep_going: bool = False) -> Any:
        """Evaluates the server's model on private inputs: arrays, tensors or data frames, in the
        model's order or in one dict. Returns an array, or a tuple for several outputs.

        A first axis of k times the model's is k queries, which share their rounds and spend a run
        each. A query that leaves a calibrated range is a `FlaggedError`; with `keep_going` it gets
        NaN, or -1 or "" for a label, unless all outputs are integers.
        If the connection has gone stale, it asks again on a new one.
        """
        with self._lock:
            was_open = self._session is not None
            x: Any = inputs[0] if len(inputs) == 1 else None
            try:
                if (
                    type(x) is np.ndarray
                    and x.shape == self._only_input
                    and x.dtype is FLOAT64
                    and x.flags.c_contiguous
                    and not self._is_busy
                ):
                    return self._query_directly(x, keep_going)
                return self._use(self._ports.evaluate, lib.opaf_query, inputs, keep_going)
            except PeerError:
                if not was_open:
                    raise
            return self._use(self._ports.evaluate, lib.opaf_query, inputs, keep_going)

    def _query_directly(self, x: Array, keep_going: bool) -> Any:
        """One query that is already in the right form. A query pushes Python out of the
        processor's caches, so each function on its way costs microseconds."""
        if self._only_output is None:
            outputs = list(map(np.empty, self._ports.shapes))
            sinks = [view(DOUBLES, y) for y in outputs]
        else:
            outputs = [np.empty(self._only_output)]
            sinks = [view(DOUBLES, outputs[0])]
        has_result = False
        try:
            self._is_busy = True
            session = self._connect() if self._session is None else self._session.place[0]
            call(lib.opaf_query, session, [view(DOUBLES, x)], sinks, 1)
            has_result = True
        except FlaggedError as error:
            has_result = True
            if not (keep_going and self._ports.can_mark_flagged):
                self._ports.attach_results(error, outputs, 1)
                raise
        finally:
            try:
                self._end_call(has_result)
            finally:
                self._is_busy = False
        return self._ports.finish(outputs) if self._only_output is None else outputs[0]


class Party(Session):
    """Either party of a function. One listens and the other connects, at the first call."""

    def __init__(
        self,
        store: FilePath,
        *,
        listen: str | None = None,
        connect: str | None = None,
        timeout: float = 60,
        threads: int = 1,
        look_ahead: int = 0,
        certificates: Certificates | None = None,
    ) -> None:
        """With port 0, `address` says where it listens. The options are a `Client`'s."""
        if (listen is None) == (connect is None):
            raise UsageError("give one of listen and connect")
        options = make_options(
            certificates, timeout=timeout, threads=threads, look_ahead=look_ahead
        )
        super().__init__(store, options, is_model=False)
        self._input_count = len(self.plan.inputs)
        self._listener = None if listen is None else open_listener(listen)
        self.address = address_of(self._listener) if self._listener else str(connect)

    def _open(self, store: Handle, session: Handle) -> None:
        where = self._listener.pointer if self._listener else encode(self.address)
        function = lib.opaf_accept if self._listener else lib.opaf_connect
        call(function, where, store.pointer, self._options.pointer, session.place)

    def evaluate(self, *shares: Any) -> Array:
        """Takes this party's share of each input, and returns its share of the results. The peer
        makes the same call, with as many values."""
        arrays = [to_shares(share) for share in shares]
        if len(arrays) != self._input_count or len({array.shape for array in arrays}) != 1:
            raise UsageError(f"give {self._input_count} array of shares, or arrays of one shape")
        result = np.empty(arrays[0].shape, np.uint64)
        sources = [view(WORDS, array) for array in arrays]
        sinks = [view(WORDS, result)]
        with self._lock:
            self._use(lambda session: call(lib.opaf_evaluate, session, sources, sinks, result.size))
        return result

    def close(self) -> None:
        """Also stops listening."""
        super().close()
        if self._listener and not self._is_busy:
            self._listener.close()
