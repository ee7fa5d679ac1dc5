"""The rule `variance`: a search that starts with nothing kept and ends with a certificate, and then Sobol' indices.

The indices come from the search's runs. With `precision`, a refinement adds runs until their intervals are narrow.
"""

from collections.abc import Iterator, Mapping
from itertools import chain

from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.rules.protocol import Report, Rule
from cmm.method.rules.variance import sentences
from cmm.method.rules.variance.repeat_check import RepeatCheck
from cmm.method.rules.variance.report import report_of
from cmm.method.rules.variance.wording import VarianceWording
from cmm.method.sobol import forecast, tuning
from cmm.method.sobol.refinement import Refinement
from cmm.method.sobol.search import Search
from cmm.method.sobol.settings import Settings
from cmm.method.study import Batch, Hopeless, Outlook, Study


class Variance(Rule):
    keys = ("share", "precision", "aggregate", "earlier_runs")
    wording = VarianceWording

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        assert self.job.share
        self.search = Search(study, Settings(self.job.share, self.job.beta, self.job.pilot, may_run=study.may_run))
        self.repeats = RepeatCheck(study)
        self.refinement = Refinement(self.search, self.job.precision)

    @classmethod
    def defaults(cls, job: Job) -> Json:
        return {"pilot": 50} | ({} if "share" in job.model_fields_set else {"share": 0.05})

    @classmethod
    def check(cls, job: Job) -> None:
        if job.tests.chosen():
            raise InputError("rule variance tests no single factor; remove them and set share", "tests")
        if job.share is None:
            raise InputError("rule variance certifies a share, so it cannot be null; remove it, or give one", "share")

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        if job.alpha != Job.model_fields["alpha"].default:
            yield sentences.ALPHA_UNUSED

    def plan(self) -> Iterator[Batch]:
        if self.study.may_run and self.repeats.runs_due:
            yield from self.repeats.plan()
            return
        noise = self.search.noise.plan() if self.search.ended else ()  # a search that keeps all may not have got to it
        for batch in chain(noise, self.search.plan()):
            yield batch.then(self._require_variance).then(self.refinement.analyse_if_due)
        yield from self.refinement.plan()

    def _require_variance(self) -> None:
        runs = self.search.runs
        if runs.good_bases >= max(tuning.CONSTANT_AFTER, self.job.pilot) and not runs.variance.any():
            raise Hopeless(sentences.constant_output(runs.good_bases))

    @property
    def answered(self) -> bool:
        refinement = self.refinement
        return self.search.ended and (refinement.precision is None or refinement.reached or refinement.too_noisy)

    def report(self, state: str) -> Report:
        return report_of(self.study, self.search, self.refinement, state)

    def outlook(self, spent: int) -> Outlook:
        refining = forecast.of_refinement(self.search, self.refinement)
        ahead = forecast.outlook(self.search) + refining + Outlook.within(self.repeats.runs_due * self.study.may_run, 1)
        if self.search.estimates:
            new_runs = spent - self.study.reused_runs + ahead.runs
            ahead.warnings += sentences.about_cost(self.job, new_runs, refining.runs, search_ended=self.search.ended)
        return ahead

    def save(self) -> Json:
        return self.search.save() | self.repeats.save() | {"refinement": self.refinement.save()}

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.search.restore(saved)
        self.repeats.restore(saved)
        if saved["refinement"]:
            self.refinement.restore(saved["refinement"])
