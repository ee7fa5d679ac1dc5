"""The default rule's statistic: empirical log-likelihood ratios against each of a test's two thresholds.

The evidence for `important` is that against "the measure is at most the negligible threshold", and the evidence for
`negligible` is that against "it is at least the important threshold". `measures` computes both. They assume that a
factor's effects are independent draws, and that those not seen stay within a margin beyond those seen. There is no
evidence for `negligible` before the minimum sample size of `tails`.

The error rates are measured, not proved. The ratio is a maximum over its parameter λ, so it is no e-process, and
control variates are fitted to the sample that they correct. `boundaries` leaves room for both, by factors that were
chosen by simulation; docs/calibration.md has the rates that result. An effect is *witnessed* if it was met in group
screening, outside the factor's own sample.
"""

from functools import cache

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.morris import control_variates, tuning
from cmm.method.morris.elementary_effects import ElementaryEffects
from cmm.method.morris.factor_effects import FactorEffects
from cmm.method.morris.measures import EffectSamples, Measure, corrected_measure
from cmm.method.morris.sequential_tests import Evidence, SequentialTests, Statistic
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import OPEN, FactorArrays
from cmm.method.sampling.design import Design
from cmm.method.sampling.failures import Failures
from cmm.method.stats.empirical_likelihood import Sample


class LikelihoodRatio(Statistic):
    early_tests = ("total",)  # an absolute effect cannot fall below 0, so `important` needs nothing of the tails

    def __init__(
        self,
        design: Design,
        failures: Failures,
        effects: ElementaryEffects,
        table: SequentialTests,
        tails: Tails,
        *,
        corrects_after_pools: bool = True,
    ) -> None:
        """`corrects_after_pools` allows control variates for a factor that has spent rounds in a pool."""
        super().__init__(design, failures, effects, table, tails)
        self._features, self._corrects_after_pools = control_variates.Features(effects, design), corrects_after_pools
        self._refit_at = np.zeros(effects.shape, dtype=np.int64)  # effects needed to try control variates again
        self._skip_until = np.zeros(len(effects.factors), dtype=np.int64)  # effects up to which analyses are skipped

    def weigh(self, factors: Ints, outputs: Ints, wanted: Bools, samples: EffectSamples) -> Evidence:
        found = Evidence(np.zeros((*wanted.shape, 2)), np.zeros_like(wanted))
        may_be_negligible = samples.sample.n >= self._tails.min_sample_sizes()[outputs]

        def weigh(test: int, rows: Ints, measure: Measure) -> None:
            negligible, important = self._table.thresholds[outputs[rows], test].T
            found.sides[rows, test, 0] = measure.above(negligible)
            if may_be_negligible[rows].any():
                found.sides[rows, test, 1] = np.where(may_be_negligible[rows], measure.below(important), 0.0)
            found.favours_important[rows, test] = measure.estimate > (negligible + important) / 2

        corrected = self._with_control_variates(factors, outputs, wanted, samples)
        exact_from = -np.log(self._design.job.alpha)  # no boundary is lower
        for test, name in enumerate(self._table.tests):
            asked, helped = wanted[:, test], np.array(list(corrected[name]), dtype=np.int64)
            plain = asked.copy()
            plain[helped] = False
            self.corrected[factors[asked], outputs[asked], test] = ~plain[asked]
            if plain.any():
                weigh(test, np.flatnonzero(plain), samples.take(plain).measure(name, exact_from))
            if len(helped):
                values = Sample.of(list(corrected[name].values()))
                weigh(test, helped, corrected_measure(name, values, samples.take(helped)))
        return found

    # Control variates

    def _with_control_variates(
        self, factors: Ints, outputs: Ints, wanted: Bools, samples: EffectSamples
    ) -> dict[str, dict[int, Floats]]:
        """For each test, the samples that control variates improve, by their place among the samples."""
        found: dict[str, dict[int, Floats]] = {name: {} for name in self._table.tests}
        if not self._design.job.control_variates:
            return found
        least = tuning.CONTROL_VARIATES_FROM * self._tails.min_sample_sizes()[outputs]
        due = samples.sample.n >= np.maximum(least, self._refit_at[factors, outputs])
        # A fit knows nothing of an effect that was witnessed in a pool, until the factor has shown its like.
        due &= samples.witnessed <= tuning.WITNESSED_ALIKE * np.abs(samples.sample.values).max(axis=1)
        partners = cache(self._features.partners)
        for index in np.flatnonzero(due).tolist():
            factor, output = int(factors[index]), int(outputs[index])
            record = self._effects.factors[factor]
            if not self._may_correct(record):
                continue
            features, weights = self._features.of(factor, output, partners(output))
            tests = [name for name, asked in zip(self._table.tests, wanted[index], strict=True) if asked]
            helped = control_variates.corrected(features, weights, record.effects[output], tests)
            for name, values in helped.items():
                found[name][index] = values
            if not helped:
                large, n = record.n > tuning.LARGE_SAMPLE, record.n
                self._refit_at[factor, output] = int(n * tuning.REFIT_GROWTH) if large else n + tuning.REFIT_AFTER
        return found

    def _may_correct(self, record: FactorEffects) -> bool:
        """Where runs fail, the base points that are left are no fair sample, and the features lose their mean of 0."""
        if record.lost:
            return False
        missed_rounds = record.rounds[-1] - record.rounds[0] >= record.n  # in a pool, or as base points failed
        return not missed_rounds or (self._corrects_after_pools and not self._failures.failed_bases)

    # When to analyse

    def due(self, factors: Ints, n: Ints) -> Bools:
        return np.asarray(n > self._skip_until[factors])

    def schedule(self, factors: Ints, n: Ints) -> None:
        """A factor that is far from every boundary skips the analyses at which it could hardly reach one."""
        table = self._table
        late = n >= tuning.CONTROL_VARIATES_FROM * self._tails.min_sample_sizes().max()
        if late.any():
            factors, n = factors[late], n[late]
            progress = (table.evidence[factors] / table.boundaries[factors]).max(axis=3)
            nearest = np.where(table.verdicts[factors] == OPEN, progress, 0).max(axis=(1, 2))
            growth = np.clip(nearest, tuning.LEAST_PROGRESS, 1) ** (-1 / tuning.EVIDENCE_POWER)
            self._skip_until[factors] = n * growth - 1

    def factor_arrays(self) -> FactorArrays:
        return {"corrected": self.corrected, "next_fit": self._refit_at, "next_look": self._skip_until}
