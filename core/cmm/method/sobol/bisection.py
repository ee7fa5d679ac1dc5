"""Which loud pairs are hunted, and what the hunts have found."""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats, Saved
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.points import Point
from cmm.method.sampling.space import Space
from cmm.method.sobol.bisection_path import Hunt
from cmm.method.sobol.pick_freeze import Pair, Runs
from cmm.method.sobol.surrogate import Fit

AT_ONCE = 4  # hunts: more finish sooner on many workers, and more often find the same factor
PAYS = 0.3  # the part of its pair's change from which a culprit is kept
PATIENCE = 4.0  # runs without progress, for each halving that a hunt would take, before one is begun
RARE = 4.0  # times the mean change: a culprit as loud as that acts in a small region
BREADTH = 0.5  # of a first hunt; see `Hunt.breadth`


class Hunts(Saved):
    open: list[Hunt]
    hunted: set[tuple[int, int, int]]  # round, redraw and held set
    sizes: list[Floats]  # the change of each culprit that acts rarely, in order of finding
    streak: int  # culprits since hunts last found none
    misses: int  # times in a row that they found none

    def __init__(self, runs: Runs, draws: Draws, space: Space) -> None:
        self._runs, self._draws, self._space = runs, draws, space
        self.open, self.hunted, self.sizes, self.streak, self.misses = [], set(), [], 0, 0

    def patience(self, kept: Bools) -> float:
        return 0.0 if self.streak else PATIENCE * math.log2(max((~kept).sum(), 4)) * 2.0**self.misses

    def quarry(self, kept: Bools, least: float) -> list[Pair]:
        """The pairs to hunt next: the loudest above `least` that these factors do not explain, one to a round."""
        runs, holding = self._runs, self._runs.holding(kept)
        pairs = [pair for pair in runs.latest() if holding[pair.held] and pair[:3] not in self.hunted]
        sizes, by_round = runs.changes(pairs).max(axis=1, initial=0), dict[int, Pair]()
        for index in np.argsort(-sizes, kind="stable")[: (sizes > least).sum()].tolist():
            by_round.setdefault(pairs[index].round, pairs[index])
        return list(by_round.values())[: min(AT_ONCE, 1 + self.streak)]

    def begin(self, pair: Pair, fit: Fit) -> None:
        runs, box = self._runs, self._draws.box(*pair.place)
        self.hunted.add((*pair.place, pair.held))
        output = int(runs.changes([pair])[0].argmax())
        steps = np.bincount(self._space.factor_of, np.square(box.other - box.base))
        members = np.flatnonzero(~runs.held[pair.held] & (steps > 0))
        if not len(members):
            return  # the change was noise
        # Half of the prior follows the fit, so its suspects take fewer halvings and the others one more at most.
        worth = (fit.totals() + fit.doubt)[members, output] + 1e-12
        prior = (worth / worth.sum() + 1 / len(members)) * np.sqrt(steps[members])
        order, ends = np.argsort(-prior, kind="stable"), np.array([0, len(members)])
        weights, outputs = np.append(0, np.cumsum(prior[order])), np.array([runs.bases[pair.round], pair.outputs])
        breadth = BREADTH / 4**self.misses
        self.open.append(Hunt(*pair.place, members[order], weights, output, breadth, ends, outputs, ends[None]))

    def points(self, later: int = 0) -> list[Point]:
        boxes = [self._draws.box(hunt.round, hunt.redraw) for hunt in self.open]
        both = zip(boxes, self.open, strict=True)
        return [box.point(self._space.axes_of(moved)) for box, hunt in both for moved in hunt.moves(later)]

    def take(self, values: Floats) -> None:
        for hunt in self.open:
            if count := len(hunt.moves()):
                hunt.take(values[:count])
            values = values[count:]

    @property
    def cornered(self) -> bool:
        return not any(hunt.moves() for hunt in self.open)

    def end(self, known: Bools, required: Bools, left_out: Floats) -> None:
        """Mark the culprits in both. After a miss even small ones are required, so that the search always moves on."""
        found = 0
        for culprit in (culprit for hunt in self.open for culprit in hunt.culprits(self._runs)):
            if culprit.part >= PAYS and not required[culprit.factor]:
                found += 1
                self.sizes += [culprit.change] if (culprit.change > RARE * left_out + 1e-9).any() else []
            known[culprit.factor] = True
            required[culprit.factor] |= culprit.part >= PAYS or self.misses > 0
        self.open = []
        self.streak, self.misses = (self.streak + found, 0) if found else (0, self.misses + 1)
