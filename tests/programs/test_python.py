"""The Python package's calls. Expected values come from NumPy and scikit-learn."""

import contextlib
import copy
import functools
import gc
import itertools
import os
import pickle
import signal
import sys
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import onnx
import pandas as pd
import pytest
from conftest import find_free_port
from dealer_rig import Dealer
from network import make_certificate, wait_until
from onnx import helper
from service_rig import WEIGHTS, Service, compile_classifier, compile_model, predict
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

pytestmark = pytest.mark.any_backend

X = np.random.default_rng(4).uniform(-1, 1, (40, 4))
STORES = ("deal/party1", "deal/party2")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def model(opaf, programs):
    compile_classifier(programs, "classifier", WEIGHTS)
    return opaf.compile("classifier.onnx", samples=X)


@pytest.fixture
def server(opaf, model):
    opaf.deal(model.plan, runs=6, out="deal")
    with opaf.Server(model, STORES[0], "127.0.0.1:0") as running:
        yield running


@pytest.fixture
def client(opaf, server):
    with opaf.Client(STORES[1], server.address) as connected:
        yield connected


def is_right(y, x):
    return y.shape == (len(x), 3) and np.abs(y - predict(x)).max() < 1e-3


def test_a_model_is_served_until_its_runs_end_and_after_a_refill(opaf, model, client):
    assert is_right(model.run(X), X)
    assert model.original_error < 1e-3
    assert client.report is None
    assert is_right(client.query(X[:5]), X[:5])
    assert (client.report.runs, client.report.rounds, client.runs_left) == (5, model.rounds, 1)
    with pytest.raises(opaf.ExhaustedError, match="too few runs"):
        client.query(X[:2])
    assert opaf.deal(model.plan, runs=4, out="deal")["runs_added"] == 3
    client.preload(2)
    assert is_right(client.query(X[:2].tolist()), X[:2])
    assert client.report.preloaded
    assert is_right(client.query({"x": X[0].astype(np.float32)}), X[:1])
    opaf.verify(STORES[0])
    assert opaf.status(STORES[1])["runs_left"] == opaf.discard(STORES[1]) == 1


def test_one_query_is_read_in_any_layout(client):
    x = X[:1]
    for same in (x, x.astype(">f8"), x.astype("f"), np.repeat(x, 2, axis=1)[:, ::2], x[0]):
        assert is_right(client.query(same), x)


def test_files_pass_between_python_and_the_programs(opaf, programs, model):
    model.save("m.opaf")
    model.plan.save("m.plan")
    assert os.stat("m.opaf").st_mode & 0o777 == 0o600
    np.save("x.npy", X)
    summary = programs.json("opaf", "compile", "classifier.onnx", "--samples", "x.npy")
    assert summary.items() <= model.summary.items()
    assert opaf.Plan.load("m.plan").summary.items() <= summary.items()
    assert is_right(opaf.Model.load("m.opaf").run(X), X)
    opaf.deal("m.plan", 40, "deal")
    programs.pair(
        ["serve", "m.opaf", "--store", STORES[0], "--exit-after", 40],
        ["query", "--store", STORES[1], "--input", "x.npy", "--output", "y.npy"],
    )
    assert is_right(np.load("y.npy"), X)
    in_memory = opaf.compile(onnx.load("classifier.onnx"), input_range=(-1, 1))
    assert in_memory.summary["plan"] == opaf.Plan.load("classifier.plan").summary["plan"]


def column_pipeline():
    scalers = (StandardScaler(), ["a (cm)", "c"]), (MinMaxScaler(), ["d"])
    return make_pipeline(make_column_transformer(*scalers), LogisticRegression())


