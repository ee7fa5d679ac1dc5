"""What a search and its test will still cost, if the search goes on as it has. No result depends on it."""

import math

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.sobol import tuning
from cmm.method.sobol.e_process import EProcess
from cmm.method.sobol.search import Phase, Search
from cmm.method.study import Outlook


def outlook(search: Search) -> Outlook:
    pilot, spent = search.settings.pilot, len(search.runs)
    ahead = Outlook.within(tuning.NOMINAL_RUNS if search.nominal.squares is None else 0, 1)
    if search.ended:
        return ahead
    if not search.surrogate:
        return ahead + Outlook.within(2 * pilot, 1) + Outlook(*tuning.SEARCH_RUNS)
    index, testable = np.maximum(search.estimated_index(), 1e-6), tuning.START_TESTING * search.share
    index_in_test = testable if search.phase == Phase.TESTING else search.settings.target * search.share
    pairs = _observations_left(search, np.minimum(index, index_in_test))
    fewest_pairs = max(tuning.FEWEST_OF_TEST * pairs, min(pairs, pilot))
    ahead += Outlook(2 * pairs, 2 * fewest_pairs, 2 * tuning.MOST_OF_TEST * pairs)
    if index.max() <= testable:
        expected, low, high = tuning.SEARCH_RUNS_NEAR_THE_END
        return ahead + Outlook(expected * spent, low * spent, high * spent)
    # The index is taken to go on falling by the same ratio for each run.
    left = math.log(index.max() / testable) / max(-math.log(index.max()), 1e-6)
    left = min(max(left, tuning.MIN_SEARCH_LEFT), tuning.MAX_SEARCH_LEFT)
    return ahead + Outlook.within(spent * left, tuning.SEARCH_SPREAD)


def _observations_left(search: Search, index: Floats) -> float:
    varying = search.runs.variance > 0
    test = search.e_process or EProcess.begin(search.share, search.settings.beta, len(varying))
    level = search.truncation_level() if search.phase == Phase.TESTING else search.truncation_floor()
    growth = test.growth(index, level, test.stake(index, level, cautious=search.expects_rare_factors))
    to_boundary = (test.boundary - test.log_e_values) / np.maximum(growth, tuning.SLOWEST_GROWTH)
    to_minimum = search.min_observations() - test.observations
    return float(max(to_boundary[varying].max(initial=0), to_minimum, tuning.MIN_FINAL_PAIRS / 2))


def runs_from_scratch(indices: Floats) -> tuple[int, int]:
    """The fewest and the most runs that a whole search usually takes, given rough indices (factors × outputs)."""
    smallest_first = np.cumsum(np.sort(indices, axis=0), axis=0)
    needed = smallest_first > tuning.TYPICAL_INDEX_LEFT * np.maximum(smallest_first[-1], 1e-9)
    kept = int(needed.sum(axis=0).max())
    fewest, most = (runs + each * kept for runs, each in (tuning.FEWEST_RUNS_BY_KEPT, tuning.MOST_RUNS_BY_KEPT))
    return fewest, most
