"""For each of μ*, |μ| and σ, the evidence that it is above one value, or below another.

Each hypothesis is put as one on a mean, and weighed by empirical likelihood. That needs a bound on the values. Where
none is known, it is assumed that no elementary effect strays from the mean by more than the *reach*: the distance of
the farthest one seen, times a `margin` that shrinks towards 1 as the sample grows. With effects d, the
evidence that a measure is above t is that for a positive mean of

    |d| − t           for μ*,
    d − t             for |μ|, once the effects' mean has been made positive,
    (d − m)² − t²     for σ, at the centre m that gives the least evidence.

The evidence that it is below t is that for a negative mean, with the sample's mean as m.

Every array has one entry for each sample, so one call weighs many tests.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.morris import tuning
from cmm.method.stats.empirical_likelihood import Sample, evidence, evidence_and_stakes

CENTRE_PASSES = 6  # of the search for σ's least favourable centre, which converges quickly


def margin(n: Ints | Floats, kurtosis: Floats) -> Floats:
    """The multiple of the farthest effect that a test allows for.

    (kurtosis − 1)/n is the squared relative error of the variance. While it is large, worse effects are likely.
    The formula and its constant were chosen by simulation.
    """
    widened: Floats = 1 + np.square(tuning.MARGIN * (np.maximum(kurtosis, 3) - 1) / n)
    return widened


def damped_kurtosis(kurtosis: Floats, sigma: Floats, important: Floats | float) -> Floats:
    """The fourth moment over σ⁴, with σ taken as at least a part of the `important` threshold.

    A kurtosis has no scale: one spike among constant effects makes it as large as the sample, however small the spike.
    But a spike that leaves σ far below the threshold is no worse than the same one among effects that vary harmlessly.
    """
    damped: Floats = kurtosis * (sigma / np.maximum(sigma, tuning.MIN_SIGMA * important)) ** 4
    return damped


def assumed_kurtosis(test: str, observed: Floats, borrowed: Floats) -> Floats:
    """The kurtosis for a test's margin, from that of the factor's own sample and that of the job's worst factors.

    A longer test meets rarer spikes, which lengthen it and all others again. That is damped where it is safe: a spike
    adds far less to μ* than to σ, and a factor with mild tails of its own is unlikely to hide the very worst.
    """
    most_borrowed = np.maximum(tuning.FREELY_BORROWED_KURTOSIS, tuning.MAX_BORROWED_MULTIPLE * observed)
    kurtosis = np.maximum(observed, np.minimum(borrowed, most_borrowed))
    return np.minimum(kurtosis, tuning.MAX_KURTOSIS_FOR_MU_STAR) if test == "total" else kurtosis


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


class AbsoluteMean:
    """|μ|, the size of the mean, for `main`."""

    def __init__(self, mean: Mean) -> None:
        signs = np.where(mean.estimate < 0, -1.0, 1.0)
        self._mean = Mean(mean.sample.having(mean.sample.values * signs[:, None]), mean.reach)
        self.estimate = self._mean.estimate

    def above(self, value: Floats) -> Floats:
        return self._mean.above(value)

    def below(self, value: Floats) -> Floats:
        return np.minimum(self._mean.below(value), self._mean.above(-value))


class MeanAbsolute:
    """μ*, for `total`. Absolute effects cannot be negative, so the evidence that it is large needs no margin."""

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
        """The mean is unknown, so this is the least evidence about any centre. A square needs no margin below."""
        sample, limit, rows = self.sample, np.square(value), np.arange(len(value))
        found, centre = np.zeros(len(value)), sample.mean
        for _ in range(CENTRE_PASSES):  # towards the least favourable centre; each pass lowers the evidence
            z = (np.square(sample.less(centre)) - limit[:, None]) * sample.present
            found[rows], stakes = evidence_and_stakes(z, limit)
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


class SigmaFromVariances:
    """σ, from values whose mean is σ²."""

    def __init__(self, mean: Mean) -> None:
        self._mean, self.estimate = mean, np.sqrt(np.maximum(mean.estimate, 0))

    def above(self, value: Floats) -> Floats:
        return self._mean.above(value**2)

    def below(self, value: Floats) -> Floats:
        return self._mean.below(value**2)


Measure = Mean | AbsoluteMean | MeanAbsolute | Sigma | SigmaFromVariances


class JobTails(NamedTuple):
    """What a verdict's margin takes from the job, for each sample."""

    borrowed_kurtosis: Floats
    important: Floats  # the smallest such threshold of its output


@dataclass
class EffectSamples:
    """Samples of effects, with what the rest of the job has shown of their tails."""

    sample: Sample
    job: JobTails | None  # None to go by each sample's own kurtosis as it is
    witnessed: Floats  # the size of an effect that was met outside the sample, or 0

    def take(self, rows: Ints | Bools) -> "EffectSamples":
        job = self.job and JobTails(self.job.borrowed_kurtosis[rows], self.job.important[rows])
        return EffectSamples(self.sample.take(rows), job, self.witnessed[rows])

    def kurtosis(self, test: str, *samples: Sample) -> Floats:
        """For this test's margin, given the factor's own samples."""
        if not self.job:
            return np.asarray(np.max([sample.kurtosis for sample in samples], axis=0))
        own = [damped_kurtosis(sample.kurtosis, sample.deviation, self.job.important) for sample in samples]
        return assumed_kurtosis(test, np.max(own, axis=0), self.job.borrowed_kurtosis)

    def mean(self) -> Mean:
        return Mean.of(self.sample, self.kurtosis("main", self.sample), self.witnessed - np.abs(self.sample.mean))

    def mean_absolute(self) -> Mean:
        sizes = self.sample.having(np.abs(self.sample.values))
        return Mean.of(sizes, self.kurtosis("total", sizes), self.witnessed - sizes.mean)

    def measure(self, test: str, exact_from: float = 0.0) -> Measure:
        if test == "total":
            return MeanAbsolute(self.mean_absolute())
        mean = self.mean()
        return AbsoluteMean(mean) if test == "main" else Sigma(self.sample, mean.reach, exact_from)


def corrected_measure(test: str, values: Sample, effects: EffectSamples) -> Measure:
    """The measure for values from control variates, which have no known bound on either side."""
    if test == "interaction":
        return SigmaFromVariances(
            Mean(values, margin(values.n, effects.kurtosis(test, effects.sample)) ** 2 * values.farthest)
        )
    mean = Mean.of(values, effects.kurtosis(test, effects.sample, values), values.farthest)
    return AbsoluteMean(mean) if test == "main" else mean
