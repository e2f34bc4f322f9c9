"""What OPAF does not understand is refused by name, and no repair destroys it."""

import hashlib
import mmap
import random
import struct
import subprocess

import pytest
from store_rig import Rig, with_fault

pytestmark = pytest.mark.any_backend

RUNS = 4
PAGE = min(mmap.PAGESIZE, 32768)
MAGIC = 0xBEEFC0DE


@pytest.fixture(scope="module")
def sound(module_programs):
    rig = Rig(module_programs, runs=RUNS)
    return rig, rig.copy(rig.stores[0], "backup")


@pytest.fixture
def rig(sound):
    rig, backup = sound
    rig.restore(backup, rig.stores[0])
    return rig


@pytest.fixture
def data(rig):
    return rig.stores[0] / "data.mdb"


def contents(store):
    files = [path for path in store.iterdir() if path.name != "lock.mdb"]
    return {path.name: path.exists() and path.read_bytes() for path in files}


def refused_repair(rig, **options):
    """Its message. No file may have changed."""
    store = rig.stores[0]
    before = contents(store)
    text = rig.programs.fail("opaf", "store", "verify", "--repair", store, **options)
    assert contents(store) == before
    return text


def refusals(rig, **options):
    """Of opening and of repairing. Neither may call the store damaged."""
    texts = [rig.programs.fail("opaf", "store", "status", rig.stores[0], **options)]
    texts.append(refused_repair(rig, **options))
    assert not any("damaged" in text for text in texts)
    return texts


def repaired_runs(rig):
    return rig.store("verify", "--repair", rig.stores[0])["runs_whole"]


def relaid(old, version, header, page):
    """The same pages as another LMDB might write them."""
    new = bytearray(max(2 * page, 2 * PAGE)) + bytes(header) + old[2 * PAGE + 16 :]
    for number in range(2):
        meta = bytearray(old[number * PAGE :][:152])
        struct.pack_into("<II", meta, 16, MAGIC, version)
        struct.pack_into("<I", meta, 40, page)
        meta = meta[:8] + bytes(header)[16:] + meta[8 + max(16 - header, 0) :]
        new[number * page : number * page + len(meta)] = meta
    return new


@pytest.mark.parametrize(
    ("version", "header", "page"),
    [(3, 24, 4096), (2, 16, 4096), (1, 12, 4096), (1, 16, 2048), (1, 16, 65536)],
    ids=["LMDB 1.0", "a newer version", "32 bits", "small pages", "large pages"],
)
def test_another_layout(rig, data, version, header, page):
    data.write_bytes(relaid(data.read_bytes(), version, header, page))
    for text in refusals(rig):
        assert f"data version {version}, with pages of {page} bytes and headers of {header}" in text


def test_another_library(rig):
    environment = with_fault("lmdb 1")
    texts = refusals(rig, env=environment)
    texts.append(rig.programs.fail(*rig.generate_arguments(1, "new"), env=environment))
    for text in texts:
        assert "has loaded LMDB 1.0.0" in text
    assert not list(rig.folder.glob("new/*"))


def test_newer_records(rig, data):
    marker = b"opaf-records\xa7version"
    data.write_bytes(data.read_bytes().replace(marker + b"\x01", marker + b"\x08"))
    for text in refusals(rig):
        assert "opaf-records has format version 8" in text


def test_a_newer_history(rig):
    history = rig.stores[0] / "history"
    document = bytearray(history.read_bytes()[:-32])
    document[document.index(b"version") + len("version")] = 99
    history.write_bytes(document + hashlib.sha256(document).digest())
    for text in refusals(rig):
        assert "opaf-history has format version 99" in text


@pytest.mark.parametrize("kind", ["noise", "the peer's", "shifted"])
def test_a_file_without_any_run_must_be_moved_away_first(rig, data, kind):
    own = data.read_bytes()
    data.write_bytes(
        {
            "noise": random.Random(1).randbytes(len(own)),
            "the peer's": (rig.stores[1] / "data.mdb").read_bytes(),
            "shifted": bytes(100) + own,
        }[kind]
    )
    (rig.stores[0] / "history").write_bytes(b"damage that a repair would mend")
    assert "move it away and repair again" in refused_repair(rig)
    data.unlink()
    assert repaired_runs(rig) == 0


def test_a_file_cut_off_before_its_first_run_is_understood(rig, data):
    data.write_bytes(data.read_bytes()[: 2 * PAGE])
    assert repaired_runs(rig) == 0


def test_a_link_to_a_disk_that_is_away(rig, data):
    away = data.rename(rig.folder / "away.mdb")
    data.symlink_to(rig.folder / "mounted.mdb")
    assert "cannot open" in refused_repair(rig)
    away.rename(data.readlink())
    assert repaired_runs(rig) == RUNS


def test_a_failed_read_is_not_damage(rig, data):
    damaged = bytearray(data.read_bytes())
    damaged[16] ^= 1  # So that the repair must scan the file.
    data.write_bytes(damaged)
    for offset in (
        20,
        len(damaged) // 2 // PAGE * PAGE + 20,
        len(damaged) // 2 // PAGE * PAGE + 99,
    ):
        text = refused_repair(rig, env=with_fault(f"sector {offset}"))
        assert "Input/output error" in text
    advice = "dd bs=4096 conv=noerror,sync"
    assert advice in text
    subprocess.run(
        f"{advice} <{data} >copy && mv copy {data}", shell=True, cwd=rig.folder, check=True
    )
    assert repaired_runs(rig) == RUNS
