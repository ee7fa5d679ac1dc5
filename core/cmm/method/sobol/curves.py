"""Each factor's total index at each entry of an aggregated series. These are estimates, with no error rate.

The surrogate of the search follows the entries that vary most, and may know nothing of the others. So these come from
one more, in which every entry weighs the same.
"""

from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job.series import Aggregation
from cmm.method.sobol import tuning
from cmm.method.sobol.fitting import fit
from cmm.method.sobol.main_effects import Beliefs
from cmm.method.sobol.sample import sample_of, worked
from cmm.method.sobol.search import Search
from cmm.method.sobol.surrogate import Surrogate


class Curves(NamedTuple):
    """Parts of each entry's variance, which is the last axis. They are NaN where an entry is constant."""

    totals: Floats  # by block; they lack whatever the surrogate does not explain
    explained: Floats


def curves(search: Search, entries: slice) -> Curves:
    runs, space = search.runs, search.space
    ids = worked(runs, search.draws.earlier)
    base_points_first = np.argsort(ids[:, 1], kind="stable")[: tuning.MAX_RUNS_IN_SEARCH]
    sample = sample_of(ids[np.sort(base_points_first)], runs, search.draws, space)
    sample, varies = sample._replace(outputs=sample.outputs[:, entries]), runs.entry_variances[entries] > 0
    found = Curves(np.full((space.block_of.max() + 1, len(varies)), np.nan), np.full(len(varies), np.nan))
    if varies.any():
        beliefs = Beliefs(search.selection.confirmed[space.factor_of], np.zeros(len(space.axes), dtype=np.int64))
        surrogate = Surrogate(fit(sample, slice(None), space, varies, beliefs, Aggregation())[0], sample, space)
        variance = surrogate.variance + np.square(surrogate.left_out_residuals()).mean(axis=0) + 1e-300
        totals = surrogate.total_variances(space.block_of[space.factor_of])
        found.totals[:, varies] = np.minimum(totals / variance, 1)[:, varies]
        found.explained[varies] = (surrogate.variance / variance)[varies]
    return found
