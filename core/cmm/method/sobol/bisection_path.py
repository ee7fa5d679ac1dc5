"""Halving a loud pair until single factors are left. It assumes nothing of the model's shape."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.sobol.pick_freeze import Runs


class Culprit(NamedTuple):
    factor: int
    change: Floats  # of its own step, for each output
    part: float  # that change against the whole pair's


@dataclass
class Hunt:
    """The factors move from the base point to the redraw in a fixed order, so a run is a place along that path."""

    round: int
    redraw: int
    order: Ints  # the factors that the pair moves
    weights: Floats  # by place on the path: the prior chance that the culprit comes before it
    output: int  # the one on which the pair is loudest
    breadth: float  # a stretch with this part of the pair's change is followed, besides the loudest
    places: Ints  # those that have been run, in order
    outputs: Floats  # places × outputs
    stretches: Ints  # stretches × (start, end): those that are followed

    def _halved(self, stretches: list[list[int]]) -> list[tuple[int, int, int]]:
        """Each stretch that still has several factors: its start, the place that halves it, and its end."""
        found = []
        for start, end in stretches:
            if end - start > 1:
                middle = np.abs(self.weights[start + 1 : end] - (self.weights[start] + self.weights[end]) / 2).argmin()
                found.append((start, start + 1 + int(middle), end))
        return found

    def moves(self, later: int = 0) -> list[Ints]:
        """The factors that each run moves: of those needed next, or of all that may be needed so many steps later."""
        halved = self._halved(self.stretches.tolist())
        for _ in range(later):
            halved = self._halved([half for start, middle, end in halved for half in ([start, middle], [middle, end])])
        return [self.order[:middle] for _, middle, _ in halved]

    def _size(self, start: int, end: int) -> float:
        before, after = self.outputs[np.searchsorted(self.places, [start, end]), self.output]
        return float(np.square(after - before))

    def take(self, outputs: Floats) -> None:
        """Take in those runs. A stretch whose middle fails is given up."""
        halved = self._halved(self.stretches.tolist())
        places = np.append(self.places, [middle for _, middle, _ in halved])
        order = np.argsort(places)
        self.places, self.outputs = places[order], np.vstack([self.outputs, outputs])[order]
        stretches = [(start, end) for start, end in self.stretches.tolist() if end - start == 1]
        for (start, middle, end), own in zip(halved, outputs, strict=True):
            stretches += [] if np.isnan(own[0]) else [(start, middle), (middle, end)]
        sizes = [self._size(*stretch) for stretch in stretches]
        least = min(max(sizes, default=0), self.breadth * self._size(0, len(self.order)))
        followed = [stretch for stretch, size in zip(stretches, sizes, strict=True) if size >= least]
        self.stretches = np.array(followed, dtype=np.int64).reshape(-1, 2)

    def culprits(self, runs: Runs) -> list[Culprit]:
        whole, found = self._size(0, len(self.order)), []
        for start, end in self.stretches.tolist():
            before, after = self.outputs[np.searchsorted(self.places, [start, end])]
            found.append(Culprit(int(self.order[start]), runs.change(before, after), self._size(start, end) / whole))
        return found
