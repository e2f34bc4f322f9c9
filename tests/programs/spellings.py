"""One table of numbers, saved in each of the ways that people and their tools save it."""

import io
import re

import numpy as np


def body(text):
    return text.split("\n", 1)[1]


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quoted(text):
    return each_line(text, lambda line: '"' + line.replace(",", '","') + '"')


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def with_row_numbers(text, first):
    lines = text.splitlines()
    return f",{lines[0]}\n" + "".join(f"{i},{line}\n" for i, line in enumerate(lines[1:], first))


def with_row_names(text, corner, name):
    """`corner` starts the header, and `name` is the format of a row's label."""
    header, *rows = text.splitlines()
    labelled = (f"{name.format(len(rows) - i)},{row}\n" for i, row in enumerate(rows))
    return f"{corner}{header}\n" + "".join(labelled)


def as_write_table(text):
    header, rows = text.split("\n", 1)
    return with_row_names(quoted(header) + rows, "", '"{}"').replace(",", " ")


def as_savetxt(text):
    saved = io.StringIO()
    np.savetxt(saved, np.loadtxt(io.StringIO(body(text)), delimiter=","), header="my table")
    return saved.getvalue()


# Each takes a clean file: a header, then rows with commas and decimal points.
CSV = {
    "clean": lambda t: t,
    "no header": body,
    "title": lambda t: "Visits, spring 2024; draft\n\n" + t,
    "title and no header": lambda t: "Visits\n" + body(t),
    "export details": lambda t: "Year,2024\nExported,2024-03-01 10:00\n\n" + t,
    "units row": lambda t: t.replace("\n", "\nkg,m2,%\n", 1),
    "header over two lines": lambda t: '"first\nname"' + t[t.index(",") :],
    "empty rows": lambda t: "\n" + t.replace("\n", "\n\n  \n,,,\n", 3) + "\n\n",
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-8 mark and no header": lambda t: body(t).encode("utf-8-sig"),
    "utf-16": lambda t: ("größe" + t).encode("utf-16"),
    "utf-16 big-endian": lambda t: ("\ufeff" + body(t)).encode("utf-16-be"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-le"),
    "utf-16 big-endian unmarked": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "excel unicode text": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda t: ("größe €" + t).encode("cp1252"),
    "windows-1251": lambda t: ("Визиты\n" + continental(t)).encode("cp1251"),
    "shift-jis": lambda t: ("表ポ" + t).encode("shift_jis"),
    "tabs": lambda t: t.replace(",", "\t"),
    "tabs and decimal commas": lambda t: continental(t).replace(";", "\t"),
    "semicolons": lambda t: t.replace(",", ";"),
    "semicolons and decimal commas": continental,
    "decimal commas and no header": lambda t: continental(body(t)),
    "quoted decimal commas": lambda t: quoted(t).replace(".", ","),
    "declared separator": lambda t: "sep=;\n" + continental(t),
    "bars": lambda t: t.replace(",", " | "),
    "spaces after commas": lambda t: t.replace(",", ", "),
    "aligned columns": lambda t: each_line(t, lambda line: "  " + line.replace(",", "   ")),
    "numpy.savetxt": as_savetxt,
    "quotes": quoted,
    "typographic minus": lambda t: t.replace("-", "\u2212").replace("\n", "\u00a0\n"),
    "exponents": lambda t: re.sub(r"\d+\.\d+", lambda n: f"{float(n[0]):.17E}", t),
    "pandas index": lambda t: with_row_numbers(t, 0),
    "r row names": lambda t: quoted(with_row_numbers(t, 1)),
    "pandas index, shuffled": lambda t: with_row_names(t, ",", "{}"),
    "pandas index of text": lambda t: with_row_names(t, ",", "case {}"),
    "r write.table": as_write_table,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "doubled cr": lambda t: t.replace("\n", "\r\r\n"),
    "mixed line ends": lambda t: t.replace("\n", "\r\n", 2),
    "no last line end": str.rstrip,
}


def csv_bytes(name, clean):
    saved = CSV[name](clean)
    return saved if isinstance(saved, bytes) else saved.encode()


def npy_bytes(values, version=None):
    saved = io.BytesIO()
    np.lib.format.write_array(saved, values, version)
    return saved.getvalue()


def npy_spellings(values):
    for version in (1, 2, 3):
        for order in "CF":
            for dtype in ("<f4", ">f4", "<f8", ">f8", np.longdouble):
                yield npy_bytes(values.astype(dtype, order=order), (version, 0))
