"""One varied factor, placed on the unit interval."""

import hashlib
import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job.factors import Factor, Value, resolve_grid

ROUND_TRIP = 1e-9  # the relative error up to which a position still gives back the value that it came from


class Moves(NamedTuple):
    """The equally likely ways to start at one level and step to another, ordered by start."""

    start: Ints
    end: Ints


@lru_cache(maxsize=256)
def _moves(levels: int, jump: int, unordered: bool) -> Moves:
    if unordered:
        pairs = [(a, b) for a in range(levels) for b in range(levels) if a != b]
    else:
        upward = [(a, a + jump) for a in range(levels - jump)]
        pairs = sorted(upward + [(b, a) for a, b in upward])
    start, end = np.array(pairs).T
    return Moves(start, end)


class Axis:
    def __init__(self, factor: Factor, levels: int, jump: int, tails: float) -> None:
        self.factor, self.tails = factor, tails
        self.levels, self.jump = resolve_grid(factor, levels, jump)
        self.unordered = factor.choices is not None
        self.moves = _moves(self.levels, self.jump, self.unordered)
        self._low, self._high = factor.low or 0.0, factor.high or 0.0
        self.positions: Floats = np.arange(self.levels) / (self.levels - 1)
        if factor.integer:
            span = self._high - self._low
            self.positions = np.round(self.positions * span) / span
        # How many values it can take off the grid.
        self.count = self._high - self._low + 1 if factor.integer else self.levels if self.unordered else math.inf

    @cached_property
    def values(self) -> list[Value]:
        """What the model gets at each level."""
        factor, last = self.factor, self.levels - 1
        if factor.choices is not None:
            return list(factor.choices)
        if factor.distribution:
            return list(factor.quantiles(self.positions, self.tails))
        if factor.integer:
            return [int(self._low) + round(p * (self._high - self._low)) for p in self.positions.tolist()]
        # Fifteen digits turn 0.30000000000000004 into the 0.3 that the user means.
        inner = [self._between(level / last) for level in range(1, last)]
        wide = self._high - self._low > 1e-2 * max(abs(self._low), abs(self._high))
        tidy = [short if wide and abs((short := float(f"{v:.15g}")) - v) <= math.ulp(v) else v for v in inner]
        return [self._low, *tidy, self._high]

    @cached_property
    def _on_grid(self) -> dict[float, Value]:
        known = dict(zip(self.positions.tolist(), self.values, strict=True))
        if self.names_real_nominal:
            known.setdefault(self.nominal, self.nominal_value)
            known[self.reserved] = self.nominal_value
        return known

    @property
    def names_real_nominal(self) -> bool:
        """Whether it has a nominal value that may be lost on the way to a position and back."""
        return self.factor.nominal is not None and self.count == math.inf

    @cached_property
    def nominal_value(self) -> Value:
        return float(self.factor.nominal or 0) if self.names_real_nominal else self.value(self.nominal)

    @cached_property
    def nominal(self) -> float:
        """The position of the nominal value, which is the centre unless the factor names one."""
        factor = self.factor
        if factor.nominal is None:
            return 0.5 if self.count == math.inf else (self.count // 2) / (self.count - 1)
        if factor.choices is not None:
            return float(self.positions[factor.choice_of(factor.nominal)])
        return self.position(float(factor.nominal))

    @cached_property
    def reserved(self) -> float:
        """A position near `nominal` that stands for exactly the nominal value, and for no other.

        Runs are found by their positions, also among those of a job with other nominal values. So it holds a hash of
        the value. The rounding makes it the same on every machine.
        """
        hashed = hashlib.sha256(float(self.nominal_value).hex().encode()).digest()
        return round(self.nominal, 3) + (1 + int.from_bytes(hashed[:4])) * 2.0**-52

    def shares_nominal_position(self) -> bool:
        """Whether other values have that position too, as they do far in a tail, where the CDF is flat."""
        if not self.factor.distribution:
            return False
        back, lower, upper = self.factor.quantiles([self.nominal, 0.25, 0.75], self.tails)
        return not math.isclose(back, float(self.nominal_value), abs_tol=ROUND_TRIP * (upper - lower))

    def position(self, value: float) -> float:
        """Of a number."""
        factor, low, high = self.factor, self._low, self._high
        if factor.distribution:
            return float(factor.shares(np.array([value]), self.tails)[0])
        if factor.scale == "log":
            return (math.log(value) - math.log(low)) / (math.log(high) - math.log(low))
        return (value - low) / (high - low)

    def value(self, position: float) -> Value:
        known = self.quick_value(position)
        return self.factor.quantiles([position], self.tails)[0] if known is None else known

    def quick_value(self, position: float) -> Value | None:
        """None where it takes a call of the distribution."""
        known = self._on_grid.get(position)
        return self._between(position) if known is None and not self.factor.distribution else known

    def _between(self, position: float) -> float:
        low, high = self._low, self._high
        if self.factor.integer:
            return int(low) + round(position * (high - low))
        if self.factor.scale == "log":
            value = math.exp(math.log(low) + position * (math.log(high) - math.log(low)))
        else:
            value = low + position * (high - low)
        return min(max(value, low), high)
