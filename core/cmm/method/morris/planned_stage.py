"""The classic Morris method (Shi and Chen 2017, section 2): a set number of rounds, and estimates without verdicts.

It controls no error rates. Its bootstrap intervals assume that the rounds are independent, which space-filling starts
are only roughly. With the test of `linearity`, a factor stops early once it has shown itself nonlinear.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints, pack, unpack
from cmm.method.json_values import Json
from cmm.method.morris import tuning
from cmm.method.morris.elementary_effects import ElementaryEffects, Estimates
from cmm.method.morris.intervals import bootstrap
from cmm.method.morris.linearity import LinearityTests
from cmm.method.morris.stage import MorrisStage
from cmm.method.morris.verdicts import NEGLIGIBLE, VerdictTable
from cmm.method.sampling.design import Design
from cmm.method.sampling.points import Box
from cmm.method.sampling.streams import Stream, generator
from cmm.method.stats.moments import Moments
from cmm.method.study import Batch, Study


class PlannedStage(MorrisStage):
    """It keeps the moments of inputs and outputs over the whole design, by which SALib standardises effects."""

    def __init__(self, study: Study, *, checks_repeat: bool, tests_linearity: bool) -> None:
        # Where factors may stop early, the first few starts should already differ much.
        design = Design(study.job, study.space, farthest_first=tests_linearity)
        super().__init__(study, design, checks_repeat=checks_repeat)
        self._tests_linearity = tests_linearity
        self.input_moments = Moments(len(self.space.axes))

    def plan(self) -> Iterator[Batch]:
        yield from self.rounds.plan_initial_sample(self._take_bases)
        if not self.finished:
            yield from self.rounds.plan_rounds(self._take_bases, lambda round: self._steps(round, self._take_round))

    def _take_bases(self, first: int, values: Floats) -> None:
        self.rounds.add_bases(first, values)
        for round in first + np.flatnonzero(~np.isnan(values[:, 0])):
            self.input_moments.add(self.design.round(int(round)).box.base[None])
        if self.rounds.end_initial_sample():
            self._begin(self.rounds.initial_outputs())
        if self.begun:
            self._move_on()

    def _begin(self, outputs: Floats) -> None:
        self.effects = ElementaryEffects(self.space, outputs)
        if self._tests_linearity:
            self.table = LinearityTests(self.job, self.space, self.effects)
        else:
            self.table = VerdictTable([], np.zeros((*self.effects.shape, 0), dtype=np.int64), np.zeros(2))

    def adopt(self, outputs: Floats, rounds: int) -> None:
        """Stand for so many rounds that were run elsewhere, given the outputs of all runs that worked.

        The caller then adds their steps and their inputs.
        """
        self.rounds.adopt(outputs, rounds)
        self._begin(outputs)

    def _take_round(self, round: int, factors: Ints, after: Floats) -> None:
        worked = ~np.isnan(after[:, 0])
        self.rounds.count_outputs(after[worked])
        if self.job.design == "simplex":
            vertices = self.design.vertices(round)
            self.input_moments.add(vertices[1:][worked])
            self.effects.add_simplex(round, vertices[1:] - vertices[0], self._base_outputs(round), after)
        else:
            self.add_inputs(self.design.round(round).box, factors, worked, self.design.cumulative)
            self._add_steps(round, factors, after)
        self.rounds.complete_round()
        self._unsaved.update(factors.tolist())
        if isinstance(self.table, LinearityTests) and self._analysis_is_due(tuning.ANALYSIS_BITS):
            analysed = np.sort(factors[self.effects.counts(factors) > 0])
            n = self.effects.counts(analysed)
            self.table.analyse(analysed, n)
            self.effects.add_analysis(analysed, n, self.table.standing(analysed))
        self._give_up_on_failing(factors, after)
        self._move_on()

    def add_inputs(self, box: Box, factors: Ints, worked: Bools, cumulative: bool) -> None:
        """Count the inputs of those of a round's steps that worked."""
        if count := int(worked.sum()):
            moved = np.zeros(len(self.space.factor_names))  # in how many of those runs each factor has moved
            moved[factors] = np.cumsum(worked[::-1])[::-1] if cumulative else worked
            self.input_moments.add_two_values(count, box.base, box.other, moved[self.space.factor_of] / count)

    def _move_on(self) -> None:
        """Get ready for the next round. After the last, a factor that has not shown itself nonlinear is linear."""
        self.rounds.move_on()
        self._set_stepping(np.flatnonzero(self.table.open_factors()))
        if self._tests_linearity and self.finished:
            compared = np.flatnonzero(self.effects.counts() > 1)
            self.table.close(compared, NEGLIGIBLE)
            self._unsaved.update(compared.tolist())

    def estimates(self) -> Estimates:
        rng = generator(self.job, Stream.BOOTSTRAP)
        return self.effects.estimates(lambda sample, *_: bootstrap(sample, rng))

    def save(self) -> Json:
        return self.rounds.save() | {"input_moments": pack(self.input_moments.sums)}

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.rounds.restore(saved)
        self.input_moments.sums = unpack(saved["input_moments"])
        if self.begun:
            self._begin(self.rounds.initial_outputs())
            self._restore_factors(factors)
            self._set_stepping(np.flatnonzero(self.table.open_factors()))
