"""Empirical likelihood: the evidence that a mean is positive, for many samples at once.

The evidence is the log-likelihood ratio of the sample's own distribution against the likeliest one with a mean of at
most zero. It assumes that the values are independent, and that none can fall below a given bound.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints


@dataclass
class Sample:
    """Samples of unequal sizes, one to a row, padded with zeros."""

    values: Floats
    present: Bools
    n: Ints

    @classmethod
    def of(cls, series: list[Floats]) -> "Sample":
        n = np.fromiter(map(len, series), np.int64, len(series))
        present = np.arange(n.max()) < n[:, None]
        values = np.zeros(present.shape)
        values[present] = np.concatenate(series)
        return cls(values, present, n)

    def take(self, rows: Ints | Bools) -> "Sample":
        if rows.dtype == bool and rows.all():
            return self
        return Sample(self.values[rows], self.present[rows], self.n[rows])

    def having(self, values: Floats) -> "Sample":
        return Sample(values * self.present, self.present, self.n)

    def less(self, amounts: Floats) -> Floats:
        return (self.values - amounts[:, None]) * self.present

    @cached_property
    def mean(self) -> Floats:
        # Measured from the first value, a constant sample has exactly that mean.
        first = self.values[:, 0]
        mean: Floats = first + self.less(first).sum(axis=1) / self.n
        return mean

    @cached_property
    def centred(self) -> Floats:
        return self.less(self.mean)

    @cached_property
    def farthest(self) -> Floats:
        """The largest distance of a value from its mean."""
        farthest: Floats = np.abs(self.centred).max(axis=1)
        return farthest

    @cached_property
    def _relative_squares(self) -> Floats:
        """Of the distances from the mean, as parts of the farthest, so that no power of them overflows."""
        return np.square(self.centred / np.maximum(self.farthest, 1e-300)[:, None])

    @cached_property
    def deviation(self) -> Floats:
        """The standard deviation, about the sample's own mean."""
        deviation: Floats = self.farthest * np.sqrt(self._relative_squares.sum(axis=1) / self.n)
        return deviation

    @cached_property
    def kurtosis(self) -> Floats:
        """0 for a constant sample."""
        squares = self._relative_squares
        kurtosis: Floats = self.n * np.square(squares).sum(axis=1) / np.maximum(squares.sum(axis=1), 1) ** 2
        return kurtosis


def evidence(z: Floats, reach: Floats) -> Floats:
    """max of Σ log(1 + λz) over 0 ≤ λ ≤ 1/reach, for rows of values that cannot fall below −reach."""
    return evidence_and_stakes(z, reach)[0]


def evidence_and_stakes(z: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """The evidence, and the λ·reach that attains it."""
    positive = z.sum(axis=1) > 0
    found, stakes = np.where(positive, np.inf, 0.0), np.zeros(len(z))
    rows = np.flatnonzero(positive & (reach > 1e-250))
    if len(rows):
        scaled = np.minimum(z[rows], 1e40 * reach[rows, None]) / reach[rows, None]
        stakes[rows] = stake = _best_stake(scaled)
        found[rows] = np.maximum(np.log1p(stake[:, None] * scaled).sum(axis=1), 0)
    return found, stakes


def _best_stake(z: Floats) -> Floats:
    """The λ in [0, 1] that maximises Σ log(1 + λz), by Newton's method within a shrinking bracket."""
    # At the optimum no value carries more than the whole weight, which keeps λ away from the pole.
    ceiling = np.minimum(1, (1 - 0.5 / z.shape[1]) / np.maximum(-z.min(axis=1), 1e-9))
    stakes: Floats = ceiling.copy()
    inner = np.flatnonzero((z / (1 + ceiling[:, None] * z)).sum(axis=1) < 0)
    if not len(inner):
        return stakes
    z, high, low = z[inner], ceiling[inner], np.zeros(len(inner))
    stake = np.clip(z.sum(axis=1) / np.square(z).sum(axis=1), 0.01 * high, 0.6 * high)
    for _ in range(60):
        ratios = z / (1 + stake[:, None] * z)
        slope = ratios.sum(axis=1)
        step = slope / np.square(ratios).sum(axis=1)
        moving = slope * step > 1e-7
        if not moving.any():
            break
        rising = slope > 0
        low, high = np.where(rising, stake, low), np.where(rising, high, stake)
        newton = stake + step
        proposed = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
        stake = np.where(moving, proposed, stake)
    stakes[inner] = stake
    return stakes
