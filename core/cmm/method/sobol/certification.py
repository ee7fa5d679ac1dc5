"""The test of a kept set: run fresh rounds, feed their observations to the e-process, and say when it may stop.

A round is a base point and, if the surrogate's error there is large, its pair, as `observations` explains. The kept
set, the surrogate, the limit, the truncation level and the stake are all set before a round's first run is seen.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import truncation, tuning
from cmm.method.sobol.bisection import Bisections
from cmm.method.sobol.e_process import EProcess
from cmm.method.sobol.observations import is_large, observation
from cmm.method.sobol.pick_freeze import PairId, Rounds, Runs, plain_rounds
from cmm.method.sobol.selection import Selection
from cmm.method.sobol.settings import Settings
from cmm.method.study import Batch


@dataclass
class BasePoints:
    """Those of the next rounds, which have been run. Arrays are rounds × outputs."""

    outputs: Annotated[Floats, saved_as("outputs")]
    errors: Annotated[Floats, saved_as("errors")]  # from the surrogate's mean, given the kept factors
    limits: Annotated[Floats, saved_as("limits")]  # for each output


class Certification(Saved):
    """It owns the e-process. Its methods take the kept set, which the search owns."""

    e_process: Annotated[EProcess | None, saved_as("certificate")]  # from the time that testing first begins
    waiting: Annotated[BasePoints | None, saved_as("waiting")]  # for the pairs of those with a large error

    def __init__(
        self, settings: Settings, runs: Runs, draws: Draws, space: Space, selection: Selection, bisections: Bisections
    ) -> None:
        self._settings, self._runs, self._draws, self._space = settings, runs, draws, space
        self._selection, self._bisections = selection, bisections
        self.e_process, self.waiting = None, None

    def begin(self) -> None:
        """Or go on, after a pause."""
        settings = self._settings
        self.e_process = self.e_process or EProcess.begin(settings.share, settings.beta, len(self._runs.variance))
        self.e_process.restart_if_spent()

    # What is known

    def truncation_floor(self) -> Floats:
        return truncation.floor(self._settings.share, self._runs, self._bisections.rare_differences)

    def truncation_level(self, kept: Bools) -> Floats:
        return truncation.level(self.truncation_floor(), self._runs, kept)

    @property
    def expects_rare_factors(self) -> bool:
        return len(self._bisections.rare_differences) >= tuning.MIN_RARE_FACTORS

    def min_observations(self, kept: Bools) -> int:
        """A pilot may meet a small region only where it happens to do little, so a sign of one doubles the pilot."""
        pilot = self._settings.pilot
        return 2 * pilot if truncation.has_spike(self._settings.share, self._runs, kept) else pilot

    def fewest_observations_left(self, kept: Bools) -> int:
        """How many more are needed if the factors that are not kept do nothing."""
        if not (test := self.e_process):
            return self._settings.pilot
        to_boundary = (test.boundary - test.log_e_values) * self.truncation_level(kept) / test.share
        to_minimum = self.min_observations(kept) - test.observations
        return max(to_minimum, math.ceil(to_boundary[self._runs.variance > 0].max()), 1)

    def has_passed(self, kept: Bools) -> bool:
        """The stopping rule: every e-value is at the boundary, and the sample is large enough."""
        test = self.e_process
        if not test or test.log_e_values[self._runs.variance > 0].min() < test.boundary:
            return False
        observed = self._runs.observations(kept)
        if test.observations < self.min_observations(kept) or len(observed) < tuning.MIN_FINAL_OBSERVATIONS:
            return False
        return bool(observed.mean(axis=0).max() < test.share)

    def paired_part(self) -> float:
        """The part of the rounds that are expected to need a second run."""
        estimates, share = self._selection.estimates, self._settings.share
        if not (self._settings.surrogate_in_test and estimates) or self._runs.lost_a_second_run:
            return 1.0
        mean_square_error = estimates.residual_variance.max() + self._settings.target * share
        part = math.erfc(math.sqrt(tuning.LARGE_ERROR * share / mean_square_error / 2))  # were the errors normal
        return part if part <= tuning.MAX_PAIRED_PART else 1.0

    # Which runs next

    def plan(self, kept: Bools, take: Callable[[Rounds], None]) -> Iterator[Batch]:
        """Some rounds at a time, so that our own work stays small, but never so many as to overshoot."""
        first, draws, paired = len(self._runs.bases), self._draws, self.paired_part()
        if self.waiting:
            points = [draws.resampled(*id, ~kept) for id in self._pairs_due(self.waiting)]
            yield Batch(points, partial(self._take_pairs, take))
            first += len(self.waiting.outputs)
        fewest = self.fewest_observations_left(kept)
        size = max(1, min(fewest // 2, max(tuning.TEST_BATCH, first // tuning.ROUNDS_PER_TEST_ROUND)))
        for start in range(first, first + fewest + tuning.MIN_FINAL_OBSERVATIONS, size):
            rounds = range(start, start + size)
            chance = tuning.LIKELY_NEEDED if start < first + fewest else tuning.MAYBE_NEEDED
            if paired == 1:
                yield plain_rounds(draws, rounds, 1, kept, take)._replace(chances=chance)
                continue
            yield Batch([*map(draws.base, rounds)], partial(self._take_bases, kept, take), draws=size, chances=chance)
            points = [draws.resampled(round, 1, ~kept) for round in rounds]
            yield Batch(points, partial(self._take_pairs, take), chances=chance * paired)

    def _positions(self, count: int) -> Floats:
        """Of the next base points."""
        first = len(self._runs.bases)
        return self._draws.base_positions(range(first, first + count))

    def _pairs_due(self, bases: BasePoints) -> list[PairId]:
        large = np.flatnonzero(is_large(bases.errors, bases.limits))
        return [(len(self._runs.bases) + row, 1) for row in large.tolist()]

    def _take_bases(self, kept: Bools, take: Callable[[Rounds], None], outputs: Floats) -> None:
        predicted = self._selection.surrogate().predict(self._positions(len(outputs)), kept[self._space.factor_of])
        variance = np.where(self._runs.variance > 0, self._runs.variance, np.inf)
        self.waiting = BasePoints(
            outputs, outputs - predicted, np.sqrt(tuning.LARGE_ERROR * self._settings.share * variance)
        )
        if not self._pairs_due(self.waiting):
            self._take_pairs(take, outputs[:0])

    def _take_pairs(self, take: Callable[[Rounds], None], resampled: Floats) -> None:
        bases, self.waiting = self.waiting, None
        assert bases
        others, paired = np.full_like(bases.errors, np.nan), is_large(bases.errors, bases.limits)
        others[paired] = (bases.errors - bases.outputs)[paired] + resampled
        both_large = is_large(others, bases.limits)
        observed = observation(bases.errors, others, both_large)
        rows = np.flatnonzero(~both_large & ~np.isnan(observed[:, 0])).tolist()
        one_sided = {len(self._runs.bases) + row: observed[row] for row in rows}
        take(Rounds(bases.outputs, self._pairs_due(bases), resampled, one_sided))

    # Observing

    def observe(self, rounds: Rounds, kept: Bools, index: Floats) -> None:
        """Give each round that worked to the e-process, before it is added to the runs. `index` is an estimate."""
        assert self.e_process
        runs, first, level = self._runs, len(self._runs.bases), self.truncation_level(kept)
        stake = self.e_process.stake(index, level, cautious=self.expects_rare_factors)
        stake = stake * (runs.variance > 0)  # a constant output has none
        others = {round: outputs for (round, _), outputs in zip(rounds.pairs, rounds.resampled, strict=True)}
        for round, (base, variance) in enumerate(zip(rounds.bases, self._variances(rounds), strict=True), first):
            if round in rounds.one_sided:
                observed = runs.over_variance(rounds.one_sided[round])
            elif round in others and not math.isnan(base[0] + others[round][0]):
                observed = runs.difference(base, others[round])
            else:
                continue
            self.e_process.observe(observed, runs.over_variance(variance), level, stake)
            level = np.maximum(level, tuning.TRUNCATION_HEADROOM * observed)

    def _variances(self, rounds: Rounds) -> Floats:
        """Rounds × outputs: each round's estimate of the variance, which is its squared distance from the mean.

        The surrogate serves as a control variate, since its own variance is known. The mean's error adds about 1/n of
        the residual's variance to a squared distance, which is taken off.
        """
        runs, inflation = self._runs, 1 + 1 / self._runs.good_bases
        if not self._settings.surrogate_in_test:
            return np.asarray(np.square([rounds.bases - runs.mean, rounds.resampled - runs.mean]).mean(0) / inflation)
        surrogate = self._selection.surrogate()
        predicted = surrogate.predict(self._positions(len(rounds.bases)))
        residuals = rounds.bases - predicted
        return surrogate.variance + 2 * (predicted - surrogate.mean) * residuals + np.square(residuals) / inflation
