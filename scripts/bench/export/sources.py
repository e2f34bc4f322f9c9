"""What the kinds of model share: Hugging Face, and PyTorch in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any, TypeAlias

from huggingface_hub import hf_hub_download
from numpy.typing import NDArray

TORCH_PYTHON = os.environ.get("OPAF_TEST_TORCH", "/usr/bin/python3")

Query: TypeAlias = dict[str, NDArray[Any]]


def fetch(name: str, file: str) -> Path:
    try:
        return Path(hf_hub_download(name, file))
    except (OSError, ValueError) as why:
        sys.exit(f"Cannot fetch {file} of {name} from Hugging Face: {why}")


def export_with_torch(kind: str, architecture: object, weights: object, model: Path) -> None:
    script = Path(__file__).with_name("with_torch.py")
    command = [TORCH_PYTHON, "-B", script, kind, architecture, weights, model]
    if subprocess.run(list(map(str, command))).returncode != 0:
        sys.exit(f"{TORCH_PYTHON} could not export {architecture}")
