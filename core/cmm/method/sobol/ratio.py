"""Confidence bounds for an index, as the ratio of two means over the base points: of a numerator and of the variance.

A bound is Fieller's: the farthest index s for which the mean of numerator − s·variance could still be 0. That mean is
taken to be normal, with two safeguards for what a few runs understate.

- The terms are skewed, and their largest may not have shown yet. So each bound allows for one more term on its own
  side, as large as the largest that has been seen there, or as an unseen one that the caller names. Where no other term
  counts, the bound is then Poisson's for an event that has not been seen.
- Cross-fitted terms are not quite independent, and a surrogate may swing where no run has checked it. Both make the
  folds disagree, so the variance between their means is a floor for that of the mean. The floor is limited, since folds
  also differ for good in how much their surrogates explain.
"""

import numpy as np
from scipy.special import stdtrit

from cmm.method.arrays import Floats, Ints
from cmm.method.sobol import tuning


def bound(
    numerators: Floats, variances: Floats, folds: Ints, side: int, unseen: float, least: Floats | float = 0
) -> Floats:
    """For each row of indices × base points, the upper bound if `side` is 1, and the lower one if it is −1.

    `variances` has each base point's term of the output's variance, and `folds` its fold. `unseen` is the squared
    residual of a run that may have been missed, which would add to the numerator at worst, and to the variance.
    `least` is a term that each index allows for in any case.
    """
    count, variance = len(variances), max(float(variances.mean()), 1e-9)
    estimates = numerators.mean(axis=1) / variance
    members = np.eye(tuning.FOLDS)[folds]
    members = members[:, members.any(axis=0)]
    quantile, found = stdtrit(count - 1, 1 - tuning.INTERVAL_TAIL), np.full(len(estimates), (1 + side) / 2)
    rounding = tuning.NUMERICAL_ERROR * (side < 0)  # an upper bound always has more room than that
    for _ in range(tuning.BOUND_ITERATIONS):  # inwards, from 0 or 1
        terms = numerators - found[:, None] * variances
        terms -= terms.mean(axis=1, keepdims=True)
        largest = terms.max(axis=1) if side > 0 else -terms.min(axis=1)
        extra = np.maximum(np.maximum(largest, least), unseen * (1 - found if side > 0 else found)) / count
        within = np.einsum("ij,ij->i", terms, terms) / (count * (count - 1))
        between = np.var(terms @ members / members.sum(axis=0), axis=1, ddof=1) / members.shape[1]
        error = np.sqrt(np.clip(between, within, tuning.MAX_BETWEEN_FOLDS * within) + np.square(extra))
        found = np.clip(estimates + side * (tuning.SKEW_SHIFT * extra + quantile * error) / variance - rounding, 0, 1)
    return found
