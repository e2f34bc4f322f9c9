"""Kills, failed writes and full disks, at seeded points among a program's writes, syncs and sends.

Between two such calls nothing changes on disk or on the wire, so these are all the points that
differ. The slow tests try each one.
"""

import os
import shutil
import signal
from functools import partial

import pytest
from network import Relay, listening_port
from store_rig import Rig, with_fault

pytestmark = pytest.mark.any_backend


def read_calls(log):
    calls = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return calls


class Storm:
    """Injects faults into one long-lived pair of stores."""

    def __init__(self, programs):
        self.programs, self.rig = programs, Rig(programs, runs=6)
        self.logs = [programs.folder / f"calls{party}" for party in (1, 2)]
        self.calls = {}  # How many each kind of victim made, when it last ran to its end.
        self.held = self.rig.holdings()

    @property
    def common(self):
        return len(self.held[0] & self.held[1])

    def pick(self, victim, kind):
        most = self.calls.get(victim)
        return f"{kind} {self.rig.random.integers(1, most + 1)}" if most else ""

    def judge(self, victim, kind, result, calls):
        """Returns whether the fault struck."""
        if result.returncode == 0:
            self.calls[victim] = len(calls)
        elif kind == "kill":
            assert result.returncode == -signal.SIGKILL, result.stderr
        else:
            assert 0 < result.returncode < 126, result.stderr
            assert "Input/output error" in result.stderr or "No space" in result.stderr
        return result.returncode != 0

    def strike_command(self, victim, kind, arguments):
        environment = with_fault(self.pick(victim, kind), self.logs[0])
        result = self.programs.run(*arguments, status=None, env=environment)
        before, self.held = self.held, self.rig.holdings()
        assert before[0] & before[1] <= self.held[0] & self.held[1]
        return self.judge(victim, kind, result, read_calls(self.logs[0]))

    def dealer(self, kind):
        self.spend(self.common - 2)
        struck = self.strike_command("dealer", kind, self.rig.generate_arguments(7))
        self.spend(1)
        self.rig.generate(7)
        self.held = self.rig.holdings()
        assert self.held[0] == self.held[1]
        assert self.common == 7
        return struck

    def importer(self, kind):
        self.spend(self.common - 2)
        batch, side = self.rig.batch(4), self.rig.random.integers(2)
        commands = [("opaf", "store", "import", self.rig.stores[i], batch[i]) for i in (0, 1)]
        struck = self.strike_command("import", kind, commands[side])
        self.spend(1)
        expected = self.common + 4
        for command in commands:
            self.programs.run(*command)
        self.held = self.rig.holdings()
        assert self.common == expected
        assert self.rig.left(batch) == [0, 0]
        return struck

    def party(self, side, kind):
        if self.common < 3:
            self.rig.generate(7)
            self.held = self.rig.holdings()
        faults = [self.pick(side, kind) if i == side else "" for i in (0, 1)]
        environments = [with_fault(*pair) for pair in zip(faults, self.logs, strict=True)]
        evaluation = self.rig.begin(environments=environments)
        results = evaluation.outlive(side)
        before, self.held = self.held, self.rig.holdings()
        in_flight = (before[0] & before[1]) - (self.held[0] & self.held[1])
        assert len(in_flight) <= 1
        calls = [read_calls(log) for log in self.logs]
        for i in (0, 1):
            assert self.held[i] <= before[i]
            assert not self.rig.used & {run for _, run in self.held[0] & self.held[1]}
            if results[i].returncode == 0 or (kind == "kill" and sent_after_reserving(calls[i])):
                assert in_flight
                assert not in_flight & self.held[i]
        return self.judge(side, kind, results[side], calls[side])

    def spend(self, runs):
        """In one evaluation, which may span batches."""
        if runs > 0:
            used, before = set(self.rig.used), self.held[0] & self.held[1]
            first = self.rig.evaluate(runs)
            self.held = self.rig.holdings()
            spent = {run for _, run in before - self.held[0] - self.held[1]}
            assert len(spent) == runs
            assert first in spent
            assert not spent & used
            self.rig.used = used | spent

    def rage(self, kinds, strikes):
        victims = [self.dealer, self.importer, *(lambda k, s=s: self.party(s, k) for s in (0, 1))]
        struck = 0
        for _ in range(4 * strikes + 20):
            struck += victims[struck % 4](kinds[struck // 4 % len(kinds)])
            if struck == strikes:
                break
        assert struck == strikes
        for store in self.rig.stores:
            self.rig.store("verify", store)
        self.spend(self.common)


def sent_after_reserving(calls):
    """Also checks that the ledger was synced between its last write and that send."""
    ledger = [i for i, call in enumerate(calls) if call.endswith("/ledger")]
    sends = [i for i, call in enumerate(calls) if call.startswith("send")]
    if not ledger or not sends or sends[-1] < ledger[0]:
        return False
    assert calls[ledger[-1]].startswith("sync")
    assert not any(ledger[0] < send < ledger[-1] for send in sends)
    return True


@pytest.mark.long
def test_kills_repeat_no_run_and_lose_only_those_in_flight(programs, slow):
    Storm(programs).rage(["kill"], 1000 if slow else 50)


def test_failed_writes_and_full_disks_do_likewise(programs, slow):
    Storm(programs).rage(["fail", "full"], 400 if slow else 16)


def fault_points(programs, rig, arguments, slow, samples):
    """Runs a command once, and returns faults for it."""
    log = programs.folder / "calls"
    programs.run(*arguments, env=with_fault(log=log))
    points = range(1, len(read_calls(log)) + 1)
    faults = [f"{kind} {point}" for kind in ("kill", "fail", "full") for point in points]
    return faults if slow else rig.random.choice(faults, samples, replace=False)


def test_a_new_deal_resumes_from_any_point(programs, slow):
    rig = Rig(programs, runs=1)
    out = programs.folder / "new"
    stores = out / "party1", out / "party2"
    for fault in fault_points(programs, rig, rig.generate_arguments(5, out), slow, 8):
        shutil.rmtree(out)
        programs.run(*rig.generate_arguments(5, out), status=None, env=with_fault(fault))
        rig.generate(5, out)
        rig.used.clear()
        assert rig.evaluate(5, stores) == 0, fault
        assert rig.left(stores) == [0, 0], fault
        assert sorted(out.iterdir()) == list(stores), fault


@pytest.mark.parametrize("side", [0, 1])
def test_no_round_is_sent_to_a_party_that_has_not_spent(programs, side):
    """Its ledger would not know of the run, so restoring the other party would repeat it."""
    rig = Rig(programs, runs=2, count=4096)
    log = programs.folder / "calls"
    environments = [None, None]
    environments[side] = with_fault(log=log)
    rig.begin(environments=environments).finish()
    spending = next(i for i, call in enumerate(read_calls(log), 1) if call.endswith("ledger"))
    environments[side] = with_fault(f"fail {spending}")

    def start(party, *door):
        files = "--store", rig.stores[party], "--input", f"run-x{party + 1}.npy", "-o", f"y{party}"
        return programs.start("opaf-online", "eval", *files, *door, env=environments[party])

    listener = start(0, "--listen", "127.0.0.1:0")
    with Relay(listening_port(listener)) as relay:
        parties = [listener, start(1, "--connect", relay.address)]
        relay.run(parties)
    assert all("Input/output error" in programs.finish(party, 1).stderr for party in parties)
    assert max(relay.bytes) < rig.count  # A round takes two bytes a value.


def test_a_crash_between_the_two_commits_is_evened_out(programs):
    rig = Rig(programs, runs=2)
    log = programs.folder / "calls"
    programs.run(*rig.generate_arguments(3), env=with_fault(log=log))
    last_commit = len(read_calls(log)) - 3  # Party 2's two writes and its sync follow.
    programs.run(*rig.generate_arguments(4), status=-9, env=with_fault(f"kill {last_commit}"))
    assert rig.left() == [4, 3]
    rig.generate(5)
    assert [programs.status(store)["runs_spent"] for store in rig.stores] == [0, 0]
    assert rig.evaluate(5) == 0


def test_a_split_that_is_cut_short_loses_and_repeats_nothing(programs, slow):
    rig = Rig(programs, runs=5)
    everything, backup = rig.holdings()[0], rig.copy(rig.stores[0], "backup")
    replicas = [programs.folder / name for name in ("east", "west")]
    command = "opaf", "store", "split", rig.stores[0], *replicas
    for fault in fault_points(programs, rig, command, slow, 6):
        rig.restore(backup, rig.stores[0])
        for replica in replicas:
            shutil.rmtree(replica)
        programs.run(*command, status=None, env=with_fault(fault))
        source = programs.status(rig.stores[0])
        if source["runs_left"] and not source["moving"]:
            assert not any(rig.left([r])[0] for r in replicas if r.exists()), fault
        programs.run(*command)
        east, west, rest = rig.holdings([*replicas, rig.stores[0]])
        assert (east | west, east & west, rest) == (everything, set(), set()), fault
        assert sum(rig.store("verify", replica)["runs_whole"] for replica in replicas) == 5


def test_a_half_imported_batch_goes_nowhere_else(programs):
    rig = Rig(programs, runs=1)
    batch, other = rig.batch(3), rig.batch(1, "other")
    command = "opaf", "store", "import", rig.stores[0], batch[0]
    programs.run(*command, status=-9, env=with_fault("kill 9"))
    assert programs.status(batch[0])["moving"]
    assert "same command again" in programs.fail("opaf", "store", "import", other[0], batch[0])
    assert "moving" in rig.refuse(batch)[0]
    programs.run(*command)
    assert rig.left([rig.stores[0], other[0]]) == [4, 1]


def test_a_stalled_import_holds_up_no_query_and_no_stop(programs):
    rig = Rig(programs, runs=1)
    command = "opaf", "store", "import", rig.stores[0], rig.batch(3)[0]
    log = programs.folder / "calls"
    programs.run(*command, env=with_fault(log=log))
    first_record = [call.endswith("data.mdb") for call in read_calls(log)].index(True) + 1
    rig.batch(3)
    stalled = programs.start(*command, env=with_fault(f"stop {first_record}"))
    os.waitpid(stalled.pid, os.WUNTRACED)
    rig.evaluate()
    assert "still busy" in programs.fail(*command, "--timeout", 0.01)

    blocks_signals = partial(signal.pthread_sigmask, signal.SIG_BLOCK, [signal.SIGTERM])
    dealer = programs.start(*rig.generate_arguments(5), preexec_fn=blocks_signals)
    dealer.terminate()
    assert "still working" in programs.finish(dealer, status=1).stderr
    stalled.send_signal(signal.SIGCONT)
    programs.finish(stalled)
    assert rig.left() == [6, 0]


def test_a_repair_can_be_repeated_after_any_fault(programs, slow):
    rig = Rig(programs, runs=8)
    with open(rig.stores[0] / "data.mdb", "r+b") as records:
        records.seek(records.seek(0, 2) // 2)
        records.write(b"damage")
    backup = rig.copy(rig.stores[0], "backup")
    command = "opaf", "store", "verify", "--repair", rig.stores[0]
    for fault in fault_points(programs, rig, command, slow, 4):
        rig.restore(backup, rig.stores[0])
        programs.run(*command, status=None, env=with_fault(fault))
        programs.run(*command)
        assert 0 < rig.store("verify", rig.stores[0])["runs_whole"] < 8, fault


def test_too_little_disk_is_refused_first(programs):
    rig = Rig(programs, runs=1)
    small = with_fault("space 3000000")
    message = programs.fail(*rig.generate_arguments(100, "new"), env=small)
    assert not (programs.folder / "new").exists()
    advice = message.split("--runs ")[1].strip(".\n")
    programs.run(*rig.generate_arguments(advice, "new"), env=small)

    batch = rig.batch(50)
    command = "opaf", "store", "import", rig.stores[0], batch[0]
    assert "Nothing was moved" in programs.fail(*command, env=small)
    assert rig.left([rig.stores[0], batch[0]]) == [1, 50]
    assert not programs.status(batch[0])["moving"]

    night = "opaf-dealer", "generate", rig.job.plan, "--until", "00:00", "-o", "night", "--json"
    assert '"disk limit"' in programs.run(*night, env=small).stdout


def test_a_discard_needs_no_free_space(programs):
    """It overwrites the ledger in place, even with spent runs to clear away and no lock file."""
    rig = Rig(programs, runs=1)
    rig.generate(3)
    rig.evaluate()
    store, log = rig.stores[0], programs.folder / "calls"
    (store / "lock.mdb").unlink()
    before = {file: file.stat().st_size for file in store.iterdir()}
    programs.run("opaf", "store", "discard", store, "--all", env=with_fault("space 0", log))
    assert {call.split(" ", 1)[1] for call in read_calls(log)} == {str(store / "ledger")}
    assert {file: file.stat().st_size for file in store.iterdir()} == before
    assert rig.left() == [0, 2]
