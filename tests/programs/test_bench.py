"""opaf bench: its fields, its checks, its files and its clean-up. Nothing here is timed."""

import csv
import io
import os
import signal
import time
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

pytestmark = pytest.mark.any_backend

QUICK = ("--count", 100, "--repeats", 1, "--modes", "warm")
HOSTILE = '=1+2;@a,"<script>f()<\\script>&\x1b[31m.onnx'

# The paper's table of errors, by s' - s.
PRINTED_ERRORS = {
    "exp": [2977, 1484, 745, 372, 186, 93, 46, 24, 12, 6],
    "expn": [2935, 1421, 722, 349, 180, 88, 44, 22, 11, 6, 3, 2, 1, 1, 1, 1],
    "sigmoid": [749, 369, 185, 93, 46, 23, 12, 6, 4, 3, 3, 3, 3, 3, 3, 3],
    "tanh": [3048, 1492, 735, 362, 182, 92, 47, 24, 12, 7, 5, 4, 4, 4, 4, 4],
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The benchmark's TMPDIR, which every test must leave empty."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    assert list(folder.iterdir()) == []


def bench(programs, *arguments):
    return programs.json("opaf", "bench", *arguments)


def save_model(path):
    """tanh(x W), from 4 values to 3."""
    weights = np.random.default_rng(1).normal(size=(4, 3)).astype(np.float32)
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["x", "w"], ["h"]), helper.make_node("Tanh", ["h"], ["y"])],
        "small",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, [1, 4])],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, [1, 3])],
        [numpy_helper.from_array(weights, "w")],
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)]), path)


@pytest.mark.parametrize("suite", ["fast", "opaf"])
def test_a_row_has_every_field_and_agrees_with_the_plan(programs, suite):
    job = ("sigmoid", "--suite", suite, "--count", 1500)
    plan = programs.json("opaf", "plan", *job)
    found = bench(programs, *job, "--repeats", 3, "--threads", 2)
    assert found["machine"]["cores"] == os.cpu_count()
    [row] = found["results"]
    assert (row["function"], row["suite"], row["network"]) == ("sigmoid", suite, "loopback")
    assert 0.4 < row["max_error_ulp"] <= row["error_bound_ulp"] == plan["max_error_ulp"]
    assert row["outputs_checked"] == 1500 * (1 + 4 * 3)
    assert max(error for _, error in row["error_curve"]) == row["max_error_ulp"]

    offline, online, floors = row["offline"], row["online"], row["floors"]
    assert offline["seconds"] > 0
    assert offline["store_bytes"] == plan["store_bytes"]
    assert offline["bytes"] == sum(plan["store_bytes"])
    assert (online["rounds"], online["bytes"]) == (plan["rounds"], plan["online_bytes"])
    assert online["seconds"] == online["warm"]["median"]
    assert 0 < row["latency"]["seconds"] <= online["call_seconds"]
    assert plan["rounds"] < row["latency"]["delays"] <= plan["rounds"] + 3
    assert row["latency"]["delays"] < row["latency"]["first_delays"]
    for times in (online["warm"], online["preloaded"], floors["socket"]):
        assert times["samples"] == 3
        assert 0 < times["min"] <= times["median"] <= times["p99"] <= times["max"]
    assert online["times_libm"] == pytest.approx(online["seconds"] / floors["libm_seconds"] / 1500)
    assert all(online["parts"][part] > 0 for part in ("store", "computing", "waiting"))
    blocks = online["profile"]["blocks"]
    assert 0 < sum(block["seconds"] for block in blocks) <= online["profile"]["seconds"] * 1.0001


def test_a_store_in_memory_is_never_called_cold(programs, monkeypatch):
    monkeypatch.setenv("TMPDIR", "/dev/shm")
    [row] = bench(programs, "and", "--repeats", 1, "--modes", "cold")["results"]
    assert row["online"]["cold"] is None


def test_a_shaped_network_is_never_faster_than_its_rounds(programs):
    rows = bench(programs, "tanh", *QUICK, "--network", "lan,30ms:1MB/s")["results"]
    assert [(row["network"], row["bandwidth"]) for row in rows] == [
        ("lan", 358e6),
        ("30ms:1MB/s", 1e6),
    ]
    # One party may have sent its first message before the other starts the clock.
    assert rows[1]["online"]["seconds"] >= 0.015 * (rows[1]["online"]["rounds"] - 1)


