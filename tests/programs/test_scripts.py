"""The project's own checks can fail: the tree's shape, and the idle machine behind the figures."""

import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.any_backend

TABLE = "| `upper/` | Uses | | lower |\n| `lower/` | Is used | | |\n"
TREES = {
    "sound": ({"upper/a.c": '/* A. */\n#include "lower/b.h"\n'}, None),
    "upward include": ({"lower/a.c": '/* A. */\n#include "upper/b.h"\n'}, "may not use"),
    "no opening comment": ({"lower/a.c": "int a;\n"}, "must open with a comment"),
    "crowded": ({f"lower/{i}.c": "/* A. */\n" for i in range(17)}, "has 17 C files"),
}


@pytest.mark.parametrize("name", TREES)
def test_the_trees_shape_is_checked(root, tmp_path, name):
    files, fault = TREES[name]
    for path, text in (files | {"docs/architecture.md": TABLE}).items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(text)
    command = [sys.executable, root / "scripts" / "check_tree.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == (fault is not None), done.stderr
    assert (fault or "") in done.stderr


def test_figures_refuse_a_busy_machine(root, tmp_path):
    shutil.copytree(root / "scripts" / "bench", tmp_path / "scripts" / "bench")
    command = [sys.executable, tmp_path / "scripts" / "bench" / "figures.py", "single"]
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as hog:
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        finally:
            hog.kill()
    assert done.returncode == 1
    assert "The machine is busy before single" in done.stderr
