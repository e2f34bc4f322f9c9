"""opaf plan, share and reveal, on their own and around a real evaluation."""

import hashlib
import os

import numpy as np
import pytest

FUNCTIONS = {"sigmoid": lambda x: 1 / (1 + np.exp(-x)), "tanh": np.tanh, "exp": np.exp}
TO_SHARES = ["x.npy", "-o", "x1.npy", "-o", "x2.npy"]


def error_ulp(job, x, y):
    encoded = np.trunc(np.ldexp(x.astype(float), job.summary["in_scale"]) + np.copysign(0.5, x))
    exact = FUNCTIONS[job.summary["function"]](np.ldexp(encoded, -job.summary["in_scale"]))
    return np.ldexp(np.abs(y - exact), job.summary["out_scale"]).max(initial=0)


def test_plan_reports_the_contracts_fields(programs):
    line = "sigmoid --bits 16 --scale 8 --out-scale 14 --count 3000 -o job.plan"
    summary = programs.json("opaf", "plan", *line.split())
    expected = {"in_bits": 16, "in_scale": 8, "out_bits": 16, "out_scale": 14, "count": 3000}
    assert summary.items() >= (expected | {"function": "sigmoid", "suite": "fast"}).items()
    content = (programs.folder / "job.plan").read_bytes()
    assert summary["plan"] == hashlib.sha256(content[:-32]).hexdigest()
    assert 0 < summary["max_error_ulp"] < 1
    assert len(summary["store_bytes"]) == 2
    assert min(summary["correlations"].values()) >= 3000
    text = programs.run("opaf", "plan", *line.split()).stdout
    for figure in (summary["rounds"], summary["online_bytes"], *summary["store_bytes"]):
        assert f" {figure}" in text


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        ("exp --bits 20 --scale 16 --out-bits 20", "--out-bits 29"),
        ("exp --bits 32 --scale 16", "--input-range"),
        ("sigmoid --out-bits 8", "--out-bits 17"),
        ("reciprocal", "--input-range"),
        ("tanh --input-range=-9,9", "[-8, 8]"),
    ],
)
def test_plan_refuses_what_it_cannot_bound(programs, line, way_out):
    assert way_out in programs.fail("opaf", "plan", *line.split(), "-o", "job.plan")
    assert os.listdir(programs.folder) == []


def test_shares_are_private_fresh_and_uniform(programs):
    programs.run("opaf", "plan", "tanh", "-o", "job.plan")
    np.save(programs.folder / "x.npy", np.full(4096, -1.5))
    runs = []
    for _ in range(2):
        programs.run("opaf", "share", "job.plan", *TO_SHARES, preexec_fn=lambda: os.umask(0))
        runs.append([np.load(programs.folder / f"x{n}.npy") for n in (1, 2)])
        assert (programs.folder / "x1.npy").stat().st_mode & 0o777 == 0o600
        assert (programs.folder / "x2.npy").stat().st_mode & 0o777 == 0o600
        (programs.folder / "x1.npy").chmod(0o644)
    assert not np.array_equal(runs[0][0], runs[1][0])
    assert np.all(sum(runs[0]) % 2**20 == 2**20 - 3 * 2**15)
    for share in runs[0]:
        assert share.dtype == np.uint64
        ones = (share[:, None] >> np.arange(20, dtype=np.uint64) & 1).mean(axis=0)
        assert np.all(np.abs(ones - 0.5) < 0.07)  # Nine standard deviations.


