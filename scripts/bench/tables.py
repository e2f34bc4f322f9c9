"""What the scripts here share: running opaf bench, and Markdown tables."""

import json
import math
import os
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
OPAF = Path(os.environ.get("OPAF_BIN", ROOT / "build" / "bin")).resolve() / "opaf"

Json = dict[str, Any]
Cell = str | float | None


def bench(*arguments: object, program: Path = OPAF) -> Json:
    command = [str(program), "bench", "--json", *map(str, arguments)]
    findings: Json = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return findings


def show(cell: Cell) -> str:
    """Three significant digits, as opaf bench prints them."""
    if cell is None or isinstance(cell, str):
        return "-" if cell is None else cell.replace("|", "\\|")
    if cell != int(cell) and cell >= 10 and round(cell, 2) == cell:
        return f"{cell:.2f}"
    if cell == int(cell) or abs(cell) >= 99.95:
        return f"{cell:,.0f}"
    return f"{cell:.{2 - math.floor(math.log10(abs(cell) * 1.0005))}f}"


def table(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    body = list(rows)
    rule = [
        "---" if any(isinstance(row[i], str) for row in body) else "---:"
        for i in range(len(columns))
    ]
    lines = [columns, rule, *([show(cell) for cell in row] for row in body)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
