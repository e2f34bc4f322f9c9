"""The manual's certificates, those that can sign others, and real authorities."""

import re
import subprocess

import numpy as np
import pytest
from network import make_certificate

pytestmark = pytest.mark.any_backend

WARNING = "is an authority"


@pytest.fixture
def meet(programs):
    """Joins an owner and a client, each given as (own certificate, trusted one, options...)."""
    job = programs.deal("relu", "--count", 1, runs=4)
    np.save(programs.folder / "x.npy", np.zeros(1, np.uint64))

    def party(n, own, trusted, *options):
        files = ["--input", "x.npy", "--output", f"y{n}.npy"]
        shown = ["--cert", f"{own}.pem", "--key", f"{own}.key", "--trust", f"{trusted}.pem"]
        return ["eval", "--store", job.stores[n - 1], *files, *shown, *options]

    def run(owner, client, status=0):
        return [r.stderr for r in programs.pair(party(1, *owner), party(2, *client), status)]

    return run


def sign(folder, name, signer):
    return make_certificate(folder, name, "-CA", f"{signer}.pem", "-CAkey", f"{signer}.key")


def test_the_manuals_certificates_work_and_cannot_sign(programs, root, meet):
    page = (root / "docs" / "serving.md").read_text().replace("\\\n", "")
    commands = re.findall(r"^openssl .*", page, re.M)
    assert len(commands) == 2
    subprocess.run(["sh", "-ec", "\n".join(commands)], cwd=programs.folder, check=True)
    assert meet(("owner", "alice"), ("alice", "owner", "--peer-name", "owner")) == ["", ""]
    sign(programs.folder, "mallory", "alice")
    assert "certificate is not trusted" in meet(("owner", "alice"), ("mallory", "owner"), 1)[0]


def test_a_partys_certificate_that_can_sign_works_with_a_warning(programs, meet):
    make_certificate(programs.folder, "owner")
    make_certificate(programs.folder, "alice", is_authority=True)
    owner, alice = meet(("owner", "alice"), ("alice", "owner"))
    for text in (owner, alice):
        assert text.count(f"/CN=alice in alice.pem {WARNING}") == text.count(WARNING) == 1
        assert "any name" in text
        assert "CA:FALSE" in text
    sign(programs.folder, "mallory", "alice")
    assert WARNING in meet(("owner", "alice"), ("mallory", "owner"))[0]


def test_a_real_authority_needs_no_warning(programs, meet):
    usage = ["-addext", "keyUsage=critical,keyCertSign"]
    make_certificate(programs.folder, "root", *usage, is_authority=True)
    for name in ("owner", "alice"):
        sign(programs.folder, name, "root")
    assert meet(("owner", "root"), ("alice", "root", "--peer-name", "owner")) == ["", ""]
