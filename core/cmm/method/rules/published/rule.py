"""The rule `published`: the paper's tests as they stand there, then the negligible factors' total index on the grid."""

from collections.abc import Iterator, Mapping

from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job, Tests
from cmm.method.json_values import Json
from cmm.method.morris import forecast
from cmm.method.morris.boundaries import bonferroni
from cmm.method.morris.kde_ratio import KdeRatio
from cmm.method.morris.sequential_stage import Procedure, SequentialStage
from cmm.method.rules.effects.checks import DESIGN_KEYS
from cmm.method.rules.effects.history import history_rows
from cmm.method.rules.protocol import Report, Rule
from cmm.method.rules.published.wording import CAUTION, PublishedWording
from cmm.method.rules.sequential.checks import check_job, require_scale
from cmm.method.rules.sequential.report import add_grid_index, report_of
from cmm.method.rules.sequential.wording import about_job
from cmm.method.sobol.grid_index import GridIndex
from cmm.method.status.results import HistoryRow, ResultRow
from cmm.method.study import Batch, Outlook, Study


class Published(Rule):
    keys = DESIGN_KEYS
    wording = PublishedWording

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.morris = SequentialStage(study, Procedure(KdeRatio, bonferroni), require_scale)
        self.grid_index = GridIndex(self.morris.design)

    @classmethod
    def defaults(cls, job: Job) -> Json:
        return {"design": "trajectory", "starts": "random", "tests": Tests.parse({"main": {}, "interaction": {}})}

    @classmethod
    def check(cls, job: Job) -> None:
        if job.tests.total:
            message = "the published rule has only main and interaction; remove total or use rule calibrated"
            raise InputError(message, "tests", "total")
        if job.tests.interaction and job.tests.interaction.negligible == 0:
            message = "the published rule cannot rescale a density to σ = 0; use a value above 0"
            raise InputError(message, "tests", "interaction", "negligible")
        check_job(job)

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        yield CAUTION
        yield from about_job(job)

    def plan(self) -> Iterator[Batch]:
        morris, rounds = self.morris, self.morris.rounds
        yield from morris.plan()
        if morris.finished and self.grid_index.is_due(negligible := morris.table.negligible()):
            yield self.grid_index.batch(negligible, rounds.initial_sample(), rounds.output_moments.deviation())

    @property
    def answered(self) -> bool:
        return self.morris.finished

    def report(self, state: str) -> Report:
        morris, report = self.morris, report_of(self.morris, state)
        if morris.begun:
            index = self.grid_index.estimate(morris.rounds.output_moments.deviation())
            add_grid_index(report, morris, morris.table.negligible(), index, state)
        return report

    def outlook(self, spent: int) -> Outlook:
        return forecast.at_present_rate(self.morris, spent)

    @classmethod
    def history(cls, job: Job, rows: list[ResultRow], saved: Json | None) -> list[HistoryRow]:
        return history_rows(rows, saved, list(job.tests.chosen()))

    def save(self) -> Json:
        return self.morris.save() | self.grid_index.save()

    def save_factor(self, factor: int) -> Json | None:
        return self.morris.save_factor(factor)

    def take_changed_factors(self) -> list[int]:
        return self.morris.take_changed_factors()

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.morris.restore(saved, factors)
        self.grid_index.restore(saved)
