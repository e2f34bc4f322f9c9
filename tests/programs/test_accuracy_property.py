"""Every wild model is within tolerance of ONNX Runtime on inputs that the compiler did not see, or
is refused. OPAF_TEST_SEED gives other models."""

import json
from collections import Counter

import numpy as np
import onnx
import pytest
from onnx_graphs import SEED
from wild_models import WildModel

pytestmark = pytest.mark.any_backend

TOLERANCE = 0.01  # The default of --tolerance.
RARE = 1e-7
SAMPLES = 200
DOUBLE_NOISE = 1e-12
CAUSES = ("is off by", "exercised nothing", "range reaches", "fraction bits", "ring of")


def declare_range(programs, wild, samples):
    """Returns the option, and inputs within the range that are unlike the real ones."""
    if wild.chance(0.6):
        np.save(programs.folder / "samples.npy", samples)
        return "--input-range-from=samples.npy", samples[:0]
    low = (wild.offsets - wild.signed * wild.features).min()
    high = (wild.offsets + wild.features).max()
    return f"--input-range={low:.17g},{high:.17g}", wild.across(low, high, 600)


def run(programs, x):
    np.save(programs.folder / "x.npy", x)
    programs.run("opaf", "run", "model.opaf", "--input", "x.npy", "--output", "y.npy")
    return np.load(programs.folder / "y.npy")


def error_of(wild, x, got, given=None):
    """As a share of its column's size, on x and on the samples that the compiler was `given`. A
    probability is held to twice the tolerance of itself."""
    expected = wild.expected(x)
    seen = x if given is None else np.concatenate([x, given])
    size = 2 * np.maximum(expected, RARE) if wild.is_probability else wild.column_sizes(seen)
    difference = abs(got - expected)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference > 0, difference / size, 0).max()


def holds(bound, wild, samples, x, got):
    """A bound is a share of a size, which is never more than the largest output."""
    expected = wild.expected(x)
    if wild.is_probability:
        return error_of(wild, x, got) <= bound
    sizes = abs(wild.expected(samples)).max(axis=1)
    if np.median(sizes) == 0:  # The compiler takes some samples only, and may have seen zeros.
        return True
    largest = max(sizes.max(), abs(expected).max())
    return abs(got - expected).max() <= (bound + DOUBLE_NOISE) * largest


def try_case(programs, case):
    """Returns what became of the model."""
    wild = WildModel(case)
    onnx.save(wild.onnx(), programs.folder / "model.onnx")
    samples = wild.draw(SAMPLES)
    option, anywhere = declare_range(programs, wild, samples)
    command = ["opaf", "compile", "model.onnx", option, "-o", "model.opaf", "--json"]
    result = programs.run(*command, status=None)
    context = f"case {case} with OPAF_TEST_SEED={SEED}: {option} {result.stderr}"
    if result.returncode != 0:
        assert result.returncode == 1, context
        assert any(cause in result.stderr for cause in CAUSES), context
        return "refused"

    real = wild.draw(100)
    real = np.concatenate([real, wild.well_conditioned(wild.near_changes(real))])
    x = np.concatenate([real, anywhere])
    got = run(programs, x)
    given = samples if len(anywhere) == 0 else None
    assert error_of(wild, x, got, given) <= TOLERANCE, context
    bound = json.loads(result.stdout)["error_bound"]
    if bound is not None and (wild.is_probability or len(anywhere) == 0):
        assert holds(bound, wild, samples, x, got), context

    # Under one wide range, the real outputs may be far smaller than the others in that range.
    if error_of(wild, real, got[: len(real)]) > TOLERANCE:
        return "coarse, with a warning" if "warning" in result.stderr else "coarse"
    return "proved" if bound is not None and bound <= TOLERANCE else "measured"


def test_a_wild_model_is_accurate_or_refused(programs, slow, sanitized):
    cases = 5000 if slow else 20 if sanitized else 150
    outcomes = Counter(try_case(programs, case) for case in range(cases))
    print(dict(outcomes))
    assert outcomes["refused"] <= cases / 5 + 2
    assert outcomes["coarse"] <= cases / 200 + 1
