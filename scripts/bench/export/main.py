"""Fetches a pretrained model as ONNX, and makes samples and queries for it.

The folder gets model.onnx, samples.npy, input.npy and expected.npy, which is ONNX Runtime's answer.
With several inputs or outputs the files are numbered from 0, in the graph's order.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import images
import numpy as np
import onnxruntime
import speech
import text
from sources import fetch


def save(folder: Path, stem: str, queries: list[list[Any]]) -> None:
    ports = list(zip(*queries, strict=True))
    for index, values in enumerate(ports):
        np.save(folder / f"{stem}{index if len(ports) > 1 else ''}.npy", np.concatenate(values))


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/export-model", description=__doc__)
    parser.add_argument(
        "name",
        help="one of timm's image classifiers, such as timm/resnet18.a1_in1k; a text encoder, such "
        f"as Xenova/all-MiniLM-L6-v2 or google-bert/bert-base-uncased; or {speech.NAME}",
    )
    parser.add_argument("folder", type=Path, help="where the files go")
    parser.add_argument("--tokens", type=int, default=32, metavar="N", help="default: 32")
    parser.add_argument("--speech", type=Path, metavar="FILE", help="16 kHz, as int16 in a .npy")
    arguments = parser.parse_args()
    name, folder = arguments.name, arguments.folder
    if (name == speech.NAME) != (arguments.speech is not None):
        parser.error(f"{speech.NAME} needs --speech, and no other model takes it")
    folder.mkdir(parents=True, exist_ok=True)
    model = folder / "model.onnx"

    if arguments.speech:
        samples, queries = speech.export(arguments.speech, model)
    elif "pretrained_cfg" in (config := json.loads(fetch(name, "config.json").read_text())):
        samples, queries = images.export(name, config, model)
    else:
        samples, queries = text.export(name, arguments.tokens, model)
    session = onnxruntime.InferenceSession(model)
    constants = speech.CONSTANTS if arguments.speech else {}
    order = [port.name for port in session.get_inputs() if port.name not in constants]
    save(folder, "samples", [[sample[port] for port in order] for sample in samples])
    save(folder, "input", [[query[port] for port in order] for query in queries])
    save(folder, "expected", [session.run(None, query | constants) for query in queries])


if __name__ == "__main__":
    main()
