"""Points at which the model is run, each held as its difference from a round's base point."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cmm.method.arrays import Floats, Ints
from cmm.method.job.factors import Value
from cmm.method.sampling.space import Space

Hashes = NDArray[np.uint64]
REPEAT_SALT = 0x5EED5EED5EED5EED
NOTHING: Ints = np.zeros(0, dtype=np.int64)


def _mix(bits: Hashes) -> Hashes:
    """The SplitMix64 finaliser. Stored runs are found by these keys, so it must never change."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> 31), dtype=np.uint64)


@lru_cache(maxsize=8)
def _salts(count: int) -> Hashes:
    return _mix(np.arange(1, count + 1, dtype=np.uint64))


class Box:
    """Two opposite corners in the unit cube: a base point, and the other position that each axis may move to.

    Every run is a corner of some box, so it can be stored as the axes that it moves.
    `part` is 0 for a round's own box, -1 for its resample, lower off the grid, and positive for a simplex's vertices
    or for two base points that are crossed.
    """

    def __init__(self, round: int, part: int, base: Floats, other: Floats, seed: int | None) -> None:
        self.round, self.part, self.base, self.other, self.seed = round, part, base, other, seed

    @cached_property
    def _hashes(self) -> tuple[Hashes, Hashes]:
        # A key is a sum over the axes, so a step's key costs one addition, whatever the dimension.
        seed = 0.0 if self.seed is None else self.seed + 1.0
        ends = np.empty((2, len(self.base) + 1))
        ends[0, :-1], ends[1, :-1], ends[:, -1] = self.base, self.other, seed
        at_base, at_other = _mix(_mix(ends.view(np.uint64)) ^ _salts(ends.shape[1]))
        return at_base.sum(keepdims=True), at_other - at_base

    def point(self, moved: Ints = NOTHING) -> "Point":
        base, shifts = self._hashes
        return Point(int((base + shifts[moved].sum(keepdims=True)).view(np.int64)[0]), self, moved)

    def walk(self, steps: list[Ints], *, cumulative: bool) -> list["Point"]:
        """One point a step: each from the base, or each from the last."""
        if not steps:
            return []
        base, shifts = self._hashes
        axes = np.concatenate(steps)
        sizes = np.fromiter(map(len, steps), np.int64, len(steps))
        ends = np.cumsum(sizes)
        changes = np.add.reduceat(shifts[axes], ends - sizes)
        if cumulative:
            changes, steps = np.cumsum(changes), [axes[:end] for end in ends.tolist()]
        keys = (base + changes).view(np.int64).tolist()
        return [Point(key, self, moved) for key, moved in zip(keys, steps, strict=True)]


class Point(NamedTuple):
    """`key` is equal for equal inputs and seed, whichever round asks for them."""

    key: int
    box: Box
    moved: Ints

    def positions(self) -> Floats:
        positions = self.box.base.copy()
        positions[self.moved] = self.box.other[self.moved]
        return positions

    def again(self) -> "Point":
        """The same inputs as a run of their own, to see whether the model repeats itself."""
        return self._replace(key=self.key ^ REPEAT_SALT)


class Inputs:
    """Turns points into model inputs, converting each box only once."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._at_base = lru_cache(maxsize=16)(lambda box: space.unconstrained(box.base))

    def __call__(self, box: Box, moved: Ints) -> dict[str, Value]:
        inputs, space = dict(self._at_base(box)), self._space
        for axis, value in zip(moved.tolist(), space.values(box.other[moved], moved), strict=True):
            inputs[space.axis_names[axis]] = value
        return space.constrain(inputs, box.other[moved], moved)
