"""The stores that this process has open. It may open each only once, so their users share them."""

import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from ._library import FilePath, Handle, Pointer, call, encode, ffi, lib
from .errors import Error

Place = tuple[int, int]


@dataclass
class OpenStore:
    pointer: Pointer
    users: int = 0


# The garbage collector may close a store on a thread that holds this.
lock = threading.RLock()
open_stores: dict[Place, OpenStore] = {}


def renew_lock() -> None:
    global lock
    lock = threading.RLock()


def hold_lock() -> None:
    lock.acquire()


def free_lock() -> None:
    lock.release()


os.register_at_fork(before=hold_lock, after_in_parent=free_lock, after_in_child=renew_lock)


def give_back(place: Place, _pointer: Pointer) -> None:
    with lock:
        open_stores[place].users -= 1
        if open_stores[place].users == 0:
            lib.opaf_store_close(open_stores.pop(place).pointer)


def open_store(path: FilePath, options: Pointer) -> Handle:
    name = encode(path)
    try:
        ledger = os.stat(os.path.join(name, b"ledger"))
        place = ledger.st_dev, ledger.st_ino
    except OSError:
        place = 0, 0  # The library says what is wrong.
    with lock:
        shared = open_stores.get(place) or OpenStore(ffi.NULL)
        shared.users += 1
        if open_stores.get(place) is not shared:  # Perhaps the collector has just closed it.
            fresh = Handle("opaf_store", lib.opaf_store_close)
            call(lib.opaf_store_open_with, name, options, fresh.place)
            shared = open_stores[place] = OpenStore(fresh.pointer, 1)
            fresh.place[0] = ffi.NULL
        handle = Handle("opaf_store", partial(give_back, place))
        handle.place[0] = shared.pointer
        return handle


@contextlib.contextmanager
def holding(*paths: FilePath) -> Iterator[None]:
    """The library lends an open store to a call that tends it, but keeps others out of one that
    such a call has opened. So these are opened first, if they can be."""
    with contextlib.ExitStack() as stack:
        for path in paths:
            with contextlib.suppress(Error):
                stack.enter_context(contextlib.closing(open_store(path, ffi.NULL)))
        yield
