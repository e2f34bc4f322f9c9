"""The Python package in processes of its own: forks, Ctrl-C, the examples and the wheel."""

import http.client
import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import find_free_port
from service_rig import WEIGHTS, Service, compile_classifier, predict

pytestmark = pytest.mark.any_backend

WORKERS = """
import os, sys, threading, numpy.random, opaf

store, address, weights = "deal/party2", sys.argv[1], numpy.load("weights.npy")
shared = opaf.Client(store, address)

def ask(client, runs):
    for x in numpy.random.default_rng().uniform(-1, 1, (250, 1, 4)):
        assert abs(client.query(x) - 1 / (1 + numpy.exp(-x @ weights))).max() < 1e-3
        runs.append(client.report.first_run)

def work(name):
    runs = []
    clients = [shared] * 4 + [opaf.Client(store, address) for _ in range(4)]
    threads = [threading.Thread(target=ask, args=(client, runs)) for client in clients]
    for thread in threads:
        thread.start()
    yield
    for thread in threads:
        thread.join()
    numpy.save(name, runs)

parent = work("runs-parent")
next(parent)  # The forks come while its threads are querying.
children = []
for n in range(4):
    if (child := os.fork()) == 0:
        list(work(f"runs-{n}"))
        sys.exit()
    children.append(child)
list(parent)
assert not any(os.waitpid(child, 0)[1] for child in children)
"""


@pytest.fixture
def service(programs):
    return Service(programs, *compile_classifier(programs, "classifier", WEIGHTS))


def test_forked_workers_and_threads_use_no_run_twice(programs, service, run_python):
    service.deal(10000)
    service.serve()
    np.save(programs.folder / "weights.npy", WEIGHTS)
    programs.finish(run_python("-c", WORKERS, f"127.0.0.1:{service.port}"))
    runs = np.concatenate([np.load(path) for path in programs.folder.glob("runs-*.npy")])
    assert sorted(runs) == list(range(10000))


# Each would take long, or for ever.
ENDLESS = {
    "a deal": 'opaf.deal(opaf.plan("exp", count=1, suite="opaf"), 10**6, "big", threads=1)',
    "a wait to connect": 'opaf.Client("deal/party2", "127.0.0.1:{free}", timeout=1e5)',
    "a wait for a silent peer": 'opaf.Client("deal/party2", "127.0.0.1:{silent}", timeout=1e5)',
    "a wait to accept": 'opaf.Party("job.deal/party1", listen="127.0.0.1:0").evaluate([1])',
    "a server": 'opaf.Server("classifier.opaf", "deal/party1", "127.0.0.1:0").wait()',
    "a compile": 'opaf.compile(r"{digits}", samples=numpy.zeros((500000, 8, 8)))',
}


@pytest.mark.parametrize("work", ENDLESS)
def test_ctrl_c_ends(programs, service, run_python, root, work):
    service.deal(1)
    programs.deal("tanh", "--count", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        digits = root / "examples/digits/model.onnx"
        line = ENDLESS[work].format(
            free=find_free_port(), silent=silent.getsockname()[1], digits=digits
        )
        script = f"""
import numpy, opaf, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
print("ready", flush=True)
try:
    {line}
except KeyboardInterrupt:
    print("goes on:", opaf.plan("relu").rounds > 0, opaf.status("deal/party1")["party"])
"""
        process = run_python("-c", script)
        assert process.stdout.readline() == "ready\n"
        time.sleep(0.7)
        process.send_signal(signal.SIGINT)
        assert programs.finish(process).stdout == "goes on: True 1\n"
    if work == "a deal" and (programs.folder / "big/party2").exists():
        assert (
            programs.status("big/party1")["runs_left"] == programs.status("big/party2")["runs_left"]
        )
        assert programs.status("big/party1")["runs_left"] < 10**6


def figures(programs, process):
    lines = programs.finish(process, timeout=900).stdout.splitlines()
    return {
        line.split(": ")[0]: float(line.split(": ")[1])
        for line in lines
        if re.fullmatch(r"[a-z ]+: \S+", line)
    }


def test_the_cnn_example(programs, run_python, root, python_with_torch):
    process = run_python(root / "examples/python/cnn.py", python=python_with_torch)
    assert figures(programs, process)["error"] < 1e-3


def test_the_pipeline_example(programs, run_python, root):
    found = figures(programs, run_python(root / "examples/python/pipeline.py"))
    assert found["equal labels"] == 1
    assert found["error"] < 1e-3


def test_the_web_example(programs, service, run_python, root):
    service.deal(40)
    service.serve()
    port = find_free_port()
    options = ["--preload", "--workers", 4, "--bind", f"127.0.0.1:{port}"]
    options += ["--pythonpath", root / "examples/python", "web:application"]
    where = {"STORE": "deal/party2", "SERVER": f"127.0.0.1:{service.port}"}
    web = run_python("-m", "gunicorn", *options, HOME=str(programs.folder), **where)

    def post(x):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request("POST", "/", json.dumps(x))
        with connection.getresponse() as response:
            return response.status, json.load(response)

    try:
        next(line for line in web.stderr if "Listening" in line)
        x = service.random.uniform(-1, 1, (40, 1, 4))
        with ThreadPoolExecutor(8) as pool:
            answers = [body for _, body in pool.map(post, x.tolist())]
        assert np.abs(np.array(answers) - predict(x)).max() < 1e-3
        assert [post(body)[0] for body in ([[9, 9, 9, 9]], [[0, 0, 0, 0]])] == [400, 503]
    finally:
        web.terminate()
        programs.finish(web)


@pytest.mark.slow
def test_the_embeddings_example(programs, run_python, root):
    needs = "cd $0 && source scripts/setup.sh && need_python embeddings"
    subprocess.run(["bash", "-c", needs, root], check=True)
    found = figures(programs, run_python(root / "examples/python/embeddings.py"))
    assert found["similar"] > 0.5 > 0.2 > found["unrelated"]


def test_the_readme(programs, run_python, root):
    (script,) = re.findall(r"^```python\n(.*?)^```", (root / "README.md").read_text(), re.M | re.S)
    shutil.copytree(root / "examples/digits", programs.folder / "examples/digits")
    programs.finish(run_python("-c", f"{script}\nnumpy.save('y.npy', y)"))
    y, labels = np.load(programs.folder / "y.npy"), np.load(root / "examples/digits/labels.npy")
    assert np.mean(y.argmax(1) == labels[: len(y)]) > 0.85


@pytest.mark.slow
@pytest.mark.usefixtures("opaf")
def test_pip_installs_from_a_git_url(root, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "v"], check=True)
    subprocess.run([tmp_path / "v/bin/pip", "install", f"git+{root.as_uri()}"], check=True)
    check = "import opaf; assert opaf.plan('sigmoid').rounds == 3"
    for command in (["python", "-c", check], ["opaf", "demo"]):
        subprocess.run([tmp_path / "v/bin" / command[0], *command[1:]], cwd=tmp_path, check=True)