@pytest.mark.parametrize(
    ("function", "value", "cause"),
    [
        ("tanh", 8.0, "outside the ring"),
        ("tanh", -8.0123, "outside the ring"),
        ("tanh", np.nan, "NaN"),
        ("tanh", np.inf, "infinity"),
        ("expn", 0.123, "outside the declared range"),
    ],
)
def test_share_refuses_values_without_showing_them(programs, function, value, cause):
    programs.run("opaf", "plan", function, "-o", "job.plan")
    np.save(programs.folder / "x.npy", [-1, -2, value])
    message = programs.fail("opaf", "share", "job.plan", *TO_SHARES)
    assert "x.npy: value 2 " in message
    assert cause in message
    assert "123" not in message
    assert sorted(os.listdir(programs.folder)) == ["job.plan", "x.npy"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("share job.plan x.npy -o a.npy -o ./a.npy", "two outputs both go to"),
        ("share job.plan x.npy -o - -o -", "two outputs both go to"),
        ("share job.plan x.npy -o a.npy -o missing/b.npy", "cannot write missing/b.npy"),
        ("share job.plan x.npy -o a.npy -o .", "Is a directory"),
        ("share job.plan x.npy --port 2 -o a.npy -o b.npy", "--port"),
        ("share job.plan absent.npy -o a.npy -o b.npy", "cannot open absent.npy"),
        ("share x.npy job.plan -o a.npy -o b.npy", "x.npy"),
        ("reveal job.plan x.npy wide.npy -o y.npy", "x.npy: it holds floats"),
        ("reveal job.plan tall.npy wide.npy -o y.npy", "3 x 2 and wide.npy has 2 x 3"),
    ],
)
def test_a_mistake_leaves_no_file(programs, line, cause):
    programs.run("opaf", "plan", "relu", "-o", "job.plan")
    np.save(programs.folder / "x.npy", np.ones((2, 3)))
    np.save(programs.folder / "wide.npy", np.ones((2, 3), np.uint64))
    np.save(programs.folder / "tall.npy", np.ones((3, 2), np.uint64))
    before = sorted(os.listdir(programs.folder))
    assert cause in programs.fail("opaf", *line.split())
    assert sorted(os.listdir(programs.folder)) == before


def test_four_billion_declared_elements_are_refused_cheaply(programs):
    (programs.folder / "job.plan").write_bytes(b"\xdd\xff\xff\xff\xff")
    for line in (
        "opaf share job.plan x.npy -o a -o b",
        "opaf-dealer generate job.plan --runs 1 --out deal",
    ):
        assert "ends before the data that it declares" in programs.fail_cheaply(*line.split())


@pytest.mark.parametrize("suite", ["fast", "opaf"])
@pytest.mark.parametrize(
    ("function", "scale", "out_scale"), [("sigmoid", 8, 14), ("tanh", 9, 9), ("tanh", 9, 14)]
)
def test_google30_activations(programs, real_data, suite, function, scale, out_scale):
    x = np.load(real_data / "google30" / f"{function}_inputs.npy")
    formats = ["--bits", 16, "--scale", scale, "--out-scale", out_scale]
    job = programs.deal(function, "--suite", suite, *formats, "--count", x.size)
    y, _ = programs.evaluate(job, x)
    assert (y.shape, y.dtype) == (x.shape, np.float64)
    assert error_ulp(job, x, y) <= job.summary["max_error_ulp"]
    assert error_ulp(job, x, y) < 5


def test_sigmoid_of_minus_ten(programs):
    job = programs.deal("sigmoid", "--bits", 25, "--scale", 20, "--count", 64)
    y, _ = programs.evaluate(job, np.full(64, -10.0))
    assert np.all(np.abs(y - 4.539786870e-5) < 2**-20)


@pytest.mark.parametrize(
    "line",
    ["", "--bits 12 --scale 8", "--bits 16 --scale 12 --out-scale 6", "--input-range=-3,3"],
)
def test_exp_of_two(programs, line):
    job = programs.deal("exp", *line.split(), "--count", 64)
    y, _ = programs.evaluate(job, np.full(64, 2.0))
    assert np.all(np.abs(y - 7.38905609893065) < 2.0 ** -job.summary["out_scale"])


def test_shapes_survive(programs):
    job = programs.deal("tanh", "--count", 64, runs=6)
    for shape in [(2, 3), (0,), (1,), (7,), (65,), ()]:
        x = np.random.default_rng(1).uniform(-8, 8, shape)
        y, _ = programs.evaluate(job, x)
        assert y.shape == shape
        assert error_ulp(job, x, y) < 1


@pytest.mark.parametrize(("function", "exact"), [("max", np.maximum), ("compare", np.less)])
def test_functions_of_two_inputs(programs, function, exact):
    x, y = np.random.default_rng(2).integers(-32, 32, (2, 200)) / 4
    result, _ = programs.evaluate(programs.deal(function, "--count", 200), x, y)
    assert np.array_equal(result, exact(x, y))
