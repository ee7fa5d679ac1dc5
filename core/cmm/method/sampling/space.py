"""A job's factors as axes of the unit cube, and the steps that they take."""

from functools import cached_property

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.factors import Value
from cmm.method.job.spec import ON_THE_GRID, Job
from cmm.method.sampling.axis import Axis
from cmm.method.sampling.constrained import Constrained
from cmm.method.sampling.copula import Copula
from cmm.method.sampling.far_ends import FarEnds, far_ends
from cmm.method.sampling.quantiles import Quantiles

MANY_AXES = 100  # from which it is quicker to work out their values at once


class Space:
    """An *axis* is one varied input. From here on a *factor* is what gets a verdict: an axis, or a group of them.

    Both are numbered in the job's order. Constants are neither.
    """

    def __init__(self, job: Job) -> None:
        self.tails, self.on_grid = job.tails, job.design in ON_THE_GRID
        self.axes = [Axis(f, job.levels, job.jump or 1, job.tails) for f in job.factors if not f.constant]
        self.axis_names = [axis.factor.name for axis in self.axes]
        self.factor_names = job.screened()
        factor_of_name = {name: factor for factor, name in enumerate(self.factor_names)}
        self.factor_of: Ints = np.array([factor_of_name[a.factor.group or a.factor.name] for a in self.axes])
        self.sizes = np.bincount(self.factor_of)
        self.members: list[Ints] = np.split(np.argsort(self.factor_of, kind="stable"), np.cumsum(self.sizes)[:-1])
        self.first_axis: Ints = np.array([members[0] for members in self.members])
        self.counts: Floats = np.array([axis.count for axis in self.axes])  # of each axis's values off the grid
        self.unordered = np.array([axis.unordered for axis in self.axes])
        self.signed = (self.sizes == 1) & ~self.unordered[self.first_axis]
        self.constrained = Constrained(job, self.axes)
        axis_of = {name: axis for axis, name in enumerate(self.axis_names)} if job.constraints else {}
        self._links = [
            self.factor_of[[axis_of[name] for name in constraint.names if name in axis_of]]
            for constraint in job.constraints or ()
        ]
        self.copula = Copula(job, self.axes)
        self._links += [self.factor_of[axes] for axes in self.copula.sets]
        self._template: dict[str, Value] = {
            f.name: f.choices[0] if f.choices else int(f.low or 0) if f.integer else f.low or 0.0 for f in job.factors
        }

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles([axis.factor for axis in self.axes], self.tails)

    @cached_property
    def far_ends(self) -> dict[int, FarEnds]:
        return far_ends(self.axes, self._quantiles) if any(axis.factor.distribution for axis in self.axes) else {}

    def typical_value(self, axis: int, level: int) -> Value:
        """Of the runs that lie nearest to this level. Off the grid, none comes near a far end."""
        if self.on_grid or axis not in self.far_ends or level not in self.far_ends[axis].levels:
            return self.axes[axis].values[level]
        inwards = 0.25 / (self.axes[axis].levels - 1)
        return self.axes[axis].value(1 - inwards if level else inwards)

    def values(self, positions: Floats, axes: Ints | None = None) -> list[Value]:
        """At a position for each of these axes, or of all."""
        axes = np.arange(len(positions)) if axes is None else axes
        if len(axes) < MANY_AXES:
            return self._values_one_by_one(positions, axes)
        low, high = self._linear_ranges[axes].T
        values: list[Value] = np.clip(low + positions * (high - low), low, high).tolist()
        others = np.flatnonzero(np.isnan(low) | np.isin(positions, self._named_positions))
        for index, value in zip(others.tolist(), self._values_one_by_one(positions[others], axes[others]), strict=True):
            values[index] = value
        return values

    def _values_one_by_one(self, positions: Floats, axes: Ints) -> list[Value]:
        values = [self.axes[axis].quick_value(at) for axis, at in zip(axes.tolist(), positions.tolist(), strict=True)]
        slow = [index for index, value in enumerate(values) if value is None]
        rest = iter(self._quantiles.at(axes[slow], positions[slow]) if slow else ())
        return [next(rest) if value is None else value for value in values]

    @cached_property
    def _linear_ranges(self) -> Floats:
        """Axes × (low, high), NaN unless the axis is a plain range of real numbers."""
        plain = ((a.factor, a.factor.scale == "linear" and not a.factor.integer) for a in self.axes)
        return np.array([(f.low, f.high) if linear else (None, None) for f, linear in plain], dtype=float)

    @cached_property
    def _named_positions(self) -> Floats:
        """Those at which some axis has a value of its own: its levels, and where it is held."""
        nominal = [at for axis in self.axes if axis.names_real_nominal for at in (axis.nominal, axis.reserved)]
        return np.unique(np.concatenate([nominal, *(axis.positions for axis in self.axes)]))

    def unconstrained(self, positions: Floats) -> dict[str, Value]:
        """Each factor's own value, in the job's order and with the constants."""
        values = self._template.copy()
        values.update(zip(self.axis_names, self.values(positions), strict=True))
        return values

    def inputs(self, positions: Floats) -> dict[str, Value]:
        """What the model gets at a point."""
        return self.constrain(self.unconstrained(positions), positions, np.arange(len(positions)))

    def constrain(self, values: dict[str, Value], positions: Floats, axes: Ints) -> dict[str, Value]:
        """Change the values in place. `positions` are those of these axes, and no other is held at its nominal."""
        if not self._links:
            return values
        held = {self.axis_names[axis] for axis in axes[positions == self._reserved[axes]].tolist()}
        self.copula.apply(values, held)
        return self.constrained.apply(values, held)

    @cached_property
    def _reserved(self) -> Floats:
        return np.array([axis.reserved if axis.names_real_nominal else np.nan for axis in self.axes])

    def _nearest_to_nominal(self) -> tuple[dict[str, Value], dict[str, float]]:
        return self.constrained.nearest(self._template | {axis.factor.name: axis.nominal_value for axis in self.axes})

    def nominal_inputs(self) -> dict[str, Value]:
        return self._nearest_to_nominal()[0]

    @cached_property
    def nominal(self) -> Floats:
        """The position at which each axis is held once it is fixed.

        It is a reserved one only where the usual one will not do, since stored runs are found by the usual one.
        """
        wanted, moved = self._nearest_to_nominal()
        usual = np.array([moved.get(axis.factor.name, axis.nominal) for axis in self.axes])
        given = self.inputs(usual)
        lost = [
            axis.names_real_nominal and (given[name] != wanted[name] or axis.shares_nominal_position())
            for name, axis in zip(self.axis_names, self.axes, strict=True)
        ]
        affected = self.with_linked(np.bincount(self.factor_of, lost) > 0)[self.factor_of]
        return np.where(affected & ~np.isnan(self._reserved), self._reserved, usual)

    def with_linked(self, factors: Bools) -> Bools:
        """These, and all that constraints or correlations link to them. Such factors are kept or fixed together."""
        return np.isin(self.block_of, self.block_of[factors]) if self._links else factors

    @cached_property
    def block_of(self) -> Ints:
        """Each factor's *block*: itself, and all that are linked to it. Blocks are independent of each other."""
        first = factors = np.arange(len(self.factor_names))
        for link in self._links:
            first = np.where(np.isin(first, first[link]), first[link].min(initial=len(factors)), first)
        return np.unique(first, return_inverse=True)[1]

    @cached_property
    def deviations(self) -> Floats:
        """Each axis's standard deviation over the base points that can be drawn."""
        return np.array([axis.positions[axis.moves.start].std() for axis in self.axes])

    def steps(self, base: Floats, other: Floats) -> Floats:
        """Each factor's Δ, negative where a signed factor steps down."""
        change = other - base
        lengths = np.bincount(self.factor_of, np.where(self.unordered, 1.0, np.abs(change))) / self.sizes
        return np.where(self.signed, change[self.first_axis], lengths)

    def names(self, factors: Bools) -> list[str]:
        return [self.factor_names[factor] for factor in np.flatnonzero(factors).tolist()]

    def axes_of(self, factors: Ints) -> Ints:
        chosen = np.zeros(len(self.factor_names), dtype=bool)
        chosen[factors] = True
        return np.flatnonzero(chosen[self.factor_of])
