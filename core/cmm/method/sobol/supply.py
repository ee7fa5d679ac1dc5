"""The earlier runs that may judge, as a supply of base points that cost nothing.

While the supply *suffices*, the search makes do with it. The first part trains the surrogate, and all the rest are
observations of one run each, so that a certificate has seen every row. Nothing is probed, and only an error that
could spoil the test gets its pair. If the surrogate is still too poor when only a reserve is left, the search goes on
in its usual way, with that reserve as its next base points. It also does so if the rows end before the test does.

A Saltelli sample has a step of every factor from each base point. The squared steps of a set of factors add up to at
least the set's total variance, on average. So they serve as estimates and observations, and no surrogate is needed.
"""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.sampling.placed import PlacedRuns
from cmm.method.sampling.saltelli import NONE
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.estimates import Estimates
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.settings import Settings


class Supply(Saved):
    suffices: Annotated[bool, saved_as("supply_suffices")]

    def __init__(self, earlier: PlacedRuns, runs: Runs, settings: Settings) -> None:
        self._earlier, self._runs, self._settings, self.suffices = earlier, runs, settings, earlier.judges > 0

    @property
    def left(self) -> int:
        """The rounds that the search has not taken in yet."""
        return max(self._earlier.judges - len(self._runs.bases), 0)

    @property
    def _reserve(self) -> int:
        return math.ceil(tuning.RESERVE * self._settings.pilot)

    def next_rounds(self, *, testing: bool) -> range:
        first, judges = len(self._runs.bases), self._earlier.judges
        size = max(tuning.MIN_BATCH, math.ceil(judges / tuning.BATCHES_OF_SUPPLY))
        if not first:
            size = max(min(judges // 2, judges - self._reserve, self.most_in_process), tuning.MIN_RUNS_BEFORE_TESTING)
        elif not testing and self.left > self._reserve:
            size = min(size, self.left - self._reserve)
        return range(first, first + min(size, self.left))

    @property
    def most_in_process(self) -> int:
        """The runs that the search's Gaussian process is given."""
        return min(max(self._earlier.judges, tuning.MAX_RUNS_IN_SEARCH), tuning.MAX_BASE_POINTS_IN_FOLD)

    def start_testing(self) -> float:
        """The part of `share` below which an index is worth a test."""
        return _testable(self.left) if self.suffices else tuning.START_TESTING

    def resume_selection(self) -> float:
        return _testable(self._earlier.judges / 2) if self.suffices else self._settings.resume_selection

    def target(self, estimates: Estimates) -> Floats | float:
        """The surrogate's error counts in single runs. As far as the rows can bear that, no factor is kept for it."""
        usual = self._settings.target
        if not self.suffices:
            return usual
        return np.minimum(usual + estimates.unexplained / self._settings.share, self.resume_selection() - tuning.LEEWAY)

    def give_up_if_short(self, *, needs_reserve: bool) -> None:
        if self._settings.may_run and self.left <= self._reserve * needs_reserve:
            self.suffices = False

    @property
    def has_steps(self) -> bool:
        return self.suffices and self._earlier.steps is not None

    @property
    def pairs_large_errors(self) -> bool:
        """Whether a row that the surrogate cannot explain gets a new run, to see if the kept factors do."""
        return self._settings.may_run and not self.has_steps

    def _squared_steps(self, rounds: slice, factor: int) -> Floats:
        """Rounds × entries: Jansen's terms, and NaN where a run has failed or is missing."""
        assert self._earlier.steps is not None
        steps, outputs = self._earlier.steps[rounds, factor], self._earlier.outputs
        return np.where((steps == NONE)[:, None], np.nan, np.square(outputs[steps] - outputs[rounds]) / 2)

    def sum_of_steps(self, count: int, kept: Bools) -> Floats:
        """Rounds × entries, for the next so many: an observation of the index of the factors that are not kept."""
        rounds = slice(len(self._runs.bases), len(self._runs.bases) + count)
        nothing = np.zeros((count, len(self._runs.mean)))
        return sum((self._squared_steps(rounds, factor) for factor in np.flatnonzero(~kept).tolist()), nothing)

    def with_steps(self, estimates: Estimates) -> Estimates:
        """The estimates, with the total indices that the steps so far give."""
        rounds, summed = slice(len(self._runs.bases)), self._runs.aggregation.summed
        squares = np.array([summed(self._squared_steps(rounds, factor)) for factor in range(len(estimates.totals))])
        totals = self._runs.over_variance(np.nansum(squares, axis=1) / np.maximum((~np.isnan(squares)).sum(axis=1), 1))
        nothing = np.zeros_like(totals)
        exact = replace(estimates, totals=totals, posterior_variance=nothing, certainty=np.ones(len(totals)))
        return replace(exact, unexplained=nothing[0], outlier_differences=0 * estimates.outlier_differences)


def _testable(rows: float) -> float:
    """The part of `share` up to which so many observations can show that the index is below it."""
    return max(tuning.START_TESTING, 1 - tuning.MARGIN_OF_SUPPLY / math.sqrt(max(rows, 1)))
