"""What is lost by holding the fixed factors at their nominal values.

A certificate is for values drawn at random, which lose twice the index in mean square. A nominal value may be worse.
A few base points are run again to see that. It is a rough check, with no error rate.
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.sampling.draws import Draws
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.study import Batch


class NominalCheck(Saved):
    # Runs × outputs: the squared changes from the base points, NaN where a run failed.
    squares: Annotated[Floats | None, saved_as("squares")]

    def __init__(self, runs: Runs, draws: Draws) -> None:
        self._runs, self._draws, self.squares = runs, draws, None

    def plan(self, fixed: Bools) -> Iterator[Batch]:
        if self.squares is None and fixed.any():
            yield Batch([self._draws.at_nominal(round, fixed) for round in self._rounds()], self._take)

    def _rounds(self) -> list[int]:
        return self._runs.good_rounds()[: tuning.NOMINAL_RUNS]

    def _take(self, values: Floats) -> None:
        self.squares = self._runs.aggregation.squared(values - [self._runs.bases[round] for round in self._rounds()])

    @property
    def failed(self) -> int:
        return 0 if self.squares is None else int(np.isnan(self.squares[:, 0]).sum())

    def loss(self) -> Floats | None:
        """For each output, the mean squared change over the variance."""
        if self.squares is None or self.failed == len(self.squares):
            return None
        return self._runs.over_variance(np.nanmean(self.squares, axis=0))
