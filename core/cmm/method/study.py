"""What the engine and the methods hand to each other: the study, batches of runs, and forecasts of cost."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from cmm.method.arrays import Floats
from cmm.method.job.outputs import Axes
from cmm.method.job.series import Aggregation
from cmm.method.job.spec import Job
from cmm.method.sampling.failures import Failures
from cmm.method.sampling.placed import PlacedRuns
from cmm.method.sampling.points import Point
from cmm.method.sampling.space import Space

USUAL_CHANCE = 0.92  # that a speculative run is needed, where a rule knows no better


class Hopeless(Exception):
    """Raised by a rule when no further run can help. The job fails with this message."""


@dataclass
class Study:
    """What the engine knows of a job, and keeps up to date for its rule."""

    job: Job
    space: Space
    failures: Failures
    earlier: PlacedRuns
    may_run: bool = True  # false if the earlier runs are all that there will be
    entries: list[str] = field(default_factory=list)  # the numbers that are screened; empty until a run has worked
    aggregation: Aggregation = field(default_factory=Aggregation)
    axes: Axes = field(default_factory=dict)  # of the series that have one, as the first run that gave it has it
    out_of_time: bool = False  # whoever has the clock says that max_seconds has ended the job. Only words depend on it
    reused_runs: int = 0  # which the budget does not count. Likewise only words depend on them

    @property
    def outputs(self) -> list[str]:
        """What is judged. They are the entries, unless a series is aggregated."""
        return self.aggregation.outputs

    def name_outputs(self, entries: list[str]) -> None:
        try:
            self.entries = self.aggregation.assign(entries, self.job.aggregate or False if entries else False)
        except ValueError as error:
            raise Hopeless(str(error)) from None
        self.earlier.choose_outputs(self.entries)

    def expected_outputs(self) -> list[str]:
        return self.outputs or self.job.outputs or ["y"]


class Budget(NamedTuple):
    """What a job may still run."""

    left: int
    next_batch: int  # the runs that it lacks
    made_ahead: Callable[[], int]  # counts the finished runs of later batches, which need no budget again


class Batch(NamedTuple):
    """Runs whose outcomes are taken in together.

    Any batch but the next one is *speculative*: idle workers may run it ahead, though it may never be needed.
    `gate` and `chances` only decide the order of speculative runs.
    """

    points: list[Point]
    absorb: Callable[[Floats], None]  # gets runs × entries, in which a failed run is NaN throughout
    draws: int = 0  # this many first points are independent draws, whose failures count towards max_failure_rate
    gate: Point | None = None  # the batch is worth running ahead only once this run has worked
    chances: Floats | float = USUAL_CHANCE  # that it will be needed, for all its runs or for each

    def then(self, afterwards: Callable[[], None]) -> "Batch":
        """The same batch, with a call that follows once its outcomes have been taken in."""

        def absorb(values: Floats) -> None:
            self.absorb(values)
            afterwards()

        return self._replace(absorb=absorb)


@dataclass
class Outlook:
    """The runs still to come, with a range that is meant to hold them four times in five."""

    runs: float
    low: float
    high: float
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def within(cls, runs: float, factor: float) -> "Outlook":
        return cls(runs, runs / factor, runs * factor)

    def __add__(self, other: "Outlook") -> "Outlook":
        return Outlook(
            self.runs + other.runs, self.low + other.low, self.high + other.high, self.warnings + other.warnings
        )

    def at_most(self, runs: float) -> "Outlook":
        return Outlook(min(self.runs, runs), min(self.low, runs), min(self.high, runs), self.warnings)
