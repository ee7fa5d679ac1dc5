"""The Controlled Morris Method (Shi and Chen 2017, section 3): sample each factor until its tests are decided.

    1. Run an initial sample of base points. It gives the output scale, in which thresholds may be stated.
    2. In each round, step every factor that is open and in no pool, and run each pool once.
    3. At an interim analysis, weigh the evidence of the open tests, and decide those that reach a boundary.
    4. Stop when no test is open.

The rounds are independent, so each factor's elementary effects are an independent sample, whichever others have
stopped. What else the error rates assume depends on the `Procedure`'s statistic.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job import limits
from cmm.method.json_values import Json
from cmm.method.morris import intervals, output_scale, tuning
from cmm.method.morris.boundaries import Boundaries
from cmm.method.morris.elementary_effects import ElementaryEffects, Estimates
from cmm.method.morris.group_screening import GroupScreening, Pool
from cmm.method.morris.measures import EffectSamples, JobTails
from cmm.method.morris.sequential_tests import SequentialTests, Statistic
from cmm.method.morris.stage import MorrisStage
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import FactorArrays
from cmm.method.sampling.design import Design
from cmm.method.sampling.failures import Failures
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.status.results import MEASURES
from cmm.method.study import Batch, Study


@dataclass(frozen=True)
class Procedure:
    """The choices in which rules with sequential tests differ."""

    statistic: Callable[[Design, Failures, ElementaryEffects, SequentialTests, Tails], Statistic]
    boundaries: Boundaries
    analysis_bits: int = tuning.ANALYSIS_BITS  # every round is analysed until there are 2 to this power
    precise_scale: bool = False  # whether the initial sample grows past the pilot until the output scale is known well
    group_screening: bool = False  # whether it has pools, for a job that asks for them


class SequentialStage(MorrisStage):
    """Its parts return what they find, and it applies that to the tests and the tails."""

    # These exist once the initial sample is complete.
    table: SequentialTests
    tails: Tails
    statistic: Statistic
    groups: GroupScreening

    def __init__(self, study: Study, procedure: Procedure, check_begun: Callable[["SequentialStage"], None]) -> None:
        """`check_begun` is called when the initial sample is complete. It may raise Hopeless."""
        super().__init__(study, Design(study.job, study.space), checks_repeat=True)
        self.procedure, self._check_begun = procedure, check_begun
        self._planned_revision = 0  # of the pools

    def plan(self) -> Iterator[Batch]:
        yield from self.rounds.plan_initial_sample(self._take_bases)
        if self.finished:
            return
        if self.begun and self.rounds.completed < limits.ROUNDS:
            for pool in self.groups.being_searched():
                yield Batch(self.groups.search_points(pool), partial(self._take_search, pool))
        yield from self.rounds.plan_rounds(self._take_bases, self._round)

    def _round(self, round: int) -> Batch:
        """After the single factors' steps comes a run for each pool."""
        batch = self._steps(round, self._take_round)
        return batch._replace(points=batch.points + self.groups.points(round)) if self.begun else batch

    # Base points

    def _take_bases(self, first: int, values: Floats) -> None:
        self.rounds.add_bases(first, values)
        fewest = max(2, self.job.pilot // tuning.ONE_GOOD_BASE_IN)
        more = partial(output_scale.more_base_points, pilot=self.job.pilot) if self.procedure.precise_scale else None
        if self.rounds.end_initial_sample(fewest, more):
            self._begin()
            self._check_begun(self)
        if self.begun:
            self._move_on()

    def _begin(self) -> None:
        self.effects = ElementaryEffects(self.space, self.rounds.initial_outputs())
        self.table = SequentialTests(self.job, self.space, self.effects.output_sd, self.procedure.boundaries)
        self.tails = Tails(self.job, self.effects.shape)
        self.statistic = self.procedure.statistic(
            self.design, self.study.failures, self.effects, self.table, self.tails
        )
        self.groups = GroupScreening(self.design, self.effects, self.table, self.tails)

    # Steps

    def _take_round(self, round: int, factors: Ints, values: Floats) -> None:
        alone, pooled = values[: len(factors)], values[len(factors) :]
        self.rounds.complete_round()
        if len(factors):
            self._add_steps(round, factors, alone)
            self._unsaved.update(factors.tolist())
            if self._analysis_is_due(self.procedure.analysis_bits):
                self._analyse(np.sort(factors))
            self._give_up_on_failing(factors, alone)
        if (base := self.rounds.bases[round]) is not None:
            for cleared in self.groups.take_round(round, base, pooled):
                self.table.clear_together(cleared.members, cleared.n, cleared.evidence, cleared.boundary)
                self._unsaved.update(cleared.members.tolist())
        self._move_on()

    def _analyse(self, factors: Ints) -> None:
        """An interim analysis of these factors' open tests."""
        n = self.effects.counts(factors)
        due = self.statistic.due(factors, n)
        factors, n = factors[due], n[due]
        if not len(factors):
            return
        is_early_test = np.array([test in self.statistic.early_tests for test in self.table.tests])
        analysed = self.table.begin_analysis(factors, n) & ((n >= self.job.pilot)[:, None, None] | is_early_test)
        if not analysed.any():
            return
        # From here on there is one sample for each pair of factor and output that has a test to analyse.
        rows, outputs = np.nonzero(analysed.any(axis=2))
        sampled, wanted = factors[rows], analysed[rows, outputs]
        sample = self.effects.samples(sampled, outputs)
        important = self.table.smallest_important[outputs]
        self.tails.update(sampled, outputs, sample, important)
        of_job = JobTails(self.tails.borrowed_kurtosis()[outputs], important)
        samples = EffectSamples(sample, of_job, self.tails.witnessed[sampled, outputs])
        self.table.decide(sampled, outputs, wanted, self.statistic.weigh(sampled, outputs, wanted, samples))
        self.statistic.schedule(factors, n)
        self.effects.add_analysis(factors, n, self.table.standing(factors))

    def _take_search(self, pool: Pool, values: Floats) -> None:
        for witnessed in self.groups.take_search(pool, values):
            self.tails.witness(witnessed.factor, self.table.tested_outputs, witnessed.sizes)
            self._unsaved.add(witnessed.factor)
        self._move_on()

    def _move_on(self) -> None:
        """Get ready for the next round."""
        self.rounds.move_on()
        alone = self.table.open_factors()
        for pool in self.groups.pools:
            alone[pool.members] = False
        self._set_stepping(np.flatnonzero(alone))
        if self._planned_revision != self.groups.revision:
            self._planned_revision = self.groups.revision
            self._unsaved |= self.groups.take_newly_pooled()
            self.rounds.replan()

    # What is known

    def runs_made(self) -> int:
        """Roughly, as it leaves out those of pools."""
        return self.rounds.bases_run + int(self.effects.counts().sum())

    def observed_kurtosis(self) -> Floats:
        """Each factor's largest, of the outputs on which its effects vary by enough to matter."""
        varying, kurtosis = self.tails.kurtosis > 0, np.zeros(len(self.effects.factors))
        for factor in np.flatnonzero(varying.any(axis=1)).tolist():
            kurtosis[factor] = Sample.of(list(self.effects.factors[factor].effects[varying[factor]])).kurtosis.max()
        return kurtosis

    def estimates(self) -> Estimates:
        def bounds(sample: Sample, factors: Ints, outputs: Ints) -> intervals.Intervals:
            # Other factors' tails guard verdicts. In an interval they would only widen it beyond its level.
            samples = EffectSamples(sample, None, self.tails.witnessed[factors, outputs])
            return intervals.sequential(samples, self.job.pilot)

        estimates, pool_bounds = self.effects.estimates(bounds), self.groups.bounds.T
        pooled = ~np.isnan(pool_bounds)
        for name in MEASURES:
            estimates[name][pooled, 1:] = np.outer(pool_bounds[pooled], [-1 if name == "mu" else 0, 1])
        return estimates

    # Saving

    def _factor_arrays(self) -> FactorArrays:
        arrays = super()._factor_arrays() | self.tails.factor_arrays() | self.statistic.factor_arrays()
        return arrays | self.groups.factor_arrays() if self.procedure.group_screening else arrays

    def save(self) -> Json:
        saved = self.rounds.save()
        if self.procedure.group_screening:
            saved |= self.groups.save() if self.begun else GroupScreening.blank()
        return saved

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        self.rounds.restore(saved)
        if not self.begun:
            return
        self._begin()
        self._restore_factors(factors)
        if self.procedure.group_screening:
            self.groups.restore(saved)
        self._move_on()
