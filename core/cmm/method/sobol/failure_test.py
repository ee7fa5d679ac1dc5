"""Factors at whose values failures gather. To fix one would change where the model works."""

import math

import numpy as np

from cmm.method.arrays import Bools
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol.pick_freeze import Runs

FALSE_ALARM = 0.003  # at one look, over all axes
LATEST = 200  # failures that are looked at


def gathering(runs: Runs, draws: Draws, space: Space, kept: Bools) -> Bools:
    """Kolmogorov's test of each axis's fresh draws in failed runs: they are uniform if it has no part in those."""
    failed = [(round, 0) for round, outputs in enumerate(runs.bases) if math.isnan(outputs[0])]
    holding = [not (held & ~kept).any() for held in runs.held]
    redraws = [pair for pair in runs.pairs if holding[pair.held] and not math.isnan(runs.bases[pair.round][0])]
    failed = sorted(failed + [pair.place for pair in redraws if math.isnan(pair.outputs[0])])[-LATEST:]
    found, n = np.zeros(len(kept), dtype=bool), len(failed)
    if n < 3:
        return found
    from scipy.stats import kstwo

    uniforms = np.sort([draws.uniforms(*place)[:-1] for place in failed], axis=0)  # failures × axes
    distances = np.abs(uniforms - (np.arange(n)[:, None] + 0.5) / n).max(axis=0) + 0.5 / n
    for axis in np.argsort(-distances * ~kept[space.factor_of])[:5].tolist():
        found[space.factor_of[axis]] |= kstwo.sf(distances[axis], n) * len(distances) < FALSE_ALARM
    return found & ~kept
