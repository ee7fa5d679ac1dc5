"""`cmm.screen`: make a screening's runs until it ends."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from contextlib import closing, suppress
from numbers import Integral
from typing import Any

from cmm.calling.interrupts import HeldInterrupts
from cmm.calling.model import Call, Model, Vectorized, code_of
from cmm.calling.pools import Again, Borrowed, Crashed, Pending, Pool, own_processes
from cmm.job import Job
from cmm.method.job.errors import InputError, shown
from cmm.method.job.outputs import Outcome
from cmm.method.json_values import Json
from cmm.method.status.phrases import count
from cmm.result import Result
from cmm.screening import Run, Screening
from cmm.views.watching import watching

MOST_WORKERS = 4096
LOOK_SECONDS = 0.5
CRASHED = "the model crashed its process, or that was killed"
ANOTHER_FUNCTION = (
    "this is not the function that made the runs in reuse=, and they are taken as they are. "
    "If its outputs have changed, the result is not about it: screen without reuse="
)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `screen`.

    Attributes
    ----------
    result
        It holds every finished run. Pass it as `reuse=` to carry on.

    Examples
    --------
    >>> def model(x):
    ...     if next(calls) == 10:
    ...         raise KeyboardInterrupt  # as Ctrl-C does
    ...     return x["a"]
    >>> calls, job = iter(range(1000)), {"factors": [{"name": "a", "low": 0, "high": 1}], "rule": "variance"}
    >>> try:
    ...     result = cmm.screen(model, job)
    ... except cmm.Interrupted as stop:
    ...     result = cmm.screen(model, job, reuse=stop.result)
    >>> result.state, result["reused_runs"]
    ('done', 10)
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        kept = count(self.result["runs"]["done"] + self.result["reused_runs"], "finished run")
        return f"its result holds {kept}. To carry on in this session, screen with reuse=sys.last_value.result"


def screen(
    simulate: Callable[..., object],
    job: Job | Mapping[str, Any],
    *,
    reuse: Result | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    vectorized: bool = False,
    progress: bool | Callable[[Json], object] | None = None,
) -> Result:
    """Find which inputs of a function matter, running it only until the answer holds at the job's error rates.

    Parameters
    ----------
    simulate
        The model. It takes a dict of the factors' values by their names, and in a stochastic job also ``seed=``. It
        returns a number, a sequence or a mapping of numbers. An exception or a non-finite output is a failed run.
    job
        A `Job`, or a dict with its keys, all of which ``help(cmm.Job)`` describes. Only ``factors`` is required: a
        list of `Factor` or of dicts such as ``{"name": "a", "low": 0, "high": 1}``, a table's path, or a SALib
        problem. ``rule`` chooses the method, ``alpha`` and ``beta`` the error rates, ``share`` how much of the
        variance the fixed factors may account for, ``precision`` how narrow the intervals of Sobol' indices must be,
        ``max_runs`` the budget, ``max_seconds`` the time, and ``seed`` the random choices.
    reuse
        An earlier result from this process, for the same model, whose runs stand in wherever they fit. So a job
        carries on from it with a higher ``max_runs``, with a ``precision``, or for another ``max_seconds``. Under
        ``variance`` its job may have other ranges or distributions, and its runs then train the surrogate.
    workers
        Make the runs in so many processes. By default they are made here, one after another.
    executor
        Make them with this `concurrent.futures` executor instead.
    vectorized
        Whether the model takes and returns arrays, with an entry for each run.
    progress
        Whether to show a bar, as it does by default in a notebook or a terminal, or a function to call with each
        status.

    Returns
    -------
    Result
        Its `kept` and `fixed` are the answer, and printing it gives that in words.

    Raises
    ------
    ValueError
        If the job is bad.
    Interrupted
        On Ctrl-C, with the runs that have finished.

    Notes
    -----
    The default rule, ``calibrated``, tests each factor's elementary effects sequentially, after the Controlled Morris
    Method [1]_, and then certifies that the negligible factors can be fixed together. A certificate is an upper
    confidence bound on the total Sobol' index of the fixed factors as a group. ``variance`` tests no single factor. It
    seeks a certificate, and from the same runs gives every factor's first-order and total index, with 95% intervals.

    References
    ----------
    .. [1] W. Shi and X. Chen, "Controlled Morris method: a new distribution-free sequential testing procedure for
       factor screening", Proceedings of the 2017 Winter Simulation Conference.

    Examples
    --------
    >>> factors = [{"name": name, "low": 1, "high": 2} for name in ("load", "length", "paint")]
    >>> def sag(x):
    ...     return x["load"] * x["length"] ** 3 + 0.1 * x["paint"]
    >>> result = cmm.screen(sag, {"factors": factors, "rule": "variance", "seed": 1})
    >>> result.kept, result.fixed
    (['load', 'length'], ['paint'])
    """
    _check(simulate, workers, executor)
    screening = Screening(job, reuse=reuse)
    screening._code, earlier = code_of(simulate), getattr(getattr(reuse, "_source", None), "_code", None)
    if earlier and screening._code and earlier != screening._code:
        warnings.warn(ANOTHER_FUNCTION, stacklevel=2)
    model = (Vectorized if vectorized else Model)(simulate, screening._machine.job.outputs)
    in_time = screening._deadline.guarding(model)
    pool = own_processes(model, int(workers)) if workers else Borrowed(in_time, executor) if executor else None
    with HeldInterrupts() as interrupts:
        try:
            with watching(screening.result, progress) as look:
                if pool:
                    with closing(pool):
                        _SideBySide(screening, pool, vectorized).finish(interrupts, look)
                else:
                    _in_turn(screening, model, interrupts, look)
        except KeyboardInterrupt:
            raise Interrupted(screening._stopped()) from None
        except Exception as error:
            if screening._counts["done"]:
                with suppress(Exception):
                    error.result = screening._stopped()  # type: ignore[attr-defined]
                    error.add_note("The finished runs are in this error's result, which can be passed as reuse=.")
            raise
    return screening.result()


def _check(simulate: object, workers: object, executor: object) -> None:
    if not callable(simulate):
        raise InputError(f"the model is {shown(simulate)}; pass a function first, and then the job")
    whole = isinstance(workers, Integral) and not isinstance(workers, bool)
    if workers is not None and not (whole and workers in range(1, MOST_WORKERS + 1)):
        raise InputError(f"{shown(workers)} is not a whole number from 1 to {MOST_WORKERS}; or leave it out", "workers")
    if executor is not None and workers is not None:
        raise InputError("it has its own workers; give only one of executor and workers", "executor")
    if executor is not None and (hasattr(executor, "get_executor") or not hasattr(executor, "submit")):
        message = (
            f"a {type(executor).__name__} is not a concurrent.futures executor; with Dask, pass client.get_executor()"
        )
        raise InputError(message, "executor")


def _calls(runs: list[Run]) -> list[Call]:
    return [(run.inputs, run.seed) for run in runs]


def _in_turn(screening: Screening, model: Model, interrupts: HeldInterrupts, look: Callable[[], None]) -> None:
    while runs := screening.ask():
        for task in [runs] if isinstance(model, Vectorized) else ([run] for run in runs):
            look()
            if screening._deadline.passed():
                screening._take_back(runs)
                return
            for run, outcome in zip(task, interrupts.allowing(model, _calls(task)), strict=True):
                screening._take(run.id, outcome)


class _SideBySide:
    """A task is one run, or for a vectorized model a worker's share of them."""

    def __init__(self, screening: Screening, pool: Pool, vectorized: bool) -> None:
        self._screening, self._pool, self._vectorized = screening, pool, vectorized
        self._waiting: deque[list[Run]] = deque()
        self._out: dict[Pending, list[Run]] = {}

    def finish(self, interrupts: HeldInterrupts, look: Callable[[], None]) -> None:
        try:
            while self._fill():
                look()
                for future in interrupts.allowing(wait, self._out, LOOK_SECONDS, FIRST_COMPLETED).done:
                    self._collect(future)
        finally:
            for future in [task for task in self._out if task.done() and not task.cancelled() and not task.exception()]:
                self._collect(future)

    def _fill(self) -> bool:
        """Whether there is anything to wait for."""
        self._start()  # first, so that workers go on while the rule thinks
        if not self._waiting and len(self._out) < self._pool.width:
            self._queue(self._screening.ask())
            if (idle := self._pool.width - len(self._out)) > 0 and self._out and not self._vectorized:
                self._queue(self._screening._ask_ahead(idle))
        return bool(self._out)

    def _queue(self, runs: list[Run]) -> None:
        size = max(math.ceil(len(runs) / self._pool.width), 1) if self._vectorized else 1
        self._waiting += (runs[start : start + size] for start in range(0, len(runs), size))
        self._start()

    def _start(self) -> None:
        while self._waiting and self._screening._deadline.passed():
            self._screening._take_back(self._waiting.pop())
        while self._waiting and len(self._out) < self._pool.room:
            task = self._waiting.popleft()
            self._out[self._pool.submit(_calls(task))] = task

    def _collect(self, future: Pending) -> None:
        task, outcomes = self._out.pop(future), list[Outcome]()
        try:
            if not (outcomes := self._pool.outcomes(future)):  # its turn came after the deadline
                self._waiting.append(task)
        except Again:
            self._waiting.append(task)
        except Crashed:
            if len(task) == 1:
                outcomes = [CRASHED]
            else:
                self._waiting += [task[: len(task) // 2], task[len(task) // 2 :]]
        for run, outcome in zip(task, outcomes, strict=False):
            self._screening._take(run.id, outcome)
