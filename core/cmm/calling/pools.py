"""Where runs are made side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any, Protocol

from cmm.calling import child
from cmm.calling.killing import equip_loky
from cmm.calling.model import Call, Make, Model, failure
from cmm.method.job.errors import InputError
from cmm.method.job.outputs import Outcome

Pending = Future[list[Outcome]]
FEEDER_SECONDS = 1.0
THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
USUAL_WIDTH = 32  # of an executor that does not say


class Crashed(Exception):
    """These runs, and no others, took their process down."""


class Again(Exception):
    """These runs were lost, perhaps through another's fault."""


class Pool(Protocol):
    width: int  # tasks that it makes at a time
    room: float  # and that it may be given

    def submit(self, calls: Sequence[Call]) -> Pending: ...

    def outcomes(self, finished: Pending) -> list[Outcome]:
        """Raises Crashed or Again."""

    def close(self) -> None: ...


class Processes:
    """An executor for each process, so that a crash is known to be one task's, and loses no other."""

    def __init__(
        self,
        width: int,
        start: Callable[[], Any],
        make: Make,
        stop: Callable[[Any], None],
    ) -> None:
        self.width, self.room = width, float(width)
        self._start, self._make, self._stop = start, make, stop
        self._idle: list[Executor] = []
        self._busy: dict[Pending, Executor] = {}

    def submit(self, calls: Sequence[Call]) -> Pending:
        executor = self._idle.pop() if self._idle else self._start()
        try:
            future = executor.submit(self._make, calls)
        except BrokenExecutor:  # it died while it was idle
            self._stop(executor)
            return self.submit(calls)
        self._busy[future] = executor
        return future

    def outcomes(self, finished: Pending) -> list[Outcome]:
        executor = self._busy.pop(finished)
        if isinstance(finished.exception(), BrokenExecutor):
            self._stop(executor)
            raise Crashed
        self._idle.append(executor)
        return finished.result()

    def close(self) -> None:
        for executor in (*self._idle, *self._busy.values()):
            self._stop(executor)


def own_processes(model: Model, workers: int) -> Processes:
    import cloudpickle
    import loky

    try:
        pickled = cloudpickle.dumps(model)
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to another process ({failure(error)}); have it open or build that object "
            "itself, or move it to a module of its own",
            "workers",
        ) from None
    equip_loky()
    threads = str(max(loky.cpu_count() // workers, 1))
    env = {name: os.environ.get(name, threads) for name in THREAD_SETTINGS}
    start = partial(loky.ProcessPoolExecutor, 1, initializer=child.start, initargs=(pickled, os.getpid()), env=env)
    return Processes(workers, start, child.make, _end_loky)


def _end_loky(executor: Any) -> None:
    """Its feeder thread frees the last semaphores. If Python exits before that, loky warns that they have leaked."""
    feeder = getattr(getattr(executor, "_call_queue", None), "_thread", None)
    executor.shutdown(kill_workers=True)
    if feeder:
        feeder.join(FEEDER_SECONDS)


class Borrowed:
    """The user's executor, which is never shut down here."""

    def __init__(self, model: Make, executor: Executor) -> None:
        self._model, self._executor = model, executor
        self.width, self.room = getattr(executor, "_max_workers", None) or USUAL_WIDTH, float("inf")
        self._given: set[Pending] = set()
        self._successor: Processes | None = None

    def submit(self, calls: Sequence[Call]) -> Pending:
        if self._successor:
            return self._successor.submit(calls)
        try:
            self._given.add(future := self._executor.submit(self._model, calls))
        except BrokenExecutor as error:
            self._replace(error)
            return self.submit(calls)
        return future

    def outcomes(self, finished: Pending) -> list[Outcome]:
        if self._successor and finished not in self._given:
            return self._successor.outcomes(finished)
        self._given.remove(finished)
        if type(error := finished.exception()).__name__ == "KilledWorker":  # Dask's, which has tried other workers
            raise Crashed
        if isinstance(error, BrokenExecutor):
            self._replace(error)
            raise Again
        return finished.result()

    def _replace(self, error: BrokenExecutor) -> None:
        """One crash breaks a process pool for good. Processes that are started as its own were take over."""
        if not isinstance(self._executor, ProcessPoolExecutor):
            raise error
        if self._successor is None:
            settings = [getattr(self._executor, name) for name in ("_mp_context", "_initializer", "_initargs")]
            start, self.room = partial(ProcessPoolExecutor, 1, *settings), self.width
            self._successor = Processes(self.width, start, self._model, lambda executor: executor.shutdown(wait=False))

    def close(self) -> None:
        for future in self._given:
            future.cancel()
        if self._successor:
            self._successor.close()
