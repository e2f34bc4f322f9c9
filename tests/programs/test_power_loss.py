"""A power loss at every write of a deal, a query, an import and a refill. See power.py."""

import pytest
from dealer_rig import Dealer
from power import Recording
from store_rig import Rig, unspent

pytestmark = [pytest.mark.any_backend, pytest.mark.long]


@pytest.fixture
def draws(slow):
    return 12 if slow else 2


def gather(rig):
    """Moves the deal into a folder that holds nothing but what a loss may strike."""
    disk = rig.folder / "disk"
    disk.mkdir()
    rig.job.deal = rig.job.deal.rename(disk / "deal")
    rig.stores = rig.job.stores
    return disk


def open_stores(rig, stores):
    """Returns the runs that each could serve."""
    for store in stores:
        rig.store("verify", store)
    statuses = map(rig.programs.status, stores)
    return [set() if status["moving"] else unspent(status) for status in statuses]


def spend_all(rig, runs):
    rig.used = set()
    assert rig.left() == [runs, runs]
    rig.evaluate(runs)


def used_rig(programs):
    rig = Rig(programs, runs=4, count=64)
    before = rig.holdings()[0]
    rig.evaluate(2)
    return rig, before - rig.holdings()[0]


def test_in_a_new_deal(programs, draws):
    rig = Rig(programs, runs=0, count=64)
    disk = rig.folder / "disk"
    disk.mkdir()
    rig.job.deal = disk / "deal"
    rig.stores = rig.job.stores
    recording = Recording(disk, rig.folder / "trace")
    programs.run(*rig.generate_arguments(3), env=recording.environment)
    for _ in recording.losses(rig.random, draws):
        open_stores(rig, [store for store in rig.stores if store.exists()])
        added = rig.generate(3)["runs_added"]
        spend_all(rig, 3)
    assert added == 0


def test_in_a_later_deal(programs, draws):
    rig, spent = used_rig(programs)
    recording = Recording(gather(rig), rig.folder / "trace")
    before = rig.holdings()[0]
    programs.run(*rig.generate_arguments(5), env=recording.environment)
    for _ in recording.losses(rig.random, draws):
        assert all(before <= held and not spent & held for held in open_stores(rig, rig.stores))
        added = rig.generate(5)["runs_added"]
        spend_all(rig, 5)
    assert added == 0


@pytest.mark.parametrize("side", [0, 1])
def test_in_a_query(programs, draws, side):
    rig, spent = used_rig(programs)
    gather(rig)
    before = rig.holdings()[side]
    recording = Recording(rig.stores[side], rig.folder / "trace")
    rig.begin(environments=[recording.environment if i == side else None for i in (0, 1)]).finish()
    taken, outcomes = before - rig.holdings()[side], set()
    for past in recording.losses(rig.random, 3 * draws):
        (held,) = open_stores(rig, [rig.stores[side]])
        assert held in (before, before - taken)
        assert not spent & held
        kinds = [event.kind for event in past]
        if "write" in kinds and "send" in kinds[kinds.index("write") :]:
            assert not taken & held
        outcomes.add(len(held))
    assert outcomes == {1, 2}


def test_in_an_import(programs, draws):
    rig, spent = used_rig(programs)
    disk = gather(rig)
    batch = rig.batch(3, "disk/batch")
    rig.store("import", rig.stores[1], batch[1])
    recording = Recording(disk, rig.folder / "trace")
    command = ["opaf", "store", "import", rig.stores[0], batch[0]]
    programs.run(*command, env=recording.environment)
    for _ in recording.losses(rig.random, draws):
        target, source = open_stores(rig, [rig.stores[0], batch[0]])
        assert not target & (source | spent)
        programs.run(*command)
        assert rig.left(batch) == [0, 0]
        spend_all(rig, 5)


def test_in_a_refill(programs, draws):
    dealer = Dealer(programs, count=64).serve()
    rig = dealer.rig
    dealer.refill(3)
    before = rig.holdings()[0]
    rig.evaluate(2)
    spent = before - rig.holdings()[0]
    dealer.stop()
    disk = gather(rig)
    dealer.stores = rig.stores
    (rig.folder / "state").rename(disk / "state")
    (rig.folder / "state").symlink_to(disk / "state")
    recording = Recording(disk, rig.folder / "trace")
    dealer.serve(env=recording.environment)
    for store in rig.stores:
        programs.run(*dealer.command(store, 4), env=recording.environment)
    dealer.stop()
    dealer.serve()
    for _ in recording.losses(rig.random, draws):
        held = open_stores(rig, rig.stores)
        assert not spent & (held[0] | held[1])
        added = dealer.refill(4)
        after = rig.holdings()
        assert held[0] | held[1] <= after[0] == after[1]
        spend_all(rig, 4)
    assert added == [0, 0]