def test_blocks_and_baselines_run_and_impossible_pairs_are_named(programs):
    found = bench(programs, "DigDec", "rec", "exp", "sigmoid", "--suite", "secureml", *QUICK)
    errors = {row["function"]: row["max_error_ulp"] for row in found["results"]}
    assert list(errors) == ["digdec", "rec", "sigmoid"]
    assert errors["digdec"] == 0 < errors["rec"] < 1
    assert errors["sigmoid"] == pytest.approx(0.3775 * 2**16, rel=0.1)
    [skipped] = found["skipped"]
    assert skipped.startswith("exp with suite secureml")
    assert "not exp" in programs.fail("opaf", "bench", "exp", "--suite", "sirnn")


@pytest.mark.parametrize(("function", "bits"), [("expn", 20), ("sigmoid", 20), ("tanh", 19)])
def test_opaf_beats_sirnn_and_fast_beats_both_at_the_papers_widths(programs, function, bits):
    found = bench(programs, function, "--suite", "fast,opaf,sirnn", "--bits", bits, *QUICK)
    fast, opaf, sirnn = (row["online"] for row in found["results"])
    assert fast["rounds"] < opaf["rounds"] < sirnn["rounds"]
    assert fast["bytes"] < opaf["bytes"] < sirnn["bytes"]


@pytest.mark.long
def test_error_halves_with_each_bit_of_precision_as_in_the_paper(programs, slow):
    found = bench(programs, "--paper", "precision", "--count", 2**20 if slow else 2048)
    introduction, table = found["paper"]
    assert "The paper has no dealer" in introduction["text"][0]
    for function, printed in PRINTED_ERRORS.items():
        column = table["columns"].index(f"{function}, here")
        here = [row[column] for row in table["rows"]]
        assert [row[column - 1] for row in table["rows"]][: len(printed)] == printed
        for guard, theirs in enumerate(printed):
            assert int(here[guard]) <= theirs + max(1, theirs / 10), (function, guard)
        # A sample can miss the worst split, so only the whole range shows each single halving.
        step = 1 if slow else 6
        for guard in range(0, 6, step):
            factor = (here[guard] / here[guard + step]) ** (1 / step)
            assert 1.7 < factor < 2.3, (function, guard)


def test_the_papers_exact_tables_and_plots(programs, tmp_path):
    found = bench(programs, "--paper", "blocks", "rounds", "traffic", "--plots", tmp_path)
    tables = {section["id"]: section["rows"] for section in found["paper"]}
    blocks = tables["paper-blocks"]
    assert len(blocks) == 14
    for printed, here in zip(blocks[::2], blocks[1::2], strict=True):
        ours = {block for block in here[3].split(", ") if not block.startswith("local_exp")}
        assert ours == set(printed[3].split(", "))
    assert ["OPAF", "paper", 16, 23, 12, 61, 61] in tables["rounds"]
    plan = programs.json("opaf", "plan", "sigmoid", "--suite", "opaf", "--out-bits", 18)
    for name, expected in ("rounds", plan["rounds"]), ("traffic", plan["online_bytes"] / 16384e3):
        [row] = (row for row in tables[name] if row[:3] == ["opaf", "here", 16])
        assert row[5] == pytest.approx(expected)
    for function in ("expn", "sigmoid", "tanh"):
        assert (
            "sirnn"
            in ElementTree.parse(tmp_path / f"paper-traffic-{function}.svg").getroot().itertext()
        )


@pytest.mark.slow
def test_the_whole_paper_runs(programs):
    sections = programs.json("opaf", "bench", "--paper")["paper"]
    assert len(sections) == 10
    assert all(section["text"] for section in sections)


