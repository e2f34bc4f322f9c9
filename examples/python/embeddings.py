"""Private sentence embeddings with MiniLM-L6. The server sees neither the tokens nor their number.

It needs huggingface_hub and tokenizers, downloads 90 MB, and takes a minute or two.
"""

import tempfile
from typing import Any

import numpy as np
import opaf
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

NAME, TOKENS = "Xenova/all-MiniLM-L6-v2", 32
SAMPLES = [
    "The train to the coast leaves at seven, and arrives just before noon.",
    "Please reset my password.",
    "Simmer the onions in butter for 20 minutes, then add stock, salt and a bay leaf.",
    "Why did the invoice show $1,250 when the contract says $900?",
    "Yes!",
    "The committee postponed its vote on the budget after members raised doubts about the cost of "
    "the new bridge, the tunnel and the harbour, all of which are years behind schedule.",
]
QUERIES = [
    "My knee hurts when I run.",
    "I have pain in my leg after jogging.",
    "Tax is due in May.",
]

tokenizer = Tokenizer.from_file(hf_hub_download(NAME, "tokenizer.json")).compile()


def encode(sentences: list[str]) -> tuple[Any, Any]:
    rows = [[*tokenizer.encode(text).ids, *[0] * TOKENS][:TOKENS] for text in sentences]
    tokens = np.array(rows)
    return tokens, tokens != 0  # Token 0 is the padding.


model = opaf.compile(
    hf_hub_download(NAME, "onnx/model.onnx"),
    samples=encode(SAMPLES),
    dim={"sequence_length": TOKENS},
    fix={"token_type_ids": 0},
)
tokens, mask = encode(QUERIES)
with tempfile.TemporaryDirectory() as deal:
    opaf.deal(model.plan, runs=len(QUERIES), out=deal)
    with (
        opaf.Server(model, f"{deal}/party1", "127.0.0.1:0") as server,
        opaf.Client(f"{deal}/party2", server.address) as client,
    ):
        states = client.query(tokens, mask)

embeddings = (states * mask[:, :, None]).sum(axis=1)
embeddings /= np.linalg.norm(embeddings, axis=1, keepdims=True)
print("similar:", embeddings[0] @ embeddings[1])
print("unrelated:", embeddings[0] @ embeddings[2])
