"""What the programs change about their own processes: no dumps, and no openssl.cnf."""

import os
import re
import resource
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest
from conftest import BIN, Programs

pytestmark = pytest.mark.any_backend

NOBODY = 65534


class Unprivileged(Programs):
    """Root may read any process, so root runs the programs as nobody, from copies in its reach."""

    def __init__(self, folder):
        super().__init__(folder)
        self.identity = {}
        if os.geteuid() == 0:
            self.identity = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
            os.chown(folder, NOBODY, NOBODY)
        for program in ("opaf", "opaf-dealer", "opaf-online"):
            shutil.copy(BIN / program, folder)
            (folder / program).chmod(0o755)

    def start(self, program, *arguments, **options):
        return super().start(self.folder / program, *arguments, **self.identity, **options)


@pytest.fixture
def user():
    umask = os.umask(0o022)
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        runner = Unprivileged(Path(folder))
        yield runner
        runner.stop_all()
    os.umask(umask)


def allow_cores():
    most = resource.getrlimit(resource.RLIMIT_CORE)[1]
    resource.setrlimit(resource.RLIMIT_CORE, (most, most))


@pytest.mark.parametrize(
    "command",
    [
        "opaf compile pipe --input-range=0,1 -o model.opaf --plan model.plan",
        "opaf-dealer generate pipe --runs 1 --out deal",
        "opaf-online serve pipe --store deal --listen 127.0.0.1:0",
    ],
)
def test_no_program_can_be_dumped(user, command):
    os.mkfifo(user.folder / "pipe", 0o644)
    process = user.start(*command.split(), preexec_fn=allow_cores)
    with (user.folder / "pipe").open("wb"):  # This returns once the program is about to read.
        # The kernel gives a process's files to root exactly when it is not dumpable.
        assert Path(f"/proc/{process.pid}/mem").stat().st_uid == 0
        limits = Path(f"/proc/{process.pid}/limits").read_text()
        assert re.search(r"core file size +0 +0 ", limits)
        process.send_signal(signal.SIGSYS)
        ending = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
    assert ending.si_code == os.CLD_KILLED


def test_a_user_can_still_write_outputs_and_find_the_other_programs(user):
    """These go through /proc/self."""
    x = np.array([-1.0, 2.0])
    y, _ = user.evaluate(user.deal("relu", "--count", 2), x)
    assert list(y) == [0, 2]
    assert "online" in user.run("opaf", "demo", "sigmoid").stdout.lower()


def test_an_openssl_cnf_without_our_algorithms_is_ignored(programs, monkeypatch):
    configuration = programs.folder / "openssl.cnf"
    configuration.write_text(
        "config_diagnostics = 1\nopenssl_conf = top\n"
        "[top]\nalg_section = algorithms\nssl_conf = ssl\n"
        "[algorithms]\ndefault_properties = fips=yes\n"
        "[ssl]\nsystem_default = system\n[system]\nNoSuchSetting = 1\n"
    )
    monkeypatch.setenv("OPENSSL_CONF", str(configuration))
    y, _ = programs.evaluate(programs.deal("relu", "--count", 2), np.array([-1.0, 2.0]))
    assert list(y) == [0, 2]
