"""One of timm's image classifiers at 224 x 224, with five photographs as samples and a sixth as the
query. torchvision must know its architecture."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
import skimage.transform
from numpy.typing import NDArray
from safetensors.numpy import load_file
from skimage.io import imread
from sources import Query, export_with_torch, fetch

SIDE = 224
# These come inside scikit-image's package.
SAMPLES = ("astronaut.png", "coffee.png", "rocket.jpg", "motorcycle_left.png", "retina.jpg")
INPUT = "chelsea.png"


def photograph(name: str, mean: list[float], deviation: list[float]) -> NDArray[np.float32]:
    """Its central square, as a normalised batch of one, channels first."""
    pixels = imread(Path(skimage.data.data_dir) / name)
    side = min(pixels.shape[:2])
    top, left = ((length - side) // 2 for length in pixels.shape[:2])
    square = pixels[top : top + side, left : left + side, :3]
    small = skimage.transform.resize(square, (SIDE, SIDE), order=3, anti_aliasing=True)
    return np.ascontiguousarray(((small - mean) / deviation).transpose(2, 0, 1)[None], np.float32)


def export(name: str, config: dict[str, Any], model: Path) -> tuple[list[Query], list[Query]]:
    with tempfile.NamedTemporaryFile(suffix=".npz") as weights:
        np.savez(weights.name, **load_file(fetch(name, "model.safetensors")))
        export_with_torch("images", config["architecture"], weights.name, model)
    mean, deviation = config["pretrained_cfg"]["mean"], config["pretrained_cfg"]["std"]
    *samples, query = ({"image": photograph(file, mean, deviation)} for file in (*SAMPLES, INPUT))
    return samples, [query]
