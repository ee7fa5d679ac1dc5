"""A simulator's total Sobol' indices from pick-freeze pairs, and how many runs SALib needs for intervals of a width.

A polynomial chaos of other runs is the control variate. That leaves the estimates unbiased, however poor it is.
"""

from typing import Any

import numpy as np
from SALib.analyze import sobol
from scipy.stats import qmc

from benchmarks import polynomial_chaos
from benchmarks.harness import remembered
from benchmarks.simulators.truth import truth
from cmm.method.arrays import Floats

TRAINING, POINTS = 600, 2048
FIRST_PAIRS_IN_ALL = 8192  # shared among the factors
STANDARD_ERROR = 0.001  # at which a factor gets no more pairs
LEADING = 3  # factors that get all the pairs, as theirs are SALib's widest intervals


def _salib_half_width(at_a: Floats, at_b: Floats, moved: Floats) -> float:
    """Of one factor's total index, which rests on these three of a Saltelli sample's matrices alone."""
    rows = np.column_stack([at_a, moved, at_b])
    problem = {"num_vars": 1, "names": ["x"], "bounds": [[0, 1]]}
    worked = rows[~np.isnan(rows).any(axis=1)].ravel()
    return float(sobol.analyze(problem, worked, calc_second_order=False, num_resamples=500, seed=1)["ST_conf"][0])


def _measure(name: str) -> dict[str, Any]:
    known = truth(name)
    training = np.random.default_rng(7).random((TRAINING, known.factors))
    chaos = [polynomial_chaos.fit(training, y) for y in known.run(training, range(10**6, 10**6 + TRAINING)).T]

    def predict(points: Floats) -> Floats:
        return np.column_stack([one.predict(points) for one in chaos])

    a, b = np.split(qmc.Sobol(2 * known.factors, seed=7).random(POINTS), 2, axis=1)
    at_a, at_b = known.run(a, range(POINTS)), known.run(b, range(POINTS, 2 * POINTS))
    outputs, predicted = np.vstack([at_a, at_b]), predict(np.vstack([a, b]))
    of_chaos = np.array([one.variance for one in chaos])
    variance = of_chaos + np.nanvar(outputs, axis=0) - np.nanvar(predicted + 0 * outputs, axis=0)
    totals_of_chaos = np.column_stack([one.total_indices() for one in chaos]) * of_chaos
    leading = np.argsort(-(totals_of_chaos / variance).max(axis=1))[:LEADING]
    found: dict[str, list[Any]] = {"total": [], "error": [], "points_times_squared_width": []}
    for factor in range(known.factors):
        points, moved = np.where(np.arange(known.factors) == factor, b, a), outputs[:0]
        count = POINTS if factor in leading else 2 ** int(np.log2(FIRST_PAIRS_IN_ALL / known.factors))
        while True:
            moved = np.vstack([moved, known.run(points[len(moved) : count], range(len(moved), count))])
            terms = (np.square(moved - at_a[:count]) - np.square(predict(points[:count]) - predicted[:count])) / 2
            error = np.nanstd(terms, axis=0) / np.sqrt(count) / variance
            if count == POINTS or error.max() < STANDARD_ERROR:
                break
            count *= 2
        widths = [_salib_half_width(*columns) for columns in zip(at_a[:count].T, at_b[:count].T, moved.T, strict=True)]
        found["total"].append(((totals_of_chaos[factor] + np.nanmean(terms, axis=0)) / variance).tolist())
        found["error"].append(error.tolist())
        found["points_times_squared_width"].append(count * max(widths) ** 2)
    return found


def _measured(name: str) -> dict[str, Any]:
    return remembered(name, "reference indices", lambda: _measure(name))


def total_indices(name: str) -> tuple[Floats, Floats]:
    """Factors × outputs, twice: the indices, and their standard errors."""
    return np.array(_measured(name)["total"]), np.array(_measured(name)["error"])


def salib_runs(name: str, precision: float) -> float:
    """At which its widest interval of a total index is ± this. A bootstrap interval shrinks as the root of the runs."""
    points = max(_measured(name)["points_times_squared_width"]) / precision**2
    return points * (truth(name).factors + 2)
