"""What the rules with a set number of rounds have in common. They control no error rates."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar

from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.morris import linearity
from cmm.method.morris.planned_stage import PlannedStage
from cmm.method.rules.effects.checks import DESIGN_KEYS, check_layout
from cmm.method.rules.effects.history import history_rows
from cmm.method.rules.effects.report import report_of, result_rows
from cmm.method.rules.protocol import Report, Rule
from cmm.method.rules.wording import Line
from cmm.method.status.results import HistoryRow, ResultRow, TestResult
from cmm.method.study import Batch, Outlook, Study

BOOTSTRAPPED = "Intervals are 95% percentile bootstrap intervals, and no error rate was controlled"
MIN_CANDIDATES, CANDIDATES_PER_ROUND = 100, 10  # from which spread rounds are chosen by default


def assurance(rule: str) -> Line:
    return "Error rates", f"Rule {rule} does not control them. The intervals show how far each estimate may be off."


class PlannedRule(Rule):
    keys: ClassVar[tuple[str, ...]] = (*DESIGN_KEYS, "rounds")
    checks_repeat: ClassVar[bool]  # whether one run is made twice, to see that the model repeats itself
    tests: ClassVar[tuple[str, ...]]  # none, or that of linearity

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        tests_linearity = linearity.NAME in self.tests
        self.morris = PlannedStage(study, checks_repeat=self.checks_repeat, tests_linearity=tests_linearity)

    @classmethod
    def defaults(cls, job: Job) -> Json:
        defaults: Json = {"design": "trajectory", "starts": "random"}
        if job.starts == "spread":
            candidates = max(MIN_CANDIDATES, CANDIDATES_PER_ROUND * (job.rounds or 0))
            defaults["candidates"] = min(candidates, limits.CANDIDATES)
        return defaults

    @classmethod
    def check(cls, job: Job) -> None:
        if job.rounds is None:
            raise InputError(f"rule {job.rule} needs a number of rounds; add one, say 20", "rounds")
        check_layout(job)

    @classmethod
    def planned_runs(cls, job: Job) -> int:
        repeats = 1 if cls.checks_repeat and not job.stochastic else 0
        return (job.rounds or 0) * (len(job.screened()) + 1) + repeats

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        if job.tests.chosen():
            yield f"Rule {job.rule} runs none of the job's tests. Use rule calibrated for verdicts."

    def plan(self) -> Iterator[Batch]:
        return self.morris.plan()

    @property
    def answered(self) -> bool:
        return self.morris.finished

    def tests_of(self, factor: int, output: int) -> dict[str, TestResult]:
        return {}

    def report(self, state: str) -> Report:
        input_sd = self.morris.input_moments.deviation()
        rows = partial(result_rows, self.morris, self.tests_of, input_sd)
        return report_of(self.morris, state, list(self.tests), rows)

    def outlook(self, spent: int) -> Outlook:
        rounds_left = (self.job.rounds or 0) - self.morris.rounds.completed
        runs = rounds_left * (len(self.morris.stepping) + 1) if spent else self.planned_runs(self.job)
        return Outlook(runs, runs, runs)

    @classmethod
    def history(cls, job: Job, rows: list[ResultRow], saved: Json | None) -> list[HistoryRow]:
        return history_rows(rows, saved, list(cls.tests))

    def save(self) -> Json:
        return self.morris.save()

    def save_factor(self, factor: int) -> Json | None:
        return self.morris.save_factor(factor)

    def take_changed_factors(self) -> list[int]:
        return self.morris.take_changed_factors()

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.morris.restore(saved, factors)
