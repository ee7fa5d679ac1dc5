"""What the engine, the service and the views need of a rule."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import ClassVar

from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.rules.wording import Wording
from cmm.method.status.document import (
    AggregatedSeries,
    FailureRegion,
    Interaction,
    Joint,
    OutputScale,
    Sobol,
    TestCounts,
)
from cmm.method.status.results import HistoryRow, ResultRow
from cmm.method.study import Batch, Budget, Outlook, Study


@dataclass
class Report:
    """What is known now. The status lists `warnings` before those on failed runs, and `doubts` after them."""

    results: list[ResultRow]
    rounds: int = 0
    tests: TestCounts = field(default_factory=lambda: TestCounts(all=0, open=0))
    outputs: list[OutputScale] = field(default_factory=list)
    joint: Joint | None = None
    pairs: list[Interaction] = field(default_factory=list)
    sobol: Sobol | None = None
    series: list[AggregatedSeries] = field(default_factory=list)
    failure_regions: list[FailureRegion] = field(default_factory=list)
    failure_prone: list[str] = field(default_factory=list)  # the factors that are kept because of failures
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


class Rule(ABC):
    """One screening under one rule. Its state may depend only on the job and on the batches that it has absorbed.

    The one exception is `mind_budget`.
    """

    keys: ClassVar[tuple[str, ...]] = ()  # keys of the job that it takes, and that any rule without them refuses
    wording: ClassVar[type[Wording]] = Wording

    def __init__(self, study: Study) -> None:
        self.study, self.job, self.space = study, study.job, study.space

    # Before the first run

    @classmethod
    def defaults(cls, job: Job) -> Json:
        """Values for keys that the user left out."""
        return {}

    @classmethod  # noqa: B027
    def check(cls, job: Job) -> None:
        """Raise InputError for a job that this rule cannot screen."""

    @classmethod
    def planned_runs(cls, job: Job) -> int | None:
        """The most runs that the job can make, if that is known."""
        return None

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        """Warnings that follow from the job alone."""
        return iter(())

    # Which runs next

    @abstractmethod
    def plan(self) -> Iterator[Batch]:
        """The next batch, then those that would follow if it changed nothing. Without any, the job ends.

        Planning changes no state. Only the first batch is ever absorbed; the others let workers run ahead.
        """

    def speculate(self) -> Iterator[Batch]:
        """The batches after the next, for idle workers. A rule may say how likely they are, and add others."""
        return islice(self.plan(), 1, None)

    def mind_budget(self, budget: Budget) -> bool:
        """Told what is left of the budget, it may change its plan.

        It says whether it has. What is left depends on the runs that were reused or made ahead, so only a job that is
        unlikely to finish may do that.
        """
        return False

    # What is known now

    @property
    @abstractmethod
    def answered(self) -> bool:
        """Whether the job would be `done`, not `exhausted`, if it had to end now."""

    @abstractmethod
    def report(self, state: str) -> Report:
        """The findings, with a row for every output and factor, for a job in this state."""

    def outlook(self, spent: int) -> Outlook | None:
        """What an unfinished job will still cost, now that it has made so many runs."""
        return None

    @classmethod
    def history(cls, job: Job, rows: list[ResultRow], saved: Json | None) -> list[HistoryRow]:
        """One factor's rows with what lies behind them, given what `save_factor` gave for it."""
        return [{**row, "effects": [], "rounds": [], "kde": None} for row in rows]

    # What must be saved

    @abstractmethod
    def save(self) -> Json:
        """All state that is not one factor's own."""

    def save_factor(self, factor: int) -> Json | None:
        """A factor's own state. It may be large, so it is stored apart, and only when it has changed."""
        return None

    def take_changed_factors(self) -> list[int]:
        """Those whose own state has changed since the last call."""
        return []

    @abstractmethod
    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        """Bring a new rule to the state that was saved."""
