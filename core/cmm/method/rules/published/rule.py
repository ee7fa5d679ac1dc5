"""The paper's rule, as it stands there."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Bools, Ints
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.morris.kde_ratio import log_ratio
from cmm.method.morris.sequential_stage import SequentialRule
from cmm.method.morris.verdicts import OPEN
from cmm.method.rules.sequential.wording import SequentialWording
from cmm.method.study import Outlook


class PublishedWording(SequentialWording):
    statistic = "the paper's kernel density ratio, which in simulation misses effects more often than stated"
    promise = "The paper's rule states error rates but does not hold them."


class Published(SequentialRule):
    wording = PublishedWording
    default_tests = ("main", "interaction")

    @classmethod
    def check(cls, job: Job) -> None:
        if job.tests.total:
            message = "the published rule has only main and interaction; remove total or use rule calibrated"
            raise InputError(message, "tests", "total")
        if job.tests.interaction and job.tests.interaction.negligible == 0:
            message = "the published rule cannot rescale a density to σ = 0; use a value above 0"
            raise InputError(message, "tests", "interaction", "negligible")
        super().check(job)

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        yield (
            "The published rule does not hold its error rates: it misses real effects far more often "
            "than β. Use rule calibrated for verdicts that you rely on."
        )
        yield from super().cautions(job)

    def weigh(self, factors: Ints, looked: Bools) -> Bools:
        table = self.table
        at, outputs = np.nonzero(looked.any(axis=2))
        varies = self.samples(factors[at], outputs).sample.farthest > 0
        for index, output, varied in zip(at.tolist(), outputs.tolist(), varies.tolist(), strict=True):
            own = self.effects.factors[factors[index]]
            density = own.kde(output).density() if varied else None
            for test in np.flatnonzero(looked[index, output]).tolist():
                thresholds = table.thresholds[output, test].tolist()
                ratio = log_ratio(table.tests[test], own.effects[output], density, *thresholds)
                table.evidence[factors[index], output, test] = ratio, -ratio
        return np.zeros_like(looked)

    def outlook(self, spent: int) -> Outlook | None:
        """If each test's evidence keeps growing at its rate so far."""
        table, factors, pilot = self.table if self.begun else None, self.moving, self.job.pilot
        if table is None or self.rounds < 2:
            return Outlook.within(pilot * (len(factors) + 1) - spent, 1) + Outlook(pilot, 0, pilot * len(factors))
        progress = (table.evidence[factors] / np.maximum(table.boundaries[factors], 0.1)).max(axis=3)
        n = table.n[factors]
        needed = np.where(n < pilot, pilot, n / np.clip(progress, 0.25, 1) + 1) - n
        rounds = np.where(table.verdicts[factors] == OPEN, needed, 0).max(axis=(1, 2), initial=0)
        return Outlook.within(float(rounds.sum() + rounds.max(initial=0)), 2) + Outlook(pilot, 0, pilot)
