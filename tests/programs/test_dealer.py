"""opaf-dealer as a long-running program."""

import fcntl
import json
import os
import pty
import re
import resource
import shutil
import signal
import time
from contextlib import suppress
from datetime import datetime, timedelta

import pytest
from network import wait_until
from store_rig import Rig, with_fault

pytestmark = pytest.mark.any_backend


def start_long_deal(rig, *options, **settings):
    """Hours of tiny runs, on a disk that claims to hold them."""
    arguments = rig.generate_arguments(10**10)
    environment = with_fault(f"space {10**15}") | {"TERM": "xterm"}
    dealer = rig.programs.start(*arguments, "--threads", 1, *options, env=environment, **settings)
    resource.prlimit(dealer.pid, resource.RLIMIT_FSIZE, (2**30, 2**30))  # Should the test die.
    return dealer


def test_a_refill_counts_unspent_runs(programs):
    rig = Rig(programs, runs=3, count=3000)
    rig.evaluate(2)
    result = rig.generate(4)
    assert (result["end"], result["runs_added"], result["runs_left"]) == ("complete", 3, 4)
    assert result["bytes"] == [3 * size for size in rig.job.summary["store_bytes"]]
    assert rig.generate(2)["runs_added"] == 0
    assert rig.evaluate(4) == 2


def test_a_refill_locks_party_2_first_as_the_parties_do(programs):
    """In the other order, a refill and a query would each wait for the other."""
    rig = Rig(programs, runs=1)
    spending = fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 1  # Byte 1 of the ledger.
    log = programs.folder / "calls"
    with open(rig.stores[1] / "ledger", "r+b") as second:
        fcntl.lockf(second, *spending)
        dealer = programs.start(*rig.generate_arguments(2), env=with_fault(log=log))
        wait_until(lambda: log.exists() and "party2/ledger" in log.read_text())
        time.sleep(0.2)
        with open(rig.stores[0] / "ledger", "r+b") as first:
            fcntl.lockf(first, *spending)
        assert dealer.poll() is None
    programs.finish(dealer)
    assert rig.left() == [2, 2]


def test_other_stores_are_refused_and_kept(programs):
    rig = Rig(programs, runs=2)
    other = programs.deal("tanh", "--count", 4, name="other")
    command = "opaf-dealer", "generate", other.plan, "--runs", 5, "--out", rig.job.deal
    assert "different plan" in programs.fail(*command)
    away = shutil.move(rig.stores[1], programs.folder / "away")
    assert "opaf store import" in programs.fail(*rig.generate_arguments(5))
    shutil.move(rig.batch(1)[1], rig.stores[1])
    assert "different deals" in programs.fail(*rig.generate_arguments(5))
    assert rig.left([rig.stores[0], away]) == [2, 2]


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--runs", "-1"],
        ["--until", "25:00"],
        ["--until", "6"],
        ["--max-bytes", "0"],
        ["--max-bytes", "5X"],
        ["--max-bytes", "nan"],
        ["--runs", "1", "--threads", "0"],
    ],
)
def test_bad_options_are_usage_errors(programs, options):
    programs.run("opaf-dealer", "generate", "job.plan", "--out", "deal", *options, status=2)
    assert not (programs.folder / "deal").exists()


@pytest.mark.parametrize(("count", "limit"), [(1, "4M"), (5000, "8MiB")])
def test_max_bytes_holds_and_the_plan_predicts_the_size(programs, count, limit):
    rig = Rig(programs, runs=0, count=count)
    sizes = rig.job.summary["store_bytes"]
    runs = {"4M": 4 * 10**6, "8MiB": 8 * 2**20}[limit] // sum(sizes)
    command = "opaf-dealer", "generate", rig.job.plan, "-o", rig.job.deal, "--max-bytes"
    assert programs.json(*command, limit)["end"] == "byte limit"
    assert programs.json(*command, limit)["runs_added"] == 0
    assert "one run takes" in programs.fail(*command, 10, "--runs", runs + 1)
    for store, size in zip(rig.stores, sizes, strict=True):
        assert rig.store("verify", store)["runs_whole"] == runs
        assert runs * size < programs.status(store)["bytes"] < 1.1 * runs * size


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_cleanly(programs, stop):
    rig = Rig(programs, runs=0, count=1)
    dealer = start_long_deal(rig, "--json")
    while 0 in rig.left():  # The dealer commits to one store after the other.
        assert dealer.poll() is None
        time.sleep(0.02)
    assert "already filling" in programs.fail(*rig.generate_arguments(1))
    rig.evaluate()
    dealer.send_signal(stop)
    result = json.loads(programs.finish(dealer).stdout)
    assert result["end"] == "signal"
    assert rig.left() == [result["runs_added"] - 1] * 2
    assert rig.generate(result["runs_added"])["runs_added"] == 1


def test_until_stops_it_and_a_log_gets_plain_lines(programs):
    rig = Rig(programs, runs=0, count=1)
    deadline = (datetime.now() + timedelta(seconds=2.6)).replace(microsecond=0)
    dealer = start_long_deal(rig, "--json", "--until", deadline.strftime("%H:%M:%S"))
    result = programs.finish(dealer)
    assert datetime.now() >= deadline
    assert json.loads(result.stdout)["end"] == "deadline"
    assert "\x1b" not in result.stderr
    assert rig.left() == [json.loads(result.stdout)["runs_added"]] * 2


@pytest.mark.parametrize("on_terminal", [False, True])
def test_progress_shows_rate_and_time_left(programs, on_terminal):
    rig = Rig(programs, runs=0, count=1)
    screen, stream = pty.openpty() if on_terminal else os.pipe()
    dealer = start_long_deal(rig, stderr=stream)
    os.close(stream)
    text = os.read(screen, 4096)
    dealer.terminate()
    programs.finish(dealer)
    with suppress(OSError):
        text += os.read(screen, 4096)
    os.close(screen)
    start = r"\r\x1b\[K\[-{24}\] " if on_terminal else "opaf-dealer: "
    assert re.match(start + r"0%, [\d.]+ .B at [\d.]+ .B/s, \d+ h \d\d min left", text.decode())
