"""What the open tests will cost, if the elementary effects to come are like those so far. No result depends on it."""

import math
from functools import cached_property

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job import limits
from cmm.method.morris import tuning
from cmm.method.morris.evidence_forecast import EvidenceForecast
from cmm.method.morris.group_screening import survey_rounds
from cmm.method.morris.measures import JobTails
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.morris.verdicts import OPEN
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.study import Outlook, Study

SAMPLE_SIZES = np.unique(np.geomspace(2, limits.ROUNDS, tuning.FORECAST_SIZES).round())
FEWEST_ROUNDS = 2  # from which a job's own effects say anything of their spread


def grid_points_left(study: Study, spent: int) -> float:
    """A point that comes up twice is run once, so a small grid limits the runs."""
    small = len(study.space.axes) < tuning.SMALL_GRID_AXES and not study.job.stochastic
    return max(math.prod(axis.levels for axis in study.space.axes) - spent, 0) if small else math.inf


def fewest_steps_left(stage: SequentialStage) -> int:
    """That the pilot calls for, whatever the effects are. On a small grid, where points come up twice, none is sure."""
    table, factors = stage.table, stage.stepping
    if stage.job.pooling and stage.groups.good_rounds < survey_rounds(len(table.verdicts)):
        return 0  # pools may yet spare them
    after_pilot = [test not in stage.statistic.early_tests for test in table.tests]
    waiting = factors[(table.verdicts[factors][..., after_pilot] == OPEN).any(axis=(1, 2))]
    steps = int(np.maximum(stage.job.pilot - stage.effects.counts(waiting), 0).sum())
    return steps if grid_points_left(stage.study, 0) > (stage.runs_made() + steps) ** 2 else 0


def typical(study: Study, spent: int) -> Outlook:
    """Before there are effects to go by. Of many factors, most are usually cleared in pools."""
    job, factors = study.job, len(study.space.factor_names)
    pooled = job.pooling and factors >= tuning.MANY_FACTORS
    each = tuning.TYPICAL_RUNS_PER_POOLED_FACTOR if pooled else tuning.TYPICAL_PILOTS_PER_FACTOR * job.pilot
    runs = each * factors + max(tuning.MIN_INITIAL_PILOTS * job.pilot - spent, 0)
    return Outlook.within(runs, tuning.TYPICAL_SPREAD).at_most(grid_points_left(study, spent))


def at_present_rate(stage: SequentialStage, spent: int) -> Outlook:
    """For a statistic whose evidence grows in proportion to the sample, as the paper's does."""
    factors, pilot = stage.stepping, stage.job.pilot
    if not stage.begun or stage.rounds.completed < FEWEST_ROUNDS:
        return Outlook.within(pilot * (len(factors) + 1) - spent, 1) + Outlook(pilot, 0, pilot * len(factors))
    table = stage.table
    n, progress = table.n[factors], (table.evidence[factors] / np.maximum(table.boundaries[factors], 0.1)).max(axis=3)
    needed = np.where(n < pilot, pilot, n / np.clip(progress, tuning.LEAST_PROGRESS, 1) + 1) - n
    steps = np.where(table.verdicts[factors] == OPEN, needed, 0).max(axis=(1, 2), initial=0)
    runs = float(steps.sum() + steps.max(initial=0))  # with a base point for each round
    return Outlook.within(runs, tuning.KDE_FORECAST_SPREAD) + Outlook(pilot, 0, pilot)


