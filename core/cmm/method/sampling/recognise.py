"""Work out the design of runs that were made elsewhere, from their inputs alone."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Factor
from cmm.method.sampling.space import Space

PRINTED = 2e-6  # the relative error of a number that was written to a file with 7 digits or more
FEW_STEPS = 30  # of a grid that is still told from values with three digits
UNIT_SCALE_HINT = "If the inputs are positions from 0 to 1 and not values, give unit_scale (--unit-scale)"
POSITION = Factor.parse({"name": "position", "low": 0.0, "high": 1.0})  # what every factor is on the unit scale


class Rounds(NamedTuple):
    design: str
    order: Ints  # rounds × steps: the factor that each step moves
    base: Floats  # rounds × axes
    other: Floats


def one_at_a_time(rounds: Floats, space: Space) -> Rounds | None:
    """`rounds` is rounds × points × axes. None unless every step moves one factor, and each factor once."""
    steps = np.arange(len(space.factor_names))
    for design in ("trajectory", "star"):
        orders, others = [], []
        for points in rounds:
            changed = points[1:] != (points[:-1] if design == "trajectory" else points[0])
            at, axes = np.divmod(np.flatnonzero(changed), changed.shape[1])
            order = np.full(len(steps), -1)
            order[at] = space.factor_of[axes]
            if (order[at] != space.factor_of[axes]).any() or not np.array_equal(np.sort(order), steps):
                break
            other = points[0].copy()
            other[axes] = points[at + 1, axes]
            orders.append(order)
            others.append(other)
        else:
            return Rounds(design, np.array(orders), rounds[:, 0], np.array(others))
    return None


def is_simplex(rounds: Floats) -> bool:
    """Whether every round, in the unit cube, has edges of one length."""
    if rounds.shape[1] != rounds.shape[2] + 1:
        return False
    for points in rounds:
        edges = points[1:] - points[0]
        products = edges @ edges.T
        regular = products[0, 0] * (1 + np.eye(len(edges))) / 2
        if products[0, 0] == 0 or not np.allclose(products, regular, rtol=3e-2):
            return False
    return True


def within_unit_cube(values: Floats) -> bool:
    return bool(values.min() >= -PRINTED and values.max() <= 1 + PRINTED)


def positions(values: Floats, space: Space, *, unit_scale: bool) -> tuple[Floats, int | None]:
    """Values (any shape × axes) in the unit cube, and the grid's levels if they lie on one.

    On the `unit_scale` they are positions already. Those of an integer or a choice move to the nearest that it has.
    """
    flat = values.reshape(-1, values.shape[-1])
    unit, slack, rounding = np.empty_like(flat), np.empty(flat.shape[1]), np.empty(flat.shape[1])
    for index, axis in enumerate(space.axes):
        factor = POSITION if unit_scale else axis.factor
        unit[:, index], slack[index] = _position(factor, flat[:, index], space.tails)
        rounding[index] = 0 if factor.choices or factor.integer else _rounding(factor, flat[:, index], space.tails)
    outside = ~(np.abs(unit - 0.5) <= 0.5 + np.maximum(slack, np.minimum(rounding, 0.08)))
    if outside.any():
        run, axis_index = np.argwhere(outside)[0]
        found = f"{space.axis_names[axis_index]} is {flat[run, axis_index]:g} in the inputs"
        if unit_scale:
            raise InputError(f"{found}, but positions lie from 0 to 1; for values, leave out unit_scale (--unit-scale)")
        hint = f". {UNIT_SCALE_HINT}" if within_unit_cube(flat) else ""
        raise InputError(f"{found}, outside its range; check the range, its unit and the columns' order{hint}")
    for index, axis in enumerate(space.axes):
        if unit_scale and math.isfinite(axis.count):
            unit[:, index] = np.rint(unit[:, index].clip(0, 1) * (axis.count - 1)) / (axis.count - 1)
    # Putting values back on their grid undoes the rounding of a file.
    gridded = np.array([not (axis.unordered or axis.factor.integer) for axis in space.axes])
    exact, placed = np.minimum(slack[gridded], 1e-4), unit[:, gridded]
    for steps in range(1, limits.LEVELS):
        tolerance = np.maximum(exact, np.minimum(rounding[gridded], 0.25 / steps) * (steps <= FEW_STEPS))
        if all((np.abs(part - np.rint(part * steps) / steps) <= tolerance).all() for part in (placed[:2], placed)):
            unit[:, gridded] = np.rint(placed * steps) / steps
            return unit.reshape(values.shape), steps + 1
    return unit.reshape(values.shape), None


def _rounding(factor: Factor, values: Floats, tails: float) -> float:
    """How far, in the unit interval, writing them with their few digits may have moved the values."""
    distinct = np.unique(values[:2000])
    if len(distinct) > FEW_STEPS + 1:
        distinct = distinct[[0, -1]]
    written = [Decimal(repr(value)).normalize() for value in distinct.tolist() if math.isfinite(value)]
    digits = max([3, *(len(number.as_tuple().digits) for number in written)])
    decimals = max([0, *(-int(number.as_tuple().exponent) for number in written)])
    errors = [
        max(0.5 * 10.0 ** (number.adjusted() - digits + 1) * bool(number), 0.5 * 10.0**-decimals * (decimals > 1))
        for number in written
    ]
    if len(errors) < len(distinct):
        return 0.0
    here = _position(factor, distinct, tails)[0]
    return 1.01 * max(
        float(np.abs(_position(factor, distinct + side * np.array(errors), tails)[0] - here).max()) for side in (-1, 1)
    )


def _position(factor: Factor, values: Floats, tails: float) -> tuple[Floats, float]:
    if factor.choices:
        return values / (len(factor.choices) - 1), PRINTED
    if factor.distribution:
        return factor.shares(values, tails), math.inf  # another program may sample the tails that are cut here
    low, high = factor.low or 0.0, factor.high or 0.0
    if factor.scale == "log":
        span = np.log(high) - np.log(low)
        return (np.log(np.maximum(values, 1e-320)) - np.log(low)) / span, PRINTED * (1 + 1 / span)
    return (values - low) / (high - low), PRINTED * (1 + max(abs(low), abs(high)) / (high - low))
