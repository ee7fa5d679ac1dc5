"""The runs off the grid that a search has made."""

import math
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Json, pack, unpack
from cmm.method.stats.rounding import deviation

Place = tuple[int, int]  # a round, and one of its redraws


class Pair(NamedTuple):
    """A round's base point, and a redraw of all factors but those that were held."""

    round: int
    redraw: int
    held: int  # an index into `Runs.held`
    outputs: Floats  # of the redraw
    bet: bool = False

    @property
    def place(self) -> Place:
        return self.round, self.redraw


class Runs:
    """Outputs are NaN where a run failed."""

    def __init__(self) -> None:
        self.bases: list[Floats] = []  # by round
        self.pairs: list[Pair] = []  # as first run, and so independent of what they showed
        self.reruns: dict[Place, Pair] = {}  # chosen for their loudness, and run again with other factors held
        self.held: list[Bools] = []  # every set of factors that has been held
        self.mean = self.variance = np.zeros(0)  # of each output; 0 for one that is constant
        self.worked = 0  # base points

    def __len__(self) -> int:
        return len(self.bases) + len(self.pairs)

    def number(self, held: Bools) -> int:
        if not (self.held and np.array_equal(self.held[-1], held)):
            self.held.append(held.copy())
        return len(self.held) - 1

    def add(self, bases: Floats, pairs: list[Pair]) -> None:
        if self.bases and len(self.bases[0]) != bases.shape[1]:  # no run had worked, so the outputs were not known
            unknown = np.full(bases.shape[1], np.nan)
            self.bases = [unknown] * len(self.bases)
            self.pairs = [pair._replace(outputs=unknown) for pair in self.pairs]
        self.bases += list(bases)
        self.pairs += pairs
        self._measure()

    def _measure(self) -> None:
        outputs = np.array([*self.bases, *(pair.outputs for pair in self.pairs)])
        rounds = np.array([*range(len(self.bases)), *(pair.round for pair in self.pairs)])
        worked = ~np.isnan(outputs[:, 0])
        self.worked = int(worked[: len(self.bases)].sum())
        if self.worked < 2:
            return
        # The runs of a round are much alike, so each round weighs the same.
        outputs, weights = outputs[worked], 1 / np.bincount(rounds[worked])[rounds[worked]]
        self.mean = outputs[0] + np.average(outputs - outputs[0], axis=0, weights=weights)
        variance = np.average(np.square(outputs - self.mean), axis=0, weights=weights) / (1 - 1 / self.worked)
        self.variance = np.where(deviation(outputs) > 0, variance, 0.0)

    def relative(self, squares: Floats) -> Floats:
        """Squared outputs (the last axis) as parts of the variance, and 0 for a constant output."""
        return np.asarray(squares / np.where(self.variance > 0, self.variance, np.inf))

    def change(self, before: Floats, after: Floats) -> Floats:
        """Half the squared difference, over the variance. Its mean is the total share of what was redrawn."""
        return self.relative(np.square(after - before) / 2)

    def changes(self, pairs: list[Pair]) -> Floats:
        """Pairs × outputs."""
        shape = len(pairs), len(self.variance)
        before = np.reshape([self.bases[pair.round] for pair in pairs], shape)
        return self.change(before, np.reshape([pair.outputs for pair in pairs], shape))

    def whole(self, pair: Pair) -> bool:
        return not math.isnan(pair.outputs[0] + self.bases[pair.round][0])

    def holding(self, kept: Bools) -> list[bool]:
        """For each set that has been held, whether it has all of these factors."""
        return [bool(held[kept].all()) for held in self.held]

    def under(self, kept: Bools) -> list[Pair]:
        """The whole pairs that were first run with just these factors held: a fair sample of the others' share."""
        exact = [np.array_equal(held, kept) for held in self.held]
        return [pair for pair in self.pairs if exact[pair.held] and self.whole(pair)]

    def good_rounds(self) -> list[int]:
        return [round for round, outputs in enumerate(self.bases) if not math.isnan(outputs[0])]

    def latest(self) -> list[Pair]:
        """Every whole pair as it was last run."""
        pairs = {pair.place: pair for pair in self.pairs} | self.reruns
        return [pair for pair in pairs.values() if self.whole(pair)]

    def save(self) -> Json:
        def packed(pairs: list[Pair]) -> list[Json]:
            numbers = np.array([(*pair.place, pair.held, pair.bet) for pair in pairs], dtype=np.int32)
            return [pack(numbers), pack(np.array([pair.outputs for pair in pairs]))]

        pairs = {"pairs": packed(self.pairs), "reruns": packed(list(self.reruns.values()))}
        return pairs | {"bases": pack(np.array(self.bases)), "held": pack(np.array(self.held))}

    def restore(self, state: Json) -> None:
        def unpacked(numbers: Json, outputs: Json) -> list[Pair]:
            both = zip(unpack(numbers).tolist(), unpack(outputs), strict=True)
            return [Pair(round, redraw, held, own, bool(bet)) for (round, redraw, held, bet), own in both]

        self.bases, self.held = list(unpack(state["bases"])), list(unpack(state["held"]))
        self.pairs, self.reruns = unpacked(*state["pairs"]), {p.place: p for p in unpacked(*state["reruns"])}
        if self.bases:
            self._measure()
