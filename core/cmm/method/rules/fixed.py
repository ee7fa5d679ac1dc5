"""The classic Morris method: every factor in every round, and estimates without verdicts."""

import numpy as np

from cmm.method.arrays import Floats, Ints, Json
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.rules.effects.checks import ON_THE_GRID
from cmm.method.rules.planned import BOOTSTRAPPED, PlannedRule, PlannedWording
from cmm.method.rules.wording import Line
from cmm.method.status.phrases import some

HEADLINE_OUTPUTS = 6  # up to which each output has a ranking of its own in the answer


class FixedWording(PlannedWording):
    verdict_heading = "|μ| > 2σ/√N"

    def verdict(self, row: Json) -> str:
        """Whether the factor lies outside Morris's wedge."""
        return {True: "yes", False: "no", None: "–"}[row.get("outside_wedge")]

    def answer(self) -> list[Line]:
        largest = [("Largest effects", self._largest())] if self.status["rounds"] else []
        return [*largest, self.assurance()]

    def _largest(self) -> str:
        """It says which outputs it speaks of, since one of several may be of no interest."""
        outputs = [output["name"] for output in self.status["outputs"]]
        if len(outputs) < 2:
            return some(self.sorting.open)
        if len(outputs) > HEADLINE_OUTPUTS:
            return (
                f"on any of the {len(outputs)} outputs, relative to its standard deviation: {some(self.sorting.open)}"
            )
        rankings = {output: [row["factor"] for row in self.ranked(output) if row["mu_star"]] for output in outputs}
        return "; ".join(f"on {output}: {some(factors) or 'none'}" for output, factors in rankings.items())

    def methods(self) -> list[str]:
        return [*super().methods(), BOOTSTRAPPED]


class Fixed(PlannedRule):
    wording = FixedWording
    checks_repeat = False  # so that its runs are exactly those of the design

    @classmethod
    def check(cls, job: Job) -> None:
        super().check(job)
        if job.design not in ON_THE_GRID:
            _check_off_the_grid(job)
        if (planned := cls.planned_runs(job)) > job.max_runs:
            message = f"{job.rounds} rounds take {planned} runs, above max_runs {job.max_runs}; change either"
            raise InputError(message, "max_runs")

    def add_effects(self, round: int, factors: Ints, base: Floats, after: Floats) -> None:
        if self.job.design != "simplex":
            super().add_effects(round, factors, base, after)
            return
        vertices, worked = self.design.vertices(round), ~np.isnan(after[:, 0])
        self.output_moments.add(after[worked])
        self.input_moments.add(vertices[1:][worked])
        self.effects.add_simplex(round, vertices[1:] - vertices[0], base, after)


def _check_off_the_grid(job: Job) -> None:
    if job.starts == "spread" or (job.design == "radial" and job.starts == "lhs"):
        raise InputError(f"{job.starts!r} starts do not apply to the {job.design} design; remove it", "starts")
    for index, factor in enumerate(job.factors):
        grouped = job.design == "simplex" and factor.group
        if not factor.constant and (factor.integer or factor.choices or grouped):
            kind = "is in a group" if grouped else "is not continuous"
            message = f"factor {factor.name!r} {kind}, which {job.design} cannot vary; use design trajectory"
            raise InputError(message, "factors", index)
    if job.design == "simplex" and len(job.screened()) > limits.SIMPLEX_FACTORS:
        raise InputError(f"simplex takes at most {limits.SIMPLEX_FACTORS} factors; use trajectory", "design")
