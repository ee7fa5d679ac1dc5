"""The rule `linearity`: a set number of rounds, in which a factor stops once its effects show that it is not linear."""

from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.morris import linearity
from cmm.method.morris.verdicts import VERDICTS
from cmm.method.rules.effects import checks
from cmm.method.rules.effects.wording import SHAPE_LABELS, EffectsWording
from cmm.method.rules.planned import BOOTSTRAPPED, PlannedRule, assurance
from cmm.method.rules.wording import Line
from cmm.method.status.results import TestResult


class LinearityWording(EffectsWording):
    def answer(self) -> list[Line]:
        return [*self.sorting.lines(*SHAPE_LABELS), assurance(self.spec["rule"])]

    def methods(self) -> list[str]:
        stopping = (
            f"A factor stopped as nonlinear once its effects varied more than an output variance of "
            f"{self.spec['tolerance']:g} explains (Boukouvalas et al. 2014)"
        )
        return [*super().methods(), stopping, BOOTSTRAPPED]


class Linearity(PlannedRule):
    keys = (*PlannedRule.keys, "tolerance")
    wording = LinearityWording
    checks_repeat = True
    tests = (linearity.NAME,)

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

    def tests_of(self, factor: int, output: int) -> dict[str, TestResult]:
        table, cell = self.morris.table, (factor, output, 0)
        test: TestResult = {"verdict": VERDICTS[table.verdicts[cell]], "n": int(table.n[cell])}
        if test["n"] > 1:
            test["variance"], test["allowed"] = float(table.evidence[cell][0]), float(table.boundaries[cell][0])
        return {linearity.NAME: test}
