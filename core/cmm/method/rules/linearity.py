"""The rule of Boukouvalas et al. (2014): a factor stops as soon as its effects show that it is not linear."""

import numpy as np
from scipy.special import chdtri

from cmm.method.arrays import Bools, Ints, Json
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.morris.verdicts import IMPORTANT, NEGLIGIBLE, VERDICTS
from cmm.method.rules.effects import checks
from cmm.method.rules.effects.report import TestsOf
from cmm.method.rules.effects.wording import SHAPE_LABELS
from cmm.method.rules.planned import BOOTSTRAPPED, PlannedRule, PlannedWording
from cmm.method.rules.wording import Line
from cmm.method.status.results import TestResult

LEVEL = 0.01  # the chance at each look that a linear factor is called nonlinear


class LinearityWording(PlannedWording):
    def answer(self) -> list[Line]:
        return [*self.sorting.lines(*SHAPE_LABELS), self.assurance()]

    def methods(self) -> list[str]:
        stopping = (
            f"A factor stopped as nonlinear once its effects varied more than an output variance of "
            f"{self.spec['tolerance']:g} explains (Boukouvalas et al. 2014)"
        )
        return [*super().methods(), stopping, BOOTSTRAPPED]


class Linearity(PlannedRule):
    """Its one test keeps the effects' variance as its first evidence, and the most allowed as its first boundary."""

    keys = (*PlannedRule.keys, "tolerance")
    wording = LinearityWording
    farthest_first = True

    @classmethod
    def defaults(cls, job: Job) -> Json:
        return super().defaults(job) | {"starts": "lhs"}

    @classmethod
    def check(cls, job: Job) -> None:
        super().check(job)
        if job.tolerance is None:
            message = "rule linearity needs the output variance that still counts as linear; add it"
            raise InputError(message, "tolerance")
        if job.rounds == 1:
            raise InputError("rule linearity compares effects, so 1 round is too few; use 2 or more", "rounds")
        checks.require_grid(job)
        checks.require_signs(job)

    @classmethod
    def test_names(cls, job: Job) -> list[str]:
        return ["linearity"]

    def judge(self, factors: Ints, n: Ints, open: Bools) -> bool:
        """Noise of variance γ about a line gives effects a variance of 2γ/Δ²."""
        table, space = self.table, self.space
        at, outputs = np.nonzero(open[..., 0] & (n > 1)[:, None])
        if not len(at):
            return True
        factors, sample = factors[at], self.effects.samples(factors[at], outputs)
        axes = [space.axes[axis] for axis in space.first_axis[factors]]
        steps = np.array([axis.jump / (axis.levels - 1) for axis in axes])
        freedom = sample.n - 1
        variance = np.square(sample.centred).sum(axis=1) / freedom
        allowed = chdtri(freedom, LEVEL) * 2 * (self.job.tolerance or 0) / (steps**2 * freedom)
        table.evidence[factors, outputs, 0, 0], table.boundaries[factors, outputs, 0, 0] = variance, allowed
        crossed = variance > allowed
        table.verdicts[factors[crossed], outputs[crossed], 0] = IMPORTANT
        return True

    def next_round(self) -> None:
        super().next_round()
        if self.answered:
            compared = np.flatnonzero(self.effects.counts() > 1)
            self.table.close(compared, NEGLIGIBLE)
            self.unsaved.update(compared.tolist())

    def tests_of(self) -> TestsOf:
        table = self.table

        def tests(factor: int, output: int) -> dict[str, TestResult]:
            at = factor, output, 0
            own: TestResult = {"verdict": VERDICTS[table.verdicts[at]], "n": int(table.n[at])}
            if own["n"] > 1:
                own["variance"], own["allowed"] = float(table.evidence[at][0]), float(table.boundaries[at][0])
            return {"linearity": own}

        return tests
