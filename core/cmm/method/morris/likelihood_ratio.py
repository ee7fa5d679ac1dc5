"""A look at open tests: their evidence, from plain effects or with control variates, and when to look again."""

from functools import cache

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.morris import control_variates as variates
from cmm.method.morris.elementary_effects import Effects
from cmm.method.morris.measures import EffectSamples, Measure, corrected_measure
from cmm.method.morris.sequential_tests import SequentialTests
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import OPEN
from cmm.method.rules.calibrated.formats import first_format
from cmm.method.sampling.design import Design
from cmm.method.sampling.failures import Failures
from cmm.method.stats.empirical_likelihood import Sample

FIT_WAIT = 1.5  # a fit can look perfect until a rare regime is met, so it waits longer than plain effects
FIT_BACKOFF = 1.6  # how much a sample grows before a fit that did not help is tried again: runs against our own time
ALIKE = 1.25  # times the largest of its own effects


class Looks:
    def __init__(
        self, design: Design, effects: Effects, table: SequentialTests, tails: Tails, failures: Failures
    ) -> None:
        self._failures, self._first_format = failures, first_format(design.job)
        self._job, self._effects, self._table, self._tails = design.job, effects, table, tails
        self._features = variates.Features(effects, design)
        shape = table.verdicts.shape
        self.corrected = np.zeros(shape, dtype=bool)  # for each test, whether control variates gave its evidence
        self.next_fit = np.zeros(shape[:2], dtype=np.int64)  # factors × outputs: effects needed to try them again
        self.next_look = np.zeros(shape[0], dtype=np.int64)  # for each factor, effects up to which looks are skipped

    def put_off(self, factors: Ints, n: Ints) -> None:
        """Factors far from every boundary can skip some looks: evidence seldom grows faster than n⁶."""
        table = self._table
        late = n >= FIT_WAIT * self._tails.wait().max()
        if late.any():
            factors, n = factors[late], n[late]
            progress = (table.evidence[factors] / table.boundaries[factors]).max(axis=3)
            nearest = np.where(table.verdicts[factors] == OPEN, progress, 0).max(axis=(1, 2))
            self.next_look[factors] = n * np.clip(nearest, 0.25, 1) ** (-1 / 6) - 1

    def weigh(self, factors: Ints, outputs: Ints, wanted: Bools, samples: EffectSamples) -> Bools:
        """Put evidence into the table, and say which tests lean to important.

        Each sample has its entry in `factors` and `outputs`. `wanted` and the answer are samples × tests.
        """
        table, leaning = self._table, np.zeros_like(wanted)
        patient = samples.sample.n >= self._tails.wait()[outputs]
        corrected = self._corrected(factors, outputs, wanted, samples)

        def weigh(test: int, chosen: Ints, measure: Measure) -> None:
            negligible, important = table.thresholds[outputs[chosen], test].T
            against = measure.below(important) if patient[chosen].any() else 0.0
            sides = measure.above(negligible), np.where(patient[chosen], against, 0.0)
            table.evidence[factors[chosen], outputs[chosen], test] = np.column_stack(sides)
            leaning[chosen, test] = measure.estimate > (negligible + important) / 2

        exact_from = -np.log(self._job.alpha)
        for test, name in enumerate(table.tests):
            helped = np.array(list(corrected[name]), dtype=np.int64)
            plain = wanted[:, test].copy()
            plain[helped] = False
            chosen = wanted[:, test]
            self.corrected[factors[chosen], outputs[chosen], test] = ~plain[chosen]
            if plain.any():
                weigh(test, np.flatnonzero(plain), samples.take(plain).measure(name, exact_from))
            if len(helped):
                values = Sample.of(list(corrected[name].values()))
                weigh(test, helped, corrected_measure(name, values, samples.take(helped)))
        return leaning

    def _corrected(
        self, factors: Ints, outputs: Ints, wanted: Bools, samples: EffectSamples
    ) -> dict[str, dict[int, Floats]]:
        """For each test, the samples that control variates improve, by their place among the samples."""
        found: dict[str, dict[int, Floats]] = {name: {} for name in self._table.tests}
        if not self._job.control_variates:
            return found
        due = np.maximum(FIT_WAIT * self._tails.wait()[outputs], self.next_fit[factors, outputs])
        partners = cache(self._features.partners)
        # A fit knows nothing of an effect that was witnessed in a pool, until the factor has shown its like.
        alike = ALIKE * np.abs(samples.sample.values).max(axis=1)
        for index in np.flatnonzero((samples.sample.n >= due) & (samples.witnessed <= alike)).tolist():
            factor, output = int(factors[index]), int(outputs[index])
            own = self._effects.factors[factor]
            gaps = own.rounds[-1] - own.rounds[0] >= own.n  # from a pool, or from base points that failed
            if own.lost or (gaps and (self._first_format or self._failures.failed_bases)):
                continue  # where runs fail, the features no longer have mean zero
            features, weights = self._features.of(factor, output, partners(output))
            tests = [name for name, asked in zip(self._table.tests, wanted[index], strict=True) if asked]
            helped = variates.corrected(features, weights, own.effects[output], tests)
            for name, values in helped.items():
                found[name][index] = values
            if not helped:
                self.next_fit[factor, output] = int(own.n * FIT_BACKOFF) if own.n > 60 else own.n + 10
        return found
