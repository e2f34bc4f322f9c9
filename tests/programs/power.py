"""What a power loss could leave of a folder, at each point of a program's work.

A sync makes a file's earlier writes durable, or a directory's entries. Of the other writes, each
sector may or may not have reached the disk, so they are dropped, reordered and torn. A directory
has its entries of any time since its last sync.
"""

import os
import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from store_rig import with_fault

SECTOR = 512


@dataclass
class Event:
    kind: str
    inode: int
    offset: int
    data: bytes
    folders: dict  # By inode: {name: (inode, is_folder)}.


def index_folders(entries):
    inodes = {path: inode for inode, _, path in entries}
    folders = {inode: {} for inode, is_folder, _ in entries if is_folder}
    for inode, is_folder, path in entries:
        if path.parent in inodes:
            folders[inodes[path.parent]][path.name] = (inode, is_folder)
    return folders


def parse_listing(text):
    rows = [line.split(" ", 2) for line in text.splitlines()]
    return index_folders([(int(inode), kind == "d", Path(path)) for inode, kind, path in rows])


def put(content, offset, data):
    content.extend(bytes(max(0, offset - len(content))))
    content[offset : offset + len(data)] = data


class Recording:
    """Run the programs with `environment`, and then go through `losses`."""

    def __init__(self, root, trace):
        self.root, self.trace = root, trace
        self.environment = with_fault() | {"OPAF_TRACE": str(trace), "OPAF_TRACE_ROOT": str(root)}
        paths = [root, *root.rglob("*")]
        self.start = index_folders([(p.stat().st_ino, p.is_dir(), p) for p in paths])
        self.files = {p.stat().st_ino: p.read_bytes() for p in paths if p.is_file()}

    def events(self):
        with open(self.trace, "rb") as trace:
            while line := trace.readline():
                kind, *numbers = line.decode().split()
                inode, offset, size, length = map(int, numbers)
                data, listing = trace.read(size), trace.read(length).decode()
                yield Event(kind, inode, offset, data, parse_listing(listing))

    def losses(self, random, draws):
        """Puts the folder in a possible state `draws` times after each event, and yields the events
        so far. The first draw keeps nothing that was not synced."""
        top, past = self.root.stat().st_ino, []
        durable = defaultdict(bytearray, {n: bytearray(data) for n, data in self.files.items()})
        pending = defaultdict(list)
        versions = defaultdict(lambda: [{}], {n: [names] for n, names in self.start.items()})

        def restore(path, inode, share):
            path.mkdir(mode=0o700, exist_ok=True)
            choices = versions[inode]
            names = choices[random.integers(len(choices)) if share else 0]
            for stale in set(os.listdir(path)) - set(names):
                (shutil.rmtree if (path / stale).is_dir() else os.unlink)(path / stale)
            for name, (child, is_folder) in names.items():
                if is_folder:
                    restore(path / name, child, share)
                    continue
                content = bytearray(durable[child])
                for offset, data in pending[child]:
                    if random.random() < share:
                        put(content, offset, data)
                (path / name).write_bytes(content)

        for event in list(self.events()):
            for inode, names in event.folders.items():
                if names != versions[inode][-1]:
                    versions[inode].append(names)
            edges = sorted({0, *range(-event.offset % SECTOR, len(event.data), SECTOR)})
            for at, end in zip(edges, [*edges[1:], len(event.data)], strict=True):
                if event.kind == "write":
                    pending[event.inode].append((event.offset + at, event.data[at:end]))
            if event.kind == "write-through":
                put(durable[event.inode], event.offset, event.data)
            if event.kind == "sync":
                versions[event.inode] = versions[event.inode][-1:]
                for offset, data in pending.pop(event.inode, []):
                    put(durable[event.inode], offset, data)
            past.append(event)
            for draw in range(1 if event.kind == "send" else draws):
                restore(self.root, top, [0, 0.5, 0.9][draw and 1 + (len(past) + draw) % 2])
                yield past
