"""Runs the commands that the README and the tutorial show, as a user would."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import onnxruntime
import pytest
from conftest import BIN, PACKAGE_FOLDER, TIME_LIMIT, find_free_port

pytestmark = pytest.mark.any_backend

# Getting, building and installing OPAF have tests of their own.
SET_UP = re.compile(
    r"^(\S*scripts/(test|demo|wheel)|pip install|git clone|cd|cmake|sudo|export PATH)\b.*$", re.M
)
ADDRESS = re.compile(r'(--(?:listen|connect|metrics|from)[ =]+|, ")[\w.]+:(\d+)')
# A server that the page leaves in a terminal of its own.
SERVER = re.compile(r"^opaf-(online|dealer) serve .*[^&\n]$", re.M)

# All the machines are one folder.
PRELUDE = """
set -euo pipefail
scp() { cp "${@/#*:/}"; }
python3() { "$PYTHON" "$@"; }
"""


def commands_in(page):
    script = "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.M | re.S))
    assert "opaf-online" in script
    script = SERVER.sub(r"\g<0> &", script.replace("\\\n", ""))
    ports = {port: find_free_port() for _, port in ADDRESS.findall(script)}
    return ADDRESS.sub(lambda m: f"{m[1]}127.0.0.1:{ports[m[2]]}", SET_UP.sub("", script))


def run_script(script, folder, python=sys.executable):
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "PYTHON": python}
    environment |= {"PYTHONPATH": str(PACKAGE_FOLDER)}
    log = folder / "log"
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-c", PRELUDE + script],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert shell.wait(TIME_LIMIT) == 0, log.read_text()
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    return log.read_text()


def test_readme(root, tmp_path):
    shutil.copytree(root / "examples", tmp_path / "examples")
    run_script(commands_in(root / "README.md"), tmp_path)

    x, y = np.loadtxt(tmp_path / "x.csv"), np.loadtxt(tmp_path / "y.csv")
    assert x.shape == y.shape == (3,)
    assert abs(y - 1 / (1 + np.exp(-x))).max() < 2**-16

    digits = root / "examples" / "digits"
    model = onnxruntime.InferenceSession(digits / "model.onnx")
    name = model.get_inputs()[0].name
    images = np.load(digits / "images.npy").astype(np.float32)
    expected = np.concatenate([model.run(None, {name: image[None]})[0] for image in images])
    scores = np.loadtxt(tmp_path / "scores.csv", delimiter=",")
    assert scores.shape == expected.shape
    assert abs(scores - expected).max() < 1e-3


@pytest.mark.usefixtures("opaf")
def test_tutorial(root, tmp_path, python_with_torch):
    run_script(commands_in(root / "docs" / "tutorial.md"), tmp_path, python_with_torch)
    assert (tmp_path / "y.npy").exists()


@pytest.mark.long
def test_the_table_of_operators_is_current(root):
    script = root / "scripts" / "bench" / "operator_table.py"
    environment = os.environ | {"OPAF_BIN": str(BIN)}
    subprocess.run([sys.executable, "-B", script, "--check"], env=environment, check=True)
