"""The total Sobol' index of a set of factors over a Morris grid, from pick-freeze pairs at the first base points.

It speaks for the grid's levels alone, and certifies nothing. It warns a job without a certificate that factors which
are negligible one by one may not be so together.
"""

from functools import partial
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.sampling.design import Design
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.pair_intervals import Estimate, index_interval
from cmm.method.stats.rounding import Rounding
from cmm.method.study import Batch


class GridIndex(Saved):
    # For each output, the mean squared change. It is empty if every run failed.
    mean_squares: Annotated[list[float] | None, saved_as("joint")]
    runs: Annotated[int, saved_as("joint_runs")]
    bounds: Annotated[list[list[float]] | None, saved_as("joint_bounds")]  # outputs × (low, high)

    def __init__(self, design: Design) -> None:
        self._design = design
        self.mean_squares, self.runs, self.bounds = None, 0, None

    def is_due(self, factors: Bools) -> bool:
        return self.mean_squares is None and bool(factors.any())

    def batch(self, factors: Bools, bases: dict[int, Floats], output_sd: Floats) -> Batch:
        """`bases` has the outputs at base points that worked, by round."""
        rounds = list(bases)[: self._design.job.pilot]
        points = [self._design.resampled(round, np.flatnonzero(factors)) for round in rounds]
        return Batch(points, partial(self._take, np.array(list(bases.values())), output_sd))

    def _take(self, bases: Floats, output_sd: Floats, values: Floats) -> None:
        changes = Rounding(bases).change(bases[: len(values)], values)
        squares = np.square(changes[~np.isnan(changes[:, 0])])
        self.mean_squares, self.runs = [], len(squares)
        if len(squares):
            variance = np.square(output_sd) + 1e-300
            distances = np.square(bases - bases.mean(axis=0)) / variance
            differences = np.minimum(squares, 1e6 * variance) / (2 * variance)
            self.mean_squares = squares.mean(axis=0).tolist()
            self.bounds = index_interval(differences, distances, tuning.UNSEEN_DIFFERENCE)[:, 1:].tolist()

    def estimate(self, output_sd: Floats) -> Estimate | None:
        if not self.mean_squares:
            return None
        variance = np.square(output_sd)
        index = np.array(self.mean_squares) / np.where(variance > 0, 2 * variance, np.nan)
        low, high = np.array(self.bounds or [[np.nan] * 2] * len(index)).T
        # An estimate from so few runs can pass 1, and so the upper bound.
        values = np.column_stack([index, np.where(np.isfinite(index), low, np.nan), np.maximum(high, index)])
        return Estimate(values, self.runs)
