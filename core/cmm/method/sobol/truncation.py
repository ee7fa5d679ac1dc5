"""The truncation level of the e-process: the largest difference of a pair that the test allows for.

The certificate assumes that what has not been seen is not far worse than what has. So the level stays above every
difference that the kept factors do not explain. Differences are by output, over its variance.
"""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.sobol import tuning
from cmm.method.sobol.estimates import Estimates
from cmm.method.sobol.pick_freeze import PairId, Runs


def of_unfound_factor(runs: Runs, rare_differences: list[Floats]) -> Floats:
    """The difference that a factor may make which has not been found, given those of the rare ones that have."""
    if len(rare_differences) < tuning.MIN_RARE_FACTORS:
        return np.zeros(len(runs.variance))
    return np.asarray(np.minimum(np.median(rare_differences[-tuning.RECENT_RARE_FACTORS :], axis=0), 1))


def floor(share: float, runs: Runs, rare_differences: list[Floats]) -> Floats:
    """The level where no pair has shown a large difference."""
    return np.maximum(tuning.MIN_TRUNCATION * share, of_unfound_factor(runs, rare_differences))


def level(floor: Floats, runs: Runs, kept: Bools) -> Floats:
    """The level for the next observation. A tested pair counts until it is run again with the kept factors frozen."""
    freezes_kept = runs.freezes_all(kept)
    pairs = [pair for pair in runs.latest() if pair.tested or freezes_kept[pair.frozen]]
    largest = np.maximum(runs.observations_of(pairs).max(axis=0, initial=0), runs.largest_unpaired())
    return np.asarray(np.maximum(floor, tuning.TRUNCATION_HEADROOM * largest))


def has_spike(share: float, runs: Runs, kept: Bools) -> bool:
    """Whether a pair's difference dwarfs the usual observation. Its small region may hold larger ones."""
    differences, observed = runs.differences(runs.with_frozen(kept)), runs.observations(kept)
    if not len(observed):
        return False
    unpaired = runs.largest_unpaired()  # as far as a job's own would have got its pair
    largest = np.maximum(differences.max(axis=0, initial=0), unpaired * (unpaired > tuning.LARGE_ERROR * share))
    usual = np.sort(observed, axis=0)[int(tuning.SPIKE_QUANTILE * len(observed))]
    return bool((largest > np.maximum(tuning.SPIKE_RATIO * usual, tuning.MIN_SPIKE * share)).any())


def outdated_pairs(floor: Floats, runs: Runs, kept: Bools) -> list[PairId]:
    """Pairs with a difference above the floor, which factors that have been kept since may explain."""
    freezes_kept = runs.freezes_all(kept)
    pairs = [
        pair for pair in runs.latest() if not freezes_kept[pair.frozen] and (pair.tested or pair.id in runs.reruns)
    ]
    large = np.asarray((tuning.TRUNCATION_HEADROOM * runs.observations_of(pairs) > floor).any(axis=1))
    return [pair.id for pair, is_large in zip(pairs, large, strict=True) if is_large]


def outlying_pairs(floor: Floats, runs: Runs, kept: Bools, estimates: Estimates) -> list[PairId]:
    """Pairs with a run that the surrogate cannot explain. One more run tells whether the kept factors do."""
    freezes_kept = runs.freezes_all(kept)
    seen = {pair.id for pair in runs.latest() if freezes_kept[pair.frozen]} | set(runs.reruns)
    large = 2 * tuning.TRUNCATION_HEADROOM * estimates.outlier_differences > floor.min()
    # A base point, whose number is 0, is paired with its first resample.
    ids = dict.fromkeys(
        (round, max(resample, 1))
        for round, resample in estimates.outliers[large].tolist()
        if not math.isnan(runs.bases[round][0])
    )
    return [id for id in ids if id not in seen and id[0] not in runs.one_sided][: tuning.OUTLIERS_RERUN]
