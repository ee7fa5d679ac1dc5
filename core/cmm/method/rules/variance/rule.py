"""The rule `variance`: the Sobol' method alone, in a search that starts with nothing kept."""

from collections.abc import Iterator, Mapping

from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.rules.protocol import Report, Rule
from cmm.method.rules.variance import wording
from cmm.method.rules.variance.report import report_of
from cmm.method.sobol import forecast, tuning
from cmm.method.sobol.search import Search, Settings
from cmm.method.study import Batch, Hopeless, Outlook, Study


class Variance(Rule):
    keys = ("share",)
    wording = wording.VarianceWording

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        assert self.job.share
        self.search = Search(study, Settings(self.job.share, self.job.beta, self.job.pilot))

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
            yield wording.ALPHA_UNUSED

    def plan(self) -> Iterator[Batch]:
        return (batch.then(self._require_variance) for batch in self.search.plan())

    def _require_variance(self) -> None:
        runs = self.search.runs
        if runs.good_bases >= max(tuning.CONSTANT_AFTER, self.job.pilot) and not runs.variance.any():
            raise Hopeless(wording.constant_output(runs.good_bases))

    @property
    def answered(self) -> bool:
        return self.search.ended

    def report(self, state: str) -> Report:
        return report_of(self.study, self.search, state)

    def outlook(self, spent: int) -> Outlook:
        ahead = forecast.outlook(self.search)
        if self.search.surrogate:
            ahead.warnings += wording.about_cost(self.job, spent + ahead.runs)
        return ahead

    def save(self) -> Json:
        return self.search.save()

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.search.restore(saved)
