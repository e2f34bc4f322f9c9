"""Tables as a model's samples and queries: which column goes where, and which rows are data."""

import json

import numpy as np
import onnx
import pytest
from network import listening_port
from onnx import helper, numpy_helper
from onnx_graphs import declare, make_model

pytestmark = pytest.mark.any_backend

# No two orders of a row's values give the same sum.
WEIGHTS = np.array([[1], [10], [100]], np.float32)
SAMPLES = "age,größe,dose\n-4,-4,-4\n4,4,4\n"
ROWS = np.array([[1, 0.5, 3], [0, 2, 1.5]])


def compile_sum(programs, samples, name="m", shape=(1, 3), options=()):
    """A model that weighs the three columns of its input. Returns what `compile` said."""
    x = declare("x", np.zeros(shape, np.float32))
    weights = [numpy_helper.from_array(WEIGHTS, "w")]
    model = make_model([helper.make_node("MatMul", "xw", "y")], [x], ["y"], weights)
    onnx.save(model, programs.folder / f"{name}.onnx")
    (programs.folder / f"{name}.csv").write_text(samples)
    files = ["--input-range-from", f"{name}.csv", "-o", f"{name}.opaf", "--plan", f"{name}.plan"]
    return programs.run("opaf", "compile", f"{name}.onnx", *files, *options)


@pytest.fixture(scope="module")
def models(module_programs):
    compile_sum(module_programs, SAMPLES, "named")
    compile_sum(module_programs, SAMPLES.split("\n", 1)[1], "unnamed")
    compile_sum(module_programs, SAMPLES, "pair", (1, 2, 3))
    compile_sum(module_programs, SAMPLES.replace("dose", "age"), "twins")
    compile_sum(module_programs, SAMPLES.replace("dose", "Age"), "cased")
    return module_programs.folder


@pytest.fixture
def run(programs, models):
    def run_model(content, model="named", status=0):
        content = content if isinstance(content, bytes) else content.encode()
        (programs.folder / "x.csv").write_bytes(content)
        files = [models / f"{model}.opaf", "--input", "x.csv", "--output", "y.npy"]
        return programs.run("opaf", "run", *files, status=status).stderr

    return run_model


def assert_sums(programs, rows):
    sums = np.load(programs.folder / "y.npy").ravel()
    assert sums.shape == (len(rows),)
    np.testing.assert_allclose(sums, (rows @ WEIGHTS).ravel(), atol=0.05)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("age,größe,dose\n1,.5,3\n0,2,1.5\n", "skipped line 1 as a header\n"),
        ("dose,age,größe\n3,1,.5\n1.5,0,2\n", "put the columns in the plan's order"),
        ("größe,dose,age\n.5,3,1\n2,1.5,0\n", "put the columns in the plan's order"),
        ('"dose"; age ;größe\n3;1;0,5\n1,5;0;2\n'.encode("cp1252"), "plan's order"),
        ("dose\tage\tgröße\r\n3\t1\t.5\r\n1.5\t0\t2\r\n".encode("utf-16"), "plan's order"),
        ("dose,age,größe\n3,1,.5\n1.5,0,2\n".encode("utf-8-sig"), "plan's order"),
        ("DOSE,Age,größe\n3,1,.5\n1.5,0,2\n", "plan's order"),
        ("# dose age größe\n3 1 .5\n1.5 0 2\n", "plan's order"),
        ("Trial 7\n\ndose,age,größe\nmg,y,m\n3,1,.5\n1.5,0,2\n", "plan's order"),
        ("dose,age,größe\n3,TRUE,.5\n1.5,false,2\n", "plan's order"),
        (",dose,age,größe\nAda,3,1,.5\nBo,1.5,0,2\n", "skipped column 1"),
        ('"dose" "age" "größe"\n"7" 3 1 .5\n"2" 1.5 0 2\n', "skipped column 1"),
        ("dose,age,größe\n7,3,1,.5\n2,1.5,0,2\n", "skipped column 1"),
        ("Trial 7\n1,.5,3\n0,2,1.5\n", "read by position"),
        ("1,.5,3\n0,2,1.5\n", ""),
    ],
)
def test_columns_are_matched_by_name(programs, run, content, note):
    said = run(content)
    assert_sums(programs, ROWS)
    assert note in said if note else said == ""


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("age,größe\n1,2\n", "lacks 'dose'."),
        ("age,größe,dose,id\n1,2,3,4\n", "has the unknown 'id'."),
        ("ages,größe,dose\n1,2,3\n", "lacks 'age', and has the unknown 'ages'"),
        ("a,b,c,d,e\n1,2,3,4,5\n", "has the unknown 'a', 'b', 'c' and 2 more"),
        ("age,\x1b[2J,dose\n1,2,3\n", "has the unknown '?[2J'"),
        ("age,größe,dose,age\n1,2,3,4\n", "has the name 'age' more than once"),
        ("dose,age\n1,2,3\n", "lacks 'größe'"),
        ("dose,age,größe\n1,2\n", "has 3 names, and its rows have 2 values"),
        ("dose;age;größe\n1,2,3\n", "has 'age', 'größe' and 'dose' in one cell"),
        ("Dose, age, größe\n1\t2\t3\n", "in one cell"),
        ("1,2,3,4\n", "Give it 3 columns"),
    ],
)
def test_a_header_that_does_not_match_is_refused(programs, run, content, cause):
    assert cause in run(content, status=1)
    assert not (programs.folder / "y.npy").exists()


