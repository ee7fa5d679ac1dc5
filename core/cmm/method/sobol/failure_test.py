"""Find the factors at whose values failures gather. To fix one of them would change where the model works.

If an axis has no part in the failures, its draws in the failed runs are uniform. That is tested for each axis by the
Kolmogorov–Smirnov test, with Bonferroni's correction.
"""

import math

import numpy as np

from cmm.method.arrays import Bools
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol import tuning
from cmm.method.sobol.pick_freeze import PairId, Runs


def blamed_factors(runs: Runs, draws: Draws, space: Space, kept: Bools) -> Bools:
    """Those of the factors that are not kept whose draws in failed runs are far from uniform."""
    failed = _failed_draws(runs, kept)[-tuning.RECENT_FAILURES :]
    blamed, n = np.zeros(len(kept), dtype=bool), len(failed)
    if n < tuning.MIN_FAILURES:
        return blamed
    from scipy.stats import kstwo

    uniforms = np.sort([draws.uniforms(*id)[:-1] for id in failed], axis=0)  # failures × axes
    distances = np.abs(uniforms - (np.arange(n)[:, None] + 0.5) / n).max(axis=0) + 0.5 / n
    for axis in np.argsort(-distances * ~kept[space.factor_of])[: tuning.SUSPECT_AXES].tolist():
        if kstwo.sf(distances[axis], n) * len(distances) < tuning.FAILURE_TEST_LEVEL:
            blamed[space.factor_of[axis]] = True
    return blamed & ~kept


def _failed_draws(runs: Runs, kept: Bools) -> list[PairId]:
    """The failed runs that drew all other factors afresh: base points, and resamples of a base point that worked."""
    failed = [(round, 0) for round, outputs in enumerate(runs.bases) if math.isnan(outputs[0])]
    resamples_rest = [not (frozen & ~kept).any() for frozen in runs.frozen_sets]
    for pair in runs.pairs:
        if resamples_rest[pair.frozen] and math.isnan(pair.outputs[0]) and not math.isnan(runs.bases[pair.round][0]):
            failed.append(pair.id)
    return sorted(failed)
