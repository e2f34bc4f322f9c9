"""Array files as users save them. NumPy reads the shares, and so checks what OPAF understood."""

import io
import os
import resource
import subprocess

import numpy as np
import pytest
from spellings import CSV, csv_bytes, npy_bytes

pytestmark = pytest.mark.any_backend

SCALE = 30
CLEAN = "a,b,c,d\n4.61512,1,-6.907755,0.0\n0.0,0,1.234,13.73189\n-3.25,1,1000.5,26.1\n"
TABLE = np.loadtxt(io.StringIO(CLEAN), delimiter=",", skiprows=1)


@pytest.fixture(scope="module")
def plan(module_programs):
    module_programs.run("opaf", "plan", "relu", "--bits", 64, "--scale", SCALE, "-o", "wide.plan")
    return module_programs.folder / "wide.plan"


@pytest.fixture
def read(programs, plan):
    """The values that `opaf share` finds in some bytes, and what it says about them."""

    def share(content, **options):
        (programs.folder / "in").write_bytes(content)
        result = programs.run("opaf", "share", plan, "in", "-o", "1.npy", "-o", "2.npy", **options)
        first, second = (np.load(programs.folder / f"{n}.npy") for n in (1, 2))
        return np.add(first, second).view(np.int64) / 2**SCALE, result.stderr

    return share


@pytest.fixture
def refuse(programs, plan):
    def share(content):
        (programs.folder / "in").write_bytes(content)
        message = programs.fail("opaf", "share", plan, "in", "-o", "1.npy", "-o", "2.npy")
        assert os.listdir(programs.folder) == ["in"]
        return message

    return share


def assert_same(got, expected):
    assert got.shape == np.shape(expected)
    np.testing.assert_allclose(got, np.array(expected, float), rtol=0, atol=2.0 ** -(SCALE + 1))


@pytest.mark.parametrize("name", CSV)
def test_csv_spelling_gives_the_clean_result(read, name):
    assert_same(read(csv_bytes(name, CLEAN))[0], TABLE)


