"""The map from independent values to values that keep the constraints. docs/simulators.md describes it."""

import math
from collections.abc import Container

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job.constraints import Ordered, bounds_of, ordering
from cmm.method.job.factors import Value
from cmm.method.job.spec import Job
from cmm.method.sampling.axis import Axis

Values = dict[str, Value]


class Constrained:
    def __init__(self, job: Job, axes: list[Axis]) -> None:
        constraints, factors = job.constraints or [], {factor.name: factor for factor in job.factors}
        self._axes = {axis.factor.name: axis for axis in axes} if constraints else {}
        names = [name for constraint in constraints for name in constraint.names]
        self._bounds = {name: bounds_of(factors[name], job.tails) for name in names}
        self._sums = [
            (constraint.sum, constraint.to or 0.0)
            for constraint in constraints
            if constraint.sum and self._axes.keys() & constraint.sum
        ]
        self._ordered = [ordered for ordered in ordering(constraints, factors, job.tails) if ordered.name in self._axes]

    def apply(self, values: Values, held: Container[str] = ()) -> Values:
        """Change them in place. Those that are `held` at their nominal values move as they do in `nearest`."""
        for names, total in self._sums:
            self._share_out(values, names, total)
        for ordered in self._ordered:
            axis, (floor, ceiling) = self._axes[ordered.name], self._room(values, ordered)
            if ordered.name in held:
                values[ordered.name] = self._within(axis, values[ordered.name], floor, ceiling)
            elif (floor, ceiling) != self._bounds[ordered.name]:
                # It takes the same place in the room that is left as it had in its whole range.
                start, end, place = (axis.position(float(at)) for at in (floor, ceiling, values[ordered.name]))
                values[ordered.name] = self._within(
                    axis, axis.value(start + min(max(place, 0), 1) * (end - start)), floor, ceiling
                )
        return values

    def nearest(self, values: Values) -> tuple[Values, dict[str, float]]:
        """Values that are moved only as far as need be, and the positions from which `apply` gives the ordered ones."""
        positions = {}
        for names, total in self._sums:
            self._share_out(values, names, total)
        for ordered in self._ordered:
            axis, (floor, ceiling) = self._axes[ordered.name], self._room(values, ordered)
            values[ordered.name] = self._within(axis, values[ordered.name], floor, ceiling)
            start, end, place = (axis.position(float(at)) for at in (floor, ceiling, values[ordered.name]))
            positions[ordered.name] = (place - start) / (end - start) if end > start else 0.0
        return values, positions

    def _room(self, values: Values, ordered: Ordered) -> tuple[float, float]:
        floor = max([self._bounds[ordered.name][0], *(float(values[name]) for name in ordered.below)])
        return math.ceil(floor) if self._axes[ordered.name].factor.integer else floor, ordered.ceiling

    @staticmethod
    def _within(axis: Axis, value: Value, floor: float, ceiling: float) -> Value:
        kept = min(max(float(value), floor), ceiling)
        return int(kept) if axis.factor.integer else float(kept)

    def _share_out(self, values: Values, members: list[str], total: float) -> None:
        """All move towards their lower bounds, or their upper ones, in proportion to their room."""
        names = [name for name in members if name in self._axes]
        total -= math.fsum(float(values[name]) for name in members if name not in self._axes)
        low, high = np.array([self._bounds[name] for name in names]).T
        given: Floats = np.clip([float(values[name]) for name in names], low, high)
        ends = low if math.fsum(given) > total else high
        shared = given
        if math.fsum(given) != total:
            shared = ends + (given - ends) * (total - math.fsum(ends)) / math.fsum(given - ends)
        if self._axes[names[0]].factor.integer:
            whole = np.clip(np.floor(shared + 1e-9), low, high)
            largest_remainders = np.argsort(np.where(whole < high, whole - shared, 1), kind="stable")
            whole[largest_remainders[: round(total - whole.sum())]] += 1
            values |= zip(names, map(int, whole.tolist()), strict=True)
            return
        shared = np.clip(shared, low, high)
        shared[np.minimum(shared - low, high - shared).argmax()] += total - math.fsum(shared)  # the rounding error
        values |= zip(names, np.clip(shared, low, high).tolist(), strict=True)