def test_a_model_is_checked_against_floating_point(programs, tmp_path):
    save_model(tmp_path / "m.onnx")
    plan = programs.json("opaf", "compile", "m.onnx", "--input-range=-2,2")
    [row] = bench(programs, "m.onnx", "--input-range=-2,2", "--repeats", 2)["results"]
    assert (row["online"]["rounds"], row["online"]["bytes"]) == (
        plan["rounds"],
        plan["online_bytes"],
    )
    assert (row["activations"], row["online"]["preloaded"]["samples"]) == (3, 2)
    assert 0 < row["relative_error"] < 1e-3

    np.save(tmp_path / "x.npy", np.random.default_rng(2).uniform(-1.5, 1.5, (50, 4)))
    coarse = ("opaf", "bench", "m.onnx", "--input", "x.npy", "--precision", 8, *QUICK)
    assert "wrong output" in programs.fail(*coarse, "--html", "r.html")
    assert not (tmp_path / "r.html").exists()
    programs.run(*coarse, "--tolerance", 0.1)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_a_files_name_stays_text_everywhere(programs, tmp_path):
    save_model(tmp_path / HOSTILE)
    shown = HOSTILE.replace("\x1b", "?")
    lists = ("--count", "1,2", "--network", "loopback,1ms", "--repeats", 1, "--modes", "warm")
    files = ("--html", "r.html", "--plots", ".")
    text = programs.run("opaf", "bench", HOSTILE, "relu", *lists, *files).stdout
    assert shown in text
    assert "\x1b" not in text

    page = Page((tmp_path / "r.html").read_text())
    assert shown in page.text
    assert "script" not in page.tags
    assert all(link.startswith("#") for link in page.links)
    plots = sorted(path.stem for path in tmp_path.glob("*.svg"))
    assert plots == [
        "error-relu",
        "latency-batch",
        "latency-round-trip",
        "phases-bytes",
        "phases-time",
    ]
    assert page.tags.count("svg") == len(plots)
    assert f"{shown}, fast" in ElementTree.parse(tmp_path / "phases-time.svg").getroot().itertext()

    table = programs.run("opaf", "bench", HOSTILE, *QUICK, "--csv").stdout
    [row] = csv.DictReader(io.StringIO(table))
    assert row["function"].replace("'", "") == shown
    assert (row["count"], row["online.cold.median"]) == ("100", "")
    for separator in ",;":
        cells = [
            cell for line in csv.reader(io.StringIO(table), delimiter=separator) for cell in line
        ]
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_two_commands_can_be_the_two_machines(programs, free_port):
    address = f"127.0.0.1:{free_port}"
    follower = programs.start("opaf", "bench", "--connect", address)
    found = bench(programs, "exp", "mux", "--count", 100, "--repeats", 2, "--listen", address)
    assert programs.finish(follower).stdout == ""
    assert [row["network"] for row in found["results"]] == ["remote", "remote"]
    assert found["peer_machine"]["cpu"] == found["machine"]["cpu"]

    follower = programs.start("opaf", "bench", "--connect", address)
    programs.fail("opaf", "bench", "exp", "--suite", "sirnn", "--listen", address)
    assert "not exp" in programs.finish(follower, status=1).stderr
    assert "timed out" in programs.fail("opaf", "bench", "--listen", address, "--timeout", 0.05)


def descendants(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return children + [found for child in children for found in descendants(child)]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/cmdline").read_bytes() != b""
    except OSError:
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, "a party dies"])
def test_nothing_is_left_behind(programs, scratch, tmp_path, ending):
    process = programs.start(
        *("opaf", "bench", "relu", "--count", 1, "--network", "1s", "--repeats", 99),
        *("--html", "r.html"),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while len(helpers := descendants(process.pid)) < 4:  # Two parties and two relays.
        assert process.poll() is None
        time.sleep(0.01)
    assert list(scratch.glob("*/deal/party1"))
    if ending == "a party dies":
        os.kill(int(helpers[1]), signal.SIGKILL)
    else:
        process.send_signal(ending)
    assert programs.finish(process, status=1).stderr
    assert not any(map(is_running, helpers))
    assert [path.name for path in tmp_path.iterdir()] == ["scratch"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sigmod", "not a function, a building block or a file"),
        ("--suite fast,quick", "'quick' is not a suite"),
        ("--network 40", "'40' is not a network"),
        ("--count 10,", "whole numbers"),
        ("--modes hot", "not a mode"),
        ("--json --csv", "standard output"),
        ("--paper sigmoid", "not a part"),
        ("--paper --bits 8", "the paper's settings"),
        ("--connect HOST:PORT tanh", "the side that listens"),
        ("tanh --input x.npy", "for models"),
        ("tr --bits 8 --scale 8", "--scale below --bits"),
    ],
)
def test_bad_usage_names_its_cause(programs, arguments, cause):
    assert cause in programs.run("opaf", "bench", *arguments.split(), status=2).stderr
