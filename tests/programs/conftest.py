"""Fixtures for testing the built programs as a user runs them.

The programs come from $OPAF_BIN, or from build/bin. Every command runs in the test's own
temporary folder, with a time limit.
"""

import functools
import importlib
import json
import os
import resource
import shutil
import socket
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("OPAF_BIN", ROOT / "build" / "bin")).resolve()
SLOW = "OPAF_TEST_SLOW" in os.environ
PACKAGE_FOLDER = BIN.parent / "python"
TIME_LIMIT = 900 if SLOW else 120


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("slow") and not SLOW:
            item.add_marker(pytest.mark.skip(reason="slow: run scripts/test --slow"))
        if item.get_closest_marker("long") and not SLOW and is_sanitized():
            item.add_marker(pytest.mark.skip(reason="long: left to the build without sanitizers"))


@functools.cache
def is_sanitized():
    return b"__asan_init" in (BIN / "opaf").read_bytes()


def find_free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@dataclass
class Job:
    """A plan and the two stores of its deal."""

    plan: Path
    summary: dict  # What `opaf plan --json` printed.
    deal: Path

    @property
    def stores(self):
        return self.deal / "party1", self.deal / "party2"


class Programs:
    """Runs opaf, opaf-dealer and opaf-online. Arguments may be paths and numbers."""

    bin = BIN

    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def start(self, program, *arguments, **options):
        """A process in the background. It is killed when the test ends."""
        defaults = {
            "cwd": self.folder,
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        if options.get("text", True):
            defaults |= {"text": True, "errors": "replace"}
        process = subprocess.Popen([BIN / program, *map(str, arguments)], **defaults | options)
        self.started.append(process)
        return process

    def finish(self, process, status=0, timeout=TIME_LIMIT, input=None):
        """Waits for a process, and checks its exit status unless `status` is None."""
        stdout, stderr = process.communicate(input, timeout)
        assert "Sanitizer" not in str(stderr), stderr
        assert "runtime error:" not in str(stderr), stderr
        assert status is None or process.returncode == status, stderr
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def run(self, program, *arguments, status=0, timeout=TIME_LIMIT, input=None, **options):
        if input is not None:
            options["stdin"] = subprocess.PIPE
        return self.finish(self.start(program, *arguments, **options), status, timeout, input)

    def fail(self, program, *arguments, **options):
        """Expects an orderly failure, and returns its message."""
        result = self.run(program, *arguments, status=None, **options)
        assert 0 < result.returncode < 126, result.stderr
        return result.stderr

    def fail_cheaply(self, program, *arguments, seconds=1, **options):
        """As `fail`, with 256 MB of memory, and `seconds` of processor time unless that is None.

        AddressSanitizer reserves terabytes at its start, so its builds go without the limits.
        """

        def set_limits():
            if seconds:
                resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
            resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))

        limits = None if is_sanitized() else set_limits
        return self.fail(program, *arguments, preexec_fn=limits, **options)

    def json(self, program, *arguments):
        return json.loads(self.run(program, *arguments, "--json").stdout)

    def status(self, store):
        return self.json("opaf", "store", "status", store)

    def deal(self, *plan_arguments, runs=1, name="job"):
        """Plans a function, as in deal("tanh", "--bits", 16), and deals its runs."""
        plan, deal = self.folder / f"{name}.plan", self.folder / f"{name}.deal"
        summary = self.json("opaf", "plan", *plan_arguments, "-o", plan)
        self.run("opaf-dealer", "generate", plan, "--runs", runs, "--out", deal)
        return Job(plan, summary, deal)

    def pair(self, listener, connector, status=0):
        """Runs opaf-online with each list of arguments, joined on a free port."""
        address = f"127.0.0.1:{find_free_port()}"
        processes = [
            self.start("opaf-online", *listener, "--listen", address),
            self.start("opaf-online", *connector, "--connect", address),
        ]
        return [self.finish(process, status) for process in processes]

    def evaluate(self, job, *inputs, options=()):
        """Shares the arrays, evaluates and reveals. Returns the result and both reports."""
        parties = [
            ["eval", "--store", store, "--output", f"y{n}.npy", "--report", f"r{n}.json", *options]
            for n, store in enumerate(job.stores, 1)
        ]
        for port, values in enumerate(inputs, 1):
            np.save(self.folder / "x.npy", values)
            shares = [f"x{port}-{n}.npy" for n in (1, 2)]
            outputs = ["-o", shares[0], "-o", shares[1]]
            self.run("opaf", "share", job.plan, "x.npy", "--port", port, *outputs)
            for party, share in zip(parties, shares, strict=True):
                party.extend(["--input", share])
        self.pair(*parties)
        self.run("opaf", "reveal", job.plan, "y1.npy", "y2.npy", "-o", "y.npy")
        reports = [json.loads((self.folder / f"r{n}.json").read_text()) for n in (1, 2)]
        return np.load(self.folder / "y.npy"), reports

    def stop_all(self):
        for process in self.started:
            with process:
                process.kill()


@pytest.fixture
def programs(tmp_path):
    runner = Programs(tmp_path)
    yield runner
    runner.stop_all()


@pytest.fixture(scope="module")
def module_programs(tmp_path_factory):
    """For set-up that a module's tests share."""
    runner = Programs(tmp_path_factory.mktemp("module"))
    yield runner
    runner.stop_all()


@pytest.fixture
def other_disk(tmp_path):
    """An empty folder on another file system than the test's own."""
    for parent in ("/dev/shm", "/var/tmp"):
        if os.access(parent, os.W_OK) and os.stat(parent).st_dev != tmp_path.stat().st_dev:
            with tempfile.TemporaryDirectory(dir=parent) as folder:
                yield Path(folder)
            return
    pytest.skip("needs a second file system")


@pytest.fixture
def free_port():
    return find_free_port()


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def sanitized():
    """True when the programs were built with AddressSanitizer."""
    return is_sanitized()


@pytest.fixture(scope="session")
def slow():
    """True when a test that samples should cover every case."""
    return SLOW


@pytest.fixture(scope="session")
def real_data():
    """The folder of real models and inputs. Once it is named, a missing file is a failure."""
    if not os.environ.get("OPAF_TEST_DATA"):
        pytest.skip("needs real models: set OPAF_TEST_DATA to their folder")
    return Path(os.environ["OPAF_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def python_with_torch():
    if named := os.environ.get("OPAF_TEST_TORCH"):
        return named
    probe = "import importlib.util as u, sys; sys.exit(not u.find_spec('torch'))"
    for python in (sys.executable, "/usr/bin/python3"):
        if shutil.which(python) and subprocess.run([python, "-c", probe]).returncode == 0:
            return python
    return pytest.skip("needs PyTorch: set OPAF_TEST_TORCH to a Python that has it")


@pytest.fixture(scope="session")
def opaf():
    """The Python package of the build under test."""
    if is_sanitized():
        pytest.skip("a sanitized library cannot be loaded into a plain Python")
    sys.path.insert(0, str(PACKAGE_FOLDER))
    return importlib.import_module("opaf")


@pytest.fixture
def run_python(opaf, programs):
    """Starts a Python that can import the package. `programs.finish` waits for it."""

    def start(*arguments, python=sys.executable, **variables):
        environment = os.environ | {"PYTHONPATH": str(PACKAGE_FOLDER)} | variables
        return programs.start(python, "-B", *arguments, env=environment)

    return start
