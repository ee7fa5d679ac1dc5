"""The rounds of a job. Each follows from the seed and its number alone."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.spec import Job
from cmm.method.sampling import distant, starts
from cmm.method.sampling.points import Box, Point
from cmm.method.sampling.space import Space
from cmm.method.sampling.streams import Stream, generator


class Round(NamedTuple):
    box: Box
    moves: Ints  # which of its `Moves` each axis makes
    ranks: Floats  # factors move in this order along a trajectory
    coins: Bools  # whether each factor moves in a pooled run


class Design:
    def __init__(self, job: Job, space: Space, *, farthest_first: bool = False) -> None:
        """`farthest_first` orders space-filling starts so that the first few already differ much."""
        self.job, self.space, self._farthest_first = job, space, farthest_first
        self.cumulative = job.design == "trajectory"
        self._counts = np.array([len(axis.moves.start) for axis in space.axes])
        self._offsets, self._start, self._end = self._move_table()
        self.round = lru_cache(maxsize=max(64, 200_000 // len(space.axes)))(self._round)

    def _move_table(self) -> tuple[Ints, Floats, Floats]:
        offsets, start, end, size = [], [], [], 0
        known: dict[object, int] = {}
        for axis in self.space.axes:
            kind = (axis.jump, axis.unordered, axis.positions.tobytes())
            if kind not in known:
                known[kind] = size
                start.append(axis.positions[axis.moves.start])
                end.append(axis.positions[axis.moves.end])
                size += len(start[-1])
            offsets.append(known[kind])
        return np.array(offsets), np.concatenate(start), np.concatenate(end)

    def _round(self, number: int) -> Round:
        job = self.job
        if job.starts == "spread":
            return self._draw(number, int(self._most_distant[number]))
        if job.design == "radial":
            drawn = self._draw(number, number)
            base, other = self._radial
            return drawn._replace(box=Box(number, 0, base[number], other[number], drawn.box.seed))
        shares = None if job.starts == "random" else self._starts[number]
        drawn = self._draw(number, number, shares)
        if job.design == "simplex":
            first = self.vertices(number)[0]
            return drawn._replace(box=Box(number, 0, first, first, drawn.box.seed))
        return drawn

    def _draw(self, number: int, source: int, shares: Floats | None = None) -> Round:
        axes, factors = len(self.space.axes), len(self.space.factor_names)
        draws = generator(self.job, Stream.ROUND, source).random(1 + axes + 2 * factors)
        moves = ((draws[1 : 1 + axes] if shares is None else shares) * self._counts).astype(np.int64)
        seed = int(draws[0] * 2**31) if self.job.stochastic else None
        box = Box(number, 0, self._start[self._offsets + moves], self._end[self._offsets + moves], seed)
        return Round(box, moves, draws[1 + axes : -factors], draws[-factors:] < 0.5)

    @cached_property
    def _starts(self) -> Floats:
        lay_out = starts.latin_hypercube if self.job.starts == "lhs" else starts.sobol
        shares = lay_out(self.job.rounds or 0, len(self.space.axes), generator(self.job, Stream.STARTS))
        return shares[starts.farthest_first(shares)] if self._farthest_first else shares

    @cached_property
    def _radial(self) -> tuple[Floats, Floats]:
        return starts.radial(self.job.rounds or 0, len(self.space.axes))

    @cached_property
    def _most_distant(self) -> Ints:
        count, factors = self.job.candidates or 0, np.arange(len(self.space.factor_names))
        compared = distant.points_compared(count, len(factors) + 1, len(self.space.axes))
        candidates = []
        for source in range(count):
            drawn = self._draw(source, source)
            points = [drawn.box.point(), *self._walk(drawn, factors)[1]]
            candidates.append(np.array([points[index].positions() for index in compared], np.float32))
        return distant.most_distant(np.array(candidates), self.job.rounds or 0)

    def base(self, number: int) -> Point:
        return self.round(number).box.point()

    def vertices(self, number: int) -> Floats:
        rng = generator(self.job, Stream.ROTATION, number)
        corner = rng.random(len(self.space.axes)) if self.job.starts == "random" else self._starts[number]
        return starts.simplex(corner, (self.job.jump or 1) / (self.job.levels - 1), rng)

    def steps(self, number: int, factors: Ints) -> tuple[Ints, list[Point]]:
        """The points that give these factors an effect, and the factors in the points' order."""
        drawn = self.round(number)
        if self.job.design != "simplex":
            return self._walk(drawn, factors)
        vertices = enumerate(self.vertices(number)[1:], start=1)
        return factors, [Box(number, part, at, at, drawn.box.seed).point() for part, at in vertices]

    def _walk(self, drawn: Round, factors: Ints) -> tuple[Ints, list[Point]]:
        if self.cumulative:
            factors = factors[np.argsort(drawn.ranks[factors], kind="stable")]
        steps = [self.space.members[factor] for factor in factors.tolist()]
        return factors, drawn.box.walk(steps, cumulative=self.cumulative)

    def pooled(self, number: int, factors: Ints) -> Point:
        """The round's base point with each of these factors on a random end of its pair."""
        drawn = self.round(number)
        return drawn.box.point(self.space.axes_of(factors[drawn.coins[factors]]))

    def resampled(self, number: int, factors: Ints) -> Point:
        """The round's base point with these factors drawn afresh."""
        box = self.round(number).box
        moves = (generator(self.job, Stream.RESAMPLE, number).random(len(self._counts)) * self._counts).astype(np.int64)
        fresh = Box(number, -1, box.base, self._start[self._offsets + moves], box.seed)
        return fresh.point(self.space.axes_of(factors))
