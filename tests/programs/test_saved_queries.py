"""A real query gives the model's answer, however its input was saved."""

import numpy as np
import pytest
from spellings import CSV, csv_bytes, npy_spellings

pytestmark = pytest.mark.any_backend


def test_randhie_in_every_spelling(programs, real_data, free_port, slow):
    data = real_data / "randhie-poisson"
    rows = 505 if slow else 24
    clean = "".join((data / "input.csv").read_text().splitlines(keepends=True)[: rows + 1])
    files = {name: csv_bytes(name, clean) for name in CSV}
    files |= dict(enumerate(npy_spellings(np.load(data / "input.npy")[:rows])))
    expected = np.load(data / "expected.npy")[:rows]

    options = ["--input-range-from", data / "input.npy", "-o", "model.opaf", "--plan", "model.plan"]
    programs.run("opaf", "compile", data / "model.onnx", *options)
    runs = rows * len(files)
    programs.run("opaf-dealer", "generate", "model.plan", "--runs", runs, "--out", "deal")
    address = f"127.0.0.1:{free_port}"
    with open(programs.folder / "server.log", "w") as log:
        serve = ["serve", "model.opaf", "--store", "deal/party1", "--listen", address]
        programs.start("opaf-online", *serve, stdout=log, stderr=log)
    query = ["query", "--store", "deal/party2", "--connect", address]
    for name, content in files.items():
        (programs.folder / "input").write_bytes(content)
        programs.run("opaf-online", *query, "--input", "input", "--output", "y.npy")
        answer = np.load(programs.folder / "y.npy")
        np.testing.assert_allclose(answer, expected, rtol=1e-3, err_msg=str(name))
