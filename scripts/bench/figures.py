"""Measures again what the manual and the README show, and rewrites their tables and plots.

It refuses a busy machine, and ends by printing each speed target beside what it found.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import peers
import python_costs
import release
import service
from idle import MAX_BUSY, require_idle
from memory import watching_memory
from model_tables import model_cells, model_tables
from tables import OPAF, ROOT, Cell, Json, bench, show, table

PAGES = [ROOT / "docs" / f"{name}.md" for name in ("performance", "paper", "pretrained")]
PAGES.append(ROOT / "README.md")
PLOTS = ROOT / "docs" / "plots"
FUNCTIONS = ("sigmoid", "tanh", "exp", "expn")

# Rounds, online bytes a value, x libm, and stored bytes a value, at most.
TARGETS = {
    ("opaf", "exp"): (23, 480, 250, None),
    ("opaf", "expn"): (12, 310, 160, None),
    ("opaf", "sigmoid"): (61, 570, 320, None),
    ("opaf", "tanh"): (61, 575, 320, None),
    ("fast", "exp"): (5, 128, 128, 1024),
    ("fast", "sigmoid"): (3, 40, 64, 512),
    ("fast", "tanh"): (3, 64, 64, 512),
}
WIDE_TARGETS = {
    ("relu", 32): (3, 14, 16, 64),
    ("relu", 64): (4, 28, 32, 128),
    ("sigmoid", 64): (5, 80, 64, 320),
}
RESNET18_TARGETS = {
    "Error": 2e-3,
    "x ONNX Runtime": 25,
    "Rounds": 120,
    "Online, MB": 60,
    "Stored, MB": 250,
    "Own memory, MB": 700,
    "Compiling, s": 120,
    "Compiling, MB": 3000,
}

MINILM_TARGETS = {
    "Error": 5e-3,
    "x ONNX Runtime": 70,
    "Rounds": 480,
    "Online, MB": 70,
    "Stored, MB": 220,
    "Own memory, MB": 700,
}
# Each one's folder, and its options for opaf compile.
PRETRAINED = {
    "MiniLM-L6, 32 tokens": ("minilm", "--dim=sequence_length=32"),
    "BERT-base, 128 tokens": ("bert", "--dim=sequence_length=128"),
    "Silero VAD, one frame": ("silero", "--fix=sr=16000", "--shape=input=1x576"),
}

targets: list[list[Cell]] = []
# What a part has measured. It is written once the machine proves to be still idle.
unwritten: dict[Path, str] = {}


def target(what: str, found: float, limit: float | None, at_least: bool = False) -> None:
    if limit is not None:
        met = found >= limit if at_least else found <= limit
        bound = f"{'at least' if at_least else 'at most'} {show(limit)}"
        targets.append([what, found, bound, "yes" if met else "NO"])


def publish(name: str, text: str) -> None:
    """Replaces what stands between <!-- figures: NAME --> and the next <!-- end -->."""
    place = re.compile(f"(<!-- figures: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    placed = 0
    for page in filter(Path.exists, PAGES):
        content = unwritten.get(page) or page.read_text()
        unwritten[page], count = place.subn(lambda m: f"{m[1]}{text}\n{m[2]}", content)
        placed += count
    if not placed:
        print(f"No page has <!-- figures: {name} -->. It would hold:\n{text}", file=sys.stderr)


def command(*arguments: object) -> str:
    return f"`opaf bench {' '.join(map(str, arguments))}`"


def measure(*arguments: object) -> tuple[list[Json], str]:
    """The rows, and the command as a page shows it."""
    return bench(*arguments)["results"], command(*arguments)


def with_plots(names: list[str], *arguments: object) -> Json:
    with tempfile.TemporaryDirectory() as folder:
        findings = bench(*arguments, "--plots", folder)
        for name in names:
            unwritten[PLOTS / f"{name}.svg"] = (Path(folder) / f"{name}.svg").read_text()
    return findings


def ms(times: Json | None, key: str = "median") -> float | None:
    return None if times is None else 1e3 * times[key]


COST_COLUMNS = [
    "Error, ULP",
    "Rounds",
    "Online, B",
    "Online, ms",
    "x libm",
    "Stored, B",
    "Dealing, ms",
]


def costs(row: Json) -> list[Cell]:
    online, offline, count = row["online"], row["offline"], row["count"]
    return [
        row["max_error_ulp"],
        online["rounds"],
        online["bytes"] / count,
        ms(online, "seconds"),
        online["times_libm"],
        offline["bytes"] / count,
        ms(offline, "seconds"),
    ]


TIME_COLUMNS = ["Median", "p99", "Spread, %", "First", "Cold", "Preloaded"]
TIME_COLUMNS += ["Store", "Computing", "Waiting", "Bare socket"]


def times(row: Json) -> list[Cell]:
    online = row["online"]
    return [
        ms(online["warm"]),
        ms(online["warm"], "p99"),
        100 * online["warm"]["spread"] if online["warm"]["samples"] > 1 else None,
        ms(online, "first_seconds"),
        ms(online["cold"]),
        ms(online["preloaded"]),
        *(ms(online["parts"], part) for part in ("store", "computing", "waiting")),
        ms(row["floors"]["socket"]),
    ]


def describe_machine(machine: Json, libm_seconds: float) -> str:
    return (
        f"{machine['cpu']}, {machine['cores']} cores, {machine['memory_bytes'] / 2**30:.0f} GiB; "
        f"Linux, {machine['compiler']}, backend `{machine['backend']}`.\n"
        f"The libm loop takes {show(1e9 * libm_seconds)} ns a value. Before and after each "
        f"table, other work used at most {MAX_BUSY} of a processor."
    )


def function_targets(row: Json, limits: tuple[int | None, ...] | None) -> None:
    online, count = row["online"], row["count"]
    found = {
        "rounds": online["rounds"],
        "online bytes": online["bytes"] / count,
        "x libm": online["times_libm"],
        "stored bytes": row["offline"]["bytes"] / count,
    }
    for (what, value), limit in zip(found.items(), limits or (), strict=False):
        target(f"{row['suite']} {row['function']}, {row['in_bits']} bits: {what}", value, limit)


def functions(_: argparse.Namespace) -> None:
    arguments = [*FUNCTIONS, "--suite", "fast,opaf,sirnn", "--repeats", 31]
    findings = bench(*arguments)
    rows = sorted(findings["results"], key=lambda row: row["suite"])
    warm = ["--modes", "warm", "--repeats", 101]
    half, half_command = measure("relu", "--bits", 32, *warm)
    wide, wide_command = measure("relu", "sigmoid", "tanh", "--bits", 64, *warm)
    rest = half + wide
    publish("machine", describe_machine(findings["machine"], rows[0]["floors"]["libm_seconds"]))
    cost_rows = [[r["suite"], r["function"], r["in_bits"], *costs(r)] for r in rows + rest]
    cost_table = table(["Suite", "Function", "Bits", *COST_COLUMNS], cost_rows)
    publish(
        "functions", f"{command(*arguments)},\n{half_command}, and\n{wide_command}\n\n{cost_table}"
    )
    time_rows = [[r["suite"], r["function"], *times(r)[1:]] for r in rows if r["suite"] != "sirnn"]
    publish("times", table(["Suite", "Function", *TIME_COLUMNS[1:]], time_rows))
    headline = [
        [f"{r['function']}, `{r['suite']}`", *costs(r)[:-1]]
        for r in rows
        if (r["suite"] == "fast" and r["function"] != "expn") or r["function"] == "sigmoid"
    ]
    columns = ["16,384 values", "Error, ULP", "Rounds", "Bytes a value", "Online, ms", "x libm"]
    publish("headline", table([*columns, "Stored bytes a value"], headline))
    for row in rows:
        function_targets(row, TARGETS.get((row["suite"], row["function"])))
    for row in rest:
        function_targets(row, WIDE_TARGETS.get((row["function"], row["in_bits"])))


def blocks(_: argparse.Namespace) -> None:
    names = ["msb", "wrap", "msb-to-wrap", "mux", "and", "crossterm", "mult", "b2a", "tr", "rec"]
    names += ["digdec", "lut", "extend"]
    rows, shown = measure(*names, "--modes", "warm", "--repeats", 7)
    cells = [[row["function"], *costs(row)[1:]] for row in rows]
    publish("blocks", f"{shown}\n\n{table(['Block', *COST_COLUMNS[1:]], cells)}")


def plots(_: argparse.Namespace) -> None:
    names = ["latency-batch", "latency-round-trip", "phases-time", "error-sigmoid"]
    with_plots(names, "sigmoid", "--suite", "fast,opaf,sirnn", "--modes", "warm", "--repeats", 7)


def scaling(_: argparse.Namespace) -> None:
    with watching_memory(Path("/proc/self").resolve().name) as readings:
        rows, shown = measure(
            "sigmoid", "--count", "16384,262144,2097152,16777216", "--modes", "warm"
        )
    each = [1e9 * row["online"]["seconds"] / row["count"] for row in rows]
    cells = [
        [r["count"], ms(r["online"], "seconds"), ns / each[0], r["online"]["rounds"]]
        for r, ns in zip(rows[1:], each[1:], strict=True)
    ]
    columns = ["Values", "Online, ms", "Time a value, over that of 16,384", "Rounds"]
    peak = max(readings) / 1e6
    publish(
        "scaling",
        f"{shown}\n\n{table(columns, cells)}\n\n"
        f"No process held more than {peak:.0f} MB of its own, inputs and outputs included "
        "(`RssAnon`, read every 50 ms).",
    )
    target("time for a value at 16 million, over that at 16,384", each[-1] / each[0], 1.25)
    target("a party's own memory, MB", peak, 512)


def single(_: argparse.Namespace) -> None:
    [row], shown = measure(
        "sigmoid", "--count", 1, "--repeats", 1001, "--modes", "preloaded,socket"
    )
    floor = row["floors"]["socket"]
    cases = {
        "Three bare exchanges": floor,
        "Preloaded": row["online"]["preloaded"],
        "From a warm store": row["online"]["warm"],
    }
    cells: list[list[Cell]] = [
        [name, 1e6 * t["median"], 1e6 * t["p99"], t["median"] / floor["median"]]
        for name, t in cases.items()
    ]
    publish("single", f"{shown}\n\n{table(['', 'Median, µs', 'p99, µs', 'x the floor'], cells)}")
    ratio = row["online"]["preloaded"]["median"] / floor["median"]
    target("one preloaded sigmoid, over three bare exchanges", ratio, 2)


def networks(_: argparse.Namespace) -> None:
    options = ["--count", 1, "--network", "lan,wan", "--modes", "socket"]
    rows, shown = measure("sigmoid", "--suite", "fast,opaf", *options)
    cells = []
    for row in sorted(rows, key=lambda row: row["network"]):
        online = row["online"]
        per_round = 1e3 * online["seconds"] / online["rounds"]
        spent = [ms(online, "seconds"), per_round, ms(row["floors"]["socket"])]
        cells.append([row["network"].upper(), row["suite"], *spent])
        if row["network"] == "wan":
            target(f"{row['suite']}: a WAN round, % off 20 ms", abs(per_round / 20 - 1) * 100, 15)
    columns = ["Network", "Suite", "Online, ms", "A round, ms", "Bare socket, ms"]
    publish("networks", f"{shown}\n\n{table(columns, cells)}")
    [row], _shown = measure("sigmoid", "--network", "wan", "--modes", "warm")
    target("16,384 fast sigmoids on the WAN, s", row["online"]["seconds"], 0.11)


def google30_job(folder: Path) -> list[object]:
    return [folder / "model.onnx", "--input-range=-16,16", "--input", folder / "input.npy"]


def google30(arguments: argparse.Namespace) -> None:
    if not arguments.google30:
        print("Without --google30, that model's figures stay as they are.", file=sys.stderr)
        return
    common = google30_job(arguments.google30)
    rows = bench(*common, "--network", "loopback,lan", "--repeats", 9)["results"]
    rows += bench(*common, "--network", "wan", "--modes", "warm")["results"]
    online, offline = rows[0]["online"], rows[0]["offline"]
    cost = {
        "Rounds": online["rounds"],
        "Online, MB": online["bytes"] / 1e6,
        "Online, ms": 1e3 * online["seconds"],
        "x libm": online["times_libm"],
        "Stored, MB": offline["bytes"] / 1e6,
        "Dealing, ms": 1e3 * offline["seconds"],
        "Error, of the largest output": f"{rows[0]['relative_error']:.1e}",
    }
    publish("google30", table(list(cost), [list(cost.values())]))
    by_network = [[r["network"], *times(r)] for r in rows]
    by_network[0][1] = "above"
    publish("google30-times", table(["Network", *TIME_COLUMNS], by_network))
    for what, limit in ("Rounds", 400), ("Online, MB", 2.5), ("Stored, MB", 16), ("x libm", 300):
        target(f"Google-30: {what}", cost[what], limit)
    first = online["times_libm"] * online["first_seconds"] / online["seconds"]
    target("Google-30: x libm for a connection's first query", first, 300)
    target("Google-30 on the WAN, s", rows[-1]["online"]["seconds"], 12)


def joint(arguments: argparse.Namespace) -> None:
    job = ["sigmoid", "--joint", "--suite", "fast,opaf", "--network", "loopback,lan,wan"]
    findings = bench(*job)
    rows = findings["results"]
    if arguments.google30:
        data = arguments.google30.parent
        digits = [data / "digits-lstm" / "model.onnx", "--input-range=0,1"]
        relu = [data / "models" / "lenet" / "model.onnx"]
        relu += ["--samples", relu[0].with_name("samples.npy")]
        relu += ["--input", relu[0].with_name("input.npy")]
        models = {"An LSTM of 32 units": digits, "LeNet, with ReLUs": relu}
        for name, model in (models | {"Google-30": google30_job(arguments.google30)}).items():
            [row] = bench(*model, "--joint", "--modes", "warm", "--repeats", 7)["results"]
            rows.append(row | {"function": name})
    costs: list[list[Cell]] = []
    for row in rows:
        both, count = row["joint"], row["count"]
        offline = [ms(row["offline"], "seconds"), round(both["bytes"] / count)]
        online = [ms(row["online"], "seconds"), row["online"]["bytes"] / count]
        costs.append([row["function"], row["suite"], row["network"], *offline, *online])
        costs[-1].append(both["times_libm"])
        if row["function"] == "sigmoid" and row["network"] == "loopback":
            most_bytes, most_times = (3000, 2500) if row["suite"] == "fast" else (6500, 10000)
            target(f"{row['suite']}, no dealer: bytes", both["total_bytes"] / count, most_bytes)
            target(f"{row['suite']}, no dealer: x libm", both["times_libm"], most_times)
    speeds: list[list[Cell]] = []
    for row in findings["transfers"]:
        if row["network"] == "loopback":
            name = f"{'IKNP' if row['k'] == 1 else 'SoftSpokenOT'}, k = {row['k']}"
            speeds.append([name, row["per_second"] / 1e6, row["bytes_each"]])
        if (row["network"], row["k"]) == ("loopback", 4):
            target("millions of transfers a second", row["per_second"] / 1e6, 20, True)
    columns = ["Job", "Suite", "Network", "Offline, ms", "Offline, B", "Online, ms", "Online, B"]
    tables = [
        f"{command(*job)}, and a query of each model. Bytes are for one value or query.",
        table([*columns, "Both, x libm"], costs),
        table(["Transfers on loopback", "Millions a second", "Bytes each"], speeds),
    ]
    publish("joint", "\n\n".join(tables))


def refills(_: argparse.Namespace) -> None:
    rows = service.refills()
    columns = [
        "Job",
        "`generate`, s",
        "Refill at party 1, s",
        "At party 2, s",
        "Speed, x `generate`",
    ]
    publish("refills", table(columns, rows))
    for name, *_times, speed in rows:
        target(f"{name}: a refill's speed, x generate", float(speed or 0), 0.5, True)


def crowds(_: argparse.Namespace) -> None:
    found = service.crowds()
    publish("crowds", table(["With 10,000 stores", ""], [list(row) for row in found.items()]))
    for what, seconds in found.items():
        target(what, seconds, 3 if what.startswith("A query") else None)


def python(_: argparse.Namespace) -> None:
    queries, interrupts = python_costs.measure()
    rows: list[list[Cell]] = [
        [what, statistics.median(each), min(each), max(each)] for what, each in queries.items()
    ]
    tables = [
        table(["The demo's LSTM", "Median", "Least", "Largest"], rows),
        table(["Ctrl-C ends", "In, s"], [list(row) for row in interrupts.items()]),
    ]
    publish("python", "\n\n".join(tables))
    target(python_costs.PYTHON_ADDS, statistics.median(queries[python_costs.PYTHON_ADDS]), 50)
    for what, seconds in interrupts.items():
        target(f"Ctrl-C ends {what}, s", seconds, 1)


def resnet18(arguments: argparse.Namespace) -> None:
    if not arguments.resnet18:
        print("Without --resnet18, that model's figures stay as they are.", file=sys.stderr)
        return
    found = json.loads(run_script("compare-model", arguments.resnet18 / "model.onnx", "--json"))
    [result] = found["results"]
    publish("resnet18", model_tables([result | {"model": "ResNet-18"}]))
    for column, limit in RESNET18_TARGETS.items():
        target(f"ResNet-18: {column}", model_cells(result)[column], limit)


def pretrained(arguments: argparse.Namespace) -> None:
    if not arguments.pretrained:
        print("Without --pretrained, those models' figures stay as they are.", file=sys.stderr)
        return
    results = []
    for name, (folder, *options) in PRETRAINED.items():
        model = arguments.pretrained / folder / "model.onnx"
        found = json.loads(run_script("compare-model", model, "--json", "--", *options))
        results.append(found["results"][0] | {"model": name})
    publish("pretrained", model_tables(results))
    for column, limit in MINILM_TARGETS.items():
        target(f"MiniLM-L6: {column}", model_cells(results[0])[column], limit)


def paper(_: argparse.Namespace) -> None:
    names = ["paper-precision", *(f"paper-traffic-{f}" for f in ("expn", "sigmoid", "tanh"))]
    sections = with_plots(names, "--paper")["paper"]
    parts = sections[0]["text"]
    for section in sections[1:]:
        parts += [f"## {section['title']}", table(section["columns"], section["rows"])]
        if section["plots"]:
            parts.append(
                "\n".join(f"![{p['title']}](plots/{p['id']}.svg)" for p in section["plots"])
            )
        parts += section["text"]
        if section["id"] == "precision":
            excess = [
                (int(here) - printed) / max(1, printed / 10)
                for row in section["rows"]
                for printed, here in zip(row[1::2], row[2::2], strict=True)
                if printed
            ]
            target("error against s': worst excess, over 1 ULP or 10%", max(excess), 1)
    publish("paper", "\n\n".join(parts))


def compare_peers(arguments: argparse.Namespace) -> None:
    found = peers.compare_in(arguments.environments)
    publish("peers", peers.markdown(found))
    ours, *others = (row for row in found["results"] if row["function"] == "sigmoid")
    for row in others:
        target(
            f"sigmoid of {row['system']}: time over ours",
            row["seconds"] / ours["seconds"],
            20,
            True,
        )
        ratio = row["max_error_ulp"] / ours["max_error_ulp"]
        target(f"sigmoid of {row['system']}: error over ours", ratio, 1, True)


def compare_release(arguments: argparse.Namespace) -> None:
    jobs: dict[str, list[object]] = {"16,384 sigmoids": ["sigmoid", "--repeats", 101]}
    if arguments.google30:
        jobs["Google-30"] = [*google30_job(arguments.google30), "--repeats", 51]
    rows: list[list[Cell]] = []
    for name, (then, now, *ratios) in release.time_in_turn(arguments.release, jobs).items():
        rows.append([name, 1e3 * then, 1e3 * now, *ratios])
        target(f"{name}: time over {arguments.release}'s", ratios[0], 2 / 3)
    columns = ["Job", f"{arguments.release}, ms", "Now, ms", "Ratio", "Least", "Largest"]
    publish("release", table(columns, rows))


def run_script(name: str, *arguments: object) -> str:
    words = [str(ROOT / "scripts" / name), *map(str, arguments)]
    environment = os.environ | {"OPAF_BIN": str(OPAF.parent)}
    done = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, env=environment)
    return done.stdout.strip()


def relay(_: argparse.Namespace) -> None:
    publish("relay", run_script("check-relay"))


def dealing(_: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory(dir=os.environ.get("TMPDIR", "/var/tmp")) as folder:
        plan = Path(folder) / "job.plan"
        subprocess.run([OPAF, "plan", "sigmoid", "-o", plan], check=True, stdout=subprocess.PIPE)
        found = json.loads(run_script("measure-dealer", plan, "--folder", folder))
    cells = {
        "Dealing, s": found["seconds"],
        "Plain write, s": found["plain_seconds"],
        "Speed over the plain write": found["speed_over_plain"],
        "Own memory, MB": found["peak_own_bytes"] / 1e6,
        "Size on disk over the plan's": f"{found['disk_over_planned']:.4f}",
    }
    publish("dealing", table(list(cells), [list(cells.values())]))
    target("a deal's speed over a plain write", found["speed_over_plain"], 0.5, True)
    target("the dealer's own memory, MB", cells["Own memory, MB"], 256)


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part
    for part in (
        functions,
        single,
        networks,
        google30,
        joint,
        resnet18,
        pretrained,
        blocks,
        plots,
        paper,
        scaling,
        dealing,
        refills,
        crowds,
        python,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/figures", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument(
        "--peers", action="store_true", help="the peers' table, and no default parts"
    )
    parser.add_argument(
        "--relay", action="store_true", help="likewise the relay's check; needs root"
    )
    parser.add_argument("--release", metavar="COMMIT", help="likewise the times beside that one's")
    peers.add_environments_option(parser)
    parser.add_argument(
        "--google30",
        type=Path,
        metavar="FOLDER",
        default=Path(data) / "google30" if (data := os.environ.get("OPAF_TEST_DATA")) else None,
        help="holds model.onnx and input.npy; default: $OPAF_TEST_DATA/google30",
    )
    parser.add_argument(
        "--resnet18", type=Path, metavar="FOLDER", help="as scripts/export-model has filled it"
    )
    parser.add_argument(
        "--pretrained", type=Path, metavar="FOLDER", help="holds minilm, bert and silero, likewise"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    chosen = [PARTS[name] for name in arguments.parts]
    chosen += [compare_peers] * arguments.peers + [relay] * arguments.relay
    chosen += [compare_release] * bool(arguments.release)
    for part in chosen or PARTS.values():
        start = time.monotonic()
        require_idle(f"before {part.__name__}")
        part(arguments)
        require_idle(f"after {part.__name__}")
        while unwritten:
            path, content = unwritten.popitem()
            path.write_text(content)
        print(f"{part.__name__}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    if targets:
        print(table(["Target", "Found", "Limit", "Met"], targets))


if __name__ == "__main__":
    main()
