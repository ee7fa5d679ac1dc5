"""The share of the variance that a set of factors makes up together."""

from collections.abc import Callable

import numpy as np

from cmm.method.arrays import Bools, Floats, Saved, listed
from cmm.method.sampling.points import Box, Point
from cmm.method.sampling.space import Space
from cmm.method.sobol.indices import crossed_share
from cmm.method.status.document import Joint, uncertified
from cmm.method.study import Batch

ON_GRID, OFF_GRID = 1, 2  # the parts of crossed boxes
FEWEST, MOST = 10, 100  # crossings, of two runs each
EXPENSE = 0.02  # of what the tests took: more gives a narrower interval


def joint_of(factors: Bools, runs: int, outputs: list[str], shares: Floats) -> Joint:
    """`shares` is outputs × (estimate, low, high), NaN for a constant output."""
    own = dict(zip(outputs, listed(shares), strict=True))
    joint = uncertified(int(factors.sum()), runs, {name: share[0] for name, share in own.items()})
    joint["interval"] = {name: None if share[1] is None else share[1:] for name, share in own.items()}
    return joint


class Crossing(Saved):
    """Two base points swap the set's values. That measures a large share far better than redrawing does."""

    shares: Floats | None  # outputs × (estimate, low, high); empty if no crossing worked
    runs: int

    def __init__(self, space: Space) -> None:
        self._space, self.shares, self.runs = space, None, 0

    def batch(self, base: Callable[[int], Point], part: int, factors: Bools, spent: int) -> Batch:
        """`base` gives a round's base point. Most of those have been run already."""
        axes, points = self._space.axes_of(np.flatnonzero(factors)), []
        for round in range(0, 2 * int(np.clip(EXPENSE * spent / 2, FEWEST, MOST)), 2):
            a, b = base(round), base(round + 1)
            boxes = (Box(p.box.round, part, p.box.base, q.box.base, p.box.seed) for p, q in ((a, b), (b, a)))
            points += [a, b, *(box.point(axes) for box in boxes)]
        return Batch(points, self._take)

    def _take(self, values: Floats) -> None:
        crossings = values.reshape(-1, 4, values.shape[1])
        crossings = crossings[~np.isnan(crossings).any(axis=(1, 2))]
        self.shares, self.runs = crossed_share(crossings) if len(crossings) > 1 else np.zeros(0), 2 * len(crossings)

    def joint(self, factors: Bools, outputs: list[str]) -> Joint | None:
        if self.shares is None or not len(self.shares):
            return None
        return joint_of(factors, self.runs, outputs, self.shares)