@pytest.mark.parametrize(
    ("make", "as_text"),
    [
        (lambda: RandomForestClassifier(5, max_depth=3, random_state=0), False),
        (lambda: make_pipeline(StandardScaler(), LogisticRegression()), True),
        (column_pipeline, False),
    ],
)
def test_a_classifier_keeps_its_labels(opaf, make, as_text):
    iris = load_iris()
    frame = pd.DataFrame(iris.data, columns=["a (cm)", *"bcd"])
    estimator = make().fit(
        frame, iris.target_names[iris.target] if as_text else 10 * iris.target + 7
    )
    model = opaf.compile(estimator, samples=frame)
    opaf.deal(model.plan, runs=151, out="deal")
    with (
        opaf.Server(model, STORES[0], "127.0.0.1:0") as server,
        opaf.Client(STORES[1], server.address) as client,
    ):
        labels, probabilities = client.query(frame[["d", "c", "a (cm)", "b"]])
        one = client.query(frame[100:101] if make is column_pipeline else iris.data[100:101])
        for unknown in ("e", 5):
            with pytest.raises(opaf.DataError, match=f"Unknown: .'?{unknown}"):
                client.query(frame.rename(columns={"b": unknown}))
    assert np.array_equal(labels, estimator.predict(frame))
    assert np.abs(probabilities - estimator.predict_proba(frame)).max() < 1e-3
    assert np.array_equal(one[0], labels[100:101])
    assert np.abs(one[1] - probabilities[100:101]).max() < 1e-3


def test_a_model_that_is_not_its_original_is_refused(opaf):
    estimator = LinearRegression().fit(X, X @ WEIGHTS[:, 0])
    assert opaf.compile(estimator, samples=X).original_error < 1e-3
    estimator.predict = lambda x: 1.1 * x @ WEIGHTS[:, 0]
    with pytest.raises(opaf.AccuracyError, match=r"off by 0\.09"):
        opaf.compile(estimator, samples=X)
    with pytest.warns(opaf.AccuracyWarning):
        opaf.compile(estimator, samples=X, tolerance=0.5)


def test_a_missing_exporter_is_named(opaf, monkeypatch):
    estimator = LinearRegression().fit(X, X[:, 0])
    monkeypatch.setitem(sys.modules, "skl2onnx", None)
    with pytest.raises(opaf.ExportError, match=r"pip install 'opaf-mpc\[sklearn\]'"):
        opaf.compile(estimator, samples=X)


@pytest.fixture
def logarithm(opaf, programs):
    """It flags a query whose sum is negative."""
    nodes = [helper.make_node("MatMul", "xw", "h"), helper.make_node("Log", "h", "y")]
    compile_model(programs, "log", nodes, {"x": (1, 4)}, {"y": (1, 1)}, np.ones((4, 1), "f"))
    return opaf.compile("log.onnx", samples=1 + np.abs(X))


@pytest.mark.parametrize("count", [1, 2])
def test_a_caught_flag_keeps_no_input_alive(opaf, logarithm, count):
    opaf.deal(logarithm.plan, runs=count, out="deal")
    x = np.full((count, 4), -0.25)
    watched = weakref.ref(x)
    with (
        opaf.Server(logarithm, STORES[0], "127.0.0.1:0") as server,
        opaf.Client(STORES[1], server.address) as client,
    ):
        gc.disable()
        try:
            with contextlib.suppress(opaf.FlaggedError):
                client.query(x)
                pytest.fail("not flagged")
            del x
            assert watched() is None
        finally:
            gc.enable()


@pytest.mark.parametrize("count", [1, 2])
def test_a_flagged_query_leaves_the_others_and_the_connection(opaf, logarithm, count):
    model = logarithm
    opaf.deal(model.plan, runs=4, out="deal")
    x, events = np.array([[1.0] * 4, [-0.25] * 4])[-count:], []
    with (
        opaf.Server(model, STORES[0], "127.0.0.1:0", on_event=events.append) as server,
        opaf.Client(STORES[1], server.address) as client,
    ):
        with pytest.raises(opaf.FlaggedError) as caught:
            client.query(x)
        assert client.report.runs == count
        y = client.query(x, keep_going=True)
    assert caught.value.rows == [count - 1]
    for result in (y, caught.value.results):
        np.testing.assert_allclose(result, [[np.log(4)], [np.nan]][-count:], atol=1e-3)
    assert [event.kind for event in events] == ["opened", "answered", "answered", "closed"]


