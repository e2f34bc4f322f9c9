"""A dealer on the network, with one enrolled pair of sigmoid stores."""

import shutil

from service_rig import Daemon
from store_rig import Rig


class Dealer(Daemon):
    def __init__(self, programs, *enrolment, count=1024):
        self.programs, self.rig = programs, Rig(programs, runs=0, count=count)
        shutil.rmtree(self.rig.job.deal)
        self.deal = self.enrol(self.rig.job.deal, *enrolment)
        self.stores = self.rig.stores

    def enrol(self, out, *options, state="state"):
        command = ["enrol", self.rig.job.plan, "--state", state, "--out", out, *options]
        return self.programs.json("opaf-dealer", *command)["deal"]

    def serve(self, *options, state="state", **where):
        self.start("opaf-dealer", "serve", "--state", state, *options, **where)
        return self

    def command(self, store, runs, *options):
        where = ["--from", f"127.0.0.1:{self.port}"]
        return ["opaf", "store", "refill", store, *where, "--runs", runs, *options]

    def refill(self, runs, stores=None, *options):
        """Returns the runs that each store gained."""
        commands = [self.command(store, runs, *options) for store in stores or self.stores]
        return [self.programs.json(*command)["runs_added"] for command in commands]

    def manage(self, *arguments):
        return self.programs.run("opaf-dealer", *arguments, "--state", "state")

    def pair(self):
        pairs = self.programs.json("opaf-dealer", "pairs", "--state", "state")["pairs"]
        return next(pair for pair in pairs if pair["deal"] == self.deal)
