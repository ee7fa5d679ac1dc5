"""Choose the pick-freeze pairs whose difference is large and unexplained, and bisect each to find the factor behind it.

A pair's factors are moved one by one, in a fixed order, from the base point to the resampled point. That is a path, and
the changes in the output along it add up to the pair's. So a run in the middle shows which half holds the larger
change, and about log₂(factors) runs lead to a single factor. This is sequential bifurcation without its assumption of
known signs: it assumes nothing of the model's shape.
"""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.points import Point
from cmm.method.sampling.space import Space
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.estimates import Estimates
from cmm.method.sobol.pick_freeze import Pair, Runs


class ActiveFactor(NamedTuple):
    """A factor at which a bisection has ended."""

    factor: int
    difference: Floats  # of its own step, for each output
    part: float  # that difference against the whole pair's


@dataclass
class Bisection:
    """The bisection of one pair. Position k on its path is the point at which the first k factors have moved."""

    round: Annotated[int, saved_as("round")]
    resample: Annotated[int, saved_as("redraw")]
    order: Annotated[Ints, saved_as("order")]  # the factors that the pair moves
    cumulative_prior: Annotated[Floats, saved_as("weights")]  # by position: the weight of the factors before it
    output: Annotated[int, saved_as("output")]  # the one on which the pair's difference is largest
    # A segment with this part of the pair's difference is followed, besides the largest.
    followed_part: Annotated[float, saved_as("breadth")]
    positions: Annotated[Ints, saved_as("places")]  # those that have been run, in order
    outputs: Annotated[Floats, saved_as("outputs")]  # positions × entries
    segments: Annotated[Ints, saved_as("stretches")]  # the (start, end) of each that is followed

    @classmethod
    def of(
        cls, pair: Pair, base: Floats, factors: Ints, prior: Floats, output: int, followed_part: float
    ) -> "Bisection":
        """`base` is the outputs at the pair's base point, and `prior` the weight of each of the `factors`."""
        order, ends = np.argsort(-prior, kind="stable"), np.array([0, len(factors)])
        cumulative_prior, outputs = np.append(0, np.cumsum(prior[order])), np.array([base, pair.outputs])
        return cls(*pair.id, factors[order], cumulative_prior, output, followed_part, ends, outputs, ends[None])

    def _halved(self, segments: list[list[int]]) -> list[tuple[int, int, int]]:
        """Each segment that still has several factors: its start, the position that halves its prior, and its end."""
        prior, halved = self.cumulative_prior, []
        for start, end in segments:
            if end - start > 1:
                nearest = np.abs(prior[start + 1 : end] - (prior[start] + prior[end]) / 2).argmin()
                halved.append((start, start + 1 + int(nearest), end))
        return halved

    def moves(self, later: int = 0) -> list[Ints]:
        """The factors that each run moves: of the next runs, or of all that may be needed so many halvings later."""
        halved = self._halved(self.segments.tolist())
        for _ in range(later):
            halved = self._halved([half for start, middle, end in halved for half in ([start, middle], [middle, end])])
        return [self.order[:middle] for _, middle, _ in halved]

    def _at_ends(self, start: int, end: int) -> Floats:
        return self.outputs[np.searchsorted(self.positions, [start, end])]

    def _squared_change(self, start: int, end: int, runs: Runs) -> float:
        before, after = self._at_ends(start, end)
        return float(runs.aggregation.squared(after - before)[self.output])

    def take(self, outputs: Floats, runs: Runs) -> None:
        """Take in the runs of `moves`, and choose the segments to follow. One whose middle fails is given up."""
        halved = self._halved(self.segments.tolist())
        positions = np.append(self.positions, [middle for _, middle, _ in halved])
        order = np.argsort(positions)
        self.positions, self.outputs = positions[order], np.vstack([self.outputs, outputs])[order]
        segments = [(start, end) for start, end in self.segments.tolist() if end - start == 1]
        for (start, middle, end), at_middle in zip(halved, outputs, strict=True):
            if not np.isnan(at_middle[0]):
                segments += [(start, middle), (middle, end)]
        changes = [self._squared_change(*segment, runs) for segment in segments]
        least = min(max(changes, default=0), self.followed_part * self._squared_change(0, len(self.order), runs))
        followed = [segment for segment, change in zip(segments, changes, strict=True) if change >= least]
        self.segments = np.array(followed, dtype=np.int64).reshape(-1, 2)

    def active_factors(self, runs: Runs) -> list[ActiveFactor]:
        """What it has found, once it has no more `moves`."""
        whole, found = self._squared_change(0, len(self.order), runs), []
        for start, end in self.segments.tolist():
            difference = runs.difference(*self._at_ends(start, end))
            found.append(
                ActiveFactor(int(self.order[start]), difference, self._squared_change(start, end, runs) / whole)
            )
        return found


