"""A client inside a pre-forking web server. Each worker gets a connection of its own.

STORE=deal/party2 SERVER=127.0.0.1:7002 gunicorn --preload --workers 4 web:application
curl --data '[[0.5, 0, 0, 1]]' 127.0.0.1:8000
"""

import json
import os
from collections.abc import Callable
from typing import Any

import opaf

client = opaf.Client(os.environ["STORE"], os.environ["SERVER"])


def application(request: dict[str, Any], respond: Callable[..., Any]) -> list[bytes]:
    try:
        x = json.loads(request["wsgi.input"].read(1 << 20))
        status, body = "200 OK", client.query(x).tolist()
    except (ValueError, opaf.FlaggedError) as error:  # opaf.DataError is a ValueError.
        status, body = "400 Bad Request", str(error)
    except opaf.Error:
        status, body = "503 Service Unavailable", "the model cannot answer now"
    respond(status, [("Content-Type", "application/json")])
    return [json.dumps(body).encode()]
