"""Empty, truncated, missing and bit-flipped files, in every command."""

import hashlib
import os

import pytest
from store_rig import Rig

pytestmark = pytest.mark.any_backend

RUNS = 8
FILES = ["data.mdb", "ledger", "history", "plan", "lock.mdb"]


@pytest.fixture(scope="module")
def sound(module_programs):
    rig = Rig(module_programs, runs=RUNS + 1)
    rig.evaluate()
    stores = [*rig.stores, rig.batch(1)[0]]
    return rig, [(rig.copy(store, f"backup{i}"), store) for i, store in enumerate(stores)]


@pytest.fixture
def rig(sound):
    rig, backups = sound
    for backup, store in backups:
        rig.restore(backup, store)
    rig.used = {0}
    return rig


def flip(path, offset, bit=0):
    contents = bytearray(path.read_bytes())
    contents[offset] ^= 1 << bit
    path.write_bytes(contents)


def damage(path, how):
    size = path.stat().st_size
    if how == "missing":
        path.unlink()
    elif how == "flipped":
        flip(path, size // 2)
    elif how == "flipped early":
        flip(path, 17)
    else:
        os.truncate(path, {"empty": 0, "halved": size // 2}[how])


def spend_one_by_one(rig):
    """Returns how many runs gave an answer. The rig checks each."""
    answers = 0
    for _ in range(RUNS):
        results = rig.begin().outlive(0)
        assert 0 <= results[0].returncode < 126
        answers += results[0].returncode == 0
    return answers


CASES = [
    pytest.param(name, how, marks=[] if how in quick else [pytest.mark.slow])
    for name, quick in zip(
        FILES,
        [
            ("empty", "halved", "flipped early"),
            ("empty", "halved"),
            ("flipped",),
            ("flipped",),
            ("halved",),
        ],
        strict=True,
    )
    for how in ("empty", "halved", "flipped", "flipped early", "missing")
]


@pytest.mark.parametrize(("name", "how"), CASES)
def test_every_command_survives(rig, name, how):
    programs, store, batch = rig.programs, rig.stores[0], rig.folder / "batch" / "party1"
    damage(store / name, how)
    if name == "lock.mdb":  # It holds nothing between uses.
        assert rig.store("verify", store)["runs_whole"] == RUNS
        rig.evaluate(RUNS)
        return
    assert name in programs.fail("opaf", "store", "verify", store)

    broken = rig.copy(store, f"broken-{name}-{how}")
    for command in [
        ("opaf", "store", "status", store),
        ("opaf", "store", "import", store, batch),
        ("opaf", "store", "import", batch, store),
        ("opaf", "store", "split", store, f"{broken}-east", f"{broken}-west"),
        ("opaf", "store", "discard", store, "--all"),
        rig.generate_arguments(RUNS + 1),
    ]:
        result = programs.run(*command, status=None)
        assert result.returncode == 0 or (result.returncode == 1 and name in result.stderr), command
        rig.restore(broken, store)
    first = rig.begin().outlive(0)[0]
    assert first.returncode == 0 or (first.returncode == 1 and name in first.stderr)


@pytest.mark.parametrize(("name", "how"), [case for case in CASES if case.values[0] != "lock.mdb"])
def test_whole_runs_can_be_used(rig, name, how):
    store = rig.stores[0]
    damage(store / name, how)
    if name == "ledger" and how in ("empty", "missing"):  # The keys were in it.
        assert "ledger" in rig.programs.fail("opaf", "store", "verify", "--repair", store)
        return
    if name == "plan":
        assert "peer's store" in rig.programs.fail("opaf", "store", "verify", "--repair", store)
        (store / name).write_bytes((rig.stores[1] / name).read_bytes())
    whole = rig.store("verify", "--repair", store)["runs_whole"]
    fewest = {"empty": 0, "missing": 0, "halved": RUNS // 2 - 1, "flipped": RUNS - 1}
    assert whole >= (fewest.get(how, RUNS) if name == "data.mdb" else RUNS)
    assert rig.store("verify", store)["runs_whole"] == whole
    assert rig.programs.status(store)["runs_left"] == whole
    if whole:
        rig.evaluate(whole)


def test_a_damaged_run_fails_alone_without_a_repair(rig):
    damage(rig.stores[0] / "data.mdb", "flipped")
    assert spend_one_by_one(rig) == RUNS - 1


def test_a_lost_history_closes_the_store_to_older_batches(rig):
    store, old = rig.stores[0], rig.folder / "batch" / "party1"
    damage(store / "history", "empty")
    rig.store("verify", "--repair", store)
    assert rig.store("import", store, old)["runs_added"] == 0
    assert rig.store("import", store, rig.batch(2, "later")[0])["runs_added"] == 2


def test_a_newer_format_is_refused_by_name(rig):
    ledger = rig.stores[0] / "ledger"
    contents = bytearray(ledger.read_bytes())
    header = contents[:480].replace(b"version\x01", b"version\x03")
    contents[:512] = contents[4096:4608] = header + hashlib.sha256(header).digest()
    ledger.write_bytes(contents)
    for command in (["status"], ["verify", "--repair"]):
        message = rig.programs.fail("opaf", "store", *command, rig.stores[0])
        assert "opaf-store has format version 3" in message
    assert ledger.read_bytes() == contents


def test_what_is_no_store_is_named_and_left_alone(rig):
    assert "party1 and party2" in rig.programs.fail("opaf", "store", "status", rig.job.deal)
    assert "No such file" in rig.programs.fail("opaf", "store", "verify", "absent")
    assert "Not a directory" in rig.programs.fail("opaf", "store", "status", rig.job.plan)
    assert sorted(rig.job.deal.iterdir()) == list(rig.stores)
