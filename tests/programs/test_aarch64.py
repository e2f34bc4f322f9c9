"""An aarch64 party, under qemu-user, against this machine's. scripts/test-aarch64 sets it up."""

import os
import shutil

import numpy as np
import pytest

FOREIGN = os.environ.get("OPAF_AARCH64_BIN")
pytestmark = pytest.mark.skipif(not FOREIGN, reason="run scripts/test-aarch64")


def emulated(program):
    return [shutil.which("qemu-aarch64"), f"{FOREIGN}/{program}"]


def native(program):
    return [program]


# Who deals, who is party 1 and who is party 2.
CASTS = pytest.mark.parametrize(
    ("dealer", "first", "second"), [(native, emulated, native), (emulated, native, emulated)]
)


def run_both(programs, port, listener, connector):
    waiting = programs.start(*listener, "--store", "deal/party1", "--listen", f"127.0.0.1:{port}")
    programs.run(*connector, "--store", "deal/party2", "--connect", f"127.0.0.1:{port}")
    return waiting


@CASTS
@pytest.mark.parametrize("suite", ["fast", "opaf", "sirnn"])
def test_a_function(programs, free_port, suite, dealer, first, second):
    x = np.random.default_rng(1).integers(-(2**19), 2**19, 1500) / 2**16
    np.save(programs.folder / "x.npy", x)
    options = ["--suite", suite, "--count", x.size, "-o", "job.plan"]
    bound = programs.json(*dealer("opaf"), "plan", "sigmoid", *options)["max_error_ulp"]
    programs.run(*dealer("opaf-dealer"), "generate", "job.plan", "--runs", 1, "--out", "deal")
    programs.run(*first("opaf"), "share", "job.plan", "x.npy", "-o", "x1.npy", "-o", "x2.npy")
    listener = [*first("opaf-online"), "eval", "--input", "x1.npy", "--output", "y1.npy"]
    connector = [*second("opaf-online"), "eval", "--input", "x2.npy", "--output", "y2.npy"]
    programs.finish(run_both(programs, free_port, listener, connector))
    programs.run(*second("opaf"), "reveal", "job.plan", "y1.npy", "y2.npy", "-o", "y.npy")
    error = np.load(programs.folder / "y.npy") - 1 / (1 + np.exp(-x))
    assert np.abs(error).max() * 2**16 <= bound


@CASTS
def test_a_model(programs, real_data, free_port, dealer, first, second):
    data = real_data / "digits-gru"
    np.save(programs.folder / "x.npy", np.load(data / "input.npy")[:3])
    outputs = ["-o", "model.opaf", "--plan", "model.plan"]
    programs.run(*first("opaf"), "compile", data / "model.onnx", "--input-range=0,1", *outputs)
    programs.run(*dealer("opaf-dealer"), "generate", "model.plan", "--runs", 3, "--out", "deal")
    server = [*first("opaf-online"), "serve", "model.opaf"]
    client = [*second("opaf-online"), "query", "--input", "x.npy", "--output", "y.npy"]
    run_both(programs, free_port, server, client)
    expected = np.load(data / "expected.npy")[:3]
    np.testing.assert_allclose(np.load(programs.folder / "y.npy"), expected, rtol=0, atol=1e-3)
