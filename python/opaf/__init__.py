"""Secure two-party computation of activations and whole networks.

    model = opaf.compile(network, samples=x)
    opaf.deal(model.plan, runs=100, out="deal")
    with opaf.Server(model, "deal/party1", "127.0.0.1:0") as server:
        with opaf.Client("deal/party2", server.address) as client:
            y = client.query(x)

Every failure is an `opaf.Error`. Calls release the GIL, and Ctrl-C stops a long one.
"""

from ._library import VERSION
from .compiling import compile
from .errors import (
    AccuracyError,
    AccuracyWarning,
    DataError,
    Error,
    ExhaustedError,
    ExportError,
    FlaggedError,
    LimitError,
    PeerError,
    StorageError,
    TimeoutError,
    UsageError,
)
from .plans import Model, Plan, plan
from .server import Event, Server
from .sessions import Certificates, Client, Party, Report
from .stores import deal, deal_jointly, discard, enrol, import_runs, move, refill, status, verify

__version__ = VERSION
__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Certificates",
    "Client",
    "DataError",
    "Error",
    "Event",
    "ExhaustedError",
    "ExportError",
    "FlaggedError",
    "LimitError",
    "Model",
    "Party",
    "PeerError",
    "Plan",
    "Report",
    "Server",
    "StorageError",
    "TimeoutError",
    "UsageError",
    "compile",
    "deal",
    "deal_jointly",
    "discard",
    "enrol",
    "import_runs",
    "move",
    "plan",
    "refill",
    "status",
    "verify",
]
