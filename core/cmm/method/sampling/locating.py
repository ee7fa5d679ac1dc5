"""The positions in a job's unit cube at which its model would get given values."""

import math
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.job.factors import Factor
from cmm.method.job.spec import Job
from cmm.method.sampling.axis import Axis
from cmm.method.sampling.finished_runs import Column, FinishedRuns
from cmm.method.sampling.space import Space
from cmm.method.stats.rounding import written_errors

SLACK = 1e-6  # of a range or a value, by which two numbers may differ and be the same
MOST_ROUNDING = 0.02  # of a range: a value that is farther outside is not taken for a rounded one
CONSTRAINTS = "the constraints"


class Located(NamedTuple):
    """The first three are rows × axes."""

    values: Floats  # in which a choice is its place in the list
    positions: Floats
    errors: Floats  # how far the rounding of a table may have moved each position
    outside: dict[str, Bools]  # for each factor that has any, and for CONSTRAINTS: the rows that the job cannot draw


def locate(runs: FinishedRuns, job: Job, space: Space, uniforms: Floats) -> Located:
    """Where a whole stretch of positions gives a value, `uniforms` (rows × axes) choose among them."""
    values = np.column_stack([_numbers(axis.factor, runs.inputs[axis.factor.name]) for axis in space.axes])
    positions, errors, outside = np.empty_like(values), np.zeros_like(values), {}
    for number, axis in enumerate(space.axes):
        column, rounding = values[:, number], _errors(values[:, number], runs.of_table) * math.isinf(axis.count)
        positions[:, number] = _positions(axis, column, uniforms[:, number])
        if math.isinf(axis.count) and not axis.factor.sample:
            ends = [_positions(axis, column + side * rounding, uniforms[:, number]) for side in (-1, 1)]
            errors[:, number] = np.fmin((ends[1] - ends[0]) / 2, MOST_ROUNDING)
        beyond = np.abs(positions[:, number] - 0.5) - 0.5
        outside[axis.factor.name] = ~(beyond <= errors[:, number] + SLACK) | _beyond_support(axis, column, rounding)
    for factor in (factor for factor in job.factors if factor.constant):
        column, held = _numbers(factor, runs.inputs[factor.name]), 0.0 if factor.choices else factor.low or 0.0
        rounding = _errors(column, runs.of_table) * (not factor.choices)
        outside[factor.name] = ~(np.abs(column - held) <= rounding + SLACK * abs(held))
    positions = np.clip(np.nan_to_num(positions), 0, 1)
    space.copula.undo(positions, errors)
    if job.constraints:
        inside = ~np.any([*outside.values()], axis=0)
        outside[CONSTRAINTS] = _undo_constraints(positions, errors, inside, space)
    return Located(values, positions, errors, {name: rows for name, rows in outside.items() if rows.any()})


def _errors(column: Floats, of_table: int) -> Floats:
    """The runs of a job have their exact values."""
    return np.append(written_errors(column[:of_table]), np.zeros(len(column) - of_table))


def _numbers(factor: Factor, column: Column) -> Floats:
    """NaN for what the factor cannot be."""
    if factor.choices:
        places = {repr(value): factor.choice_of(value) for value in column.tolist() if value in factor.choices}
        return np.array([places.get(repr(value), np.nan) for value in column.tolist()], dtype=float)
    if column.dtype == object:
        column = np.array([np.nan if isinstance(value, str) else value for value in column], dtype=float)
    return np.where(column % 1 == 0, column, np.nan) if factor.integer else column


def _positions(axis: Axis, values: Floats, uniforms: Floats) -> Floats:
    factor = axis.factor
    if factor.choices:
        return values / (len(factor.choices) - 1)
    if factor.sample:
        last, beyond = np.searchsorted(factor.sample, values, "right") - 1, len(factor.sample) - 1
        first = np.searchsorted(factor.sample, values)
        return np.where(first < last, (first + uniforms * (last - first)) / beyond, factor.shares(values))
    if factor.distribution:
        return factor.shares(values, axis.tails)
    low, high = factor.low or 0.0, factor.high or 0.0
    if factor.scale == "log":
        return np.asarray((np.log(np.maximum(values, 1e-320)) - np.log(low)) / (np.log(high) - np.log(low)))
    return (values - low) / (high - low)


def _beyond_support(axis: Axis, values: Floats, rounding: Floats) -> Bools:
    """A distribution function is flat there, so the position does not show it."""
    if not axis.factor.distribution:
        return np.zeros(len(values), dtype=bool)
    low, high = axis.factor.support()
    slack = rounding + SLACK * np.abs(values)
    return np.asarray((values < low - slack) | (values > high + slack))


def _undo_constraints(positions: Floats, errors: Floats, inside: Bools, space: Space) -> Bools:
    """Move these rows to where the constraints give their values. It returns the rows that break a constraint."""
    broken, place = np.zeros(len(positions), dtype=bool), {name: axis for axis, name in enumerate(space.axis_names)}
    for row in np.flatnonzero(inside).tolist():
        given = space.unconstrained(positions[row])
        kept, ordered = space.constrained.nearest(dict(given))
        moves = [
            abs(space.axes[place[name]].position(float(value)) - positions[row, place[name]])
            for name, value in kept.items()
            if value != given[name]
        ]
        broken[row] = max(moves, default=0) > errors[row].sum() + SLACK
        positions[row, [place[name] for name in ordered]] = np.clip([*ordered.values()], 0, 1)
    return broken
