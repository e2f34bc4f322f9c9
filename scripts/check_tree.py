#!/usr/bin/env python3
"""Checks the shape of the source tree that docs/architecture.md describes.

Usage: scripts/check_tree.py [ROOT]
"""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

MAX_FILES = 16
LAYER_ROW = re.compile(r"^\| `(\w+)/` \|[^|]*\|[^|]*\|([^|]*)\|$", re.MULTILINE)
INCLUDE = re.compile(r'^#include "(\w+)/', re.MULTILINE)


def read_layers(root: Path) -> dict[str, set[str]]:
    """For each folder in the manual's table, those that it uses directly or through others."""
    rows = LAYER_ROW.findall((root / "docs" / "architecture.md").read_text())
    layers: dict[str, set[str]] = {}
    for folder, uses in reversed(rows):
        layers[folder] = {folder}
        for used in re.findall(r"\w+", uses):
            if used not in layers:
                sys.exit(f"docs/architecture.md: {folder} uses {used}, which is not below it")
            layers[folder] |= layers[used]
    if not layers:
        sys.exit("docs/architecture.md has no table of folders")
    return layers


def find_faults(root: Path) -> Iterator[str]:
    layers = read_layers(root)
    sources = [path for folder in [*layers, "tests"] for path in (root / folder).rglob("*.[ch]")]
    for folder, count in Counter(path.parent for path in sources if path.suffix == ".c").items():
        if count > MAX_FILES:
            yield f"{folder.relative_to(root)} has {count} C files. Split it by subject"
    for path in sorted(sources):
        name, text = path.relative_to(root), path.read_text()
        has_header = path.suffix == ".c" and path.with_suffix(".h").exists()
        if not has_header and not text.startswith("/*"):
            yield f"{name} must open with a comment that says what it is for"
        allowed = layers.get(name.parts[0])
        for used in sorted(set(INCLUDE.findall(text))):
            if allowed is not None and used not in allowed:
                yield f"{name} includes from {used}/, which {name.parts[0]}/ may not use"


def main() -> None:
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1]
    faults = list(find_faults(root))
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
