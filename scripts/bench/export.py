"""Fetches one of timm's image classifiers from Hugging Face, and exports it at 224 x 224.

The folder gets model.onnx, samples.npy (five photographs), input.npy (a sixth) and expected.npy,
which is ONNX Runtime's answer to the sixth. torchvision must know the model's architecture.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
import skimage.data
import skimage.transform
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from safetensors.numpy import load_file
from skimage.io import imread

SIDE = 224
# These come inside scikit-image's package.
SAMPLES = ("astronaut.png", "coffee.png", "rocket.jpg", "motorcycle_left.png", "retina.jpg")
INPUT = "chelsea.png"
# Debian's PyTorch serves Debian's Python alone, so the export runs in a process of its own.
TORCH_PYTHON = os.environ.get("OPAF_TEST_TORCH", "/usr/bin/python3")


def photograph(name: str, mean: list[float], deviation: list[float]) -> NDArray[np.float32]:
    """Its central square, as a normalised batch of one, channels first."""
    pixels = imread(Path(skimage.data.data_dir) / name)
    side = min(pixels.shape[:2])
    top, left = ((length - side) // 2 for length in pixels.shape[:2])
    square = pixels[top : top + side, left : left + side, :3]
    small = skimage.transform.resize(square, (SIDE, SIDE), order=3, anti_aliasing=True)
    return np.ascontiguousarray(((small - mean) / deviation).transpose(2, 0, 1)[None], np.float32)


def fetch(name: str, file: str) -> Path:
    try:
        return Path(hf_hub_download(name, file))
    except (OSError, ValueError) as why:
        sys.exit(f"Cannot fetch {file} of {name} from Hugging Face: {why}")


def write_onnx(architecture: str, safetensors: Path, model: Path) -> None:
    script = Path(__file__).with_name("export_torch.py")
    with tempfile.NamedTemporaryFile(suffix=".npz") as weights:
        np.savez(weights.name, **load_file(safetensors))
        command = [TORCH_PYTHON, "-B", str(script), architecture, weights.name, str(SIDE)]
        if subprocess.run([*command, str(model)]).returncode != 0:
            sys.exit(f"{TORCH_PYTHON} could not export {architecture} with torchvision")


def export(name: str, folder: Path) -> None:
    config = json.loads(fetch(name, "config.json").read_text())
    if "pretrained_cfg" not in config:
        sys.exit(f"{name} is not one of timm's models. Try timm/resnet18.a1_in1k")
    folder.mkdir(parents=True, exist_ok=True)
    write_onnx(config["architecture"], fetch(name, "model.safetensors"), folder / "model.onnx")

    mean, deviation = config["pretrained_cfg"]["mean"], config["pretrained_cfg"]["std"]
    samples = [photograph(sample, mean, deviation) for sample in SAMPLES]
    query = photograph(INPUT, mean, deviation)
    session = onnxruntime.InferenceSession(folder / "model.onnx")
    np.save(folder / "samples.npy", np.concatenate(samples))
    np.save(folder / "input.npy", query)
    np.save(folder / "expected.npy", session.run(None, {"image": query})[0])


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/export-model", description=__doc__)
    parser.add_argument("name", help="such as timm/resnet18.a1_in1k or timm/resnet50.a1_in1k")
    parser.add_argument("folder", type=Path, help="where the four files go")
    arguments = parser.parse_args()
    export(arguments.name, arguments.folder)


if __name__ == "__main__":
    main()
