"""Sequential tests in words."""

from collections.abc import Iterator
from typing import ClassVar

from cmm.method.arrays import Json
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.effects.wording import SHAPE_LABELS, EffectsWording
from cmm.method.rules.wording import Line
from cmm.method.status.phrases import figure

TEST_WORDS = {"main": "average effect |μ|", "interaction": "spread of effects σ", "total": "average size of effects μ*"}
UNITS = {"sd": "standard deviations of the output", "output": "output units"}


def thresholds(status: Json, output: str) -> dict[str, tuple[float, float]]:
    """Each test's thresholds in this output's units, once they are known."""
    return {
        name: (test["negligible"], test["important"])
        for row in status["results"]
        if row["output"] == output
        for name, test in row["tests"].items()
        if test.get("important") is not None
    }


class SequentialWording(EffectsWording):
    statistic: ClassVar[str]  # what the tests decide by
    promise: ClassVar[str]  # a format string, given α and β in percent

    @property
    def tests_size(self) -> bool:
        return bool({"main", "total"} & set(self.spec["tests"]))

    def legend(self, output: str) -> str:
        limits = [
            f"the {TEST_WORDS[name]} is negligible up to {figure(low)} and important from {figure(high)}"
            for name, (low, high) in thresholds(self.status, output).items()
        ]
        own = f" Here {'; '.join(limits)}. Between the two, either verdict is right." if limits else ""
        return super().legend(output) + own

    def fixed(self) -> list[str] | None:
        nothing_to_fix = self.status["state"] == "done" and self.tests_size and not self.negligible()
        return [] if nothing_to_fix else super().fixed()

    def answer(self) -> list[Line]:
        lines = self.findings() if self.tests_size else self.sorting.lines(*SHAPE_LABELS)
        return [*lines, ("How sure", " ".join(self._assurance()))]

    def findings(self) -> list[Line]:
        lines, joint = super().answer(), self.status["joint"]
        if joint and (share := certificate.estimate(joint)):
            where = "on the grid, " * (joint.get("on_grid") is not False)
            lines.append(("Together", f"{where}the negligible factors make up {share}"))
        if self.negligible() and self.status["state"] == "done":
            lines.append(("Not certified", self.uncertified()))
        return lines

    def uncertified(self) -> str:
        return "These verdicts speak for the grid's levels alone. Before fixing factors, screen under rule variance."

    def _assurance(self) -> Iterator[str]:
        yield self.promise.format(alpha=100 * self.spec["alpha"], beta=100 * self.spec["beta"])
        if unseen := [row["unseen_share"] for row in self.status["results"] if row["class"] == "negligible"]:
            yield f"An effect confined to less than {max(unseen):.0%} of the input space could have gone unseen."
        if any("heavy-tailed" in warning for warning in self.status["warnings"]):
            yield "But see the warning on heavy tails."

    def methods(self) -> list[str]:
        spec = self.spec
        tests = [
            f"the {TEST_WORDS[name]} (at most {test['negligible']:g} against "
            f"at least {test['important']:g} {UNITS[test['unit']]})"
            for name, test in spec["tests"].items()
        ]
        return [
            *super().methods(),
            f"Following the Controlled Morris Method (Shi and Chen 2017), each factor was sampled "
            f"until sequential tests decided {' and '.join(tests)}",
            f"They used {self.statistic}, a pilot of {spec['pilot']}, and "
            f"familywise error rates α = {spec['alpha']:g} and β = {spec['beta']:g}",
        ]