@pytest.mark.parametrize(
    ("text", "values", "note"),
    [
        ("1.5\n2\n", [[1.5], [2]], ""),
        ("1,2,3", [[1, 2, 3]], ""),
        ("1, 2\n3, 4\n", [[1, 2], [3, 4]], ""),
        ("+.5,5.,1e1\n", [[0.5, 5, 10]], ""),
        ("1,234;5\n", [[1.234, 5]], ""),
        ("x\n1.5\n", [[1.5]], "skipped line 1 as a header"),
        ("x,y\n1,5\n2,25\n", [[1, 5], [2, 25]], "skipped line 1 as a header"),
        ("sep=;\n1,5\n2\n", [[1.5], [2]], "line 1"),
        ("sep=,\n1,5\n", [[1, 5]], "line 1"),
        ("Title\n\nx\n1\n", [[1]], "skipped lines 1 to 3"),
        ('Title\n""\nx\n1\n', [[1]], "skipped lines 1 to 3"),
        ("Year,2024\nx,y\n1,2\n", [[1, 2]], "skipped lines 1 to 2"),
        ("1.5\n\n2.5\n", [[1.5], [2.5]], "empty rows within the data, the first at line 2"),
        ("0,1,2\n.5,.5,.5\n", [[0, 1, 2], [0.5] * 3], "read line 1 as data"),
        (",0,1\n0,.5,2\n1,3,4\n", [[0.5, 2], [3, 4]], "skipped column 1"),
        ("0\n.5\n2\n", [[0], [0.5], [2]], "read line 1 as data"),
        (",0\n3,.5\n1,2\n", [[0.5], [2]], "skipped column 1"),
        (",0,1\n5,2,3\n", [[2, 3]], "skipped column 1"),
        (",a\n7,.5\n9,3\n", [[0.5], [3]], "skipped column 1"),
        (",a\nAda,.5\n,3\nnan,4\n", [[0.5], [3], [4]], "skipped column 1"),
        (",a\n2024-03-01 10:00,.5\n2024-03-02 10:00,3\n", [[0.5], [3]], "skipped column 1"),
        (',a\n"Lee, Ada",.5\n"Bo",3\n', [[0.5], [3]], "skipped column 1"),
        (";a\nAda;0,5\nBo;3\n", [[0.5], [3]], "skipped column 1"),
        (",,a\nx,1,.5\nx,2,3\n", [[0.5], [3]], "skipped columns 1 to 2"),
        ('"","a"\n"Fiat 128",.5\n"Valiant",3\n', [[0.5], [3]], "skipped column 1"),
        ('"a" "b"\n"Fiat 128" .5 1\n"Valiant" 3 2\n', [[0.5, 1], [3, 2]], "skipped column 1"),
        ("a\tb\nAda\t.5\t1\nBo\t3\t2\n", [[0.5, 1], [3, 2]], "skipped column 1"),
        ("a,b\n1,.5,1\n2,3,2\n", [[0.5, 1], [3, 2]], "skipped column 1"),
        ("a,b\n7,.5,1\n2,3,2\n", [[7, 0.5, 1], [2, 3, 2]], "read column 1 as data"),
        ("True,false\nFALSE,tRUE\n", [[1, 0], [0, 1]], ""),
        ("x\nTrue\n2.5\n", [[1], [2.5]], "skipped line 1 as a header"),
        ("true\n2.5\n", [[2.5]], "skipped line 1 as a header"),
        ("Unnamed: 0,a\n7,.5\n", [[7, 0.5]], "skipped line 1 as a header\n"),
        ("a,b\n1/s,10^3/uL\n1,2\n", [[1, 2]], "skipped lines 1 to 2"),
        ("a,b\n1000 USD,kg\n1,2\n", [[1, 2]], "skipped lines 1 to 2"),
        ('a;b\n"TRUE";0,5\nFALSE;2\n', [[1, 0.5], [0, 2]], "skipped line 1 as a header"),
        ("true,predicted\n1,2\n", [[1, 2]], "skipped line 1 as a header"),
        ("a,b\n%,-\n1,2\n", [[1, 2]], "skipped lines 1 to 2"),
    ],
)
def test_whatever_is_skipped_is_reported(read, text, values, note):
    got, said = read(text.encode())
    assert_same(got, values)
    assert note in said if note else said == ""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b,c\n1,2,3\n4,,6\n", "line 3, column 2 is empty"),
        ("a,b,c\r\n1,2,3\r\n\r\n4,5,\r\n", "line 4, column 3 is empty"),
        ("1,2,\n4,5,6\n", "line 1, column 3 is empty"),
        (",5,6\n1,2,3\n", "line 1, column 1 is empty"),
        (",a,b\nAda,1,\nBo,2,\n", "line 2, column 3 is empty"),
        (",a\nAda,1.5\nBo,\n", "line 3, column 2 is empty"),
        ("x\n?\n1.5\n", "line 2, column 1 is not a number"),
        ("x\n5%\n1.5\n", "line 2, column 1 is not a number"),
        ("x\n5 kg\n1.5\n", "line 2, column 1 is not a number"),
        ("x\n1/2/2024\n1.5\n", "line 2, column 1 is not a number"),
        ("a,b\nNaN,high\n1.5,2\n", "line 2, column 1 marks a missing value"),
        ("x\n-\n1.5\n", "line 2, column 1 is not a number"),
        ("a,b\n?,?\n1.5,2\n", "line 2, column 1 is not a number"),
        ("a,b\n5%,$7\n1.5,2\n", "line 2, column 1 is not a number"),
        ("a,b\nTrue,?\n1.5,2\n", "line 2, column 2 is not a number"),
        (",a\nAda,?\nBo,2\n", "line 2, column 2 is not a number"),
        ("?\n1.5\n", "line 1, column 1 is not a number"),
        ("1.5\nTruest\n", "line 2, column 1 is not a number"),
        ("a,b,c\n1.5,2,\n4,5,\n", "line 2, column 3 is empty"),
        ('x\n1.5\n""\n2\n', "line 3, column 1 is empty"),
        ('x\n""\n1.5\n2\n', "line 2, column 1 is empty"),
        ("1\t\t3\n4\t5\t6\n", "line 1, column 2 is empty"),
        ("1,2,3\n4.5,5\n", "line 2, column 3 is missing"),
        ("1.5,2\n4,5,6\n", "line 2, column 3 is extra"),
        ("1,2,x\n4,5,6\n", "line 1, column 3 is not a number"),
        ("x,2,3\n4,5,6\n", "line 1, column 1 is not a number"),
        ("a,b\nx,2.5\n4.5,5\n", "line 2, column 1 is not a number"),
        ("name,x\nAda,1.5\nBo,2.5\n", "line 2, column 1 is not a number"),
        ("1.5\n2.5\nTotal\n", "line 3, column 1 is not a number"),
        ("x\n(1.5)\n2\n", "line 2, column 1 is not a number"),
        ("1.5\n0x10\n", "line 2, column 1 is not a number"),
        ("a;b\n1;2\n1.234,5;2\n", "line 3, column 1 is not a number"),
        ("nan\n1.5\n", "line 1, column 1 marks a missing value"),
        ("a,b\n#N/A,#N/A\n1.5,2\n", "line 2, column 1 marks a missing value"),
        ("1.5,-inf\n", "line 1, column 2 marks a missing value, NaN or infinity"),
        ("1.5,1e999\n", "line 1, column 2 is too large"),
        ("9007199254740993\n", "line 1, column 1 is an integer past 2^53"),
        ("1,5\n2,25\n", "line 1, column 1 is ambiguous"),
        ("true\n1,5\n2,25\n", "line 2, column 1 is ambiguous"),
        ("x\n3\n-0,5\n", "line 3, column 1 is ambiguous"),
        ('a,b\n"1,234",5\n', "line 2, column 1 is ambiguous"),
        ("a;b\n5;1.234\n", "line 2, column 2 is ambiguous"),
        ("1,5;2\n3;4.5\n", "line 1, column 1 has a comma, and line 2, column 2 has a point"),
        ('1.5,2\n3,"4\n5,6\n', "line 2, column 2 opens a quote"),
        pytest.param("1.5\n" + "x" * 70000, "line 2, column 1 is longer", id="long cell"),
        ("a,b\n", "no row of numbers"),
        ("", "is empty"),
        ("PK\x03\x04\x00\x00", "zip archive"),
        ("1,2\x00,3,4,5,6\n", "neither an .npy file nor"),
    ],
)
def test_bad_csv_is_refused_by_place(refuse, text, expected):
    assert expected in refuse(text.encode())


