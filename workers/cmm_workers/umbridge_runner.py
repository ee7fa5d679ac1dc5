"""Models on a UM-Bridge server. One runner serves all of a worker's slots, as they share the server's queue."""

import math
import threading
import time
from concurrent.futures import Future, wait
from functools import partial
from itertools import islice
from typing import Any

from cmm.files.models import UmBridge
from cmm.method.job.outputs import Outputs
from cmm.service.background import in_background
from cmm_workers.runner import ASK_SECONDS, Call, NoSuchModel, RunFailed, RunLost, ServerDown, Watch
from cmm_workers.umbridge_requests import post

AT_ONCE = 0.5  # seconds within which requests may arrive in any order
QUIET_SECONDS = 5.0  # for which the sizes of the inputs are waited for before that is reported
LEAST_WAIT = 30.0  # for them, however short the model's patience


class UmBridgeRunner:
    """A server may take requests one at a time. Until it is seen not to, a run's clock starts when its turn comes."""

    def __init__(self, server: UmBridge, patience: float) -> None:
        self._server, self._patience = server, patience
        self._sizes: tuple[Future[Any], float] | None = None  # the request for them, and when it was sent
        self._had_model = False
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
            sizes = self._input_sizes(body, watch)
            if sum(sizes) != len(call.inputs):
                counts = f"{sum(sizes)} inputs but the job has {len(call.inputs)} factors"
                raise RunFailed(f"the model takes {counts}; make them match")
            values = iter(call.inputs.values())
            reply = self._evaluate(body | {"input": [list(islice(values, size)) for size in sizes]}, watch)
            outputs = [value for vector in reply["output"] for value in vector]
        except (ServerDown, RunLost):
            self._forget_sizes()
            raise
        except NoSuchModel as error:
            self._forget_sizes()
            if self._had_model:
                raise ServerDown(f"{error}; start the one that had it") from None
            raise
        except (KeyError, TypeError) as error:
            raise RunFailed(f"the server's reply is not UM-Bridge's ({error!r}); check its url") from None
        return call.outputs(outputs[0] if len(outputs) == 1 else outputs)

    def _input_sizes(self, body: dict[str, Any], watch: Watch) -> list[int]:
        """One request serves all slots. Behind a batch scheduler its answer may take as long as a job's start."""
        limit, reported = max(self._patience, LEAST_WAIT), False
        with self._lock:
            if self._sizes is None or (self._sizes[0].done() and self._sizes[0].exception()):
                sent = time.monotonic()
                self._sizes = in_background(partial(post, self._server.url, "InputSizes", body, limit)), sent
            answer, sent = self._sizes
        while not wait([answer], ASK_SECONDS).done:
            if reported := time.monotonic() > sent + QUIET_SECONDS:
                watch.held_up("the UM-Bridge server has yet to say what inputs its model takes")
            watch.restart()
            watch.check()
        if isinstance(error := answer.exception(), ServerDown):
            raise ServerDown(str(error), time.monotonic() - sent)
        sizes: list[int] = answer.result()["inputSizes"]
        self._had_model = True
        if reported:
            watch.held_up(None)
        return sizes

    def _forget_sizes(self) -> None:
        """The server that comes back may be another."""
        with self._lock:
            if self._sizes and self._sizes[0].done():
                self._sizes = None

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
            reply = post(self._server.url, "Evaluate", body)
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
