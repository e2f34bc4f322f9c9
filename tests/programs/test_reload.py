"""A server that needs no restart: reloads, several models, health, and clients that come back."""

import os
import shutil
import signal

import numpy as np
import pytest
from network import make_certificate, wait_until
from service_rig import WEIGHTS, Service, compile_classifier

pytestmark = pytest.mark.any_backend

RETRAINED = -WEIGHTS
FOLDER = ("--stores", "stores")


@pytest.fixture
def service(programs):
    (programs.folder / "stores").mkdir()
    return Service(programs, *compile_classifier(programs, "first", WEIGHTS))


def add_client(service, name, runs=8, plan=None, place=None):
    command = ["generate", plan or service.plan, "--runs", runs, "--out", name]
    service.programs.run("opaf-dealer", *command)
    (service.folder / name / "party1").rename(service.folder / "stores" / (place or name))


def deal_of(service, name):
    return service.programs.status(f"{name}/party2")["deal"]


def open_ledgers(service):
    folder = f"/proc/{service.server.pid}/fd"
    return sum(os.path.realpath(f"{folder}/{fd}").endswith("/ledger") for fd in os.listdir(folder))


def test_a_reload_matches_the_folder(service):
    service.serve(stores=FOLDER)
    assert service.get("/health") == (503, "the server has no store\n")
    for name in "ab":
        add_client(service, name)
    assert "another deal" in service.refusal(deal="a")
    assert "serving 2 deals" in service.reload()
    service.query(deal="a")
    service.query(deal="b")

    for name in "ab":
        shutil.rmtree(service.folder / "stores" / name)
    add_client(service, "new-a", place="a")
    assert "serving 1 deals" in service.reload()
    for name in "ab":
        assert "no key in common" in service.refusal(deal=name)
    service.query(deal="new-a")

    (service.folder / "stores/a").rename(service.folder / "stores/renamed")
    service.reload()
    service.query(deal="new-a")
    assert service.get("/health") == (200, "ok\n")


def test_a_store_that_is_overwritten_in_place_loses_its_old_key(service):
    for name in ("deal", "other"):
        service.deal(4, name)
    service.serve()
    service.query()
    shutil.copytree(
        service.folder / "other/party1", service.folder / "deal/party1", dirs_exist_ok=True
    )
    service.reload()
    assert "no key in common" in service.refusal()
    service.query(deal="other")


def test_an_old_key_opens_no_new_store_before_the_reload(service):
    add_client(service, "a")
    service.serve(stores=FOLDER)
    shutil.rmtree(service.folder / "stores/a")
    add_client(service, "new-a", place="a")
    assert "has been replaced" in service.refusal(deal="a")
    assert service.get("/health")[0] == 503


def test_removing_a_store_ends_its_busy_client(service):
    add_client(service, "a", 50000)
    service.serve(stores=FOLDER)
    service.start_query(50000, "--batch", 1, deal="a")
    service.wait_for_log(" query ")
    service.client.send_signal(signal.SIGSTOP)
    (service.folder / "stores/a").rename(service.folder / "removed")
    service.reload()
    service.client.send_signal(signal.SIGCONT)
    assert "no key in common" in service.programs.finish(service.client, 1).stderr
    wait_until(lambda: open_ledgers(service) == 0)


def test_bad_files_leave_the_old_state_serving(service):
    add_client(service, "a")
    own, peers = (make_certificate(service.folder, name) for name in ("server", "client"))
    service.serve("--cert", own[0], "--key", own[1], "--trust", peers[0], stores=FOLDER)
    shutil.copy(own[0], service.folder / "trusted.pem")
    options = ["--cert", peers[0], "--key", peers[1], "--trust", "trusted.pem"]
    for path in (service.model, own[0], service.folder / "stores/a.peer-name"):
        path.write_text("\n")
    (service.folder / "stores/junk").mkdir()
    log = service.reload()
    assert log.count("kept as it was") == 3
    assert "left out: stores/junk" in log
    assert service.metrics()["opaf_reload_faults"] == 4
    service.query(1, *options, deal="a")

    make_certificate(service.folder, "server")
    service.reload()
    assert "not trusted" in service.refusal(1, *options, deal="a")
    service.query(1, *options[:-1], own[0], deal="a")


def test_a_certificate_can_be_tied_to_a_deal(service):
    add_client(service, "a")
    own, *peers = (make_certificate(service.folder, name) for name in ("server", "a", "b"))
    (service.folder / "all.pem").write_text("".join(chain.read_text() for chain, _ in peers))
    (service.folder / "stores/a.peer-name").write_text("a\n")
    service.serve("--cert", own[0], "--key", own[1], "--trust", "all.pem", stores=FOLDER)
    right, wrong = (["--cert", chain, "--key", key, "--trust", own[0]] for chain, key in peers)
    service.query(1, *right, deal="a")
    service.refusal(1, *wrong, deal="a")
    assert "lacks the name a" in service.stop()
    service.serve(stores=FOLDER)
    assert "has no certificates" in "".join(service.log)


