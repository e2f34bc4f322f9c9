"""The part of an export that needs PyTorch: images|text ARCHITECTURE WEIGHTS MODEL.onnx."""

import sys
from pathlib import Path

import numpy as np
import torch


def export_images(architecture: str, weights: str, output: str) -> None:
    import torchvision

    model = torchvision.models.get_model(architecture).eval()
    model.load_state_dict({key: torch.from_numpy(value) for key, value in np.load(weights).items()})
    image = torch.zeros(1, 3, 224, 224)
    torch.onnx.export(model, (image,), output, input_names=["image"], output_names=["logits"])


def export_text(config: str, weights: str, output: str) -> None:
    import transformers

    assert Path(config).parent == Path(weights).parent
    model = transformers.AutoModel.from_pretrained(
        Path(config).parent, add_pooling_layer=False, attn_implementation="eager"
    )
    names = ["input_ids", "attention_mask", "token_type_ids"]
    ones = torch.ones(1, 8, dtype=torch.int64)
    torch.onnx.export(
        model.eval(),
        (ones, ones, 0 * ones),
        output,
        input_names=names,
        output_names=["last_hidden_state"],
        dynamic_axes={name: {0: "batch_size", 1: "sequence_length"} for name in names},
    )


if __name__ == "__main__":
    {"images": export_images, "text": export_text}[sys.argv[1]](*sys.argv[2:])
