"""The activations of the paper's case study, through the six commands of a function's job."""

import numpy as np
import pytest

CASES = {
    "sigmoid": (8, 14, lambda x: 1 / (1 + np.exp(-x))),
    "tanh": (9, 9, np.tanh),
}


@pytest.mark.parametrize("suite", ["opaf", "sirnn", "fast"])
@pytest.mark.parametrize("function", CASES)
def test_google30_activations_are_under_five_ulp(programs, real_data, function, suite):
    scale, out_scale, exact = CASES[function]
    values = np.load(real_data / "google30" / f"{function}_inputs.npy").astype(np.float64)
    x = np.round(values * 2**scale) / 2**scale
    formats = ["--bits", 16, "--scale", scale, "--out-scale", out_scale]
    job = programs.deal(function, "--suite", suite, *formats, "--count", x.size)
    y, _ = programs.evaluate(job, x)
    error = np.abs(y - exact(x)).max() * 2**out_scale
    print(f"{suite} {function}: {error:.2f} ULP")
    assert y.shape == x.shape
    assert error <= job.summary["max_error_ulp"]
    assert error < 5
