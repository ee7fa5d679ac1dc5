"""The screening as a state machine: it names the runs that its rule needs, and hands it their outcomes.

Outcomes enter in the plan's order, never in order of arrival, so a job and its seed give one result.
"""

import math
from typing import Literal

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.engine import comparing
from cmm.method.engine.accept import too_many_tests
from cmm.method.job import limits
from cmm.method.job.outputs import Outcome, Outputs, axes_of, select
from cmm.method.job.spec import Job
from cmm.method.rules.registry import rule_of
from cmm.method.sampling.draws import is_base
from cmm.method.sampling.failures import Failures
from cmm.method.sampling.finished_runs import FinishedRuns
from cmm.method.sampling.placed import place
from cmm.method.sampling.points import Point
from cmm.method.sampling.space import Space
from cmm.method.stats.threads import one_thread
from cmm.method.study import Batch, Budget, Hopeless, Study

NO_OUTPUT = "the table has no value for an output"


class Machine:
    def __init__(self, job: Job, finished: FinishedRuns | None = None, *, may_run: bool = True) -> None:
        """`finished` has the job's earlier runs. Unless it `may_run`, it ends once it has taken those in."""
        self.job, self.space, self.finished = job, Space(job), finished or FinishedRuns()
        most_judges = limits.ROUNDS // 2 if may_run else len(self.finished)
        earlier = place(self.finished, job, self.space, most_judges)
        self.study = Study(job, self.space, Failures(self.space), earlier, may_run)
        self.rule = rule_of(job)(self.study)
        self.state: Literal["running", "done", "exhausted", "failed"] = "running"
        self.error: str | None = None
        self.unscreened: list[str] = []  # outputs that a later run gave and the first did not
        self._next: Batch | None = None

    @property
    def runs_by_value(self) -> int:
        """How many of the earlier runs it can use."""
        return int(self.study.earlier.have_outputs(self.job.outputs).sum())

    def next_batch(self) -> Batch | None:
        if self._next is None and self.state == "running":
            self._next = next(self.rule.plan(), None)
            if self._next is None:
                self.state = self.ending()
        return self._next

    @one_thread()
    def mind_budget(self, budget: Budget) -> bool:
        """As the rule's."""
        if changed := self.rule.mind_budget(budget):
            self._next = None
        return changed

    def ending(self) -> Literal["done", "exhausted"]:
        """The state in which the job ends if it makes no more runs."""
        return "done" if self.rule.answered else "exhausted"

    def earlier_outcome(self, point: Point) -> Outcome | None:
        """That of a base point which is one of the earlier runs."""
        earlier = self.study.earlier
        if not (point.box.round < earlier.judges and is_base(point)):
            return None
        outputs = earlier.outputs[point.box.round].tolist()
        return NO_OUTPUT if math.isnan(outputs[0]) else dict(zip(self.study.entries, outputs, strict=True))

    @one_thread()
    def absorb(self, outcomes: list[Outcome]) -> None:
        """Take in the outcomes of the next batch."""
        batch, self._next = self.next_batch(), None
        assert batch
        try:
            self._name_outputs(outcomes)
            values = self._values(batch, outcomes)
            self._count_draws(batch, values)
            batch.absorb(values)
        except Hopeless as reason:
            self.state, self.error = "failed", str(reason)
        self.next_batch()

    def _name_outputs(self, outcomes: list[Outcome]) -> None:
        study = self.study
        if not study.outputs and (first := next((o for o in outcomes if isinstance(o, dict)), None)):
            study.name_outputs(select(list(first), self.job.outputs))
            if problem := too_many_tests(self.job, len(study.outputs)):
                raise Hopeless(problem)

    def _values(self, batch: Batch, outcomes: list[Outcome]) -> Floats:
        """Runs × entries, NaN for a failed run."""
        values = []
        for point, outcome in zip(batch.points, outcomes, strict=True):
            if isinstance(row := self._row(outcome) if isinstance(outcome, dict) else outcome, str):
                self.study.failures.note(point, row)
                row = [np.nan] * max(len(self.study.entries), 1)
            values.append(row)
        return np.array(values, dtype=float)

    def _row(self, outputs: Outputs) -> list[float] | str:
        """The values of the entries, or why they cannot be compared with those of the other runs."""
        study = self.study
        for series, axis in axes_of(outputs).items():
            first = study.axes.get(series)
            if first is None and select(study.entries, [series]):
                study.axes[series] = axis
            elif first and (difference := comparing.other_axis(series, axis, first)):
                return difference
        if len(outputs) > len(study.entries) and not self.unscreened:
            screened = set(study.entries)
            self.unscreened = [name for name in select(list(outputs), self.job.outputs) if name not in screened]
        try:
            return [outputs[name] for name in study.entries]
        except KeyError as missing:
            return comparing.left_out(missing.args[0])

    def _count_draws(self, batch: Batch, values: Floats) -> None:
        failures = self.study.failures
        for point, first in zip(batch.points[: batch.draws], values[:, 0].tolist(), strict=False):
            failures.tally_base(point.positions(), bool(np.isnan(first)))
        if batch.draws and self.study.may_run and (problem := failures.fatal(self.job.max_failure_rate)):
            raise Hopeless(problem)
