"""Filling stores, and looking after them. All of it works while they serve, in any process.

The functions that fill return what their commands print with --json, such as `runs_added` and
`runs_left`. After Ctrl-C or a failure the whole runs stay, and the same call resumes.
"""

import os
from dataclasses import asdict
from typing import Any

from ._library import FilePath, call, call_for_json, encode, ffi, lib
from ._settings import Progress, Settings
from ._shared import holding
from .errors import UsageError
from .plans import Model, Plan, as_plan
from .sessions import Certificates


def certificate_settings(certificates: Certificates | None) -> dict[str, Any]:
    if not isinstance(certificates, Certificates | None):
        raise UsageError("certificates are an opaf.Certificates")
    return asdict(certificates) if certificates else {}


def deal(
    plan: Plan | Model | FilePath,
    runs: int,
    out: FilePath,
    *,
    threads: int | None = None,
    max_bytes: int | str | None = None,
    progress: Progress = None,
) -> dict[str, Any]:
    """As the dealer, brings `out`/party1 and `out`/party2 up to `runs` unspent runs.

    Whoever has both stores can unmask the parties' messages: deliver them, and keep no copy.
    """
    job = as_plan(plan)
    stores = [os.path.join(os.fsdecode(encode(out)), f"party{n}") for n in (1, 2)]
    with (
        holding(*stores),
        Settings(progress, runs=runs, threads=threads, max_bytes=max_bytes) as settings,
    ):
        return call_for_json(lib.opaf_deal, job._pointer, encode(out), settings.pointer)


def deal_jointly(
    plan: Plan | Model | FilePath,
    runs: int,
    store: FilePath,
    *,
    party: int,
    listen: str | None = None,
    connect: str | None = None,
    secret: bytes | None = None,
    certificates: Certificates | None = None,
    network: str = "lan",
    timeout: float = 60,
    threads: int | None = None,
    max_bytes: int | str | None = None,
    progress: Progress = None,
) -> dict[str, Any]:
    """Fills this party's store together with its peer, and with no dealer.

    The plan was made with `joint=True`. One party listens and the other connects. `secret` is at
    least 32 random bytes that both know; certificates may take its place.
    """
    if not isinstance(secret, bytes | None):
        raise UsageError("the secret is bytes")
    job, key = as_plan(plan), (ffi.NULL, 0) if secret is None else (secret, len(secret))
    options: dict[str, Any] = {
        "party": party,
        "listen": listen,
        "connect": connect,
        "network": network,
    }
    options |= {"runs": runs, "timeout": timeout, "threads": threads, "max_bytes": max_bytes}
    with (
        holding(store),
        Settings(progress, **options, **certificate_settings(certificates)) as settings,
    ):
        return call_for_json(
            lib.opaf_deal_jointly, job._pointer, encode(store), *key, settings.pointer
        )


def enrol(
    plan: Plan | Model | FilePath,
    state: FilePath,
    out: FilePath,
    *,
    name: str | None = None,
    quota: int | None = None,
) -> str:
    """Makes two empty stores in `out` that refill from `opaf-dealer serve --state STATE`.

    `quota` bounds their runs a day. Returns the deal's ID.
    """
    job, settings = as_plan(plan), Settings(name=name, quota=quota)
    paths = encode(state), encode(out)
    return str(call_for_json(lib.opaf_enrol, job._pointer, *paths, settings.pointer)["deal"])


def refill(
    store: FilePath,
    address: str,
    runs: int,
    *,
    timeout: float = 60,
    certificates: Certificates | None = None,
    progress: Progress = None,
) -> dict[str, Any]:
    """Brings an enrolled store up to `runs` unspent runs, from the dealer at `address`."""
    options = {"from": address, "runs": runs, "timeout": timeout} | certificate_settings(
        certificates
    )
    with holding(store), Settings(progress, **options) as settings:
        return call_for_json(lib.opaf_refill, encode(store), settings.pointer)


def status(store: FilePath) -> dict[str, Any]:
    """What `opaf store status --json` prints, such as `party`, `deal` and `runs_left`."""
    with holding(store):
        return call_for_json(lib.opaf_store_status, encode(store))


def verify(store: FilePath) -> None:
    """Checks every file and every unspent run, and raises `DataError` unless all is whole."""
    with holding(store):
        call(lib.opaf_store_verify, encode(store))


def import_runs(store: FilePath, batch: FilePath) -> int:
    """Moves the runs of the same party's store from another deal into `store`, and counts them."""
    runs = ffi.new("uint64_t *")
    with holding(store):
        call(lib.opaf_store_import, encode(store), encode(batch), runs)
    return int(runs[0])


def move(store: FilePath, to: FilePath) -> None:
    """Moves a store that nothing has open, and leaves no key behind. Never copy one."""
    call(lib.opaf_store_move, encode(store), encode(to))


def discard(store: FilePath) -> int:
    """Destroys the keys of all unspent runs, and counts them."""
    runs = ffi.new("uint64_t *")
    with holding(store):
        call(lib.opaf_store_discard, encode(store), runs)
    return int(runs[0])