class CostForecast:
    """For tests by empirical likelihood. It looks at the factors that step alone, or at an even sample of them."""

    def __init__(self, stage: SequentialStage) -> None:
        self.stage, stepping = stage, stage.stepping
        seen, tested = stepping[stage.effects.counts(stepping) > 0], np.flatnonzero(stage.table.tested_outputs)
        self.factors = seen[:: max(1, math.ceil(len(seen) * len(tested) / tuning.MAX_FORECAST_SAMPLES))]
        self.weight = len(stepping) / max(len(self.factors), 1)  # how many factors each of those stands for
        self.outputs = np.tile(tested, len(self.factors))
        self.cells = np.repeat(self.factors, len(tested)), self.outputs  # the factor and the output of each sample

    @cached_property
    def sample(self) -> Sample:
        return self.stage.effects.samples(*self.cells)

    def sizes_needed(self, sample: Sample, thresholds: Floats, *, borrowing: bool = True) -> Floats:
        """Scenarios × samples × tests: the number of effects at which each test is decided.

        `thresholds` is outputs × tests × (negligible, important). Without `borrowing`, a sample has only its own tails.
        """
        table, tails, outputs = self.stage.table, self.stage.tails, self.outputs
        borrowed, witnessed = tails.borrowed_kurtosis()[outputs] * borrowing, tails.witnessed[self.cells] * borrowing
        of_job = JobTails(borrowed, thresholds[outputs, :, 1].min(axis=1))
        forecast = EvidenceForecast(sample, of_job, witnessed, SAMPLE_SIZES)
        after_pilot = self.stage.job.pilot <= SAMPLE_SIZES
        may_be_negligible = tails.min_sample_sizes()[outputs, None] <= SAMPLE_SIZES
        sizes = np.zeros((len(tuning.SCENARIOS), len(outputs), len(table.tests)))
        for test, name in enumerate(table.tests):
            important, negligible = forecast.evidence(name, thresholds[outputs, test])
            boundaries = table.boundaries[self.cells][:, test]
            decided = (important >= boundaries[:, :1]) & (after_pilot | (name in self.stage.statistic.early_tests))
            decided |= (negligible >= boundaries[:, 1:]) & may_be_negligible
            decided &= sample.n[:, None] < SAMPLE_SIZES
            decided[..., -1] = True
            sizes[..., test] = SAMPLE_SIZES[decided.argmax(axis=2)]
        return sizes

    def by_factor(self, sizes: Floats) -> Floats:
        """From scenarios × samples × tests to scenarios × factors × (outputs and tests), with 0 for a decided test."""
        of_open_tests: Floats = sizes * (self.stage.table.verdicts[self.cells] == OPEN)
        return of_open_tests.reshape(len(sizes), len(self.factors), -1)

    def _sizes(self, thresholds: Floats) -> Floats:
        """As `sizes_needed`. Control variates are not in that, but their evidence shows its own pace."""
        stage, n = self.stage, self.sample.n[:, None]
        progress = (stage.table.evidence[self.cells] / stage.table.boundaries[self.cells]).max(axis=2)
        paced = np.where(stage.statistic.corrected[self.cells], n / np.clip(progress, 1e-9, 1) ** tuning.PACE, np.inf)
        return np.minimum(self.sizes_needed(self.sample, thresholds), paced)

    def _steps_to(self, sizes: Floats) -> Floats:
        n = self.sample.n[:, None]
        lost = np.array([self.stage.effects.factors[factor].lost for factor in self.cells[0].tolist()])[:, None]
        return self.by_factor(np.maximum(sizes - n, 1) * (1 + lost / n))

    def steps_left(self, thresholds: Floats, times: float = 1.0) -> Floats:
        """What each test still needs, as `by_factor` lays it out, if its sample is so many `times` the forecast."""
        return self._steps_to(times * self._sizes(thresholds))

    def relative_sizes(self) -> Floats:
        """For each of its factors, the largest estimate as a part of the middle between its thresholds."""
        sample, table = self.sample, self.stage.table
        estimates = {
            "main": np.abs(sample.mean),
            "total": sample.having(np.abs(sample.values)).mean,
            "interaction": sample.deviation,
        }
        parts = np.column_stack([estimates[name] for name in table.tests]) / table.thresholds[self.outputs].mean(axis=2)
        return np.asarray(parts.reshape(len(self.factors), -1).max(axis=1))

    def _pooled_factors(self) -> int:
        return sum(len(pool.members) for pool in self.stage.groups.pools)

    def _runs_for_unseen_spikes(self, steps: Floats, min_sample_size: int) -> float:
        """Where factors have shown one spike each, others will show theirs before the minimum sample size."""
        second, largest = np.sort(np.abs(self.sample.values), axis=1)[:, -2:][:, [0, -1]].T
        large = (largest > self.stage.table.smallest_important[self.outputs]).reshape(len(steps), -1)
        spiked = (large & (second < tuning.SPIKE_RATIO * largest).reshape(large.shape)).any(axis=1)
        if not spiked.any():
            return 0.0
        small_so_far = self.weight * (~large.any(axis=1)).sum() + self._pooled_factors()
        more = self.weight * spiked.sum() * math.log(max(min_sample_size / self.sample.n.max(), 1))
        each = max(steps[spiked].mean(), tuning.SPIKED_SAMPLE_MULTIPLE * min_sample_size)
        return float(min(more, small_so_far) * each)

    def _runs(self, steps: Floats, min_sample_size: int) -> float:
        """With the pools' runs and the base points, if each of its factors takes so many steps."""
        stage, least = self.stage, min_sample_size
        pool_runs = [
            max(tuning.POOL_SAMPLE_MULTIPLE * least - pool.n, tuning.OVERDUE_POOL * least)
            for pool in stage.groups.pools
        ]
        bases_ahead = stage.rounds.bases_run - stage.rounds.completed
        base_points = max(max([steps.max(), *pool_runs]) - bases_ahead, 0)
        for_spikes = self._runs_for_unseen_spikes(steps, least) if len(self.factors) else 0
        return float(self.weight * steps.sum() + sum(pool_runs) + base_points + for_spikes)

    def outlook(self, thresholds: Floats | None = None) -> Outlook:
        """Under the job's own thresholds, or under these.

        The error of a test's forecast grows with its whole sample, and not only with what is left of it. So the range
        is for samples that are smaller and larger than expected.
        """
        stage = self.stage
        least = int(stage.tails.min_sample_sizes().max())
        if len(self.factors):
            sizes = self._sizes(stage.table.thresholds if thresholds is None else thresholds)
            smaller = np.maximum(sizes / tuning.SAMPLE_SPREAD, np.minimum(sizes, least))
            steps = [self._steps_to(one).max(axis=2) for one in (sizes, smaller, sizes * tuning.SAMPLE_SPREAD)]
        else:
            steps = [np.full((len(tuning.SCENARIOS), 1), float(least if len(stage.stepping) else 0))] * 3
        runs, low, high = (self._runs(by_scenario.mean(axis=0), least) for by_scenario in steps)
        # The factors' errors are largely independent. A pool may yet fail.
        error = self.weight * math.sqrt(steps[0].var(axis=0).sum()) / max(runs, 1)
        spread = math.exp(math.hypot(math.log(tuning.FORECAST_SPREAD), tuning.FORECAST_Z * math.log1p(error)))
        if_pools_fail = min(self._pooled_factors(), tuning.MAX_MEMBERS_AT_RISK) * least / 2
        return Outlook(runs, low / spread, high * spread + if_pools_fail)
