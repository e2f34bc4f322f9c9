"""Whether anything else is using this machine."""

import os
import sys
import time
from pathlib import Path

MAX_BUSY = 0.15  # Processors.
TRIES = 4  # The kernel may still be writing out what the last measurement left.


def busy_seconds() -> float:
    """Since boot, on all processors. Time that a hypervisor gave to others counts too."""
    ticks = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
    idle, waiting_for_disk = ticks[3:5]
    return (sum(ticks) - idle - waiting_for_disk) / os.sysconf("SC_CLK_TCK")


def require_idle(when: str) -> None:
    """Ends the program unless the machine is idle for a whole second."""
    for _ in range(TRIES):
        before = busy_seconds()
        time.sleep(1)
        if (busy := busy_seconds() - before) <= MAX_BUSY:
            return
    sys.exit(
        f"The machine is busy {when}: other work keeps {busy:.2f} processors occupied, and the "
        f"limit is {MAX_BUSY}. Those figures were not written. Stop that work, and try again."
    )