class Bisections(Saved):
    """The bisections that are under way together, and what earlier ones have shown."""

    open: Annotated[list[Bisection], saved_as("open")]
    bisected: Annotated[set[tuple[int, int, int]], saved_as("hunted")]  # each pair's round, resample and frozen set
    # The difference of each active factor that acts only rarely, in order of finding.
    rare_differences: Annotated[list[Floats], saved_as("sizes")]
    streak: Annotated[int, saved_as("streak")]  # factors found since bisections last found none
    misses: Annotated[int, saved_as("misses")]  # times in a row that they found none

    def __init__(self, runs: Runs, draws: Draws, space: Space) -> None:
        self._runs, self._draws, self._space = runs, draws, space
        self.open, self.bisected, self.rare_differences, self.streak, self.misses = [], set(), [], 0, 0

    def stall_runs(self, kept: Bools) -> float:
        """How many runs without progress the surrogate is given before a bisection: none while bisections succeed.

        Otherwise it is in proportion to a bisection's cost. Each miss widens the next, up to one run for each factor.
        """
        if self.streak:
            return 0.0
        factors = max(int((~kept).sum()), 4)
        return tuning.STALL_RUNS_PER_HALVING * min(math.log2(factors) * 2.0**self.misses, factors)

    def unexplained_pairs(self, kept: Bools, min_difference: float) -> list[Pair]:
        """The pairs to bisect next: the largest that froze all kept factors and still differ, one from a round."""
        runs, freezes_kept = self._runs, self._runs.freezes_all(kept)
        pairs = [
            pair for pair in runs.latest() if freezes_kept[pair.frozen] and (*pair.id, pair.frozen) not in self.bisected
        ]
        differences = runs.observations_of(pairs).max(axis=1, initial=0)
        by_round: dict[int, Pair] = {}
        for index in np.argsort(-differences, kind="stable")[: (differences > min_difference).sum()].tolist():
            by_round.setdefault(pairs[index].round, pairs[index])
        return list(by_round.values())[: min(tuning.PARALLEL_BISECTIONS, 1 + self.streak)]

    def begin(self, pair: Pair, estimates: Estimates) -> None:
        runs, box = self._runs, self._draws.box(*pair.id)
        self.bisected.add((*pair.id, pair.frozen))
        output = int(runs.differences([pair])[0].argmax())
        squared_steps = np.bincount(self._space.factor_of, np.square(box.other - box.base))
        moved = np.flatnonzero(~runs.frozen_sets[pair.frozen] & (squared_steps > 0))
        if not len(moved):
            return  # the difference was noise
        # Half of the prior follows the surrogate, so its suspects take fewer halvings and the others one more at most.
        expected = (estimates.totals + estimates.posterior_variance)[moved, output] + 1e-12
        prior = (expected / expected.sum() + 1 / len(moved)) * np.sqrt(squared_steps[moved])
        followed_part = tuning.FOLLOWED_PART / tuning.WIDENING**self.misses
        self.open.append(Bisection.of(pair, runs.bases[pair.round], moved, prior, output, followed_part))

    def points(self, later: int = 0) -> list[Point]:
        points = []
        for bisection in self.open:
            box = self._draws.box(bisection.round, bisection.resample)
            points += [box.point(self._space.axes_of(moved)) for moved in bisection.moves(later)]
        return points

    def take(self, values: Floats) -> None:
        for bisection in self.open:
            if count := len(bisection.moves()):
                bisection.take(values[:count], self._runs)
            values = values[count:]

    @property
    def finished(self) -> bool:
        return not any(bisection.moves() for bisection in self.open)

    def conclude(self, required: Bools, index: Floats) -> tuple[list[ActiveFactor], Bools]:
        """Close the finished bisections. It returns the factors that they found, and all that must be kept from now on.

        After a miss, even a factor with a small part is to be kept, so that the search always moves on.
        """
        found = [active for bisection in self.open for active in bisection.active_factors(self._runs)]
        required, new = required.copy(), 0
        for active in found:
            large = active.part >= tuning.ACTIVE_PART
            if large and not required[active.factor]:
                new += 1
                if (active.difference > tuning.RARE_DIFFERENCE * index + 1e-9).any():
                    self.rare_differences.append(active.difference)
            if large or self.misses:
                required[active.factor] = True
        self.open = []
        self.streak, self.misses = (self.streak + new, 0) if new else (0, self.misses + 1)
        return found, required
