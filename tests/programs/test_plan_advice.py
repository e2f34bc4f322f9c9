"""Whatever `opaf plan` advises in a refusal works when it is typed in."""

import random
import re

import pytest

pytestmark = pytest.mark.any_backend

FUNCTIONS = ["exp", "expn", "sigmoid", "tanh", "reciprocal", "relu", "compare", "max"]
NONE_WORKS = "that was tried works for this input format"


def plan(programs, function, options):
    arguments = [f"--{name}={value}" for name, value in options.items()]
    return programs.run("opaf", "plan", function, "--count=1", *arguments, status=None)


def follow(message, options):
    advice = message.split(". It works ")[1]
    changes, _, dropped = advice.partition("without")
    kept = {name: value for name, value in options.items() if f"--{name}" not in dropped}
    return kept | dict(re.findall(r"--([\w-]+)[ =](\S+)", changes))


def draw_options(draw):
    low = draw.choice([-1e6, -100, -3, 0, 1e-6, 0.5, 60])
    options = {
        "suite": draw.choice(["fast", "opaf", "sirnn"]),
        "bits": draw.randint(1, 64),
        "scale": draw.randint(0, 64),
        "out-bits": draw.randint(1, 64),
        "out-scale": draw.randint(0, 64),
        "precision": draw.randint(1, 64),
        "input-range": f"{low},{low + draw.choice([0, 1, 50, 1e7])}",
    }
    return {name: value for name, value in options.items() if draw.random() < 0.5}


@pytest.mark.parametrize(
    ("function", "options", "advice"),
    [
        ("exp", {"suite": "sirnn", "bits": 32}, "with --suite fast --input-range=-32768,19"),
        ("relu", {"suite": "opaf", "out-scale": 8}, "with --suite fast --out-scale 16"),
        ("relu", {"suite": "opaf", "precision": 20}, "with --suite fast and without --precision"),
        ("max", {"precision": 20}, "without --precision"),
        ("tanh", {"input-range": "-100,100"}, "with --bits 24"),
        ("expn", {"input-range": "-2,1"}, "with --input-range=-2,0"),
    ],
)
def test_advice_changes_all_that_is_in_the_way(programs, function, options, advice):
    message = plan(programs, function, options).stderr
    assert f"It works {advice}\n" in message
    assert plan(programs, function, follow(message, options)).returncode == 0


def test_a_hopeless_format_gets_no_advice(programs):
    message = plan(programs, "reciprocal", {"bits": 1, "scale": 64}).stderr
    assert NONE_WORKS in message
    assert "--" not in message


@pytest.mark.parametrize(
    ("bits", "scale", "advice"),
    [(63, 16, "more --bits"), (64, 16, "a lower --scale"), (64, 0, "No ring is wider")],
)
def test_share_advises_only_a_ring_that_exists(programs, bits, scale, advice):
    programs.run("opaf", "plan", "relu", "--bits", bits, "--scale", scale, "-o", "job.plan")
    share = ["share", "job.plan", "-", "-o", "1.npy", "-o", "2.npy"]
    assert advice in programs.fail("opaf", *share, input="1e19")


def test_random_refusals_give_advice_that_works(programs, slow):
    draw, followed = random.Random(11), 0
    for _ in range(1500 if slow else 30):
        function, options = draw.choice(FUNCTIONS), draw_options(draw)
        result = plan(programs, function, options)
        if result.returncode != 0 and NONE_WORKS not in result.stderr:
            again = plan(programs, function, follow(result.stderr, options))
            assert again.returncode == 0, (function, options, result.stderr, again.stderr)
            followed += 1
    assert followed >= 10
