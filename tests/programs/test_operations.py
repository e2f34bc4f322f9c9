"""The recipes in examples/operations, and the script that measures the dealer."""

import json
import os
import re
import subprocess
import sys

import pytest
from dealer_rig import Dealer
from service_rig import WEIGHTS, Service, compile_classifier
from store_rig import Rig

pytestmark = pytest.mark.any_backend


@pytest.fixture
def recipe(programs, root):
    def run(name, *arguments, **variables):
        path = f"{programs.bin}:{os.environ['PATH']}"
        subprocess.run(
            [root / "examples" / "operations" / name, *map(str, arguments)],
            cwd=programs.folder,
            env=os.environ | {"PATH": path, "HOME": str(programs.folder)} | variables,
            check=True,
            timeout=120,
        )

    return run


def gather_and_spend(rig, recipe, out, runs):
    for party in (1, 2, 1):
        recipe("gather.sh", party, out, f"live{party}")
    assert rig.left(["live1", "live2"]) == [runs, runs]
    rig.evaluate(runs, ["live1", "live2"])


def test_gnu_parallel_deals_batches_that_import_gathers(programs, recipe):
    rig = Rig(programs, runs=0)
    out = "tonight's {} $(batches)"
    for _ in range(2):
        recipe("deal-parallel.sh", rig.job.plan, 3, 2, out, "--jobs", 2)
    gather_and_spend(rig, recipe, out, 6)


def test_gathering_on_another_file_system_leaves_no_key(programs, recipe, other_disk):
    rig = Rig(programs, runs=0)
    (programs.folder / "out").mkdir()
    with open(rig.batch(2, "out/1")[0] / "ledger", "rb") as old:
        recipe("gather.sh", 1, "out", other_disk / "live")
        assert set(old.read()) == {0}
    assert rig.left([other_disk / "live"]) == [2]


def test_the_tasks_of_a_job_array_do_too(programs, recipe):
    """Without Slurm, which scripts/test-slurm adds."""
    rig = Rig(programs, runs=0)
    scratch = programs.folder / "scratch"
    scratch.mkdir()
    for task in "121":
        recipe("deal.sbatch", rig.job.plan, 2, "out", SLURM_ARRAY_TASK_ID=task, TMPDIR=str(scratch))
    assert not list(scratch.iterdir())
    gather_and_spend(rig, recipe, "out", 4)


def test_systemd_accepts_the_units(programs, root):
    units = []
    for unit in (root / "examples" / "operations").glob("opaf-*"):
        units.append(programs.folder / unit.name)
        units[-1].write_text(unit.read_text().replace("ExecStart=", f"ExecStart={programs.bin}/"))
    assert len(units) == 6
    result = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "opaf-" not in result.stderr


def test_the_alerts_use_metrics_that_exist(programs, root):
    service = Service(programs, *compile_classifier(programs, "classifier", WEIGHTS))
    service.deal(1)
    service.serve()
    offered = [*service.metrics(), *Dealer(programs).serve().metrics()]
    used = re.findall(r"opaf_\w+", (root / "examples/operations/alerts.yml").read_text())
    assert used
    assert set(used) <= {name.split("{")[0] for name in offered}


def test_the_dealer_can_be_measured(programs, root):
    rig = Rig(programs, runs=0)
    command = [sys.executable, root / "scripts" / "measure-dealer", rig.job.plan, "--size", "5M"]
    before = set(programs.folder.iterdir())
    output = subprocess.check_output(
        command, cwd=programs.folder, env=os.environ | {"OPAF_BIN": str(programs.bin)}
    )
    assert 1 < json.loads(output)["disk_over_planned"] < 1.1
    assert set(programs.folder.iterdir()) == before