def test_equal_names_are_told_apart_only_by_the_samples_order(programs, run):
    run("age,größe,age\n1,.5,3\n0,2,1.5\n", "twins")
    assert_sums(programs, ROWS)
    assert "'age' more than once" in run("age,age,größe\n1,3,.5\n", "twins", status=1)


def test_case_counts_where_it_tells_names_apart(programs, run):
    run("Age,age,größe\n3,1,.5\n1.5,0,2\n", "cased")
    assert_sums(programs, ROWS)
    assert "unknown 'AGE'" in run("AGE,age,größe\n3,1,.5\n", "cased", status=1)


def test_a_plan_without_names_says_that_it_reads_by_position(programs, run):
    assert "read by position" in run("dose,age,größe\n1,.5,3\n0,2,1.5\n", "unnamed")
    assert_sums(programs, ROWS)


def test_a_query_over_several_rows_is_matched_by_name(programs, run):
    run("dose,age,größe\n3,1,.5\n1.5,0,2\n", "pair")
    assert_sums(programs, ROWS)


def test_a_numbered_header_is_skipped_where_the_shape_decides(programs, run):
    content = "0,1,2\n1,.5,3\n0,2,1.5\n"
    assert "skipped line 1, which numbers the columns" in run(content, "pair")
    assert_sums(programs, ROWS)
    assert "read line 1 as data" in run(content)
    assert_sums(programs, np.array([[0, 1, 2], *ROWS]))


def test_a_numbered_header_of_one_column(programs):
    x = declare("x", np.zeros(2, np.float32))
    model = make_model([helper.make_node("Neg", "x", "y")], [x], ["y"])
    onnx.save(model, programs.folder / "m.onnx")
    programs.run("opaf", "compile", "m.onnx", "--input-range=0,4", "-o", "m.opaf")
    for values, kept, note in [([1, 2], [1, 2], "skipped"), ([1], [0, 1], "read line 1 as data")]:
        (programs.folder / "x.csv").write_text("".join(f"{v}\n" for v in [0, *values]))
        assert (
            note in programs.run("opaf", "run", "m.opaf", "--input", "x.csv", "-o", "y.npy").stderr
        )
        np.testing.assert_allclose(-np.load(programs.folder / "y.npy"), kept, atol=1e-3)


@pytest.mark.parametrize(
    ("samples", "names"),
    [
        (SAMPLES, ["age", "größe", "dose"]),
        (',"a ""b""",c,"d,e"\n5,0,0,0\n3,1,1,1\n', ['a "b"', "c", "d,e"]),
        ("0,0,0\n1,1,1\n", None),
        (",0,1,2\n5,0,0,0\n3,1,1,1\n", None),
        ("Confidential trial\n0,0,0\n1,1,1\n", None),
    ],
)
def test_only_a_plan_with_names_shows_them(programs, samples, names):
    assert ("these names are public" in compile_sum(programs, samples).stdout) == bool(names)
    summary = json.loads(compile_sum(programs, samples, options=["--json"]).stdout)
    assert summary["inputs"][0]["public_columns"] == names
    plan = (programs.folder / "m.plan").read_bytes()
    assert b"Confidential" not in plan


def test_a_private_query_matches_names_before_it_spends(programs, models):
    programs.run("opaf-dealer", "generate", models / "named.plan", "--runs", 2, "--out", "deal")
    serve = ["serve", models / "named.opaf", "--store", "deal/party1", "--listen", "127.0.0.1:0"]
    address = f"127.0.0.1:{listening_port(programs.start('opaf-online', *serve))}"
    query = ["query", "--store", "deal/party2", "--connect", address, "--input", "-", "-o", "y.npy"]
    assert "lacks 'age'" in programs.fail("opaf-online", *query, input="dose,id,größe\n3,1,.5\n")
    programs.run("opaf-online", *query, input="dose,age,größe\n3,1,.5\n1.5,0,2\n")
    assert_sums(programs, ROWS)


@pytest.mark.parametrize("name", ["column-order", "csv-booleans", "index-column"])
def test_real_tables_give_onnx_runtimes_result(programs, real_data, name):
    data = real_data / "faults" / name
    samples = real_data / "faults" / "column-order" / "train.csv"
    programs.run("opaf", "compile", data / "model.onnx", "--input-range-from", samples, "-o", "m")
    programs.run("opaf", "run", "m", "--input", data / "x.csv", "--output", "y.csv")
    result, expected = np.loadtxt(programs.folder / "y.csv"), np.loadtxt(data / "expected.csv")
    np.testing.assert_allclose(result, expected, atol=1e-3)
