"""Delivering, dividing and restoring stores."""

import fcntl
import re
import shutil
import stat

import numpy as np
import pytest
from network import listening_port
from store_rig import Rig

pytestmark = pytest.mark.any_backend

LEDGER_LOCK_BYTE = 2


def test_status_counts_and_warns(programs):
    rig = Rig(programs, runs=5)
    rig.evaluate(2)
    for party, store in enumerate(rig.stores, 1):
        status = programs.status(store)
        assert (status["party"], status["runs_left"], status["runs_spent"]) == (party, 3, 2)
        assert status["plan"] == rig.job.summary["plan"]
        assert status["bytes"] == sum(file.stat().st_size for file in store.iterdir())
        assert stat.S_IMODE(store.stat().st_mode) == 0o700
        assert {stat.S_IMODE(file.stat().st_mode) for file in store.iterdir()} == {0o600}
    command = "opaf", "store", "status", rig.stores[0], "--low-water"
    assert "runs left   3" in programs.run(*command, 3).stdout
    assert "low-water" in programs.run(*command, 4, status=3).stderr


def test_the_parties_go_on_with_what_both_have_imported(programs):
    rig = Rig(programs, runs=1)
    first, second = rig.batch(2, "first"), rig.batch(3, "second")
    assert rig.store("import", rig.stores[0], first[0], second[0])["runs_added"] == 5
    rig.evaluate()
    rig.refuse()
    rig.store("import", rig.stores[1], second[1])
    rig.evaluate(2)
    rig.generate(1)  # A refill leaves alone what the peer has yet to import.
    rig.store("import", rig.stores[1], first[1])
    assert rig.left() == [3, 3]
    for _ in range(3):
        rig.evaluate()
    assert rig.left([*first, *second]) == [0] * 4


def test_nothing_is_imported_twice(programs):
    rig = Rig(programs, runs=2)
    batch = rig.batch(2)
    copies = [rig.copy(batch[0], "copy"), rig.copy(rig.stores[0], "backup")]
    later = [rig.copy(copy, f"later-{copy.name}") for copy in copies]
    for store, source in zip(rig.stores, batch, strict=True):
        rig.store("import", store, source)
    assert rig.store("import", rig.stores[0], batch[0], *copies)["runs_added"] == 0
    rig.evaluate(4)
    rig.generate(1)  # The spent batches now leave the ledger.
    assert rig.store("import", rig.stores[0], *later) == {"runs_added": 0, "runs_left": 1}
    assert programs.status(rig.stores[0])["runs_spent"] == 4
    assert rig.left([*copies, *later]) == [0] * 4


def chains(store):
    """The keys of a ledger's segments, found as docs/store.md describes them."""
    ledger = (store / "ledger").read_bytes()
    return set(re.findall(rb"\xa5chain\xc4\x20(.{32})", ledger, re.S)) - {bytes(32)}


def test_a_batch_that_is_delivered_twice_keeps_no_key(programs):
    rig = Rig(programs, runs=1)
    batch = rig.batch(2)[0]
    copy = rig.copy(batch, "copy")
    assert chains(copy)
    programs.run("opaf", "store", "import", rig.stores[0], batch)
    assert "destroyed" in programs.run("opaf", "store", "import", rig.stores[0], copy).stderr
    assert not chains(copy)
    assert not chains(batch)


def test_runs_that_are_known_and_have_no_twin_keep_their_keys(programs):
    rig = Rig(programs, runs=4)
    old = rig.batch(2)[0]
    rig.store("split", rig.stores[0], "east", "west")
    assert "discard west --all" in programs.run("opaf", "store", "import", "east", "west").stderr

    # With its history lost, a store takes no older batch, however often it is offered.
    (programs.folder / "east" / "history").write_bytes(b"damage")
    rig.store("verify", "--repair", "east")
    for _ in range(2):
        assert rig.store("import", "east", old)["runs_added"] == 0
    assert rig.left(["west", old]) == [2, 2]


def test_a_store_that_is_being_served_is_not_emptied(programs):
    rig = Rig(programs, runs=2)
    live, inbox = rig.stores[0], rig.batch(3)[0]
    np.save(programs.folder / "x.npy", np.zeros(1, np.uint64))
    files = "--store", live, "--input", "x.npy", "-o", "y.npy"
    party = programs.start("opaf-online", "eval", *files, "--listen", "127.0.0.1:0")
    listening_port(party)
    assert "being served" in programs.fail("opaf", "store", "import", inbox, live)
    assert "being served" in programs.fail("opaf", "store", "split", live, "east", "west")
    assert "in use" in programs.fail("opaf", "store", "move", live, "elsewhere")
    assert rig.left([live, inbox]) == [2, 3]
    assert rig.store("import", live, inbox)["runs_left"] == 5


def test_a_wait_for_the_ledger_ends_at_the_timeout(programs):
    rig = Rig(programs, runs=1)
    store, inbox = rig.stores[0], rig.batch(1)[0]
    np.save(programs.folder / "x.npy", np.zeros(1, np.uint64))
    files = "--store", store, "--input", "x.npy", "-o", "y.npy"
    commands = [
        ["opaf-online", "eval", *files, "--listen", "127.0.0.1:0"],
        ["opaf", "store", "status", store],
        ["opaf", "store", "verify", store],
        ["opaf", "store", "import", store, inbox],
        ["opaf", "store", "import", inbox, store],
        ["opaf", "store", "split", store, "east", "west"],
        ["opaf", "store", "discard", store, "--all"],
    ]
    with open(store / "ledger", "r+b") as ledger:
        fcntl.lockf(ledger, fcntl.LOCK_EX, 1, LEDGER_LOCK_BYTE)
        for command in commands:
            assert "busy after 0.02 seconds" in programs.fail(*command, "--timeout", 0.02)


