"""A screening in memory, for any scheduler."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cmm.calling.deadline import Deadline
from cmm.files.jobs import with_factor_list
from cmm.job import Job
from cmm.method.engine import schedule
from cmm.method.engine.accept import inherit, resolve
from cmm.method.engine.machine import Machine
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Value
from cmm.method.job.outputs import Outcome, outcome_of, storable
from cmm.method.sampling.points import Inputs, Point
from cmm.method.status.document import RunCounts, State
from cmm.result import Result, result_of

NEAR_THE_END = 500  # runs


@dataclass(frozen=True)
class Run:
    """One call of the model, as `Screening.ask` hands it out.

    Attributes
    ----------
    id
        What `Screening.tell` knows it by. The same inputs and seed always have the same id.
    inputs
        Each factor's value, by its name.
    seed
        For the model's random numbers, or None unless the job is stochastic.

    Examples
    --------
    >>> run = cmm.Screening({"factors": [{"name": "a", "low": 0, "high": 1}]}).ask()[0]
    >>> list(run.inputs), run.seed
    (['a'], None)
    """

    id: int
    inputs: dict[str, Value]
    seed: int | None = None


class Screening:
    """A screening that hands out runs with `ask` and takes their outcomes with `tell`, for a scheduler of your own.

    Parameters
    ----------
    job
        A `Job`, or a dict with its keys. A bad one raises ValueError.
    reuse
        An earlier result from this process, for the same model, whose runs stand in wherever they fit.

    Examples
    --------
    >>> factors = [cmm.Factor(name="a", low=0, high=1), cmm.Factor(name="b", low=0, high=1)]
    >>> screening = cmm.Screening(cmm.Job(factors=factors, seed=1))
    >>> while not screening.finished:
    ...     for run in screening.ask():
    ...         screening.tell(run, run.inputs["a"] ** 2)
    >>> screening.result().fixed
    ['b']
    """

    def __init__(self, job: Job | Mapping[str, Any], *, reuse: Result | None = None) -> None:
        job = job.model_dump() if isinstance(job, Job) else job
        earlier = _reusable(reuse)
        if not isinstance(job, Mapping):
            raise InputError(
                f"a job is a cmm.Job or a dict of keys such as factors and tests, not a {type(job).__name__}"
            )
        if job.get("reuse") is not None:
            raise InputError("job ids belong to the service; in the library pass reuse=earlier_result", "reuse")
        document = with_factor_list(job)
        document = inherit(document, earlier._machine.job) if earlier else document
        self._machine: Machine = Machine(resolve(document, secrets.randbits(31)))
        self._inputs = Inputs(self._machine.space)
        self._outcomes: dict[int, Outcome] = {}
        self._earlier: dict[int, Outcome] = {**earlier._earlier, **earlier._outcomes} if earlier else {}
        self._asked: set[int] = set()
        self._code: object = None  # of the function that makes its runs, where that is known
        self._counts = dict.fromkeys(("done", "failed", "reused"), 0)
        self._deadline = Deadline(self._machine.job.max_seconds)

    @property
    def finished(self) -> bool:
        """True once no more runs are needed, none fit in `max_runs`, or `max_seconds` is over and none is out."""
        return self._next()[0] != "running"

    def ask(self) -> list[Run]:
        """The runs to make now, in any order. Each is handed out once.

        Returns
        -------
        list of Run
            It is empty when the screening has finished, or waits for runs that are still out. `max_seconds` counts
            from the first runs that are handed out, and none are after it.
        """
        return self._hand_out(self._next()[1])

    def _ask_ahead(self, most: int) -> list[Run]:
        """Later runs that are as good as sure to be needed, for idle workers.

        None are given near the budget's end, where they could take the place of runs that one core would make.
        """
        machine, job = self._machine, self._machine.job
        reach = (job.pilot or 1) * (len(machine.space.factor_names) + 2) + NEAR_THE_END
        if job.parallelism or job.max_runs - self._spent() < reach + most:
            return []
        points = schedule.sure(machine, self._lookup, len(self._asked) + most)
        return self._hand_out([point for point in points if point.key not in self._asked][:most])

    def _hand_out(self, wanted: list[Point]) -> list[Run]:
        if self._deadline.passed():
            return []
        self._deadline.begin()
        points = [point for point in wanted if point.key not in self._asked]
        points = points[: self._machine.job.max_runs - self._spent()]
        self._asked.update(point.key for point in points)
        return [Run(p.key, self._inputs(p.box, p.moved), p.box.seed) for p in points]

    def _take_back(self, runs: list[Run]) -> None:
        """They were handed out, and will not be started."""
        self._asked.difference_update(run.id for run in runs)

    def tell(self, run: Run | int, outputs: object = None, *, error: str | BaseException | None = None) -> None:
        """Report how a run ended. Telling twice is harmless.

        Parameters
        ----------
        run
            One that `ask` handed out, or its id.
        outputs
            What the model returned: a number, a sequence or a mapping of numbers.
        error
            Why the run failed, in place of `outputs`.
        """
        key = run.id if isinstance(run, Run) else run
        if key in self._outcomes:
            return
        if key not in self._asked:
            raise InputError(f"run {key!r} was not handed out by this screening; tell only what ask returned")
        if isinstance(error, BaseException):
            error = f"{type(error).__name__}: {error}"
        self._take(key, outcome_of(outputs, self._machine.job.outputs) if error is None else error)

    def _take(self, key: int, outcome: Outcome) -> None:
        self._outcomes[key] = storable(outcome) if isinstance(outcome, str) else outcome
        self._counts["failed" if isinstance(outcome, str) else "done"] += 1
        self._asked.remove(key)

    def result(self) -> Result:
        """The findings so far.

        Returns
        -------
        Result
        """
        return self._result(self._next()[0], len(self._asked))

    def _stopped(self) -> Result:
        """The result when nobody will make the runs that are out."""
        self._asked.clear()
        return self._result("paused" if (state := self._next()[0]) == "running" else state, 0)

    def _result(self, state: State, pending: int) -> Result:
        runs = RunCounts(done=self._counts["done"], failed=self._counts["failed"], pending=pending)
        return result_of(self._machine, state, runs, self, self._counts["reused"])

    def _spent(self) -> int:
        return self._counts["done"] + self._counts["failed"] + len(self._asked)

    def _lookup(self, points: Sequence[Point]) -> list[Outcome | None]:
        keys = [point.key for point in points]
        for key in keys if self._earlier else ():
            if key not in self._outcomes and isinstance(old := self._earlier.get(key), dict):
                outcome = outcome_of(old, self._machine.job.outputs)
                if isinstance(outcome, dict):
                    self._outcomes[key] = outcome
                    self._counts["reused"] += 1
        return [self._outcomes.get(key) for key in keys]

    def _next(self) -> tuple[State, list[Point]]:
        machine = self._machine
        schedule.advance(machine, self._lookup)
        points, lacking = schedule.wanted(machine, self._lookup, machine.job.parallelism)
        if not self._asked and lacking > machine.job.max_runs - self._spent():
            return machine.ending(), []
        if not self._asked and machine.state == "running" and self._deadline.passed():
            machine.study.out_of_time = True
            return machine.ending(), []
        return machine.state, points[: machine.job.parallelism]


def _reusable(result: Result | None) -> Screening | None:
    if result is None:
        return None
    if not isinstance(source := getattr(result, "_source", None), Screening):
        raise InputError("takes a result of cmm.screen; for a job of the service, put its id in the job", "reuse")
    return source
