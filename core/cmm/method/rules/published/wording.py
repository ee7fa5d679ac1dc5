"""The rule `published` in words."""

from cmm.method.rules.effects.wording import EffectsWording
from cmm.method.rules.sequential import wording as sequential
from cmm.method.rules.wording import Line

CAUTION = (
    "The published rule does not hold its error rates: it misses real effects far more often "
    "than β. Use rule calibrated for verdicts that you rely on."
)
STATISTIC = "the paper's kernel density ratio, which in simulation misses effects more often than stated"
PROMISE = "The paper's rule states error rates but does not hold them."


class PublishedWording(EffectsWording):
    runs_the_jobs_tests = True

    def legend(self, output: str) -> str:
        return super().legend(output) + sequential.thresholds_legend(self.status, output)

    def answer(self) -> list[Line]:
        findings = sequential.findings_on_grid(self, "Before fixing factors, screen under rule variance.")
        return [*findings, sequential.assurance(self.status, PROMISE)]

    def methods(self) -> list[str]:
        return [*super().methods(), *sequential.methods(self.status, STATISTIC)]
