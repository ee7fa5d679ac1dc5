"""Intervals for μ, μ* and σ: 95% each.

After sequential tests they come from inverting the tests' own evidence, and share its assumption on the tails. After a
set number of rounds they are percentile bootstrap intervals.
"""

from collections.abc import Callable

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.morris import tuning
from cmm.method.morris.measures import EffectSamples, Mean, MeanAbsolute, Sigma
from cmm.method.stats.empirical_likelihood import Sample

BOUNDARY = float(np.log(2 / (1 - tuning.INTERVAL_LEVEL)))
HALVINGS = 11  # of the search for a bound, which give three digits
Intervals = dict[str, Floats]  # samples × (low, high), NaN where there is none


def invert(against: Callable[[Floats], Floats], inner: Floats, outer: Floats, boundary: float) -> Floats:
    """The value between `inner` and `outer` from which on the evidence against it is enough."""
    near, far = np.zeros(len(inner)), np.ones(len(inner))
    for _ in range(HALVINGS):  # on a square-root scale, as the answer is often much nearer to `inner`
        middle = (near + far) / 2
        enough = against(inner + middle**2 * (outer - inner)) >= boundary
        near, far = np.where(enough, near, middle), np.where(enough, middle, far)
    return inner + far**2 * (outer - inner)


def _softened(mean: Mean, witnessed: Floats) -> Mean:
    """With the root of a verdict's margin: one interval at 95% needs less caution than a family of verdicts."""
    return Mean(mean.sample, np.sqrt(mean.reach) * np.sqrt(np.maximum(mean.sample.farthest, witnessed)))


def sequential(effects: EffectSamples, pilot: int) -> Intervals:
    """The values that the tests' own evidence does not rule out, so they hold wherever sampling stopped."""
    mean, size = (_softened(measure, effects.witnessed) for measure in (effects.mean(), effects.mean_absolute()))
    spread = Sigma(effects.sample, mean.reach, exact_from=BOUNDARY)
    zero, early = np.zeros(len(mean.reach)), effects.sample.n < pilot

    def bounds(side: Callable[[Floats], Floats], inner: Floats, outer: Floats) -> Floats:
        # Before the pilot ends, nothing is known of the tails.
        return np.where(early, np.nan, invert(side, inner, outer, BOUNDARY))

    mu, mu_star, sigma = mean.estimate, size.estimate, spread.estimate
    at_least = invert(MeanAbsolute(size).above, mu_star, zero, BOUNDARY)
    at_least = np.fmax(at_least, bounds(size.above, mu_star, mu_star - size.reach))
    sides = {
        "mu": [bounds(mean.above, mu, mu - mean.reach), bounds(mean.below, mu, mu + mean.reach)],
        "mu_star": [at_least, bounds(size.below, mu_star, mu_star + size.reach)],
        "sigma": [
            bounds(spread.above, sigma, zero),
            bounds(spread.below, sigma, tuning.SIGMA_SEARCH_RANGE * mean.reach),
        ],
    }
    return {name: np.column_stack(pair) for name, pair in sides.items()}


def bootstrap(sample: Sample, rng: np.random.Generator) -> Intervals:
    """Percentile intervals. A resample is a set of counts, so all samples of a size share one product."""
    found = {name: np.full((len(sample.n), 2), np.nan) for name in ("mu", "mu_star", "sigma")}
    tail = int(tuning.BOOTSTRAP_RESAMPLES * (1 - tuning.INTERVAL_LEVEL) / 2)
    for n in np.unique(sample.n[sample.n > 1]).tolist():
        weights = rng.multinomial(n, np.full(n, 1 / n), tuning.BOOTSTRAP_RESAMPLES).T / n
        alike = np.flatnonzero(sample.n == n)
        for rows in np.array_split(alike, 1 + len(alike) // tuning.BOOTSTRAPPED_AT_ONCE):
            centred, sizes = sample.centred[rows, :n], np.abs(sample.values[rows, :n])
            shifts = centred @ weights
            variances = np.maximum(np.square(centred) @ weights - shifts**2, 0) * n / (n - 1)
            resampled = {
                "mu": sample.mean[rows, None] + shifts,
                "mu_star": sizes[:, :1] + (sizes - sizes[:, :1]) @ weights,
                "sigma": np.sqrt(variances),
            }
            for name, values in resampled.items():
                found[name][rows] = np.sort(values, axis=1)[:, [tail, -1 - tail]]
    return found
