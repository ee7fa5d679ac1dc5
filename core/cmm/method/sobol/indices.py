"""An interval for a share of variance that is estimated from a few squared changes."""

import numpy as np
from scipy.special import gammaincinv

from cmm.method.arrays import Floats
from cmm.method.stats.rounding import deviation

TAIL = 0.025
UNSEEN = 0.1  # of the variance: a change that a few quiet runs do not rule out


def share_interval(changes: Floats, distances: Floats, unseen: float | Floats) -> Floats:
    """Outputs × (estimate, low, high), at 95%.

    `changes` is rounds × outputs and estimates the share, over a variance that is the mean of `distances`. The sum
    of changes is taken as a gamma variable, with room above for one more change as large as the largest or as
    `unseen`. The variance's error is added on the log scale.
    """
    total, squares = changes.sum(axis=0) + 1e-100, np.square(changes).sum(axis=0) + 1e-200
    extra = np.maximum(changes.max(axis=0), unseen)

    def log_quantile(mean: Floats, variance: Floats, level: float) -> Floats:
        return np.asarray(np.log(gammaincinv(mean**2 / variance, level) * variance / mean / total))

    scale_error = 1.96 * distances.std(axis=0) / (distances.mean(axis=0) + 1e-100) / np.sqrt(len(distances))
    down = np.hypot(log_quantile(total, squares, TAIL), scale_error)
    up = np.hypot(log_quantile(total + extra, squares + extra**2, 1 - TAIL), scale_error)
    found = np.column_stack([total, total * np.exp(-down), total * np.exp(up)]) / len(changes)
    return np.asarray(np.where(found < 1e-90, 0.0, np.minimum(found, 1)))


def crossed_share(crossings: Floats) -> Floats:
    """Outputs × (estimate, low, high), NaN for a constant output.

    `crossings` is crossings × 4 × outputs: two independent runs a and b, then each with the set's values of the other.
    The variance comes from the same runs, so its error largely cancels. The share of all other factors is seen too, and
    the two add up to at least 1.
    """
    a, b, c, d = crossings.transpose(1, 0, 2)
    whole, own, others = (
        np.square(p - q) + np.square(r - s) for p, q, r, s in ((a, b, c, d), (a, c, b, d), (a, d, b, c))
    )
    varies = deviation(crossings.reshape(-1, crossings.shape[2])) > 0
    variance = np.where(varies, whole.mean(axis=0), 0) + 1e-300
    share, rest = (
        share_interval(part / variance * varies, whole / variance * varies, UNSEEN) for part in (own, others)
    )
    share[:, 1] = np.minimum(np.maximum(share[:, 1], 1 - rest[:, 2]), share[:, 0])
    return np.where(varies[:, None], share, np.nan)