def test_two_parties_deal_jointly_and_evaluate(opaf, programs):
    plan = opaf.plan("sigmoid", bits=20, scale=16, count=64, joint=True)
    assert plan.summary == programs.json("opaf", "plan", "sigmoid", "--count", 64, "--joint")
    address, x = f"127.0.0.1:{find_free_port()}", 7 * X[:16]
    shares = plan.share(x)

    def be_party(n):
        where = {"listen" if n == 1 else "connect": address}
        opaf.deal_jointly(plan, 1, f"party{n}", party=n, secret=bytes(range(32)), **where)
        barrier.wait(60)
        with opaf.Party(f"party{n}", **where) as party:
            return party.evaluate(shares[n - 1])

    barrier = threading.Barrier(2)
    with ThreadPoolExecutor(2) as pool:
        y = plan.reveal(*pool.map(be_party, (1, 2)))
    assert np.abs(y - 1 / (1 + np.exp(-x))).max() < 2**-15


def test_a_served_store_is_refilled_and_fed_in_its_own_process(opaf, programs, model):
    dealer = Dealer(programs).serve()
    assert opaf.enrol(model.plan, "state", "deal", name="a") == opaf.status(STORES[0])["deal"]
    opaf.deal(model, 2, "night")
    steps = []
    with (
        opaf.Server(model, STORES[0], "127.0.0.1:0") as server,
        opaf.Client(STORES[1], server.address) as client,
    ):
        for n, store in enumerate(STORES, 1):
            opaf.refill(store, f"127.0.0.1:{dealer.port}", 3, progress=lambda *a: steps.append(a))
            with pytest.raises(opaf.UsageError, match="being served"):
                opaf.import_runs(f"night/party{n}", store)
            assert opaf.import_runs(store, f"night/party{n}") == 2
        assert is_right(client.query(X[:5]), X[:5])
    assert steps
    opaf.move(STORES[0], "moved")
    assert opaf.status("moved")["runs_spent"] == 5


def test_a_client_outlasts_its_server_and_not_its_removal(opaf, model, server, client):
    client.query(X[:1])
    server.close()
    with opaf.Server(model, [], server.address) as successor:
        successor.add_store(STORES[0])
        assert is_right(client.query(X[:1]), X[:1])
        successor.remove_store(STORES[0])
        with pytest.raises(opaf.PeerError, match="no key in common"):
            client.query(X[:1])


def test_certificates(opaf, model, tmp_path):
    opaf.deal(model, 1, "deal")
    own, peers = (make_certificate(tmp_path, name) for name in ("server", "client"))
    required, shown = opaf.Certificates(*own, peers[0]), opaf.Certificates(*peers, own[0], "server")
    with opaf.Server(model, STORES[0], "127.0.0.1:0", certificates=required) as server:
        with pytest.raises(opaf.PeerError):
            opaf.Client(STORES[1], server.address)
        with opaf.Client(STORES[1], server.address, certificates=shown) as client:
            assert is_right(client.query(X[:1]), X[:1])


