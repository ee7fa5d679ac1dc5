"""One request to a UM-Bridge server, and what its failure means."""

import http.client
import json
import re
import socket
import urllib.error
import urllib.request
from functools import cache
from typing import Any

from cmm_workers.runner import NoSuchModel, RunFailed, RunLost, ServerDown

UNAVAILABLE = (429, 502, 503, 504)
CONNECT_SECONDS = 30
# An answer may take hours, so TCP asks whether the server's machine is still there, and gives up after two minutes.
KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 15, "TCP_KEEPCNT": 4}
# C and C++ print what JSON has no word for. Text in quotes is left alone.
NOT_JSON = re.compile(r'"(?:[^"\\]|\\.)*"|([-+]?\b(?:nan(?:\(\w*\))?|inf(?:inity)?\b))', re.IGNORECASE)


class _Connection(http.client.HTTPConnection):
    """Its timeout is for the answer. Connecting has a limit of its own."""

    def connect(self) -> None:
        answer_seconds, self.timeout = self.timeout, CONNECT_SECONDS
        super().connect()
        self.sock.settimeout(answer_seconds)
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in KEEPALIVE.items():
            if hasattr(socket, name):
                self.sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class _SecureConnection(_Connection, http.client.HTTPSConnection):
    pass


class _Handler(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
    def http_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(_Connection, req)

    def https_open(self, req: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(_SecureConnection, req)


@cache
def _opener() -> urllib.request.OpenerDirector:
    return urllib.request.build_opener(_Handler)


def post(url: str, route: str, body: dict[str, Any], timeout: float | None = None) -> Any:
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"{url.rstrip('/')}/{route}", json.dumps(body).encode(), headers)
    try:
        with _opener().open(request, timeout=timeout) as response:
            text = response.read().decode(errors="replace")
    except urllib.error.HTTPError as error:
        if error.code in UNAVAILABLE:
            raise ServerDown(f"the UM-Bridge server is unavailable ({error}); start it") from None
        text = error.read().decode(errors="replace") or str(error)
    except (OSError, http.client.HTTPException) as error:
        if route == "Evaluate" and not isinstance(error, urllib.error.URLError):
            raise RunLost("the UM-Bridge server went away in mid-run") from None  # perhaps because of this run
        cause = getattr(error, "reason", error)
        raise ServerDown(f"the UM-Bridge server did not answer ({cause}); start it, or check its url") from None
    try:
        reply = json.loads(NOT_JSON.sub(lambda found: "NaN" if found[1] else found[0], text))
    except ValueError:
        reply = None
    if not isinstance(reply, dict) or "error" in reply:
        said = reply["error"] if isinstance(reply, dict) else " ".join(text.split())[:300]
        if isinstance(said, dict) and said.get("type") == "ModelNotFound":
            raise NoSuchModel(f"the UM-Bridge server has no such model: {said.get('message')}")
        raise RunFailed(
            f"the UM-Bridge server refused {route}: {said.get('message') if isinstance(said, dict) else said}"
        )
    return reply
