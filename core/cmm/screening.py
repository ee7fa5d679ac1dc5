"""A screening in memory, for any scheduler."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cmm.calling.deadline import Deadline
from cmm.files.accepting import accept
from cmm.files.jobs import with_tables_read
from cmm.job import Job
from cmm.method.engine import schedule
from cmm.method.engine.reuse import OldRun, Reused, inherit
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Value
from cmm.method.job.outputs import Outcome, outcome_of, storable, would_fail_again
from cmm.method.job.spec import Job as Accepted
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
        An earlier result from this process, for the same model, whose runs stand in wherever they fit. Under the rule
        ``variance`` its job may have other ranges or distributions.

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
        document, reused = with_tables_read(job), earlier._as_reused() if earlier else None
        self._machine, by_key = accept(inherit(document, reused.job) if reused else document, reused)
        self._inputs = Inputs(self._machine.space)
        self._outcomes: dict[int, Outcome] = {}
        self._points: dict[int, tuple[Inputs, Point]] = {}  # of the outcomes, and of the runs that are out
        self._earlier: dict[int, Outcome] = {}
        if earlier and by_key:
            self._points, self._earlier = dict(earlier._points), earlier._outcomes_for(self._machine.job)
        self._asked: set[int] = set()
        self._code: object = None  # of the function that makes its runs, where that is known
        self._counts = {"done": 0, "failed": 0, "reused": self._machine.runs_by_value}
        self._deadline = Deadline(self._machine.job.max_seconds)

    def _as_reused(self) -> Reused:
        def runs() -> Iterator[OldRun]:
            for key, outcome in reversed((self._earlier | self._outcomes).items()):
                if isinstance(outcome, dict):
                    inputs, point = self._points[key]
                    yield OldRun(inputs(point.box, point.moved), outcome, point.box.part)

        return Reused(self._machine.job, self._machine.finished, runs, lambda: self.result().fixed)

    def _outcomes_for(self, job: Accepted) -> dict[int, Outcome]:
        """A job of the same outputs tries the failed runs again, as their cause may have been mended."""
        known_to_fail = job.outputs != self._machine.job.outputs and self._machine.state != "failed"
        return {
            key: outcome
            for key, outcome in (self._earlier | self._outcomes).items()
            if isinstance(outcome, dict) or (known_to_fail and would_fail_again(outcome, job.outputs))
        }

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
        self._points |= {point.key: (self._inputs, point) for point in points}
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
            if key not in self._outcomes and (old := self._earlier.get(key)):
                outcome = outcome_of(old, self._machine.job.outputs) if isinstance(old, dict) else old
                if type(outcome) is type(old):  # a run that lacks an output is made again
                    self._outcomes[key] = outcome
                    self._counts["reused"] += 1
        return [self._outcomes.get(key) for key in keys]

    def _next(self) -> tuple[State, list[Point]]:
        machine = self._machine
        schedule.advance(machine, self._lookup, left=machine.job.max_runs - self._spent() + len(self._asked))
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
