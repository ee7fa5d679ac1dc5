"""How much worse than the elementary effects seen so far the unseen ones may be.

No finite sample bounds a mean without an assumption on its tails. Ours is that a spike or a regime in one factor's
effects is a warning for all of them. So each test's margin borrows the kurtosis of the job's heavier tails, within the
limits of `measures.assumed_kurtosis`, and once any effects jump, every negligible verdict needs a larger sample.
"""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.spec import Job
from cmm.method.morris import tuning
from cmm.method.morris.measures import damped_kurtosis
from cmm.method.morris.verdicts import FactorArrays
from cmm.method.stats.empirical_likelihood import Sample


class Tails:
    """What each factor has shown of its tails. Arrays are factors × outputs."""

    def __init__(self, job: Job, shape: tuple[int, int]) -> None:
        self._job = job
        self.kurtosis = np.zeros(shape)  # damped, and 0 unless the effects vary by enough to matter
        self._n = np.ones(shape)  # the effects behind that kurtosis
        self._jumped = np.zeros(shape, dtype=bool)
        self.witnessed = np.zeros(shape)  # the size of an effect that was met in a pool, outside the factor's sample

    def update(self, factors: Ints, outputs: Ints, sample: Sample, important: Floats) -> None:
        """Take note of samples, one for each pair of factor and output, given their smallest upper thresholds."""
        pilot = self._job.pilot
        strays = sample.farthest > tuning.MIN_STRAY * important
        matters = strays & (sample.n >= min(pilot, tuning.MIN_EFFECTS_FOR_KURTOSIS))
        self.kurtosis[factors, outputs] = damped_kurtosis(sample.kurtosis, sample.deviation, important) * matters
        self._n[factors, outputs] = sample.n
        checked = matters & (sample.n >= pilot) & ~np.asarray(self._jumped.any(axis=0))[outputs]
        if checked.any():
            jumps = _jumps(sample.take(checked), tuning.MIN_JUMP * important[checked])
            self._jumped[factors[checked], outputs[checked]] = jumps

    def witness(self, factor: int, outputs: Bools, sizes: Floats) -> None:
        self.witnessed[factor, outputs] = sizes

    def borrowed_kurtosis(self) -> Floats:
        """For each output, the kurtosis that a margin may borrow: the worst, bar a few of the factors that vary.

        Among many factors, the very worst is large by chance alone.
        """
        skipped = np.maximum((self.kurtosis > 0).sum(axis=0) - 1, 0) // tuning.ONE_SKIPPED_IN
        # A heavy tail shows more of itself as a sample grows, and a factor that has stopped would have too.
        excess = np.maximum(self.kurtosis - 3, 0) * np.sqrt(self._n.max(axis=0) / self._n)
        return np.asarray(3 + np.sort(excess, axis=0)[-1 - skipped, np.arange(len(skipped))])

    def min_sample_sizes(self) -> Ints:
        """For each output, the effects needed before anything is called negligible."""
        pilot = self._job.pilot
        regime = min(tuning.REGIME_PILOT_POINTS / pilot, 0.5)
        # So many rounds all miss a regime on that part of the space with chance β/2 at most.
        careful = math.ceil((math.log(self._job.beta) - math.log(2)) / math.log1p(-regime))
        return np.where(self._jumped.any(axis=0), max(pilot, careful), pilot)

    def factor_arrays(self) -> FactorArrays:
        return {"kurtosis": self.kurtosis, "seen": self._n, "jumped": self._jumped, "witnessed": self.witnessed}


def _jumps(sample: Sample, least: Floats) -> Bools:
    """Whether a few effects lie far outside the central half, as a regime's or a spike's do."""
    ordered = np.sort(np.where(sample.present, sample.values, np.inf), axis=1)
    rows, last = np.arange(len(ordered)), sample.n - 1
    interquartile_range = ordered[rows, last - last // 4] - ordered[rows, last // 4]
    whole_range = ordered[rows, last] - ordered[:, 0]
    return np.asarray(whole_range > np.maximum(tuning.JUMP_INTERQUARTILE_RANGES * interquartile_range, least))
