"""What the tests of servers share: a small classifier, its server, and its clients."""

import contextlib
import http.client
import json
import re
import signal
import threading

import numpy as np
import onnx
from network import listening_port, wait_until
from onnx import TensorProto, helper, numpy_helper

WEIGHTS = np.random.default_rng(1).uniform(-1, 1, (4, 3)).astype(np.float32)


def predict(x, weights=WEIGHTS):
    return 1 / (1 + np.exp(-x @ weights))


def compile_model(programs, name, nodes, inputs, outputs, weights):
    def declare(shapes):
        return [helper.make_tensor_value_info(n, TensorProto.FLOAT, s) for n, s in shapes.items()]

    tensors = [numpy_helper.from_array(weights, "w")]
    graph = helper.make_graph(nodes, name, declare(inputs), declare(outputs), tensors)
    source, model, plan = (programs.folder / f"{name}.{kind}" for kind in ("onnx", "opaf", "plan"))
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)]), source)
    programs.run("opaf", "compile", source, "--input-range=-1,1", "-o", model, "--plan", plan)
    return model, plan


def compile_classifier(programs, name, weights):
    nodes = [helper.make_node("MatMul", "xw", "h"), helper.make_node("Sigmoid", "h", "y")]
    return compile_model(programs, name, nodes, {"x": (1, 4)}, {"y": (1, 3)}, weights)


def keep_log(log, stream):
    with contextlib.suppress(ValueError):  # The test has ended, and closed the stream.
        log.extend(stream)


class Daemon:
    """A program that listens, has status pages and keeps a log."""

    def start(self, *command, port=0, **options):
        doors = ["--listen", f"127.0.0.1:{port}", "--metrics", "127.0.0.1:0"]
        self.server = self.programs.start(*command, *doors, **options)
        self.log = []
        for line in self.server.stderr:
            if found := re.search(r":(\d+)/metrics", line):
                self.metrics_port = int(found[1])
                break
            self.log.append(line)
        self.port = listening_port(self.server)
        self.reader = threading.Thread(target=keep_log, args=[self.log, self.server.stderr])
        self.reader.daemon = True
        self.reader.start()

    def wait_for_log(self, words):
        wait_until(lambda: any(words in line for line in self.log))

    def finish(self):
        assert self.server.wait(60) == 0, self.log
        self.reader.join()
        return "".join(self.log)

    def stop(self):
        self.server.terminate()
        return self.finish()

    def get(self, path):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.metrics_port)) as web:
            web.request("GET", path)
            response = web.getresponse()
            return response.status, response.read().decode()

    def metrics(self):
        lines = self.get("/metrics")[1].splitlines()
        return {n: float(v) for n, v in (line.split() for line in lines if line[0] != "#")}


class Service(Daemon):
    """Deals for a model, its server, and its clients."""

    def __init__(self, programs, model, plan):
        self.programs, self.folder, self.model, self.plan = programs, programs.folder, model, plan
        self.random = np.random.default_rng(2)

    def deal(self, runs, name="deal"):
        self.programs.run("opaf-dealer", "generate", self.plan, "--runs", runs, "--out", name)

    def runs_left(self, name="deal"):
        return [self.programs.status(f"{name}/party{n}")["runs_left"] for n in (1, 2)]

    def serve(self, *options, stores=("--store", "deal/party1"), **where):
        self.start("opaf-online", "serve", self.model, *stores, *options, **where)

    def reload(self):
        """Returns what the server logged meanwhile."""
        before = len(self.log)
        self.server.send_signal(signal.SIGHUP)
        wait_until(lambda: any("serving" in line for line in self.log[before:]))
        return "".join(self.log[before:])

    def command(self, *options, deal="deal", address=None):
        address = address or f"127.0.0.1:{self.port}"
        return ["opaf-online", "query", "--store", f"{deal}/party2", "--connect", address, *options]

    def start_query(self, queries=1, *options, tag="", weights=WEIGHTS, **where):
        """Starts a client. The function that it returns checks the answer and gives the report."""
        x = self.random.uniform(-1, 1, (queries, 4))
        np.save(self.folder / f"x{tag}.npy", x)
        files = ["--input", f"x{tag}.npy", "--output", f"y{tag}.npy", "--json"]
        self.client = client = self.programs.start(*self.command(*files, *options, **where))

        def check():
            report = json.loads(self.programs.finish(client).stdout)
            y = np.load(self.folder / f"y{tag}.npy")
            assert y.shape == (queries, 3)
            assert np.all(abs(y - predict(x, weights)) < 1e-3)
            return report

        return check

    def query(self, *arguments, **options):
        return self.start_query(*arguments, **options)()

    def refusal(self, *arguments, status=1, **options):
        self.start_query(*arguments, tag="-refused", **options)
        text = self.programs.finish(self.client, status).stderr
        assert not (self.folder / "y-refused.npy").exists()
        return text
