"""A model's noise, as a part of each output's variance. It is measured at the first base points, and taken to be
much the same everywhere.

Noise that is left between two runs of a pair counts in their difference, and so against the factors to be fixed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Literal

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.points import Point
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.study import Batch

# These are also keys of the stored format.
Kind = Literal[
    "repeat",  # one run again, to see whether the model repeats itself
    "repeats",  # several more, if it does not
    "reseeds",  # the same inputs with another seed
    "nudges",  # the same seed with all inputs moved a little, to see whether a shared seed cancels the noise
]


class Noise(Saved):
    # For each output, half the mean squared change. It is empty if every run failed.
    squares: Annotated[dict[Kind, Floats], saved_as("squares")]

    def __init__(self, runs: Runs, draws: Draws, *, stochastic: bool) -> None:
        self._runs, self._draws, self._stochastic, self.squares = runs, draws, stochastic, {}

    def share(self, kind: Kind) -> Floats:
        """Of each output's variance, and 0 where it has not been measured."""
        squares = self.squares.get(kind, np.zeros(0))
        return self._runs.over_variance(squares) if len(squares) else np.zeros(len(self._runs.variance))

    def plan(self) -> Iterator[Batch]:
        draws = self._draws
        if draws.earlier.judges:
            return  # the first base points are a table's, which the model has been seen to repeat
        due: dict[Kind, Callable[[int], Point]] = {"repeat": lambda round: draws.base(round).again()}
        if self.share("repeat").max() > tuning.ROUNDING_NOISE:
            due["repeats"] = due["repeat"]
        if self._stochastic:
            due |= {"reseeds": draws.reseeded, "nudges": draws.nudged}
        for kind, point_of in due.items():
            if kind not in self.squares:
                rounds = self._runs.good_rounds()[: tuning.NOISE_RUNS[kind]]
                yield Batch([point_of(round) for round in rounds], partial(self._take, kind, rounds))

    def _take(self, kind: Kind, rounds: list[int], values: Floats) -> None:
        changes = (values - [self._runs.bases[round] for round in rounds])[~np.isnan(values[:, 0])]
        self.squares[kind] = self._runs.aggregation.squared(changes).mean(axis=0) / 2 if len(changes) else np.zeros(0)
