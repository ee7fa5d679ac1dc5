"""A model's noise, measured at the first base points."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import numpy as np

from cmm.method.arrays import Floats, Saved
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.points import Point
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.study import Batch

# The same run again; with another seed; with the same seed and all inputs moved a little.
Kind = Literal["repeat", "repeats", "reseeds", "nudges"]
RUNS: dict[Kind, int] = {"repeat": 1, "repeats": 12, "reseeds": 8, "nudges": 5}
ROUNDING = 1e-16  # of the variance


class Noise(Saved):
    squares: dict[Kind, Floats]  # for each output, half the mean squared change; empty if every run failed

    def __init__(self, runs: Runs, draws: Draws, *, stochastic: bool) -> None:
        self._runs, self._draws, self._stochastic, self.squares = runs, draws, stochastic, {}

    def share(self, kind: Kind) -> Floats:
        """Of each output's variance, and 0 where it has not been measured."""
        squares = self.squares.get(kind, np.zeros(0))
        return self._runs.relative(squares) if len(squares) else np.zeros(len(self._runs.variance))

    def plan(self) -> Iterator[Batch]:
        draws = self._draws
        due: dict[Kind, Callable[[int], Point]] = {"repeat": lambda round: draws.base(round).again()}
        if self.share("repeat").max() > ROUNDING:
            due["repeats"] = due["repeat"]
        if self._stochastic:
            due |= {"reseeds": draws.reseeded, "nudges": draws.nudged}
        for kind, point in due.items():
            if kind not in self.squares:
                rounds = self._runs.good_rounds()[: RUNS[kind]]
                yield Batch([*map(point, rounds)], partial(self._take, kind, rounds))

    def _take(self, kind: Kind, rounds: list[int], values: Floats) -> None:
        changes = (values - [self._runs.bases[round] for round in rounds])[~np.isnan(values[:, 0])]
        self.squares[kind] = np.square(changes).mean(axis=0) / 2 if len(changes) else np.zeros(0)
