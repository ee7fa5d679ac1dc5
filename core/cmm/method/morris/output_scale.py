"""The output scale `sd`: base points are run until each output's standard deviation is known well enough.

Its standard error follows from the sample's kurtosis, so it assumes that the sample has shown the output's tails.
"""

import math

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.morris import tuning
from cmm.method.stats.rounding import deviation


def relative_errors(outputs: Floats) -> Floats:
    """The relative standard error of each output's deviation, from runs × outputs. It is 0 for a constant one."""
    sd, n = deviation(outputs), len(outputs)
    kurtosis = (((outputs - outputs.mean(axis=0)) / np.where(sd > 0, sd, np.inf)) ** 4).mean(axis=0)
    return np.where(sd > 0, np.sqrt(np.maximum(kurtosis - (n - 3) / (n - 1), 0) / (4 * n)), 0.0)


def more_base_points(outputs: Floats, tried: int, pilot: int) -> int:
    """How many to run next, given the outputs of those that worked. Later rounds start from them, so few are wasted."""
    fewest = min(tuning.MIN_INITIAL_PILOTS * pilot, tuning.MIN_INITIAL_SAMPLE)
    if tried < fewest:
        return fewest - tried
    lacking = len(outputs) * ((relative_errors(outputs).max() / tuning.SCALE_PRECISION) ** 2 - 1)
    if lacking <= 0:
        return 0
    batch = math.ceil(np.clip(lacking, tuning.MIN_INITIAL_BATCH, (tuning.INITIAL_SAMPLE_GROWTH - 1) * tried))
    return max(0, min(tuning.MAX_INITIAL_SAMPLE - tried, batch))


def intervals(outputs: Floats) -> Floats:
    """Outputs × (low, high), at 95%."""
    return np.asarray(deviation(outputs)[:, None] * np.exp(np.outer(relative_errors(outputs), tuning.SCALE_INTERVAL)))
