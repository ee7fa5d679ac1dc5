"""What a search, its test and a refinement will still cost, if all goes on as it has. No result depends on it."""

import math
from dataclasses import replace

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.sobol import tuning
from cmm.method.sobol.e_process import EProcess
from cmm.method.sobol.refinement import Refinement
from cmm.method.sobol.search import Phase, Search
from cmm.method.study import Outlook


def outlook(search: Search) -> Outlook:
    ahead = _of_search(search)
    # A job may pair the rows of a sample that its analysis could not, and may then need next to nothing more.
    may_suffice = (
        not search.settings.may_run and search.runs.earlier >= search.settings.pilot + tuning.MIN_RUNS_BEFORE_TESTING
    )
    return replace(ahead, low=min(ahead.low, tuning.FEWEST_AFTER_SAMPLE)) if may_suffice else ahead


def _of_search(search: Search) -> Outlook:
    pilot, spent = search.settings.pilot, len(search.runs)
    ahead = Outlook.within(tuning.NOMINAL_RUNS if search.nominal.squares is None else 0, 1)
    if search.supply.suffices and (search.ended or search.supply.left > pilot):
        return Outlook(0, 0, 0 if search.ended else 2 * pilot)
    if search.ended:
        return ahead
    if not search.estimates:
        return ahead + Outlook(1.5 * pilot, pilot, 2 * pilot) + Outlook(*tuning.SEARCH_RUNS)
    index, testable = np.maximum(search.estimated_index(), 1e-6), tuning.START_TESTING * search.share
    index_in_test = testable if search.phase == Phase.TESTING else search.settings.target * search.share
    rounds = _observations_left(search, np.minimum(index, index_in_test))
    fewest = max(tuning.FEWEST_OF_TEST * rounds, min(rounds, pilot))
    each = 1 + search.test.paired_part()
    ahead += Outlook(each * rounds, each * fewest, each * tuning.MOST_OF_TEST * rounds)
    if index.max() <= testable:
        expected, low, high = tuning.SEARCH_RUNS_NEAR_THE_END
        return ahead + Outlook(expected * spent, low * spent, high * spent)
    # The index is taken to go on falling by the same ratio for each run.
    left = math.log(index.max() / testable) / max(-math.log(index.max()), 1e-6)
    left = min(max(left, tuning.MIN_SEARCH_LEFT), tuning.MAX_SEARCH_LEFT)
    return ahead + Outlook.within(spent * left, tuning.SEARCH_SPREAD)


def _observations_left(search: Search, index: Floats) -> float:
    varying = search.runs.variance > 0
    test = search.test.e_process or EProcess.begin(search.share, search.settings.beta, len(varying))
    level = (
        search.test.truncation_level(search.kept) if search.phase == Phase.TESTING else search.test.truncation_floor()
    )
    growth = test.growth(index, level, test.stake(index, level, cautious=search.test.expects_rare_factors))
    to_boundary = (test.boundary - test.log_e_values) / np.maximum(growth, tuning.SLOWEST_GROWTH)
    to_minimum = search.test.min_observations(search.kept) - test.observations
    return float(max(to_boundary[varying].max(initial=0), to_minimum, tuning.MIN_FINAL_OBSERVATIONS / 2))


def usual_runs_for(precision: float, residual: float, wide: int, rounds: int) -> float:
    """Beyond so many rounds, with that part of the variance unexplained and so many factors with wide intervals."""
    points = tuning.POINTS_FOR_UNSEEN / precision + tuning.POINTS_FOR_RESIDUAL * residual / precision**2
    groups = min(wide, 2 * residual / precision) if residual > 2 * precision else 0
    return max(points - rounds, 0) + groups * tuning.PAIRS_FOR_GROUP * max(residual / precision, 4)


def of_refinement(search: Search, refinement: Refinement) -> Outlook:
    """What `precision` will add, by the usual widths of intervals for such a surrogate and such indices."""
    precision, estimates, rounds = refinement.precision, search.estimates, len(search.runs.bases)
    if precision is None or refinement.reached or (estimates and refinement.too_noisy):
        return Outlook(0, 0, 0)
    residual, wide = tuning.TYPICAL_RESIDUAL, len(search.kept)
    if estimates:
        residual, wide = min(float(estimates.residual_variance.max()), 1.0), max(int(search.kept.sum()), 1)
    runs = usual_runs_for(precision, residual, wide, rounds)
    if refinement.widest:  # the intervals themselves are now the better guide, unless a gap makes them wide
        spent = rounds + sum(len(group.resampled) for group in refinement.groups)
        by_width = spent * ((refinement.widest / (2 * precision)) ** tuning.GROWTH_BY_WIDTH - 1)
        runs = max(min(by_width, max(runs, spent)), refinement.runs_due())
    ahead = Outlook.within(runs, tuning.SEARCH_SPREAD)
    return Outlook(ahead.runs, max(ahead.low, refinement.runs_due()), ahead.high)


def runs_from_scratch(indices: Floats) -> tuple[int, int]:
    """The fewest and the most runs that a whole search usually takes, given rough indices (factors × outputs)."""
    smallest_first = np.cumsum(np.sort(indices, axis=0), axis=0)
    needed = smallest_first > tuning.TYPICAL_INDEX_LEFT * np.maximum(smallest_first[-1], 1e-9)
    kept = int(needed.sum(axis=0).max())
    fewest, most = (runs + each * kept for runs, each in (tuning.FEWEST_RUNS_BY_KEPT, tuning.MOST_RUNS_BY_KEPT))
    return fewest, most
