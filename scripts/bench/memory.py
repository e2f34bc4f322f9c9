"""The memory that processes have of their own, without the files that they map."""

import contextlib
import re
import threading
from collections.abc import Iterator
from pathlib import Path


def own_memory(process: str) -> int:
    """The most anonymous memory that the process or any one of its descendants has now."""
    with contextlib.suppress(OSError):
        found = re.search(r"RssAnon:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
        children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
        return max([1024 * int(found[1]) if found else 0, *map(own_memory, children)])
    return 0


@contextlib.contextmanager
def watching_memory(process: str) -> Iterator[list[int]]:
    """Every 50 ms, the most that the process or any one of its descendants has."""
    readings: list[int] = []
    done = threading.Event()

    def watch() -> None:
        readings.append(own_memory(process))
        while not done.wait(0.05):
            readings.append(own_memory(process))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield readings
    finally:
        done.set()
        watcher.join()