@pytest.mark.parametrize(
    ("start", "unit", "cause"),
    [
        (b"", b"\n", "no row of numbers"),
        (b"", b",", "no row of numbers"),
        (b"", b"a,b\n", "no row of numbers"),
        (b"", b"a,", "limit of 1048576 columns"),
        (b"", b'""\n', "no row of numbers"),
        (b"", b"1,", "column 25165825 is not a number"),
        (b"1.5\n", b"a\n", "line 2, column 1 is not a number"),
    ],
)
def test_48_mb_of_bad_csv_is_refused_in_little_memory(programs, plan, start, unit, cause):
    content = start + unit * ((48 << 20) // len(unit)) + b"?" * (unit == b"1,")
    (programs.folder / "in").write_bytes(content)
    arguments = ["share", plan, "in", "-o", "1.npy", "-o", "2.npy"]
    message = programs.fail_cheaply("opaf", *arguments, seconds=None)
    (programs.folder / "in").unlink()
    assert cause in message


def test_decimals_are_rounded_as_python_rounds_them(programs):
    """The plan's 60 fraction bits keep every bit of a float64 from 1/64 up."""
    draw = np.random.default_rng(3)
    values, digits = draw.uniform(1 / 16, 7, 4000), draw.integers(1, 20, 4000)
    texts = [f"{v:.{d}{'fe'[d % 2]}}" for v, d in zip(values, digits, strict=True)]
    (programs.folder / "x.csv").write_text("\n".join(texts))
    programs.run("opaf", "plan", "relu", "--bits", 64, "--scale", 60, "-o", "fine.plan")
    programs.run("opaf", "share", "fine.plan", "x.csv", "-o", "1.npy", "-o", "2.npy")
    words = np.load(programs.folder / "1.npy") + np.load(programs.folder / "2.npy")
    assert words.ravel().tolist() == [int(float(text) * 2**60) for text in texts]


def test_a_real_shuffled_index_is_skipped(read, real_data):
    data = real_data / "faults" / "index-column"
    expected = np.loadtxt(data / "expected-shared.csv", ndmin=2)
    assert_same(read((data / "scores.csv").read_bytes())[0], expected)


def test_locale_changes_nothing(read):
    german = os.environ | {"LC_ALL": "de_DE.UTF-8"}
    assert_same(read(CLEAN.encode(), env=german)[0], TABLE)


@pytest.mark.parametrize("code", "?bhiqBHIQefdg")
def test_npy_of_every_type_order_and_version(read, code):
    base = np.arange(24).reshape(2, 3, 4) * 5.25 - (0 if code.isupper() else 63)
    for version, (endian, order) in enumerate(["<C", ">C", "<F", ">F"]):
        values = base.astype(np.dtype(code).newbyteorder(endian), order=order)
        assert_same(read(npy_bytes(values, (version % 3 + 1, 0)))[0], values)


def test_every_finite_float16(read):
    values = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    values = values[np.isfinite(values)]
    assert_same(read(npy_bytes(values))[0], values)


@pytest.mark.parametrize("shape", [(), (0,), (3, 0), (1,), (5000, 3), (1,) * 30 + (2, 3)])
def test_npy_keeps_its_shape(read, shape):
    values = np.arange(np.prod(shape), dtype=float).reshape(shape).copy(order="F")
    assert_same(read(npy_bytes(values))[0], values)


def npy_with_header(header, version=b"\x01\x00"):
    return b"\x93NUMPY" + version + len(header).to_bytes(2, "little") + header.encode()


def npy_declaring(shape):
    return npy_with_header(f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}\n")


BAD_NPY = {
    "cut short": npy_bytes(np.ones(4))[:-1],
    "more data follows": npy_bytes(np.ones(4)) * 2,
    "'<c16', not integers or floats": npy_bytes(np.ones(2, complex)),
    "'|O', not integers or floats": npy_bytes(np.array([None])),
    "'records', not integers or floats": npy_bytes(np.zeros(2, "f4,i4")),
    "integers past 2^53": npy_bytes(np.array([2**63 + 1], np.uint64)),
    "is NaN": npy_bytes(np.array([np.nan], np.float16)),
    "is infinity": npy_bytes(np.array([-np.inf], np.float16)),
    "version 4.0": npy_with_header("{}", b"\x04\x00"),
    "header is damaged": npy_declaring((-1,)),
    "limit of 32 axes": npy_declaring((1,) * 33),
    "declares 4294967296 x 4294967296": npy_declaring((2**32, 2**32)),
}


@pytest.mark.parametrize("cause", BAD_NPY)
def test_bad_npy_is_refused_by_cause(refuse, cause):
    assert cause in refuse(BAD_NPY[cause])


def test_shares_are_exact_in_csv_and_int64(programs, plan):
    np.save(programs.folder / "x.npy", np.abs(TABLE))
    programs.run("opaf", "share", plan, "x.npy", "-o", "1.CSV", "-o", "2.npy")
    first = np.loadtxt(programs.folder / "1.CSV", np.uint64, delimiter=",").view(np.int64)
    np.save(programs.folder / "signed.npy", first.astype(">i8"))
    np.savetxt(programs.folder / "signed.csv", first, "%d", ";")
    for name in ("1.CSV", "signed.npy", "signed.csv"):
        programs.run("opaf", "reveal", plan, name, "2.npy", "-o", "y.npy")
        assert_same(np.load(programs.folder / "y.npy"), np.abs(TABLE))
    programs.run("opaf", "reveal", plan, "1.CSV", "2.npy", "-o", "y.csv")
    as_text = np.loadtxt(programs.folder / "y.csv", delimiter=",")
    assert np.array_equal(as_text, np.load(programs.folder / "y.npy"))


@pytest.mark.parametrize(
    "text", ["1.23457E+18", "18446744073709551616", "-9223372036854775809", "True"]
)
def test_a_mangled_share_is_refused(programs, plan, text):
    (programs.folder / "1.csv").write_text(f"5\n{text}\n")
    np.save(programs.folder / "2.npy", np.zeros(2, np.uint64))
    message = programs.fail("opaf", "reveal", plan, "1.csv", "2.npy", "-o", "y.npy")
    assert "1.csv: line 2, column 1 is not a 64-bit integer" in message


def test_pipes_carry_values_and_shares(programs, plan):
    values = np.arange(20000.0).reshape(-1, 4)
    options = {"input": npy_bytes(values), "text": False}
    share = programs.run("opaf", "share", plan, "-", "-o", "-", "-o", "2.npy", **options).stdout
    result = programs.run("opaf", "reveal", plan, "-", "2.npy", "-o", "-", input=share, text=False)
    assert_same(np.load(io.BytesIO(result.stdout)), values)
    text = "".join(f"{x}\n" for x in values.flat)
    programs.run("opaf", "share", plan, "-", "-o", "1.npy", "-o", "2.npy", input=text)
    assert np.load(programs.folder / "1.npy").shape == (20000, 1)


@pytest.mark.parametrize("shape", [(2**37,), (2**30,), (2**15, 2**15)])
def test_a_lying_npy_header_is_refused_cheaply(programs, plan, shape):
    (programs.folder / "in").write_bytes(npy_declaring(shape) + bytes(64))
    arguments = ["-o", "1.npy", "-o", "2.npy"]
    assert "cut short" in programs.fail_cheaply("opaf", "share", plan, "in", *arguments)
    with subprocess.Popen(["cat", programs.folder / "in"], stdout=subprocess.PIPE) as pipe:
        message = programs.fail_cheaply("opaf", "share", plan, "-", *arguments, stdin=pipe.stdout)
    assert "standard input" in message


def test_a_full_disk_leaves_no_file(programs, plan):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    np.save(programs.folder / "x.npy", np.ones(1000))
    (programs.folder / "1.npy").write_text("older")
    arguments = ["share", plan, "x.npy", "-o", "1.npy", "-o", "2.npy"]
    assert "cannot write 1.npy" in programs.fail("opaf", *arguments, preexec_fn=limit_file_size)
    assert sorted(os.listdir(programs.folder)) == ["1.npy", "x.npy"]
    assert (programs.folder / "1.npy").read_text() == "older"
