"""Party 1 of a model, for many clients."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ._library import FilePath, Handle, Pointer, Unique, call, encode, ffi, lib, to_exception
from ._shared import open_store
from .errors import Error, UsageError
from .plans import Model
from .sessions import Certificates, Report, address_of, make_options, open_listener, read_report

KINDS = ("opened", "answered", "failed", "closed")


@dataclass(frozen=True)
class Event:
    """Something that happened to a client. It holds no secret."""

    kind: str  # "opened", "answered", "failed" or "closed".
    peer: str
    deal: str | None  # None if the peer proved no key.
    report: Report | None  # Of an answer.
    error: Error | None  # Of a failure.


def make_observer(on_event: Callable[[Event], None]) -> Any:
    def observe(event: Pointer, _context: Pointer) -> None:
        deal = (
            ffi.string(lib.opaf_store_describe(event.store).deal).decode() if event.store else None
        )
        report = read_report(event.report) if event.report else None
        error = to_exception(event.error) if event.error else None
        on_event(Event(KINDS[event.kind], ffi.string(event.peer).decode(), deal, report, error))

    return ffi.callback("opaf_observer", observe)


def run(server: Handle, listener: Handle, failures: list[Error], done: threading.Event) -> None:
    try:
        call(lib.opaf_server_run, server.pointer, listener.pointer)
    except Error as error:
        failures.append(error)
    listener.close()
    done.set()


def stop(server: Handle, done: threading.Event, process: int) -> None:
    lib.opaf_server_stop(server.pointer)
    # The garbage collector may run this in an observer, for which the server would wait in turn.
    if process == os.getpid() and threading.current_thread() is threading.main_thread():
        done.wait()


class Server(Unique):
    """Answers a model's queries in threads of its own, from its creation until it is closed.

    `address` says where it listens. It stays with the process that made it, also after a fork.
    """

    def __init__(
        self,
        model: Model | FilePath,
        stores: FilePath | Iterable[FilePath],
        address: str,
        *,
        on_event: Callable[[Event], None] | None = None,
        timeout: float = 60,
        threads: int = 1,
        idle_timeout: float | None = None,
        handshake_timeout: float | None = None,
        max_connections: int | None = None,
        max_deal_connections: int | None = None,
        max_memory: int | None = None,
        max_deal_memory: int | None = None,
        max_batch: int | None = None,
        certificates: Certificates | None = None,
    ) -> None:
        """`stores` has party 1's store of each client's deal. Port 0 picks a free one. `on_event`
        is called from several threads. The other options are those of `opaf-online serve`."""
        self._options = make_options(
            certificates,
            timeout=timeout,
            threads=threads,
            idle_timeout=idle_timeout,
            handshake_timeout=handshake_timeout,
            max_connections=max_connections,
            max_deal_connections=max_deal_connections,
            max_memory=max_memory,
            max_deal_memory=max_deal_memory,
            max_batch=max_batch,
        )
        weights = (model if isinstance(model, Model) else Model.load(model))._handle
        observer = make_observer(on_event) if on_event else ffi.NULL
        self._stores: dict[str, Handle] = {}
        server = Handle("opaf_server", lib.opaf_server_free, weights, observer, self._stores)
        options = self._options.pointer
        call(lib.opaf_server_create, weights.pointer, options, observer, ffi.NULL, server.place)
        self._server: Handle | None = server
        many = isinstance(stores, Iterable) and not isinstance(stores, str | bytes)
        paths: Any = stores if many else [stores]
        for path in paths:
            self.add_store(path)
        listener = open_listener(address)
        self.address = address_of(listener)
        self._failures: list[Error] = []
        self._done, self._process = threading.Event(), os.getpid()
        work = (server, listener, self._failures, self._done)
        self._thread = threading.Thread(target=run, args=work, name="opaf-server", daemon=True)
        self._thread.start()
        self._stop = weakref.finalize(self, stop, server, self._done, self._process)

    def _require_server(self) -> Handle:
        if (server := self._server) is None:
            raise UsageError("this opaf.Server is closed")
        return server

    def add_store(self, path: FilePath, peer_name: str | None = None) -> None:
        """Serves one more client. With `peer_name`, its certificate must bear that DNS name."""
        server, store = self._require_server(), open_store(path, self._options.pointer)
        name = encode(peer_name) if peer_name else ffi.NULL
        key = os.path.realpath(path)
        if self._stores.setdefault(key, store) is not store:
            raise UsageError(f"the server already has a store from {path}. Remove that first")
        try:
            call(lib.opaf_server_add_store_for, server.pointer, store.pointer, name)
        except Error:
            del self._stores[key]
            raise

    def remove_store(self, path: FilePath) -> None:
        """Refuses that client from now on, and waits for its queries in flight."""
        server, key = self._require_server(), os.path.realpath(os.fsdecode(encode(path)))
        if (store := self._stores.get(key)) is None:
            raise UsageError(f"the server has no store from {path}")
        call(lib.opaf_server_remove_store, server.pointer, store.pointer)
        self._stores.pop(key, None)

    def wait(self) -> None:
        """Returns once another thread has closed the server. Ctrl-C ends the wait."""
        while self._process == os.getpid() and self._thread.is_alive():
            self._thread.join(0.1)
        if self._failures:
            raise self._failures.pop()

    def close(self) -> None:
        """Stops listening, and finishes the queries in flight. An observer must not call it."""
        self._stop()
        self._server = None
        self.wait()
        if self._process == os.getpid():
            self._stores.clear()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
