"""Models on a UM-Bridge server. One runner serves all of a worker's slots, as they share the server's queue."""

import http.client
import json
import math
import re
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import Future, wait
from itertools import islice
from typing import Any

from cmm.files.models import UmBridge
from cmm.method.job.outputs import Outputs
from cmm_workers.runner import ASK_SECONDS, Call, NoSuchModel, RunFailed, RunLost, ServerDown, Watch

UNAVAILABLE = (429, 502, 503, 504)
SIZES_SECONDS = 30
AT_ONCE = 0.5  # seconds within which requests may arrive in any order
# C and C++ print what JSON has no word for. Text in quotes is left alone.
NOT_JSON = re.compile(r'"(?:[^"\\]|\\.)*"|([-+]?\b(?:nan(?:\(\w*\))?|inf(?:inity)?\b))', re.IGNORECASE)


def _post(url: str, route: str, body: dict[str, Any], timeout: float | None = None) -> Any:
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"{url.rstrip('/')}/{route}", json.dumps(body).encode(), headers)
    try:
        with urllib.request.urlopen(request, timeout=timeout) as response:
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


class UmBridgeRunner:
    """A server may take requests one at a time. Until it is seen not to, a run's clock starts when its turn comes."""

    def __init__(self, server: UmBridge, patience: float) -> None:
        self._server, self._patience = server, patience
        self._sizes: list[int] | None = None
        self._lock = threading.Lock()
        self._flying: dict[Future[Any], float] = {}  # when each was sent; one that timed out still occupies the server
        self._parallel = False
        self._answered_at, self._quickest = -math.inf, math.inf
        self._abandoned: dict[Future[Any], float] = {}

    def run(self, call: Call, watch: Watch) -> Outputs:
        """Factors fill the model's input vectors in the job's order."""
        server = self._server
        body = {"name": server.name, "config": server.config | ({} if call.seed is None else {"seed": call.seed})}
        try:
            sizes = self._sizes = self._sizes or _post(server.url, "InputSizes", body, SIZES_SECONDS)["inputSizes"]
            if sum(sizes) != len(call.inputs):
                counts = f"{sum(sizes)} inputs but the job has {len(call.inputs)} factors"
                raise RunFailed(f"the model takes {counts}; make them match")
            values = iter(call.inputs.values())
            reply = self._evaluate(body | {"input": [list(islice(values, size)) for size in sizes]}, watch)
            outputs = [value for vector in reply["output"] for value in vector]
        except NoSuchModel as error:
            if self._sizes:
                raise ServerDown(f"{error}; start the one that had it") from None
            raise
        except (KeyError, TypeError) as error:
            raise RunFailed(f"the server's reply is not UM-Bridge's ({error!r}); check its url") from None
        return call.outputs(outputs[0] if len(outputs) == 1 else outputs)

    def _evaluate(self, body: dict[str, Any], watch: Watch) -> Any:
        future, sent = Future[Any](), time.monotonic()
        with self._lock:
            self._flying[future] = sent
        watch.restart()
        threading.Thread(target=self._request, args=(future, body, watch, sent), daemon=True).start()
        try:
            while not wait([future], ASK_SECONDS).done:
                with self._lock:
                    if not self._parallel and future in self._flying:
                        watch.restart(max(sent, self._answered_at) if future is next(iter(self._flying)) else None)
                        self._check_patience()
                watch.check()
        except Exception:
            with self._lock:
                self._abandoned |= {future: time.monotonic()} if future in self._flying else {}
            raise
        return future.result()

    def _check_patience(self) -> None:
        if time.monotonic() > self._abandoned.get(next(iter(self._flying)), math.inf) + self._patience:
            # Whatever it does, runs are timed from their sending again.
            self._parallel = True
            raise ServerDown("the UM-Bridge server is still busy with a run that was given up; restart it")

    def _request(self, future: Future[Any], body: dict[str, Any], watch: Watch, sent: float) -> None:
        reply, failure = None, None
        try:
            reply = _post(self._server.url, "Evaluate", body)
        except Exception as error:
            failure = error
        with self._lock:
            now = time.monotonic()
            if reply is not None:
                self._quickest = min(self._quickest, now - sent)
                self._parallel |= next(iter(self._flying.values())) < sent - AT_ONCE
                if not self._parallel:
                    watch.restart(min(max(sent, self._answered_at), now - self._quickest))
            del self._flying[future]
            self._abandoned.pop(future, None)
            self._answered_at = now
        if failure:
            future.set_exception(failure)
        else:
            future.set_result(reply)

    def close(self) -> None:
        """The server's work cannot be ended from here."""
