"""What the rules with a set number of rounds have in common. They control no error rates."""

from collections.abc import Iterator, Mapping

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints, Json, pack, unpack
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.morris.intervals import bootstrap
from cmm.method.morris.stage import EffectsRule
from cmm.method.rules.effects.report import TestsOf, estimate, result_rows
from cmm.method.rules.effects.wording import EffectsWording
from cmm.method.rules.wording import Line
from cmm.method.sampling.points import Box
from cmm.method.sampling.streams import Stream, generator
from cmm.method.stats.moments import Moments
from cmm.method.status.results import ResultRow
from cmm.method.study import Batch, Outlook, Study

BOOTSTRAPPED = "Intervals are 95% percentile bootstrap intervals, and no error rate was controlled"


class PlannedWording(EffectsWording):
    def assurance(self) -> Line:
        rule = self.spec["rule"]
        return "How sure", f"Rule {rule} controls no error rates. The intervals show how far each estimate may be off."


class PlannedRule(EffectsRule):
    """Effects are standardised by the deviations over the whole design, as SALib's are."""

    keys = (*EffectsRule.keys, "rounds")

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.input_moments = Moments(len(self.space.axes))

    @classmethod
    def defaults(cls, job: Job) -> Json:
        candidates = min(max(100, 10 * (job.rounds or 0)), limits.CANDIDATES)
        return super().defaults(job) | ({"candidates": candidates} if job.starts == "spread" else {})

    @classmethod
    def check(cls, job: Job) -> None:
        if job.rounds is None:
            raise InputError(f"rule {job.rule} needs a number of rounds; add one, say 20", "rounds")
        super().check(job)

    @classmethod
    def planned_runs(cls, job: Job) -> int:
        return (job.rounds or 0) * (len(job.screened()) + 1) + (cls.checks_repeat and not job.stochastic)

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        if job.tests.chosen():
            yield f"Rule {job.rule} runs none of the job's tests. Use rule calibrated for verdicts."

    def take_base(self, round: int, outputs: Floats) -> None:
        super().take_base(round, outputs)
        self.input_moments.add(self.design.round(round).box.base[None])

    def add_effects(self, round: int, factors: Ints, base: Floats, after: Floats) -> None:
        worked = ~np.isnan(after[:, 0])
        self.output_moments.add(after[worked])
        self.add_inputs(self.design.round(round).box, factors, worked, self.design.cumulative)
        super().add_effects(round, factors, base, after)

    def add_inputs(self, box: Box, factors: Ints, worked: Bools, cumulative: bool) -> None:
        """Count the inputs of those of a round's steps that worked."""
        if count := int(worked.sum()):
            moved = np.zeros(len(self.space.factor_names))
            moved[factors] = np.cumsum(worked[::-1])[::-1] if cumulative else worked
            self.input_moments.add_two_values(count, box.base, box.other, moved[self.space.factor_of] / count)

    def guesses(self) -> Iterator[Batch]:
        return (batch if self.test_names(self.job) else batch._replace(chances=1.0) for batch in super().guesses())

    def tests_of(self) -> TestsOf:
        return lambda factor, output: {}

    def rows(self) -> Iterator[ResultRow]:
        rng = generator(self.job, Stream.BOOTSTRAP)
        found = estimate(self.effects, lambda sample, *_: bootstrap(sample, rng))
        deviations = self.input_moments.deviation(), self.output_moments.deviation()
        return result_rows(self.study, self.effects, found, self.tests_of(), *deviations)

    def outlook(self, spent: int) -> Outlook:
        runs = ((self.job.rounds or 0) - self.rounds) * (len(self.moving) + 1) if spent else self.planned_runs(self.job)
        return Outlook(runs, runs, runs)

    def save(self) -> Json:
        return super().save() | {"input_moments": pack(self.input_moments.sums)}

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        super().restore(saved, factors)
        self.input_moments.sums = unpack(saved["input_moments"])
