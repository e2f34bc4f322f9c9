"""Stand-ins for the network and for strangers. Everything here stays on loopback."""

import contextlib
import select
import socket
import subprocess
import time
from pathlib import Path


def listening_port(process):
    """The port that a program started with --listen HOST:0 announces."""
    for line in process.stderr:
        if "listening on" in line:
            return int(line.rsplit(":", 1)[1])
    raise AssertionError(f"the program ended with status {process.wait()} before it listened")


def dial(port):
    return socket.create_connection(("127.0.0.1", port), timeout=60)


def make_certificate(folder, name, *options, is_authority=False):
    """A certificate for the DNS name `name`, and its key. `options` are for `openssl req`."""
    chain, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-days", "2"]
    command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{name}"]
    command += ["-addext", f"basicConstraints=critical,CA:{str(is_authority).upper()}", *options]
    command += ["-out", chain, "-keyout", key]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return chain, key


def split_records(data):
    """Whole TLS records."""
    records = []
    while data:
        size = 5 + int.from_bytes(data[3:5], "big")
        records.append(data[:size])
        data = data[size:]
    return records


def is_waiting(process):
    """True if every thread of the process sleeps, or it has ended."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        for task in Path(f"/proc/{process.pid}/task").iterdir():
            if (task / "stat").read_text().rsplit(")", 1)[1].split()[0] not in "SZ":
                return False
    return True


class Relay:
    """A network on which nothing arrives until both parties have nothing left to do.

    Each delivery is then one one-way delay on the critical path, whatever the machine's load.
    """

    def __init__(self, target_port):
        self.target_port = target_port
        self.door = socket.create_server(("127.0.0.1", 0))
        self.door.settimeout(60)
        self.address = f"127.0.0.1:{self.door.getsockname()[1]}"
        self.ends = []
        self.bytes = [0, 0]  # From the party that connects, and from the one that listens.
        self.deliveries = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in [self.door, *self.ends]:
            end.close()

    def gather(self, processes):
        held, open_ends, quiet = [b"", b""], list(self.ends), 0
        while quiet < 3 or (open_ends == self.ends and not any(held)):
            waiting = all(map(is_waiting, processes))
            readable = select.select(open_ends, [], [], 0.001)[0]
            quiet = quiet + 1 if waiting and not readable else 0
            for end in readable:
                if data := end.recv(1 << 20):
                    held[self.ends.index(end)] += data
                else:
                    open_ends.remove(end)
        return held

    def run(self, processes, deliveries=float("inf")):
        """Relays until the parties are done, or that many deliveries have been made in all."""
        if not self.ends:
            self.ends = [self.door.accept()[0], dial(self.target_port)]
            for end in self.ends:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while self.deliveries < deliveries and any(held := self.gather(processes)):
            self.deliveries += 1
            for sender, data in enumerate(held):
                self.bytes[sender] += len(data)
                self.ends[1 - sender].sendall(data)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
