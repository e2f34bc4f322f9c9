"""The part of export.py that needs PyTorch: ARCHITECTURE WEIGHTS.npz SIDE MODEL.onnx."""

import sys

import numpy as np
import torch
import torchvision


def main() -> None:
    architecture, weights, side, output = sys.argv[1:]
    model = torchvision.models.get_model(architecture).eval()
    model.load_state_dict({key: torch.from_numpy(value) for key, value in np.load(weights).items()})
    image = torch.zeros(1, 3, int(side), int(side))
    torch.onnx.export(model, (image,), output, input_names=["image"], output_names=["logits"])


if __name__ == "__main__":
    main()
