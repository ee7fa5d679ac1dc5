"""Elementary effects in words."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

from cmm.method.job import limits
from cmm.method.json_values import Json
from cmm.method.rules import endings
from cmm.method.rules.wording import Wording
from cmm.method.status.phrases import count, figure, interval, some
from cmm.method.study import Study

DESIGNS = {
    "star": "one-at-a-time designs, in which each factor steps from a common base point",
    "trajectory": "trajectories",
    "radial": "radial designs (Campolongo et al. 2011)",
    "simplex": "randomly rotated regular simplexes (Pujol 2009)",
}
STARTS = {
    "random": "random starts",
    "lhs": "starts from a Latin hypercube",
    "sobol": "starts from a Sobol' sequence",
    "spread": "starts chosen for their spread (Campolongo et al. 2007)",
}
SHAPES = {"nonlinear": "nonlinear or interacting", "linear": "linear, or no effect"}
SHAPE_LABELS = ("Nonlinear", "Linear or inert")
UNSIGNED = "its steps have no direction (a group or choices), so only μ* exists"
NOT_REPEATED = (
    "The model did not repeat itself: the same inputs gave different outputs, and that noise looks "
    "like effects. If it is random, set stochastic to true and use the seed that it is given."
)


def about_given_up(names: list[str]) -> Iterator[str]:
    if names:
        yield f"Given up as undecided, because nearly all of their steps failed: {some(names)}."


def why_exhausted(study: Study, rounds: int) -> str:
    if rounds >= limits.ROUNDS:
        return f"Tests were undecided at the limit of {limits.ROUNDS} rounds. Widen the gap between thresholds."
    planned = study.job.rounds
    when = (
        f"after {rounds:,} of {count(planned, 'round')}"
        if planned and study.out_of_time
        else "before the screening was complete"
    )
    return f"The {endings.limit(study)} ended {when}. {endings.remedy(study)}."


class EffectsWording(Wording):
    plots: tuple[str, ...] = ("mu-star-sigma", "mu-sigma", "ranking", "runs")
    columns: tuple[str, ...] = ("μ*", "95% interval", "μ", "σ", "N")
    runs_the_jobs_tests: ClassVar[bool] = False

    @property
    def tests_size(self) -> bool:
        """Whether the job's tests can say that a factor does not matter. If not, they tell only its shape."""
        return self.runs_the_jobs_tests and bool({"main", "total"} & set(self.spec["tests"]))

    def heading(self, output: str) -> str:
        return f"Effects on {output}"

    def legend(self, output: str) -> str:
        return (
            f"An elementary effect is the change in {output} for one step of a factor, scaled to its whole range. "
            "μ* is their mean absolute value, μ their mean, σ their standard deviation and N their number."
        )

    @cached_property
    def _scales(self) -> dict[str, float]:
        return {output["name"]: output["sd"] for output in self.status["outputs"]}

    def size(self, row: Json) -> float:
        return float((row["mu_star"] or 0) / (self._scales.get(row["output"]) or 1))

    def judged(self, row: Json) -> bool:
        return bool(row["tests"])

    def verdict(self, row: Json) -> str:
        if row["class"] == "undecided" and self.kind(row) is None:
            return "not tested"
        return super().verdict(row) if self.tests_size else SHAPES.get(row["class"], "undecided")

    def cells(self, row: Json) -> list[str]:
        bounds = interval(row.get("intervals", {}).get("mu_star"))
        return [figure(row["mu_star"]), bounds, figure(row["mu"]), figure(row["sigma"]), str(row["n"])]

    def kind(self, row: Json) -> str | None:
        if any(test.get("important", 1) is None for test in row["tests"].values()):
            return None  # its output was constant, so its thresholds have no scale
        if self.tests_size:
            return super().kind(row)
        return {"nonlinear": "strong", "linear": "weak"}.get(row["class"], "open")

    def negligible(self) -> list[str]:
        return super().negligible() if self.tests_size else []

    def fixed(self) -> list[str] | None:
        nothing_to_fix = self.tests_size and self.status["state"] == "done" and not self.negligible()
        return [] if nothing_to_fix else super().fixed()

    def methods(self) -> list[str]:
        spec, factors = self.spec, len({row["factor"] for row in self.status["results"]})
        grouped = " (counting each group as one)" if any("group" in factor for factor in spec["factors"]) else ""
        rounds = f"{'up to ' * (spec['rule'] != 'fixed')}{self.status['rounds']:,} {DESIGNS[spec['design']]}"
        text = f"Elementary effects (Morris 1991) of {count(factors, 'factor')}{grouped} were taken from {rounds}"
        if self.status.get("analysed"):
            return [f"{text}, sampled and run elsewhere"]
        if spec["design"] == "radial":
            return [f"{text}, on a Sobol' sequence"]
        if spec["design"] != "simplex":
            text += f", on a grid of {spec['levels']} levels with a jump of {spec['jump']}"
            if any({"levels", "jump", "integer", "choices"} & set(factor) for factor in spec["factors"]):
                text += " (except where a factor has its own)"
        seeded = "; all runs of a round shared one model seed" if spec["stochastic"] else ""
        return [f"{text}, with {STARTS[spec['starts']]}{seeded}"]
