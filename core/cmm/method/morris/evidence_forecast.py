"""The evidence that a test will have at later sample sizes, if the elementary effects to come are like those so far.

Evidence grows by a fixed amount for each effect, which follows from the drift, the tails and the margin. Arrays are
scenarios × samples × sizes, or broadcast to that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from cmm.method.arrays import Floats
from cmm.method.morris import tuning
from cmm.method.morris.measures import JobTails, assumed_kurtosis, damped_kurtosis, margin
from cmm.method.stats.empirical_likelihood import Sample

SCENARIOS = tuning.SCENARIOS[:, None, None]


def _column(values: Floats) -> Floats:
    return values[:, None]


@dataclass
class EvidenceForecast:
    sample: Sample
    job: JobTails
    witnessed: Floats
    sizes: Floats  # the numbers of effects that are considered, rising

    def __post_init__(self) -> None:
        self._n = _column(self.sample.n.astype(float))
        self._seen = np.minimum(self._n / self.sizes, 1)  # the part of each future sample that is already there

    def evidence(self, test: str, thresholds: Floats) -> tuple[Floats, Floats]:
        """For important and for negligible. `thresholds` is samples × (negligible, important)."""
        sample, (low, high) = self.sample, thresholds.T[:, :, None]
        if test == "main":
            growths = self._of_mean(sample, low / high, high)
        elif test == "total":
            sizes = sample.having(np.abs(sample.values))
            growths = self._of_positive(sizes, sizes.values / high, low / high, high, power=1)
        else:
            growths = self._of_positive(sample, np.square(sample.centred / high), (low / high) ** 2, high, power=2)
        return growths[0] * self.sizes, growths[1] * self.sizes

    def _reach(self, test: str, sample: Sample, unit: Floats, rarer: Floats | float = 1.0) -> Floats:
        """How far from their mean effects are taken to stray, if the large ones are so much rarer than they seem."""
        excess = np.maximum(_column(self.job.borrowed_kurtosis) - 3, 0)
        borrowed = 3 + excess * self._seen**-tuning.BORROWED_KURTOSIS_POWER
        farthest = np.maximum(sample.farthest, self.witnessed - np.abs(sample.mean))
        sigma = _column(sample.deviation) / np.sqrt(rarer)
        own = damped_kurtosis(_column(sample.kurtosis) * rarer, sigma, _column(self.job.important))
        kurtosis = assumed_kurtosis(test, own, borrowed)
        return np.asarray(
            margin(self.sizes, kurtosis) * _column(farthest) / unit * self._seen**-tuning.FARTHEST_EFFECT_POWER
        )

    def _of_positive(
        self, sample: Sample, values: Floats, low: Floats, unit: Floats, power: int
    ) -> tuple[Floats, Floats]:
        """What one effect adds to each side's evidence, for a mean of absolute (`power` 1) or squared (2) values.

        The values, in units of the upper threshold, are taken as two: 0, and a `size` that fits their moments.
        """
        values = np.minimum(values, 1e12)
        now = _column(values.sum(axis=1)) / self._n + 1e-12
        size = np.maximum(_column(np.square(values).sum(axis=1)) / self._n / now, now)
        error = np.sqrt(np.log1p((size / now - 1) / self._n))
        mean = now * (self._seen + (1 - self._seen) * np.exp(SCENARIOS * error))
        size = np.maximum(now + (size - now) * self._seen ** -(power * tuning.FARTHEST_EFFECT_POWER), mean * (1 + 1e-9))
        chance, least = mean / size, np.clip(low / size, 1e-300, 1 - 1e-12)
        important = np.where(mean > low, rel_entr(chance, least) + rel_entr(1 - chance, 1 - least), 0)
        if power == 1:
            reach = self._reach("total", sample, unit, now / mean) + mean
        else:
            reach = self._reach("interaction", sample, unit, now / mean) ** 2
        stake = np.minimum(np.maximum(1 - mean, 0) / np.maximum(size - 1, 1e-9), 1 / np.maximum(reach - 1, 1e-9))
        at_size, at_zero = np.log1p(np.maximum(stake * (1 - size), -0.999)), np.log1p(stake)
        return important, chance * at_size + (1 - chance) * at_zero

    def _of_mean(self, sample: Sample, low: Floats, unit: Floats) -> tuple[Floats, Floats]:
        """The same for |μ|, to second order."""
        variance = np.square(_column(sample.deviation) / unit)
        mean = np.abs(_column(sample.mean) / unit + (1 - self._seen) * SCENARIOS * np.sqrt(variance / self._n))
        reach = self._reach("main", sample, unit)

        def growth(drift: Floats) -> Floats:
            drift = np.maximum(drift, 0)
            stake = np.minimum(drift / (variance + 1e-18), 1 / np.maximum(reach - drift, 1e-9))
            return np.asarray(np.log1p(stake * drift) - np.square(stake / (1 + stake * drift)) * variance / 2)

        return growth(mean - low), growth(1 - mean)
