"""End levels that lie far from where a distribution has its mass, as 0 and 1 do for a narrow beta."""

from typing import NamedTuple

import numpy as np

from cmm.method.sampling.axis import Axis
from cmm.method.sampling.quantiles import Quantiles

BULK = 0.95  # the central share of a distribution
# An end is far if it lies more than this many of the bulk's widths outside it: 4.6 sd from the mean of a bell shape.
FAR = 2 / 3


class FarEnds(NamedTuple):
    levels: list[int]  # the first, the last or both
    bulk: tuple[float, float]


def far_ends(axes: list[Axis], quantiles: Quantiles) -> dict[int, FarEnds]:
    """By the number of each axis that has any."""
    numbers = np.flatnonzero([axis.factor.distribution is not None for axis in axes])
    lows, highs = (quantiles.at_chances(numbers, np.full(len(numbers), (1 + side * BULK) / 2)) for side in (-1, 1))
    found = {}
    for number, low, high in zip(numbers.tolist(), lows, highs, strict=True):
        values = axes[number].values
        gaps = {0: low - float(values[0]), len(values) - 1: float(values[-1]) - high}
        if levels := [level for level, gap in gaps.items() if gap > FAR * (high - low)]:
            found[number] = FarEnds(levels, (low, high))
    return found
