"""Random points off the grid, from the factors' own distributions. Each follows from the seed and its numbers."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.job.spec import Job
from cmm.method.sampling.placed import PlacedRuns
from cmm.method.sampling.points import Box, Point
from cmm.method.sampling.space import Space
from cmm.method.sampling.streams import Stream, generator

NOMINAL, NUDGED, RESEEDED, FIRST_RESAMPLE = -2, -3, -4, -5  # the parts of a round's boxes; resamples count down
NUDGE = 1e-3  # of a range: too little for a smooth model to notice


def is_base(point: Point) -> bool:
    return point.box.part <= FIRST_RESAMPLE and not len(point.moved)


class Draws:
    """A round has a base point, and any number of resamples, numbered from 1. All its runs share a model seed."""

    def __init__(self, job: Job, space: Space, earlier: PlacedRuns | None = None, skipped: int = 0) -> None:
        """The `earlier` runs that judge are the base points of the first rounds.

        The job's first so many rounds are `skipped`, so that a second search of one job has other points.
        """
        self._skipped = skipped
        self._job, self._space, self.earlier = job, space, earlier or PlacedRuns.none(space)
        self._stream = () if self.earlier.stream is None else (self.earlier.stream,)
        self.counts = space.counts
        self._discrete = np.flatnonzero(np.isfinite(self.counts))
        cached = lru_cache(maxsize=max(64, 1_000_000 // len(space.axes)))
        self.uniforms, self._draw, self.box = cached(self._uniforms), cached(self._drawn), cached(self._box)

    def _uniforms(self, round: int, resample: int) -> Floats:
        """One for each axis, and last one for the seed. Resample 0 is the base point."""
        if round < self.earlier.judges and not resample:
            return np.append(self.earlier.uniforms[round], 0.0)
        random = generator(self._job, Stream.OFF_GRID, self._skipped + round, resample, *self._stream)
        uniforms = random.random(len(self.counts) + 1)
        uniforms.flags.writeable = False  # they are cached
        return uniforms

    def _drawn(self, round: int, resample: int) -> tuple[Floats, int | None]:
        uniforms, counts = self.uniforms(round, resample), self.counts[self._discrete]
        if len(counts):
            uniforms = uniforms.copy()
            uniforms[self._discrete] = np.floor(uniforms[self._discrete] * counts) / (counts - 1)
        return uniforms[:-1], int(uniforms[-1] * 2**31) if self._job.stochastic else None

    def positions(self, round: int, resample: int = 0) -> Floats:
        return self._draw(round, resample)[0]

    def base_positions(self, rounds: Iterable[int]) -> Floats:
        """Rounds × axes."""
        return np.array([self.positions(round) for round in rounds])

    def _box(self, round: int, resample: int) -> Box:
        base, seed = self._draw(round, 0)
        return Box(self._skipped + round, FIRST_RESAMPLE + 1 - resample, base, self.positions(round, resample), seed)

    def base(self, round: int) -> Point:
        return self.box(round, 1).point()

    def resampled(self, round: int, resample: int, factors: Bools) -> Point:
        return self.box(round, resample).point(np.flatnonzero(factors[self._space.factor_of]))

    def at_nominal(self, round: int, factors: Bools) -> Point:
        base, seed = self._draw(round, 0)
        return Box(self._skipped + round, NOMINAL, base, self._space.nominal, seed).point(
            np.flatnonzero(factors[self._space.factor_of])
        )

    def nudged(self, round: int) -> Point:
        """The base point with every continuous axis moved a little."""
        base, seed = self._draw(round, 0)
        moved = base + np.where(base < 0.5, NUDGE, -NUDGE)
        return Box(self._skipped + round, NUDGED, base, moved, seed).point(np.flatnonzero(np.isinf(self.counts)))

    def reseeded(self, round: int) -> Point:
        base = self.positions(round)
        return Box(self._skipped + round, RESEEDED, base, base, self._draw(round, 1)[1]).point()