def test_every_failure_is_an_opaf_error(opaf, model, server, client):
    plan, nobody = opaf.plan("tanh", count=4), f"127.0.0.1:{find_free_port()}"
    for kind, cause, mistake in [
        (opaf.DataError, "shape", lambda: client.query(np.zeros((2, 5)))),
        (opaf.DataError, "range", lambda: client.query(np.full((1, 4), 1e9))),
        (opaf.DataError, "real numbers", lambda: client.query([["a"] * 4])),
        (opaf.DataError, "real numbers", lambda: model.run(X.astype(complex))),
        (opaf.DataError, "not an array", lambda: model.run([[1], [1, 2]])),
        (opaf.UsageError, "inputs", lambda: client.query(X, X)),
        (opaf.UsageError, "inputs", lambda: model.run()),
        (opaf.UsageError, "whole number", lambda: client.preload(-1)),
        (opaf.UsageError, "party 1's store", lambda: opaf.Client(STORES[0], server.address)),
        (opaf.UsageError, "number", lambda: opaf.Client(STORES[1], "a:1", timeout="long")),
        (opaf.UsageError, "path", lambda: opaf.status(None)),
        (opaf.UsageError, "null", lambda: opaf.status("a\0b")),
        (opaf.StorageError, "absent", lambda: opaf.status("absent")),
        (opaf.StorageError, "absent", lambda: opaf.compile("absent.onnx", samples=X)),
        (opaf.TimeoutError, "no peer", lambda: opaf.Client(STORES[1], nobody, timeout=0.1)),
        (opaf.UsageError, "sigmoid", lambda: opaf.plan("sigmod")),
        (opaf.LimitError, "exp", lambda: opaf.plan("exp", bits=64, scale=2)),
        (opaf.UsageError, "runs", lambda: opaf.deal(plan, -1, "other")),
        (opaf.UsageError, "samples", lambda: opaf.compile("classifier.onnx")),
        (opaf.UsageError, "not a dict", lambda: opaf.compile({}, samples=X)),
        (opaf.ExportError, "exported", lambda: opaf.compile(LinearRegression(), samples=X)),
        (opaf.UsageError, "no shares", lambda: model.plan.share(X)),
        (opaf.DataError, "integers", lambda: plan.reveal(X, X)),
    ]:
        with pytest.raises(kind, match=cause) as caught:
            mistake()
        assert isinstance(caught.value, opaf.Error)
    assert client.runs_left == 6
    client.close()
    with pytest.raises(opaf.UsageError, match="closed"):
        client.query(X[:1])


def test_handles_refuse_to_be_copied(opaf, model, server, client):
    for handle in (model, model.plan, server, client):
        for duplicate in (copy.copy, copy.deepcopy, pickle.dumps):
            with pytest.raises(opaf.Error, match="cannot be pickled or copied"):
                duplicate(handle)


def test_the_collector_frees_handles_in_a_safe_order(opaf, model):
    model.save("m.opaf")
    opaf.deal(model, 1, "deal")
    gc.collect()
    before = len(os.listdir("/proc/self/fd"))
    server = opaf.Server("m.opaf", STORES[0], "127.0.0.1:0")
    cycle = [opaf.Client(STORES[1], server.address), server]
    cycle.append(cycle)
    plan = cycle[0].plan
    assert is_right(cycle[0].query(X[:1]), X[:1])
    del server, cycle
    gc.collect()
    plan.save("still.plan")
    del plan
    wait_until(lambda: len(os.listdir("/proc/self/fd")) <= before)


def test_an_array_in_the_right_form_is_not_copied(model):
    def peak(x):
        tracemalloc.start()
        model.run(x)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    x = np.tile(X, (100, 1))
    results = len(x) * 3 * 8
    assert results <= peak(x) < results + x.nbytes / 2
    assert peak(np.asfortranarray(x)) >= results + x.nbytes


def test_a_notebook_shows_costs_and_keeps_names_as_text(opaf, programs, capsys):
    name = "<script>"
    compile_model(
        programs,
        "m",
        [helper.make_node("MatMul", [name, "w"], "y")],
        {name: (1, 4)},
        {"y": (1, 3)},
        WEIGHTS,
    )
    model = opaf.compile("m.onnx", samples=X, progress=True)
    assert "opaf: calibrating" in capsys.readouterr().err
    assert f"<th>rounds</th><td>{model.rounds}</td>" in model._repr_html_()
    assert name not in model.plan._repr_html_()
    assert "ULP" in repr(opaf.plan("tanh"))


