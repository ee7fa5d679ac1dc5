"""The total Sobol' index of a set, from pairs of independent base points that swap the set's values.

That measures a large index far better than resampling does, as `pair_intervals.index_from_crossings` explains.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.sampling.points import Box, Point
from cmm.method.sampling.space import Space
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.pair_intervals import Estimate, index_from_crossings
from cmm.method.study import Batch

ON_GRID, OFF_GRID = 1, 2  # the `part` of a crossed box, under which it is stored


class Crossing(Saved):
    index: Annotated[Floats | None, saved_as("shares")]  # outputs × (estimate, low, high); empty if too few worked
    runs: Annotated[int, saved_as("runs")]

    def __init__(self, space: Space, base_point: Callable[[int], Point], part: int) -> None:
        """`base_point` gives that of a round. Most of those have been run already."""
        self._space, self._base_point, self._part = space, base_point, part
        self.index, self.runs = None, 0

    @property
    def done(self) -> bool:
        return self.index is not None

    def batch(self, factors: Bools, spent: int) -> Batch:
        """Its size follows the runs that the screening has `spent`."""
        count = int(np.clip(tuning.CROSSING_EXPENSE * spent / 2, tuning.MIN_CROSSINGS, tuning.MAX_CROSSINGS))
        axes, points = self._space.axes_of(np.flatnonzero(factors)), []
        for round in range(0, 2 * count, 2):
            a, b = self._base_point(round), self._base_point(round + 1)
            points += [a, b, self._box(a, b).point(axes), self._box(b, a).point(axes)]
        return Batch(points, self._take)

    def _box(self, start: Point, other: Point) -> Box:
        return Box(start.box.round, self._part, start.box.base, other.box.base, start.box.seed)

    def _take(self, values: Floats) -> None:
        crossings = values.reshape(-1, 4, values.shape[1])
        crossings = crossings[~np.isnan(crossings).any(axis=(1, 2))]
        self.index = index_from_crossings(crossings) if len(crossings) > 1 else np.zeros(0)
        self.runs = 2 * len(crossings)

    def estimate(self) -> Estimate | None:
        return Estimate(self.index, self.runs) if self.index is not None and len(self.index) else None
