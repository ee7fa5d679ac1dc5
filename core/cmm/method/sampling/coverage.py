"""Whether a design that was made elsewhere fills the factors' ranges, as one made for these factors would."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.sampling import recognise
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import percent, some

# The share of a range below which a design covers little of it. A few rounds can cover half by chance.
LITTLE, LITTLE_OF_FEW, FEW_ROUNDS = 0.6, 0.45, 8


def cautions(values: Floats, positions: Floats, space: Space, *, rounds: int, unit_scale: bool) -> Iterator[str]:
    """`values` and their `positions` in the unit cube are points × axes."""
    covered = np.ptp(positions, axis=0)
    little = ~space.unordered & (covered < (LITTLE_OF_FEW if rounds < FEW_ROUNDS else LITTLE))
    may_be_positions = not unit_scale and recognise.within_unit_cube(values)
    if may_be_positions and np.ptp(values, axis=0).min() >= LITTLE_OF_FEW:
        # The values fill the unit cube, so it takes less to doubt them.
        cut_short = (values.max(axis=0) - values.min(axis=0) > covered + 0.05) & (covered < 0.95)
        little |= ~space.unordered & cut_short
        if not little.any() and _evenly_spaced_only_as_positions(values, space):
            yield f"The inputs were taken as values, but lie on an even grid from 0 to 1. {recognise.UNIT_SCALE_HINT}."
    if little.any():
        shares = [
            f"{space.axis_names[axis]} covers {percent(float(covered[axis]))} of its range"
            for axis in sorted(np.flatnonzero(little).tolist(), key=lambda axis: covered[axis])
        ]
        remedy = recognise.UNIT_SCALE_HINT if may_be_positions else "Check that the design was made for these ranges"
        yield f"In these runs {some(shares)}, and effects are scaled up from that part to the whole range. {remedy}."


def _evenly_spaced_only_as_positions(values: Floats, space: Space) -> bool:
    """As with a distribution on 0 to 1, whose levels are uneven."""
    if not any(axis.factor.distribution or axis.factor.scale == "log" for axis in space.axes):
        return False
    as_values, as_positions = (recognise.positions(values, space, unit_scale=unit)[1] for unit in (False, True))
    return as_positions is not None and as_positions <= recognise.FEW_STEPS and as_values != as_positions
