"""What is lost by holding the fixed factors at their nominal values, which may be worse than random ones."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Bools, Floats, Saved
from cmm.method.sampling.draws import Draws
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.study import Batch

RUNS = 8  # enough to tell a loss that is several times a random value's


class Nominal(Saved):
    squares: Floats | None  # runs × outputs: squared changes from base points, NaN where a run failed

    def __init__(self, runs: Runs, draws: Draws) -> None:
        self._runs, self._draws, self.squares = runs, draws, None

    def plan(self, fixed: Bools) -> Iterator[Batch]:
        if self.squares is None and fixed.any():
            yield Batch([self._draws.at_nominal(round, fixed) for round in self._rounds()], self._take)

    def _rounds(self) -> list[int]:
        return self._runs.good_rounds()[:RUNS]

    def _take(self, values: Floats) -> None:
        self.squares = np.square(values - [self._runs.bases[round] for round in self._rounds()])

    @property
    def failed(self) -> int:
        return 0 if self.squares is None else int(np.isnan(self.squares[:, 0]).sum())

    def loss(self) -> Floats | None:
        """For each output, the mean squared change over the variance."""
        if self.squares is None or self.failed == len(self.squares):
            return None
        return self._runs.relative(np.nanmean(self.squares, axis=0))