def test_a_row_of_a_frame_is_matched_by_name_too(opaf):
    frame = pd.DataFrame(X, columns=list("abcd"))
    estimator = LinearRegression().fit(frame, X @ WEIGHTS[:, 0])
    y = opaf.compile(estimator, samples=frame).run(frame[list("dcba")].iloc[3])
    assert abs(y.item() - X[3] @ WEIGHTS[:, 0]) < 1e-3
    with pytest.warns(opaf.AccuracyWarning, match="by position"):
        opaf.compile(estimator, input_range=(-1, 1), example=frame[:1])
    with pytest.raises(opaf.DataError) as caught:
        opaf.compile(estimator, samples=frame.assign(a="private"))
    assert "private" not in str(caught.value)


def test_a_flagged_integer_never_passes_for_an_answer(opaf):
    nodes = [helper.make_node("Log", "x", "h"), helper.make_node("ArgMax", "h", "y", axis=1)]
    ports = [
        [helper.make_tensor_value_info(name, kind, shape)]
        for name, kind, shape in (("x", 1, (1, 4)), ("y", 7, (1, 1)))
    ]
    graph = helper.make_graph(nodes, "g", *ports)
    source = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    model = opaf.compile(source, samples=1 + np.abs(X))
    assert "original_error" not in model.summary
    with pytest.raises(opaf.FlaggedError) as caught:
        model.run([[1, 2, 1, 1], [-0.25] * 4], keep_going=True)
    assert (caught.value.rows, caught.value.results.tolist()) == ([1], [[1], [-1]])


def test_a_thread_sees_only_its_own_report(opaf, client):
    client.query(X[:1])
    with ThreadPoolExecutor(1) as pool:
        pool.submit(client.query, X[:2]).result()
    with pytest.raises(opaf.ExhaustedError):
        client.query(X)
    assert client.report.runs == 1


def test_a_store_that_is_being_dealt_can_be_opened_from_anywhere(opaf, model, server, tmp_path):
    os.chdir("/")
    deal, answers = tmp_path / "deal", []

    def ask(*_):
        with opaf.Client(deal / "party2", server.address) as client:
            answers.append(client.query(X[:1]))

    opaf.deal(model, 20, deal, progress=ask)
    assert answers
    assert all(is_right(y, X[:1]) for y in answers)


def test_a_signal_handler_can_close_a_party_that_waits(opaf):
    opaf.deal(opaf.plan("relu", count=1), 1, "deal")
    party = opaf.Party(STORES[0], listen="127.0.0.1:0", timeout=1)
    usual = signal.signal(signal.SIGALRM, lambda *_: party.close())
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(opaf.Error):
            party.evaluate([1])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
    with pytest.raises(opaf.UsageError, match="closed"):
        party.evaluate([1])


@pytest.mark.parametrize("count", [1, 2])
def test_a_signal_handler_cannot_reenter_a_query_but_can_close_it(opaf, programs, count):
    service = Service(programs, *compile_classifier(programs, "classifier", WEIGHTS))
    service.deal(4)
    service.serve()
    client = opaf.Client(STORES[1], f"127.0.0.1:{service.port}")
    client.query(X[:1])

    def interrupt(*_):
        service.server.send_signal(signal.SIGCONT)
        with pytest.raises(opaf.UsageError, match="signal handler"):
            client.query(X[:count])
        client.close()

    usual = signal.signal(signal.SIGALRM, interrupt)
    try:
        service.server.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, service.server.pid, os.WSTOPPED)
        signal.setitimer(signal.ITIMER_REAL, 1)
        assert is_right(client.query(X[:count]), X[:count])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
    with pytest.raises(opaf.UsageError, match="closed"):
        client.query(X[:count])


@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_on_entering_any_function_leaves_a_client_usable(opaf, model, client, count):
    opaf.deal(model.plan, runs=400, out="deal")

    def interrupt(entries_left, _frame, event, _argument):
        if event == "call" and next(entries_left) == 0:
            raise KeyboardInterrupt

    for place in itertools.count():
        try:
            sys.setprofile(functools.partial(interrupt, itertools.count(place, -1)))
            client.query(X[:count])
            break
        except KeyboardInterrupt:
            pass
        finally:
            sys.setprofile(None)
        assert is_right(client.query(X[:count]), X[:count])
    assert place >= 4
