"""The default rule, `calibrated`: a Morris stage gives each factor its verdicts, then a Sobol' stage a certificate.

The Morris stage tests elementary effects by empirical likelihood, with Holm's boundaries, group screening and control
variates. The Sobol' stage tests whether the negligible factors can be fixed together. Each stage may err with chance β,
so a job errs in one or the other with chance 2β at most. Where there is no certificate, the negligible factors' total
index is at least estimated on the grid.

Where a few tests are slow, `stragglers` has a certificate made before they end, and `certificates` shares out its β.

The verdicts are about the grid. If a single step off it shows a large effect that the grid cannot have seen, the
factor's class becomes `influential`. That is an observed change and no test, so it takes nothing of α, and the verdicts
stay.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from cmm.method.arrays import Bools
from cmm.method.job.spec import Job, Tests
from cmm.method.json_values import Json
from cmm.method.morris import forecast as morris_forecast
from cmm.method.morris.boundaries import holm
from cmm.method.morris.likelihood_ratio import LikelihoodRatio
from cmm.method.morris.preview import Preview
from cmm.method.morris.sequential_stage import Procedure, SequentialStage
from cmm.method.morris.speculation import Speculation
from cmm.method.morris.tuning import CALIBRATED_ANALYSIS_BITS
from cmm.method.rules.calibrated.certificates import Certificates
from cmm.method.rules.calibrated.report import add_certificate, add_output_scale, add_preview
from cmm.method.rules.calibrated.stragglers import Stragglers
from cmm.method.rules.calibrated.wording import CalibratedWording, about_cost, about_stragglers
from cmm.method.rules.effects.checks import DESIGN_KEYS
from cmm.method.rules.effects.history import history_rows
from cmm.method.rules.protocol import Report, Rule
from cmm.method.rules.sequential.checks import check_job, require_scale
from cmm.method.rules.sequential.report import add_grid_index, report_of
from cmm.method.rules.sequential.wording import about_job
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.points import Point
from cmm.method.sobol import forecast as sobol_forecast
from cmm.method.sobol.crossing import ON_GRID, Crossing
from cmm.method.sobol.grid_index import GridIndex
from cmm.method.sobol.pair_intervals import Estimate
from cmm.method.sobol.stage import first_points
from cmm.method.sobol.tuning import CROSS_FROM, RUNS_AFTER_SCREENING
from cmm.method.status.results import HistoryRow, ResultRow
from cmm.method.study import Batch, Budget, Outlook, Study

PROCEDURE = Procedure(LikelihoodRatio, holm, CALIBRATED_ANALYSIS_BITS, group_screening=True)


def _stored_in_format_1(job: Job) -> bool:
    """Of a job that has been accepted. Since then every job has been given a `share`, even if that is None."""
    return "share" not in job.model_fields_set


def _settings(job: Job) -> tuple[Procedure, float]:
    """The Morris stage's procedure, and the total index on the grid above which `Crossing` measures that.

    In format 1, the thresholds came from the pilot alone, and another scale would void the verdicts. Such a job also
    goes without that second measurement, and without control variates after a pool.
    """
    if _stored_in_format_1(job):
        return replace(PROCEDURE, statistic=partial(LikelihoodRatio, corrects_after_pools=False)), np.inf
    in_sd = any(test.unit == "sd" for test in job.tests.chosen().values())
    return replace(PROCEDURE, precise_scale=in_sd), CROSS_FROM


class Calibrated(Rule):
    keys = (*DESIGN_KEYS, "pooling", "control_variates", "share")
    wording = CalibratedWording

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        procedure, self._cross_from = _settings(self.job)
        self.morris = SequentialStage(study, procedure, require_scale)
        self.certificates, self._stragglers = Certificates(self.morris), Stragglers(self.morris)
        design = self.morris.design
        self._preview, self._speculation = Preview(design), Speculation(self.morris, self._points_after_tests)
        self._grid_index, self._grid_crossing = GridIndex(design), Crossing(self.space, design.base, ON_GRID)

    @classmethod
    def defaults(cls, job: Job) -> Json:
        tests = Tests.parse({"total": {}, "interaction": {}})
        defaults = {"design": "star", "starts": "random", "tests": tests, "pooling": True, "control_variates": True}
        return defaults if "share" in job.model_fields_set else defaults | {"share": 0.1}  # null is a choice

    @classmethod
    def check(cls, job: Job) -> None:
        check_job(job)

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        return about_job(job)

    # Which runs next

    def plan(self) -> Iterator[Batch]:
        morris = self.morris
        if morris.procedure.precise_scale and not morris.begun and morris.rounds.bases_run >= self.job.pilot:
            yield from self._preview.plan(morris.rounds.initial_sample())
        yield from self.certificates.plan()
        for batch in morris.plan():
            yield batch.then(partial(self._certify_if_due, morris.rounds.completed))
        if morris.finished and self._stays_on_grid():
            yield from self._plan_grid_index()

    def _certify_if_due(self, rounds_before: int) -> None:
        morris, certificates = self.morris, self.certificates
        if morris.finished:
            due = certificates.has_more_to_fix()
        else:
            after_a_round = morris.rounds.completed > rounds_before and not certificates.latest
            due = after_a_round and self._may_certify_early() and self._stragglers.cost_far_more()
        if due:
            certificates.begin()

    def _may_certify_early(self) -> bool:
        """Tests that cannot call a factor negligible are not asked what to fix."""
        tests_size = bool(self.job.tests.main or self.job.tests.total)
        return tests_size and self.morris.begun and not self.morris.finished and self.certificates.has_more_to_fix()

    def mind_budget(self, budget: Budget) -> bool:
        if not self._may_certify_early() or self.certificates.under_way or not self._stragglers.will_not_fit(budget):
            return False
        self.certificates.begin()
        return True

    def _stays_on_grid(self) -> bool:
        latest = self.certificates.latest
        return not self.certificates.certified and (not latest or latest.abandoned)

    def _negligible(self) -> Bools:
        negligible, latest = self.morris.table.negligible(), self.certificates.latest
        return negligible & ~latest.missed_by_grid().any(axis=1) if latest else negligible

    def _plan_grid_index(self) -> Iterator[Batch]:
        rounds, negligible = self.morris.rounds, self._negligible()
        if self._grid_index.is_due(negligible):
            yield self._grid_index.batch(negligible, rounds.initial_sample(), rounds.output_moments.deviation())
        index = self._index_on_grid()
        if index and (index.values[:, 0] > self._cross_from).any() and not self._grid_crossing.done:
            yield self._grid_crossing.batch(negligible, self.morris.runs_made())

    def _index_on_grid(self) -> Estimate | None:
        output_sd = self.morris.rounds.output_moments.deviation()
        return self._grid_crossing.estimate() or self._grid_index.estimate(output_sd)

    def speculate(self) -> Iterator[Batch]:
        if self.morris.finished:
            return super().speculate()
        if self.certificates.under_way:
            return islice(self.certificates.plan(), 1, None)
        return self._speculation.with_chances(super().speculate())

    def _points_after_tests(self, negligible: Bools) -> list[Point]:
        if self.job.share:
            return [] if self.certificates.latest else first_points(Draws(self.job, self.space))
        return [self.morris.design.resampled(round, np.flatnonzero(negligible)) for round in range(self.job.pilot)]

    # What is known now

    @property
    def answered(self) -> bool:
        return self.morris.finished

    def report(self, state: str) -> Report:
        report = report_of(self.morris, state)
        if not self.morris.begun:
            add_preview(report, self.morris, self._preview)
            return report
        add_certificate(report, self.morris, self.certificates, state)
        if self._stays_on_grid():
            add_grid_index(report, self.morris, self._negligible(), self._index_on_grid(), state)
        if self.morris.procedure.precise_scale:
            add_output_scale(report, self.morris)
        return report

    def outlook(self, spent: int) -> Outlook:
        pilot = self.job.pilot
        latest = self.certificates.latest
        certifying = sobol_forecast.outlook(latest.search) if latest and not latest.abandoned else None
        if self.morris.finished:
            return certifying or Outlook.within(pilot, 1)
        after_tests = Outlook(*RUNS_AFTER_SCREENING) if self.job.share else Outlook(pilot, 0, pilot)
        after_tests += certifying or Outlook(0, 0, 0)
        if self.morris.rounds.completed < morris_forecast.FEWEST_ROUNDS:
            return morris_forecast.typical(self.study, spent) + after_tests
        forecast = morris_forecast.CostForecast(self.morris)
        tests = forecast.outlook().at_most(morris_forecast.grid_points_left(self.study, spent))
        ahead = tests + after_tests
        ahead.warnings += about_cost(forecast, spent, tests.runs, after_tests.runs)
        ahead.warnings += about_stragglers(forecast, tests)
        return ahead

    @classmethod
    def history(cls, job: Job, rows: list[ResultRow], saved: Json | None) -> list[HistoryRow]:
        return history_rows(rows, saved, list(job.tests.chosen()))

    # Saving

    def save(self) -> Json:
        return {
            **self.morris.save(),
            **self._grid_index.save(),
            "crossing": self._grid_crossing.save(),
            "preview": None if self.morris.begun else self._preview.save(),
            **self.certificates.save(),
        }

    def save_factor(self, factor: int) -> Json | None:
        return self.morris.save_factor(factor)

    def take_changed_factors(self) -> list[int]:
        return self.morris.take_changed_factors()

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.morris.restore(saved, factors)
        self._grid_index.restore(saved)
        self._grid_crossing.restore(saved["crossing"])
        if saved["preview"]:
            self._preview.restore(saved["preview"])
        self.certificates.restore(saved)
