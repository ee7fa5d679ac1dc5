"""The rule `fixed`, the classic Morris method: every factor in every round, and estimates without verdicts."""

from collections.abc import Iterator

from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.spec import ON_THE_GRID, Job
from cmm.method.json_values import Json
from cmm.method.rules.effects.wording import EffectsWording
from cmm.method.rules.planned import BOOTSTRAPPED, PlannedRule, assurance
from cmm.method.rules.wording import Line
from cmm.method.status.phrases import some
from cmm.method.study import Batch

HEADLINE_OUTPUTS = 6  # up to which each output has a ranking of its own in the answer


class FixedWording(EffectsWording):
    verdict_heading = "|μ| > 2σ/√N"

    def verdict(self, row: Json) -> str:
        """Whether the factor lies outside Morris's wedge."""
        return {True: "yes", False: "no", None: "–"}[row.get("outside_wedge")]

    def answer(self) -> list[Line]:
        largest = [("Largest effects", self._largest())] if self.status["rounds"] else []
        return [*largest, assurance(self.spec["rule"])]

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
    tests = ()

    @classmethod
    def check(cls, job: Job) -> None:
        super().check(job)
        if job.design not in ON_THE_GRID:
            _check_off_the_grid(job)
        if (planned := cls.planned_runs(job)) > job.max_runs:
            message = f"{job.rounds} rounds take {planned} runs, above max_runs {job.max_runs}; change either"
            raise InputError(message, "max_runs")

    def speculate(self) -> Iterator[Batch]:
        """No factor ever stops, so every run is needed."""
        return (batch._replace(chances=1.0) for batch in super().speculate())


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
