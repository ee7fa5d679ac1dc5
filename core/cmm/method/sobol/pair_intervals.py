"""Estimates of a set's total Sobol' index, with 95% intervals, from a few pairs.

The intervals are approximate. They take a sum of squared differences to be a gamma variable, and assume that a
difference which has not been seen is no larger than a stated one. No certificate rests on them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from cmm.method.arrays import Floats
from cmm.method.sobol import tuning
from cmm.method.sobol.pick_freeze import Pair, Runs
from cmm.method.stats.rounding import deviation


class Estimate(NamedTuple):
    values: Floats  # outputs × (estimate, low, high), NaN where there is none
    runs: int  # that were made for it, and worked


def index_interval(differences: Floats, distances: Floats, unseen: float | Floats) -> Floats:
    """Outputs × (estimate, low, high).

    `differences` is rounds × outputs and estimates the index, over a variance that is the mean of `distances`. There is
    room above for one more difference as large as the largest, or as `unseen`. The variance's error is added on the
    log scale.
    """
    total, squares = differences.sum(axis=0) + 1e-100, np.square(differences).sum(axis=0) + 1e-200
    extra = np.maximum(differences.max(axis=0), unseen)

    def log_quantile(mean: Floats, variance: Floats, level: float) -> Floats:
        return np.asarray(np.log(gammaincinv(mean**2 / variance, level) * variance / mean / total))

    spread = tuning.INTERVAL_Z * distances.std(axis=0)
    variance_error = spread / (distances.mean(axis=0) + 1e-100) / np.sqrt(len(distances))
    down = np.hypot(log_quantile(total, squares, tuning.INTERVAL_TAIL), variance_error)
    up = np.hypot(log_quantile(total + extra, squares + extra**2, 1 - tuning.INTERVAL_TAIL), variance_error)
    found = np.column_stack([total, total * np.exp(-down), total * np.exp(up)]) / len(differences)
    return np.asarray(np.where(found < 1e-90, 0.0, np.minimum(found, 1)))


def index_from_pairs(runs: Runs, pairs: list[Pair], unseen: Floats) -> Floats:
    """Outputs × (estimate, low, high), for the factors that these pairs resampled. Each round counts once."""
    rounds = np.unique([pair.round for pair in pairs], return_inverse=True)[1]
    sums = np.zeros((rounds.max() + 1, len(runs.variance)))
    np.add.at(sums, rounds, runs.differences(pairs))
    distances = runs.difference(runs.mean, np.array([runs.bases[round] for round in runs.good_rounds()]))
    return index_interval(sums / np.bincount(rounds)[:, None], distances, unseen)


def index_from_crossings(crossings: Floats) -> Floats:
    """Outputs × (estimate, low, high), NaN for a constant output.

    `crossings` is crossings × 4 × outputs: two independent runs a and b, then each with the set's values of the other.
    The variance comes from the same runs, so its error largely cancels. The total index of all other factors is seen
    too, and the two add up to at least 1.
    """
    a, b, a_crossed, b_crossed = crossings.transpose(1, 0, 2)
    all_differ = np.square(a - b) + np.square(a_crossed - b_crossed)
    set_differs = np.square(a - a_crossed) + np.square(b - b_crossed)
    rest_differs = np.square(a - b_crossed) + np.square(b - a_crossed)
    varies = deviation(crossings.reshape(-1, crossings.shape[2])) > 0
    variance = np.where(varies, all_differ.mean(axis=0), 0) + 1e-300
    distances = all_differ / variance * varies
    index = index_interval(set_differs / variance * varies, distances, tuning.UNSEEN_DIFFERENCE)
    rest = index_interval(rest_differs / variance * varies, distances, tuning.UNSEEN_DIFFERENCE)
    index[:, 1] = np.minimum(np.maximum(index[:, 1], 1 - rest[:, 2]), index[:, 0])
    return np.where(varies[:, None], index, np.nan)
