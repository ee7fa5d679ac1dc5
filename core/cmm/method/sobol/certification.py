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
from cmm.method.sobol.supply import Supply
from cmm.method.study import Batch


@dataclass
class BasePoints:
    """Those of the next rounds, which have been run. Arrays are rounds × entries."""

    outputs: Annotated[Floats, saved_as("outputs")]
    errors: Annotated[Floats, saved_as("errors")]  # from the surrogate's mean, given the kept factors
    limits: Annotated[Floats, saved_as("limits")]  # for each output


class Certification(Saved):
    """It owns the e-process. Its methods take the kept set, which the search owns."""

    e_process: Annotated[EProcess | None, saved_as("certificate")]  # from the time that testing first begins
    waiting: Annotated[BasePoints | None, saved_as("waiting")]  # for the pairs of those with a large error

    def __init__(
        self,
        settings: Settings,
        runs: Runs,
        draws: Draws,
        space: Space,
        supply: Supply,
        selection: Selection,
        bisections: Bisections,
    ) -> None:
        self._settings, self._runs, self._draws, self._space = settings, runs, draws, space
        self._supply, self._selection, self._bisections = supply, selection, bisections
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
        """The stopping rule: every e-value is at the boundary, the sample is large enough, and no row is left out."""
        test = self.e_process
        if not test or self._supply.left or test.log_e_values[self._runs.variance > 0].min() < test.boundary:
            return False
        observed = self._runs.observations(kept)
        if test.observations < self.min_observations(kept) or len(observed) < tuning.MIN_FINAL_OBSERVATIONS:
            return False
        if self._supply.suffices and not self._supply.pairs_large_errors and not self._passes_in_hindsight(kept):
            return False
        return bool(observed.mean(axis=0).max() < test.share)

    def _passes_in_hindsight(self, kept: Bools) -> bool:
        """Whether the test would have passed, had it allowed from the start for the largest error of any row.

        No pair has explained that error, and a long test gathers enough evidence to shrug off a loss that it truncated.
        """
        test, runs, estimates = self.e_process, self._runs, self._selection.estimates
        assert test
        assert estimates
        in_training = 2 * estimates.outlier_differences.max(initial=0)
        level = np.maximum(self.truncation_level(kept), tuning.TRUNCATION_HEADROOM * in_training)
        observed = runs.over_variance(np.array([squares for _, squares in runs.one_sided.values()]))
        stake = test.stake(observed.mean(axis=0), level, cautious=False)
        log_e_values = np.log1p(stake * (test.share - observed) / level).sum(axis=0)
        return bool(log_e_values[runs.variance > 0].min() >= test.boundary)

    def paired_part(self) -> float:
        """The part of the rounds that are expected to need a second run."""
        estimates, share = self._selection.estimates, self._settings.share
        if self._supply.suffices:
            return 0.0
        if not estimates or self._runs.lost_a_second_run:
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
        if self._supply.suffices:
            rounds = range(0) if self.waiting else self._supply.next_rounds(testing=True)
            if rounds:
                yield Batch([*map(draws.base, rounds)], partial(self._take_bases, kept, take), draws=len(rounds))
            return
        fewest = max(self.fewest_observations_left(kept), self._supply.left)
        size = max(1, min(fewest // 2, max(tuning.TEST_BATCH, self._own_rounds(first) // tuning.ROUNDS_PER_TEST_ROUND)))
        for start in range(first, first + fewest + tuning.MIN_FINAL_OBSERVATIONS, size):
            rounds = range(start, start + size)
            chance = tuning.LIKELY_NEEDED if start < first + fewest else tuning.MAYBE_NEEDED
            if paired == 1:
                yield plain_rounds(draws, rounds, 1, kept, take)._replace(chances=chance)
                continue
            yield Batch([*map(draws.base, rounds)], partial(self._take_bases, kept, take), draws=size, chances=chance)
            points = [draws.resampled(round, 1, ~kept) for round in rounds]
            yield Batch(points, partial(self._take_pairs, take), chances=chance * paired)

    def _own_rounds(self, rounds: int) -> int:
        return max(rounds - self._runs.earlier, 0)

    def _positions(self, count: int) -> Floats:
        """Of the next base points."""
        first = len(self._runs.bases)
        return self._draws.base_positions(range(first, first + count))

    def _pairs_due(self, bases: BasePoints) -> list[PairId]:
        large = np.flatnonzero(is_large(bases.errors, bases.limits, self._runs.aggregation))
        return [(len(self._runs.bases) + row, 1) for row in large.tolist()]

    def _large_error(self) -> float:
        """The squared error above which a base point gets its pair, as a multiple of `share`."""
        if not self._supply.suffices:
            return tuning.LARGE_ERROR
        # Only one that would raise the truncation level is worth a new run then.
        return tuning.MIN_TRUNCATION / tuning.TRUNCATION_HEADROOM if self._supply.pairs_large_errors else math.inf

    def _take_bases(self, kept: Bools, take: Callable[[Rounds], None], outputs: Floats) -> None:
        if self._supply.has_steps:
            errors = np.sqrt(self._supply.sum_of_steps(len(outputs), kept))
        else:
            positions, given = self._positions(len(outputs)), kept[self._space.factor_of]
            errors = outputs - self._selection.surrogate().predict(positions, given)
        variance = np.where(self._runs.variance > 0, self._runs.variance, np.inf)
        self.waiting = BasePoints(outputs, errors, np.sqrt(self._large_error() * self._settings.share * variance))
        if not self._pairs_due(self.waiting):
            self._take_pairs(take, outputs[:0])

    def _take_pairs(self, take: Callable[[Rounds], None], resampled: Floats) -> None:
        bases, self.waiting = self.waiting, None
        assert bases
        others, paired = (
            np.full_like(bases.errors, np.nan),
            is_large(bases.errors, bases.limits, self._runs.aggregation),
        )
        others[paired] = (bases.errors - bases.outputs)[paired] + resampled
        both_large = is_large(others, bases.limits, self._runs.aggregation)
        observed = observation(bases.errors, others, both_large, self._runs.aggregation)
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
        surrogate = self._selection.surrogate()
        predicted = surrogate.predict(self._positions(len(rounds.bases)))
        residuals = rounds.bases - predicted
        beyond = 2 * (predicted - surrogate.mean) * residuals + np.square(residuals) / inflation
        return surrogate.variance + runs.aggregation.summed(beyond)
