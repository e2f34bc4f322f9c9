"""A text encoder like BERT, with the sentences beside this file as samples and queries."""

import shutil
from pathlib import Path

import numpy as np
from huggingface_hub import hf_hub_download
from sources import Query, export_with_torch, fetch
from tokenizers import CompiledTokenizer, Tokenizer

QUERIES = 2
TOKENS_A_SENTENCE = 24  # Longer texts join several sentences.


def encode(tokenizer: CompiledTokenizer, sentences: list[str], tokens: int) -> list[Query]:
    step = max(1, tokens // TOKENS_A_SENTENCE)
    queries = []
    for first in range(0, len(sentences), step):
        *start, last = tokenizer.encode(" ".join(sentences[first : first + step])).ids
        ids = [*start[: tokens - 1], last]
        columns = {"input_ids": ids, "attention_mask": [1] * len(ids), "token_type_ids": [0]}
        queries.append(
            {key: np.pad([v], [(0, 0), (0, tokens - len(v))]) for key, v in columns.items()}
        )
    return queries


def export(name: str, tokens: int, model: Path) -> tuple[list[Query], list[Query]]:
    """Takes the repository's own ONNX file, if it has one."""
    try:
        shutil.copyfile(hf_hub_download(name, "onnx/model.onnx"), model)
    except OSError:
        export_with_torch(
            "text", fetch(name, "config.json"), fetch(name, "model.safetensors"), model
        )
    tokenizer = Tokenizer.from_file(str(fetch(name, "tokenizer.json")))
    tokenizer.padding = None
    sentences = Path(__file__).with_name("sentences.txt").read_text().splitlines()
    texts = encode(tokenizer.compile(), sentences, tokens)
    return texts[QUERIES:], texts[:QUERIES]
