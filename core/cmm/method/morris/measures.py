"""For each test, the evidence that θ is above one value or below another.

Every array has one entry for each sample, so one call weighs many tests.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.stats.empirical_likelihood import Sample, evidence, weigh

MARGIN = 19.0  # higher means fewer misses on heavy tails, and more runs on all
AMPLE, KIN = 30.0, 8.0  # a kurtosis, and a multiple of a factor's own; see `assumed`


def margin(n: Ints | Floats, kurtosis: Floats) -> Floats:
    """The multiple of the farthest effect that a test allows for.

    (kurtosis − 1)/n is the squared relative error of the variance. While it is large, worse effects are likely.
    """
    widened: Floats = 1 + np.square(MARGIN * (np.maximum(kurtosis, 3) - 1) / n)
    return widened


def assumed(test: str, own: Floats, borrowed: Floats, *, tempered: bool) -> Floats:
    """The kurtosis for a test's margin.

    A longer test meets rarer spikes, which lengthen it and all others again. `tempered` damps that where it is safe: a
    spike adds far less to μ* than to σ, and a factor with mild tails of its own is unlikely to hide the very worst.
    """
    if not tempered:
        return np.maximum(own, borrowed)
    kurtosis = np.maximum(own, np.minimum(borrowed, np.maximum(AMPLE, KIN * own)))
    return np.minimum(kurtosis, AMPLE) if test == "total" else kurtosis


@dataclass
class Mean:
    """The mean of values with no known bound: they may stray `reach` from their average."""

    sample: Sample
    reach: Floats

    @classmethod
    def of(cls, sample: Sample, kurtosis: Floats, farthest: Floats) -> "Mean":
        """`farthest` is the least that is assumed, whatever the sample shows."""
        return cls(sample, margin(sample.n, kurtosis) * np.maximum(sample.farthest, farthest))

    @property
    def estimate(self) -> Floats:
        return self.sample.mean

    def above(self, value: Floats) -> Floats:
        return evidence(self.sample.less(value), value - self.estimate + self.reach)

    def below(self, value: Floats) -> Floats:
        return evidence(-self.sample.less(value), self.estimate + self.reach - value)


class Size:
    """|μ|, for `main`."""

    def __init__(self, mean: Mean) -> None:
        signs = np.where(mean.estimate < 0, -1.0, 1.0)
        self._mean = Mean(mean.sample.having(mean.sample.values * signs[:, None]), mean.reach)
        self.estimate = self._mean.estimate

    def above(self, value: Floats) -> Floats:
        return self._mean.above(value)

    def below(self, value: Floats) -> Floats:
        return np.minimum(self._mean.below(value), self._mean.above(-value))


class Magnitude:
    """The mean of values that cannot be negative, for `total`. That bound needs no margin."""

    def __init__(self, mean: Mean) -> None:
        self._mean, self.estimate = mean, mean.estimate

    def above(self, value: Floats) -> Floats:
        return evidence(self._mean.sample.less(value), value)

    def below(self, value: Floats) -> Floats:
        return self._mean.below(value)


@dataclass
class Sigma:
    """σ, for `interaction`."""

    sample: Sample
    reach: Floats
    exact_from: float = 0.0  # evidence below this decides nothing, so an upper bound on it will do

    @cached_property
    def _squares(self) -> Sample:
        unbiased = self.sample.n / np.maximum(self.sample.n - 1, 1)
        return self.sample.having(np.square(self.sample.centred) * unbiased[:, None])

    @property
    def estimate(self) -> Floats:
        return np.asarray(np.sqrt(self._squares.values.sum(axis=1) / self.sample.n))

    def above(self, value: Floats) -> Floats:
        sample, limit, rows = self.sample, np.square(value), np.arange(len(value))
        found, centre = np.zeros(len(value)), sample.mean
        for _ in range(6):  # towards the least favourable centre; each pass lowers the evidence
            z = (np.square(sample.less(centre)) - limit[:, None]) * sample.present
            found[rows], stakes = weigh(z, limit)
            close = (found[rows] > self.exact_from) & np.isfinite(found[rows])
            if not close.any():
                break
            rows, sample, limit, z = rows[close], sample.take(close), limit[close], z[close]
            weights = sample.present / (limit[:, None] + stakes[close, None] * z)
            centre = (weights * sample.values).sum(axis=1) / weights.sum(axis=1)
        return found

    def below(self, value: Floats) -> Floats:
        unbiased = self.sample.n / np.maximum(self.sample.n - 1, 1)
        return evidence(-self._squares.less(value**2), self.reach**2 * unbiased - value**2)


class Root:
    """σ, from values whose mean is σ²."""

    def __init__(self, mean: Mean) -> None:
        self._mean, self.estimate = mean, np.sqrt(np.maximum(mean.estimate, 0))

    def above(self, value: Floats) -> Floats:
        return self._mean.above(value**2)

    def below(self, value: Floats) -> Floats:
        return self._mean.below(value**2)


Measure = Mean | Size | Magnitude | Sigma | Root


@dataclass
class EffectSamples:
    """Samples of effects, with what the rest of the job has shown of their tails."""

    sample: Sample
    kurtosis: Floats
    witnessed: Floats
    tempered: bool = False

    def take(self, rows: Ints | Bools) -> "EffectSamples":
        return EffectSamples(self.sample.take(rows), self.kurtosis[rows], self.witnessed[rows], self.tempered)

    def assumed(self, test: str, *own: Sample) -> Floats:
        return assumed(test, np.max([sample.kurtosis for sample in own], axis=0), self.kurtosis, tempered=self.tempered)

    def mean(self) -> Mean:
        return Mean.of(self.sample, self.assumed("main", self.sample), self.witnessed - np.abs(self.sample.mean))

    def mean_absolute(self) -> Mean:
        sizes = self.sample.having(np.abs(self.sample.values))
        return Mean.of(sizes, self.assumed("total", sizes), self.witnessed - sizes.mean)

    def measure(self, test: str, exact_from: float = 0.0) -> Measure:
        if test == "total":
            return Magnitude(self.mean_absolute())
        mean = self.mean()
        return Size(mean) if test == "main" else Sigma(self.sample, mean.reach, exact_from)


def corrected_measure(test: str, values: Sample, effects: EffectSamples) -> Measure:
    """The measure for values from control variates, which have no known bound on either side."""
    if test == "interaction":
        return Root(Mean(values, margin(values.n, effects.assumed(test, effects.sample)) ** 2 * values.farthest))
    mean = Mean.of(values, effects.assumed(test, effects.sample, values), values.farthest)
    return Size(mean) if test == "main" else mean
