"""How much worse than the effects seen so far the unseen ones may be."""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.spec import Job
from cmm.method.stats.empirical_likelihood import Sample

JUMP = 8.0  # a range of this many interquartile ranges
HEAVY = 10.0  # kurtosis from which the job warns
SEVERE = 20.0  # and from which it says that its error rates may not hold


class Tails:
    """What each factor has shown of its tails. A spike in one is rarely its alone. Arrays are factors × outputs."""

    def __init__(self, job: Job, factors: int, outputs: int) -> None:
        self.job = job
        self.kurtosis = np.zeros((factors, outputs))  # 0 unless the effects vary by enough to matter
        self.seen = np.ones((factors, outputs))  # the effects behind that kurtosis
        self.jumped = np.zeros((factors, outputs), dtype=bool)
        self.witnessed = np.zeros((factors, outputs))  # the largest effect met outside the factor's own sample

    def update(self, factors: Ints, outputs: Ints, sample: Sample, important: Floats) -> None:
        """Take note of samples, one for each pair of factor and output, given their smallest upper thresholds."""
        matters = (sample.farthest > 0.75 * important) & (sample.n >= min(self.job.pilot, 10))
        self.kurtosis[factors, outputs] = sample.kurtosis * matters
        self.seen[factors, outputs] = sample.n
        fresh = matters & (sample.n >= self.job.pilot) & ~np.asarray(self.jumped.any(axis=0))[outputs]
        if fresh.any():
            self.jumped[factors[fresh], outputs[fresh]] = _jumps(sample.take(fresh), 1.5 * important[fresh])

    def borrowed(self) -> Floats:
        """Per output, the kurtosis that every margin assumes: the worst, bar a sixth of the factors that vary.

        Among many factors, the very worst is large by chance alone.
        """
        skipped = np.maximum((self.kurtosis > 0).sum(axis=0) - 1, 0) // 6
        # A heavy tail shows more of itself as a sample grows, and a factor that has stopped would have too.
        excess = np.maximum(self.kurtosis - 3, 0) * np.sqrt(self.seen.max(axis=0) / self.seen)
        return np.asarray(3 + np.sort(excess, axis=0)[-1 - skipped, np.arange(len(skipped))])

    def wait(self) -> Ints:
        """Per output, the effects needed before anything is called negligible."""
        pilot = self.job.pilot
        # Enough to miss, with chance β/2 at most, a regime on a share of 2/pilot: a tenth by default.
        careful = math.ceil((math.log(self.job.beta) - math.log(2)) / math.log1p(-2 / max(pilot, 4)))
        return np.where(self.jumped.any(axis=0), max(pilot, careful), pilot)


def _jumps(sample: Sample, least: Floats) -> Bools:
    """Whether a few effects lie far outside the central half, as a regime's or a spike's do."""
    ordered = np.sort(np.where(sample.present, sample.values, np.inf), axis=1)
    rows, last = np.arange(len(ordered)), sample.n - 1
    central = ordered[rows, last - last // 4] - ordered[rows, last // 4]
    return np.asarray(ordered[rows, last] - ordered[:, 0] > np.maximum(JUMP * central, least))
