"""A bar shows on a terminal, leaves nothing on it, and is drawn nowhere else."""

import os
import pty
import re
from contextlib import suppress

import numpy as np
import pytest
from onnx import helper
from onnx_graphs import save_model

pytestmark = pytest.mark.any_backend

CLEAR = "\r\x1b[K"
COMPILE = ("opaf", "compile", "model.onnx", "--samples", "x.npy")
BENCH = ("opaf", "bench", "model.onnx", "--repeats", 1, "--modes", "warm", "--csv")


@pytest.fixture(autouse=True)
def model(programs):
    random = np.random.default_rng(1)
    nodes = [helper.make_node("MatMul", ["x", "w"], ["h"]), helper.make_node("Relu", ["h"], ["y"])]
    save_model(programs, nodes, {"x": [1, 8]}, {"w": random.normal(size=(8, 4))})
    np.save(programs.folder / "x.npy", random.uniform(-1, 1, (20, 8)))


def on_terminal(programs, *command, status=0, kind="xterm"):
    """All that the command writes to a terminal that is both its outputs."""
    screen, stream = pty.openpty()
    environment = os.environ | {"TERM": kind}
    process = programs.start(*command, stdout=stream, stderr=stream, env=environment)
    os.close(stream)
    written = b""
    with suppress(OSError):  # Once the command has ended.
        while more := os.read(screen, 4096):
            written += more
    os.close(screen)
    programs.finish(process, status)
    return written.decode().replace("\r\n", "\n")


def steps_in(written):
    return set(re.findall(r"\[[#-]{24}\] \d+%, (\w+)", written))


def left_on_screen(written):
    return "\n".join(line.rpartition(CLEAR)[2] for line in written.split("\n"))


@pytest.mark.parametrize(
    ("options", "status"), [((), 0), (("--precision", 8, "--tolerance", 1e-9), 1)]
)
def test_a_compile_leaves_only_what_it_writes_to_a_pipe(programs, options, status):
    piped = programs.run(*COMPILE, *options, status=status)
    written = on_terminal(programs, *COMPILE, *options, status=status)
    assert "calibrating" in steps_in(written)
    assert len(steps_in(written)) > 1
    assert left_on_screen(written) == piped.stderr + piped.stdout
    assert not steps_in(piped.stderr)
    assert on_terminal(programs, *COMPILE, *options, status=status, kind="dumb") == left_on_screen(
        written
    )


@pytest.mark.parametrize(
    ("command", "step"), [((*COMPILE, "--explain"), "timing"), (BENCH, "measuring")]
)
def test_other_long_steps_show_and_go(programs, command, step):
    written = on_terminal(programs, *command)
    assert step in steps_in(written)
    assert not steps_in(left_on_screen(written))
    assert programs.run(*command).stderr == ""


def test_a_deal_leaves_no_bar(programs):
    programs.run("opaf", "plan", "sigmoid", "-o", "job.plan")
    deal = ("opaf-dealer", "generate", "job.plan", "--out", "deal", "--runs")
    runs, written = 8, ""
    while "left" + CLEAR not in written:  # Until a deal lasts long enough to draw one.
        runs *= 2
        assert runs < 2048
        written = on_terminal(programs, *deal, runs)
    assert re.search(r"\[[#-]{24}\] \d+%", written)
    assert "%" not in left_on_screen(written)
