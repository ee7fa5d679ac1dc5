"""The rule `variance`: a search from nothing kept, and its findings as rows."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from cmm.method.arrays import Floats, Json, listed
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.rules.certificate import report as findings
from cmm.method.rules.protocol import Report, Rule
from cmm.method.rules.variance.wording import VarianceWording
from cmm.method.sobol import forecast
from cmm.method.sobol.search import Search
from cmm.method.sobol.selection import LIKELY
from cmm.method.status.document import Interaction
from cmm.method.status.phrases import rough
from cmm.method.status.results import MEASURES, Class, ResultRow, blank_row
from cmm.method.study import Batch, Hopeless, Outlook, Study

CONSTANT_AFTER = 50  # base points with the same outputs
SMALLEST_PAIR = 0.002  # of the variance
SHOWN = 0.001  # a smaller fitted share is no estimate for a factor that is known to matter


class Variance(Rule):
    keys = ("share",)
    wording = VarianceWording

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        assert self.job.share
        self.search = Search(study, self.job.share, self.job.pilot)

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
            yield "alpha has no part in rule variance. The chance of a wrong certificate is beta."

    def plan(self) -> Iterator[Batch]:
        for batch in self.search.plan():
            yield batch._replace(absorb=partial(self._absorb, batch))

    def _absorb(self, batch: Batch, values: Floats) -> None:
        batch.absorb(values)
        runs = self.search.runs
        if runs.worked >= max(CONSTANT_AFTER, self.job.pilot) and not runs.variance.any():
            raise Hopeless(
                f"the output was the same at all {runs.worked} random points, so it has no variance to share out; "
                "check that the model reads its inputs, or raise pilot to look for a rarer change"
            )

    @property
    def answered(self) -> bool:
        return self.search.ended

    def report(self, state: str) -> Report:
        search, outputs, names = self.search, self.study.outputs, self.space.factor_names
        report = Report([], len(search.runs.bases))
        if fit := search.chooser.fit:
            both = zip(
                outputs,
                np.sqrt(search.runs.variance).tolist(),
                listed(1 - (1 - fit.explained) / fit.whole()),
                strict=True,
            )
            report.outputs = [{"name": name, "sd": sd, "fitted": fitted} for name, sd, fitted in both]
            report.joint = findings.joint(search, outputs)
            report.results, report.pairs = list(self._rows(report.joint["unseen_share"])), list(self._pairs())
            report.warnings += findings.warnings(search, outputs, report.joint, state)
        else:
            blank = (blank_row(output, name) for output in self.study.expected_outputs() for name in names)
            report.results = [{**row, "variance_share": None} for row in blank]
        if state == "exhausted":
            report.warnings.append(
                f"The budget of {self.job.max_runs} runs ended before a certificate, so whatever it has found is "
                "not certified. Raise max_runs to carry on."
                if report.rounds < limits.ROUNDS
                else f"The best set was still not certified at the limit of {limits.ROUNDS} rounds. Raise share."
            )
        return report

    def _rows(self, unseen_share: float | None) -> Iterator[ResultRow]:
        search, fit = self.search, self.search.chooser.fit
        assert fit
        totals = np.minimum(fit.totals() / fit.whole(), 1)
        told = np.where(search.kept, totals.max(axis=1) > SHOWN, fit.certainty() > LIKELY)
        shares = np.where(told[:, None] & (search.runs.variance > 0), totals, np.nan).T
        ranks = np.argsort(np.argsort(-shares, axis=1, kind="stable"), axis=1) + 1
        kinds: tuple[Class, Class] = ("negligible", "influential") if search.ended else ("undecided", "undecided")
        notes = np.select(
            [search.fragile, search.kept & search.required],
            ["failures gather at some of its values", "a large change was traced to it, which the fit may underrate"],
            "",
        ).tolist()
        for output, own, places in zip(self.study.outputs, listed(shares), ranks.tolist(), strict=True):
            for name, kept, share, rank, note in zip(
                self.space.factor_names, search.kept.tolist(), own, places, notes, strict=True
            ):
                yield {
                    **blank_row(output, name),
                    "class": kinds[kept],
                    "intervals": dict.fromkeys(MEASURES),
                    "standardised": dict.fromkeys(MEASURES),
                    "rank": None if share is None else rank,
                    "outside_wedge": None,
                    "lost": 0,
                    "pooled": False,
                    "bound": None,
                    "unseen_share": None if kept else unseen_share,
                    "note": note or None,
                    "leans": None if search.ended or not search.kept.any() else ("negligible", "influential")[kept],
                    "variance_share": share,
                }

    def _pairs(self) -> Iterator[Interaction]:
        fit, names = self.search.chooser.fit, self.space.factor_names
        assert fit
        for at, output in enumerate(self.study.outputs):
            shares: Counter[tuple[int, ...]] = Counter()  # the axes of groups can give a pair several products
            for partners, share in zip(
                fit.partners.tolist(), (fit.products * fit.clear / fit.whole())[:, at].tolist(), strict=True
            ):
                shares[tuple(sorted(partners))] += share
            for partners, share in shares.most_common():
                if share >= SMALLEST_PAIR:
                    yield {"output": output, "factors": [names[own] for own in partners], "variance_share": share}

    def outlook(self, spent: int) -> Outlook:
        found, budget = forecast.outlook(self.search, len(self.search.runs)), self.job.max_runs
        if self.search.chooser.fit and spent + found.runs > 2 * budget:
            bare = spent + found.runs < 3 * self.job.pilot + 50
            cheaper = "A higher share needs fewer, and so may the logarithm of a skewed output."
            found.warnings.append(
                f"This job looks set to take about {rough(spent + found.runs)} runs, far above its budget of {budget}. "
                + (
                    "Most are the pilot's: a lower one needs fewer, and vouches only for larger regions."
                    if bare
                    else cheaper
                )
            )
        return found

    def save(self) -> Json:
        return self.search.save()

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.search.restore(saved)
