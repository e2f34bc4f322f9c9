"""A PyTorch CNN, from the module to a private prediction. All three roles run in this process."""

import tempfile

import opaf
import torch

network = torch.nn.Sequential(  # Load your trained weights here.
    torch.nn.Conv2d(1, 4, 3),
    torch.nn.BatchNorm2d(4),
    torch.nn.ReLU(),
    torch.nn.MaxPool2d(2),
    torch.nn.Flatten(),
    torch.nn.Linear(4 * 7 * 7, 10),
).eval()
samples, images = torch.rand(64, 1, 16, 16), torch.rand(5, 1, 16, 16)

model = opaf.compile(network, samples=samples)
print(model)
with tempfile.TemporaryDirectory() as deal:
    opaf.deal(model.plan, runs=len(images), out=deal)
    with (
        opaf.Server(model, f"{deal}/party1", "127.0.0.1:0") as server,
        opaf.Client(f"{deal}/party2", server.address) as client,
    ):
        private = client.query(images)

plain = network(images).detach().numpy()
print("error:", abs(private - plain).max() / abs(plain).max())