@pytest.mark.parametrize("overwrites", [False, True])
def test_retrained_weights_take_over_with_no_failed_query(programs, service, overwrites):
    (service.folder / "models").mkdir()
    add_client(service, "old", 3002)
    service.serve("--models", "models", stores=FOLDER)
    service.query(deal="old")
    busy = service.start_query(3000, "--batch", 1, tag="-busy", deal="old")

    model, plan = compile_classifier(programs, "second", RETRAINED)
    model.rename(service.model if overwrites else service.folder / "models/second.opaf")
    add_client(service, "new", plan=plan)
    assert ("held before" in service.reload()) == overwrites
    service.query(deal="new", weights=RETRAINED)
    busy()
    service.query(deal="old")
    assert service.metrics()["opaf_models"] == 2

    shutil.rmtree(service.folder / "stores/old")
    service.reload()
    service.query(deal="new", weights=RETRAINED)
    assert service.metrics()["opaf_models"] == (1 if overwrites else 2)
    assert "failed" not in service.stop()


def test_each_store_picks_its_own_model(programs, service):
    other = np.random.default_rng(3).uniform(-9, 9, (4, 3)).astype(np.float32)
    model, plan = compile_classifier(programs, "other", other)
    assert plan.read_bytes() != service.plan.read_bytes()
    add_client(service, "a")
    add_client(service, "b", plan=plan)
    service.serve(model, stores=FOLDER)
    service.query(deal="a")
    service.query(deal="b", weights=other)


def test_usable_runs_leave_out_what_the_client_lacks(programs, service):
    add_client(service, "a", 2)
    service.deal(50, "night")
    programs.run("opaf", "store", "import", "stores/a", "night/party1")
    service.serve(stores=FOLDER)
    names = [f'opaf_runs_{kind}{{deal="{deal_of(service, "a")}"}}' for kind in ("left", "usable")]
    service.query(deal="a")
    assert [service.metrics()[name] for name in names] == [51, 1]
    service.query(deal="a")
    assert service.get("/health") == (503, "no store has a usable run\n")
    programs.run("opaf", "store", "import", "a/party2", "night/party2")
    service.query(deal="a")
    assert [service.metrics()[name] for name in names] == [49, 49]


def test_a_store_that_does_not_open_has_no_usable_run(service):
    add_client(service, "a")
    records = service.folder / "stores/a/data.mdb"
    whole = records.read_bytes()
    records.write_bytes(whole[:100])
    service.serve(stores=FOLDER)
    assert "damaged" in service.refusal(deal="a")
    assert service.get("/health")[0] == 503
    records.write_bytes(whole)
    assert service.get("/health")[0] == 200


def test_a_closed_store_is_not_emptied_by_swapped_arguments(programs, service):
    add_client(service, "a")
    service.deal(1, "night")
    service.serve(stores=FOLDER)
    assert open_ledgers(service) == 0
    assert "being served" in programs.fail("opaf", "store", "import", "night/party1", "stores/a")
    service.query(deal="a")


@pytest.mark.parametrize("blow", [signal.SIGTERM, signal.SIGKILL])
def test_5000_queries_outlast_a_restart(service, blow):
    service.deal(5010)
    service.serve()
    check = service.start_query(5000, "--batch", 1)
    service.wait_for_log(" query ")
    service.server.send_signal(blow)
    service.server.wait(60)
    service.reader.join()
    before = "".join(service.log).count(" query ")
    service.serve(port=service.port)
    assert check()["runs"]["count"] == 5000
    assert 0 < before < 5000
    assert abs(before + service.stop().count(" query ") - 5000) <= 1


def test_a_client_outlasts_a_link_that_goes_silent(service):
    service.deal(5010)
    service.serve()
    check = service.start_query(5000, "--batch", 1, "--timeout", 2)
    service.wait_for_log(" query ")
    service.server.send_signal(signal.SIGSTOP)
    assert "connecting again" in service.client.stderr.readline()
    service.server.send_signal(signal.SIGCONT)
    check()


def test_a_folder_that_is_gone_keeps_no_key_alive(service):
    (service.folder / "models").mkdir()
    for name in "ab":
        add_client(service, name)
    service.serve("--models", "models", stores=FOLDER)
    for name, gone in (("a", ["models", "stores/a"]), ("b", ["stores"])):
        service.query(deal=name)
        for path in gone:
            shutil.rmtree(service.folder / path)
        assert "cannot list" in service.reload()
        assert "no key in common" in service.refusal(deal=name)
