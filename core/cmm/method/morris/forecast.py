"""What the open tests will cost."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job import limits
from cmm.method.job.spec import Job
from cmm.method.morris.elementary_effects import Effects
from cmm.method.morris.evidence_forecast import SCENARIOS, Forecast
from cmm.method.morris.group_screening import MANY_FACTORS, Pools
from cmm.method.morris.measures import EffectSamples
from cmm.method.morris.sequential_tests import SequentialTests
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import OPEN
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.study import Outlook, Study

MOST_SAMPLES = 600  # pairs of factor and output that are forecast; the others are taken to be like them
SIZES = np.unique(np.geomspace(2, limits.ROUNDS, 80).round())
LAG = 1.05  # looks are a little apart
PACE = 0.7  # evidence grows faster than the sample, as the margin shrinks
SPIKE = 0.05  # of a largest effect: a second largest below that makes it a spike
SPIKED = 5  # waits that a factor with rare spikes takes, at least
DOUBT = 1.6  # the factor by which the forecast's own assumptions are often out


def closing(job: Job) -> Outlook:
    """The certificate, or the check on the grid. Neither is run if no factor is negligible."""
    return Outlook(110, 0, 250) if job.share else Outlook(job.pilot, 0, job.pilot)


def unrun(study: Study, spent: int) -> float:
    """Points of the grid. One that comes up twice is run once."""
    small = len(study.space.axes) < 20 and not study.job.stochastic
    return max(math.prod(axis.levels for axis in study.space.axes) - spent, 0) if small else math.inf


def guess(study: Study, spent: int) -> Outlook:
    """Before there are effects to go by. Of many factors, most are usually cleared in pools."""
    job, factors = study.job, len(study.space.factor_names)
    each = 4 if job.pooling and factors >= MANY_FACTORS else 1.5 * job.pilot
    runs = each * factors + max(3 * job.pilot - spent, 0)
    return Outlook.within(runs, 3).at_most(unrun(study, spent)) + closing(job)


@dataclass
class Costs:
    """It looks at the factors that step alone, or at an even sample of them."""

    effects: Effects
    table: SequentialTests
    tails: Tails
    pools: Pools
    corrected: Bools  # for each test, whether control variates give its evidence
    moving: Ints

    def __post_init__(self) -> None:
        seen, live = self.moving[self.effects.counts(self.moving) > 0], np.flatnonzero(~self.table.unscaled)
        self.factors = seen[:: max(1, math.ceil(len(seen) * len(live) / MOST_SAMPLES))]
        self.weight = len(self.moving) / max(len(self.factors), 1)
        self.cells = np.repeat(self.factors, len(live)), np.tile(live, len(self.factors))  # one for each sample

    def needed(self, sample: Sample, thresholds: Floats, *, borrowing: bool = True) -> Floats:
        """Scenarios × samples × tests: the effects in all at which each test is decided.

        `thresholds` is outputs × tests × (negligible, important).
        """
        table, tails, outputs = self.table, self.tails, self.cells[1]
        borrowed, witnessed = tails.borrowed()[outputs] * borrowing, tails.witnessed[self.cells] * borrowing
        forecast = Forecast(EffectSamples(sample, borrowed, witnessed, tempered=True), SIZES)
        found = np.zeros((len(SCENARIOS), len(outputs), len(table.tests)))
        for test, name in enumerate(table.tests):
            important, negligible = forecast.evidence(name, thresholds[outputs, test])
            boundaries = table.boundaries[self.cells][:, test]
            decided = (important >= boundaries[:, :1]) & ((table.job.pilot <= SIZES) | (name == "total"))
            decided |= (negligible >= boundaries[:, 1:]) & (tails.wait()[outputs, None] <= SIZES)
            decided &= sample.n[:, None] < SIZES
            decided[..., -1] = True
            found[..., test] = SIZES[decided.argmax(axis=2)]
        return found

    @cached_property
    def sample(self) -> Sample:
        return self.effects.samples(*self.cells)

    def by_factor(self, effects: Floats) -> Floats:
        """From scenarios × samples × tests to scenarios × factors × (outputs and tests), with 0 for a decided test."""
        open: Floats = effects * (self.table.verdicts[self.cells] == OPEN)
        return open.reshape(len(effects), len(self.factors), -1)

    def remaining(self, thresholds: Floats) -> Floats:
        """The steps that each test still needs, as `by_factor` lays them out."""
        table, n = self.table, self.sample.n[:, None]
        # Control variates are not in the forecast, but their evidence shows its own pace.
        progress = (table.evidence[self.cells] / table.boundaries[self.cells]).max(axis=2)
        paced = np.where(self.corrected[self.cells], n / np.clip(progress, 1e-9, 1) ** PACE, np.inf)
        lost = np.array([self.effects.factors[factor].lost for factor in self.cells[0].tolist()])[:, None]
        needed = np.minimum(self.needed(self.sample, thresholds), paced)
        return self.by_factor(np.maximum(LAG * needed - n, 1) * (1 + lost / n))

    def nearness(self) -> Floats:
        """For each of its factors, the largest estimate as a part of the middle between its thresholds."""
        sample, middles = self.sample, self.table.thresholds[self.cells[1]].mean(axis=2)
        sizes = {
            "main": np.abs(sample.mean),
            "total": sample.having(np.abs(sample.values)).mean,
            "interaction": np.sqrt(np.square(sample.centred).sum(axis=1) / sample.n),
        }
        parts = np.column_stack([sizes[name] for name in self.table.tests]) / middles
        return np.asarray(parts.reshape(len(self.factors), -1).max(axis=1))

    def _unseen(self, steps: Floats, wait: int) -> float:
        """Where factors have shown one spike each, quiet ones will show theirs before the wait is over."""
        sizes = np.sort(np.abs(self.sample.values), axis=1)[:, -2:]
        important = self.table.thresholds[self.cells[1], :, 1].min(axis=1)
        loud = (sizes[:, -1] > important).reshape(len(steps), -1)
        once = (loud & (sizes[:, 0] < SPIKE * sizes[:, -1]).reshape(loud.shape)).any(axis=1)
        quiet = self.weight * (~loud.any(axis=1)).sum() + sum(len(pool.members) for pool in self.pools.pools)
        more = self.weight * once.sum() * math.log(max(wait / self.sample.n.max(), 1))
        return float(min(more, quiet) * max(steps[once].mean(), SPIKED * wait)) if once.any() else 0.0

    def outlook(self, ahead: int, thresholds: Floats | None = None) -> Outlook:
        """`ahead` base points have been run already."""
        wait = int(self.tails.wait().max())
        pooled = [max(2 * wait - len(pool.swings), wait / 4) for pool in self.pools.pools]
        if len(self.factors):
            steps = self.remaining(self.table.thresholds if thresholds is None else thresholds).max(axis=2)
        else:
            steps = np.full((len(SCENARIOS), 1), float(wait * bool(len(self.moving))))
        rounds = max([steps.mean(axis=0).max(), *pooled])
        runs = self.weight * steps.mean(axis=0).sum() + sum(pooled) + max(rounds - ahead, 0)
        runs += self._unseen(steps.mean(axis=0), wait) if len(self.factors) else 0
        # The factors' errors are largely independent. A pool may yet fail.
        error = self.weight * math.sqrt(steps.var(axis=0).sum()) / max(runs, 1)
        members = sum(len(pool.members) for pool in self.pools.pools)
        spread = math.exp(math.hypot(math.log(DOUBT), 1.3 * math.log1p(error)))
        return Outlook(runs, runs / spread, runs * spread + min(members, 30) * wait / 2)
