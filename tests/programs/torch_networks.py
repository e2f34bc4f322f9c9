"""Exports small convolutional networks with PyTorch, into the present folder.

Each gets a folder with model.onnx, samples.npy, input.npy and PyTorch's own expected.npy.
"""

from pathlib import Path

import numpy as np
import torch
from torch import nn


class ChannelsLast(nn.Module):
    """Takes images as Keras lays them out, and mixes their channels in that layout too."""

    def __init__(self):
        super().__init__()
        self.first = nn.Sequential(nn.Conv2d(3, 8, 3, padding=1), nn.PReLU(8), nn.MaxPool2d(2))
        self.mix = nn.Sequential(nn.Linear(8, 12), nn.ReLU())
        self.second = nn.Sequential(nn.Conv2d(12, 6, 3, 2), nn.LeakyReLU(0.1))
        self.head = nn.Linear(54, 5)

    def forward(self, x):
        x = self.mix(self.first(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1))
        return self.head(self.second(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).flatten(1))


class Residual(nn.Sequential):
    def forward(self, x):
        return x + super().forward(x)


def normalised(*arguments, **options):
    layer = nn.Conv2d(*arguments, bias=False, **options)
    return layer, nn.BatchNorm2d(layer.out_channels, momentum=1)


def depthwise():
    def block():
        wide = [*normalised(8, 24, 1), nn.Hardswish()]
        each = [*normalised(24, 24, 3, padding=1, groups=24), nn.ReLU6()]
        return Residual(*wide, *each, *normalised(24, 8, 1))

    stem = [*normalised(3, 8, 3, 2, 1), nn.Hardsigmoid()]
    head = [nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(8, 5)]
    return nn.Sequential(*stem, *(block() for _ in range(4)), *head)


def dilated():
    steps = (Residual(nn.Conv1d(8, 8, 3, 1, 2**i, 2**i), nn.ReLU()) for i in range(6))
    return nn.Sequential(
        nn.Conv1d(2, 8, 1), *steps, nn.AvgPool1d(4), nn.ConvTranspose1d(8, 1, 4, 2)
    )


torch.manual_seed(0)
for name, network, shape in (
    ("depthwise", depthwise(), (3, 16, 16)),
    ("dilated", dilated(), (2, 64)),
    ("channels-last", ChannelsLast(), (16, 16, 3)),
):
    folder = Path(name)
    folder.mkdir()
    samples, queries = torch.randn(32, *shape), torch.randn(8, *shape)
    with torch.no_grad():
        network(samples)  # Gives the normalisations their statistics.
        expected = network.eval()(queries)
    torch.onnx.export(network, queries[:1], folder / "model.onnx", opset_version=14)
    for file, values in (("samples", samples), ("input", queries), ("expected", expected)):
        np.save(folder / f"{file}.npy", values.numpy())
