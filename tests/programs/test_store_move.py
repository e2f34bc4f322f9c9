"""`opaf store move`. A file that is held open shows what a move leaves in the blocks it frees."""

import shutil
import stat

import pytest
from store_rig import Rig, with_fault
from test_store_faults import fault_points

pytestmark = pytest.mark.any_backend


def test_within_a_file_system_it_renames(programs):
    rig = Rig(programs, runs=2)
    inode = (rig.stores[0] / "ledger").stat().st_ino
    programs.run("opaf", "store", "move", rig.stores[0], "live")
    assert (programs.folder / "live" / "ledger").stat().st_ino == inode
    assert not rig.stores[0].exists()
    rig.evaluate(2, ["live", rig.stores[1]])


def test_between_file_systems_it_erases_the_old_keys(programs, other_disk):
    rig = Rig(programs, runs=3)
    rig.evaluate()
    live = other_disk / "live"
    with open(rig.stores[0] / "ledger", "rb") as old:
        programs.run("opaf", "store", "move", rig.stores[0], live)
        assert set(old.read()) == {0}
    assert not rig.stores[0].exists()
    assert list(other_disk.iterdir()) == [live]
    assert rig.evaluate(2, [live, rig.stores[1]]) == 1
    assert stat.S_IMODE(live.stat().st_mode) == 0o700
    assert {stat.S_IMODE(file.stat().st_mode) for file in live.iterdir()} == {0o600}


def test_it_replaces_nothing_and_moves_only_a_store(programs):
    rig = Rig(programs, runs=1)
    command = "opaf", "store", "move"
    assert "exists" in programs.fail(*command, *rig.stores)
    assert "not a store" in programs.fail(*command, rig.job.deal, "new")
    (programs.folder / "link").symlink_to(rig.stores[0])
    assert "link" in programs.fail(*command, "link", "new")
    rig.evaluate()


def test_a_discard_does_not_part_a_store_from_its_copy(programs, other_disk):
    """The copy would bring the runs back, without any binding that the store had got meanwhile."""
    rig = Rig(programs, runs=2)
    source, live = rig.stores[0], other_disk / "live"
    command = "opaf", "store", "move", source, live
    copy = other_disk / ".live.opaf-moving" / "ledger"
    for call in range(1, 100):
        programs.run(*command, status=-9, env=with_fault(f"kill {call}"))
        if copy.exists() and copy.read_bytes() == (source / "ledger").read_bytes():
            break
    assert "same opaf store move" in programs.fail("opaf", "store", "discard", source, "--all")
    assert programs.status(source)["runs_left"] == 0
    assert "moving elsewhere" in programs.fail("opaf", "store", "move", source, "aside")
    programs.run(*command)
    assert list(other_disk.iterdir()) == [live]
    assert (programs.status(live)["runs_left"], programs.status(live)["moving"]) == (0, False)


def test_a_move_that_is_cut_short_leaves_one_store(programs, other_disk, slow):
    rig = Rig(programs, runs=2)
    source, live = rig.stores[0], other_disk / "live"
    backup = rig.copy(source, "backup")
    command = "opaf", "store", "move", source, live

    def can_serve(store):
        check = programs.run("opaf", "store", "status", store, "--low-water", 1, status=None)
        return check.returncode == 0

    for fault in fault_points(programs, rig, command, slow, 12):
        shutil.rmtree(live)
        shutil.copytree(backup, source)
        with open(source / "ledger", "rb") as old:
            programs.run(*command, status=None, env=with_fault(fault))
            assert sum(map(can_serve, [source, *other_disk.iterdir()])) <= 1, fault
            if not live.exists():
                programs.run(*command)
            assert set(old.read()) == {0}, fault
        assert not source.exists(), fault
        assert list(other_disk.iterdir()) == [live], fault
        assert rig.store("verify", live)["runs_whole"] == 2, fault
        assert can_serve(live), fault