def test_the_wrong_batch_is_refused_and_kept(programs):
    rig = Rig(programs, runs=1)
    batch, other = rig.batch(2), programs.deal("tanh", "--count", 4, name="other")
    command = "opaf", "store", "import", rig.stores[0]
    assert "party 2" in programs.fail(*command, batch[1])
    assert "different plans" in programs.fail(*command, other.stores[0])
    assert "once" in programs.fail(*command, f"{rig.stores[0]}/.")
    assert rig.left([rig.stores[0], batch[1], other.stores[0]]) == [1, 2, 1]


def test_replicas_pair_up_and_share_no_run(programs):
    rig = Rig(programs, runs=8)
    rig.evaluate()
    rig.generate(9)
    everything, backup = rig.holdings()[0], rig.copy(rig.stores[0], "backup")
    replicas = [[programs.folder / f"{name}{party}" for name in "abc"] for party in (1, 2)]
    for store, parts in zip(rig.stores, replicas, strict=True):
        assert sum(rig.store("split", store, *parts)["runs_added"]) == 9
    held = rig.holdings(replicas[0])
    assert held == rig.holdings(replicas[1])
    assert set.union(*held) == everything
    assert sum(map(len, held)) == 9
    assert rig.left() == [0, 0]
    assert programs.status(replicas[0][0])["runs_spent"] == 0
    assert rig.store("import", replicas[0][0], backup)["runs_added"] == 0

    rig.refuse([replicas[0][0], replicas[1][1]])
    for *pair, runs in reversed(list(zip(*replicas, held, strict=True))):
        for _ in runs:
            rig.evaluate(stores=pair)

    for source, parts in zip(rig.batch(3), replicas, strict=True):
        assert rig.store("split", source, *parts)["runs_added"] == [1, 1, 1]
    rig.evaluate(stores=[replicas[0][2], replicas[1][2]])


def test_replicas_work_with_an_unsplit_peer_in_order(programs):
    rig = Rig(programs, runs=4)
    rig.store("split", rig.stores[1], "east", "west")
    assert rig.evaluate(2, [rig.stores[0], "east"]) == 0
    assert rig.evaluate(2, [rig.stores[0], "west"]) == 2


def test_a_refused_split_leaves_no_replica(programs):
    rig = Rig(programs, runs=2)
    assert "party 2" in programs.fail("opaf", "store", "split", rig.stores[0], "new", rig.stores[1])
    assert "once" in programs.fail("opaf", "store", "split", rig.stores[0], "new", "new/")
    assert not list(programs.folder.glob("new*"))
    assert rig.left() == [2, 2]


@pytest.mark.parametrize("side", [0, 1])
def test_one_restored_party_repeats_no_run(programs, side):
    rig = Rig(programs, runs=2)
    rig.generate(6)
    backup = rig.copy(rig.stores[side], "backup")
    rig.evaluate(3)
    rig.restore(backup, rig.stores[side])
    assert rig.evaluate() == 3
    assert rig.left() == [2, 2]

    rig.generate(4)
    rig.restore(backup, rig.stores[side])
    rig.generate(5)
    assert rig.left() == [5, 5]
    assert rig.evaluate(5) == 4


def test_two_restored_parties_recover_by_discarding(programs):
    rig = Rig(programs, runs=3)
    backups = [rig.copy(store, f"backup{i}") for i, store in enumerate(rig.stores)]
    rig.evaluate(2)
    for backup, store, source in zip(backups, rig.stores, rig.batch(1), strict=True):
        rig.restore(backup, store)
        programs.run("opaf", "store", "discard", store, "--all")
        assert rig.store("import", store, source)["runs_left"] == 1
    rig.evaluate()


def test_one_batch_can_be_discarded(programs):
    rig = Rig(programs, runs=2)
    rig.generate(3)
    command = "opaf", "store", "discard", rig.stores[0]
    oldest = programs.status(rig.stores[0])["batches"][0]["id"]
    programs.run(*command, status=2)
    programs.run(*command, "--batch", oldest[:-2], status=2)
    programs.run(*command, "--batch", oldest)
    assert "no unspent run" in programs.fail(*command, "--batch", oldest)
    assert rig.evaluate() == 2


def test_processes_on_one_store_never_get_the_same_run(programs, slow):
    """Also while it is refilled, imported into and verified."""
    pairs = 6
    rig = Rig(programs, runs=pairs)
    for _ in range(40 if slow else 2):
        batch = rig.batch(pairs)
        evaluations = [rig.begin(name=f"run{i}") for i in range(pairs)]
        others = [programs.start("opaf", "store", "verify", rig.stores[0])]
        for store, source in zip(rig.stores, batch, strict=True):
            others.append(programs.start("opaf", "store", "import", store, source))
        for evaluation in evaluations:
            evaluation.finish()
        for process in others:
            programs.finish(process)
        assert rig.left() == [pairs, pairs]
        shutil.rmtree(batch[0].parent)
