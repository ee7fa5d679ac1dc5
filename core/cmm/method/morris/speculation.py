"""How likely later runs are to be needed. That orders a worker's guesses, and changes no result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.morris.forecast import Costs
from cmm.method.morris.group_screening import survey_rounds
from cmm.method.morris.verdicts import NEGLIGIBLE, NOT_RUN, OPEN
from cmm.method.sampling.design import Design
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.points import Point
from cmm.method.sobol.stage import first_points
from cmm.method.study import Batch

SHARP = 4.0  # how quickly the chance falls around the forecast, on the scale of its logarithm
OVERDUE = 0.05  # of its effects so far: what a test that is due usually still takes
FARTHEST = 1.5  # and what it is taken to need at most: control variates often cut a long test short
BEFORE_SURVEY = 0.6  # the chance that a factor is not pooled
POOL_HOLDS = 0.9  # and that a pool lasts its wait


@dataclass
class Horizon:
    """The rounds up to which each factor will step."""

    made_at: int  # the round
    changes: int  # of the pools
    certain: Ints  # by factor: no test can end sooner
    steps: Floats  # scenarios × factors
    negligible: Bools  # as far as can be told
    closing: float  # the chance that those are the ones
    _chances: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, costs: Costs, rounds: int) -> "Horizon":
        table, n = costs.table, costs.effects.counts()
        waits = (table.verdicts[..., [name != "total" for name in table.tests]] == OPEN).any(axis=(1, 2))
        certain = rounds + np.maximum(table.job.pilot - n, 0) * waits
        quiet = np.asarray(np.isin(table.verdicts[:, ~table.unscaled], (OPEN, NEGLIGIBLE, NOT_RUN)).all(axis=(1, 2)))
        steps, doubtful = np.ones((1, len(n))), np.zeros(0)
        if len(costs.factors):
            own = costs.remaining(table.thresholds).max(axis=2)
            steps = np.repeat(np.median(own, axis=1, keepdims=True), len(n), axis=1)
            steps[:, costs.factors] = own
            nearness = costs.nearness()
            doubtful = np.abs(np.log(nearness[quiet[costs.factors]] + 1e-9))
            quiet[costs.factors] &= nearness < 1
        closing = 0.96 * float((1 - 0.5 * np.exp(-2 * doubtful)).prod())
        steps = 1 / (1 / steps.clip(1) + 1 / (FARTHEST * np.maximum(n, table.job.pilot)))
        return cls(rounds, costs.pools.changes, certain, steps + 1 + OVERDUE * n, quiet, closing)

    def chances(self, round: int) -> Floats:
        """For each factor."""
        if round not in self._chances:
            ahead = (round + 0.5 - self.made_at) / self.steps
            self._chances[round] = np.where(round < self.certain, 1.0, 0.96 * (1 / (1 + ahead**SHARP)).mean(axis=0))
        return self._chances[round]


class Guesser:
    def __init__(self, design: Design) -> None:
        self._design, self._job = design, design.job
        self._horizon: Horizon | None = None
        self._closing: tuple[bytes, list[Point]] = b"", []  # its runs, for a set of negligible factors

    def weighed(self, batches: Iterable[Batch], rounds: int, opening: int, costs: Costs | None) -> Iterator[Batch]:
        """`costs` is None until the survey is over."""
        horizon, surveyed = self._horizon, survey_rounds(len(self._design.space.factor_names))
        if costs and not (horizon and rounds <= 1.05 * horizon.made_at and horizon.changes == costs.pools.changes):
            horizon = self._horizon = Horizon.of(costs, rounds)
        closes = rounds >= self._job.pilot / 2
        wait = 2 * int(costs.tails.wait().max()) if costs else 1
        for batch in batches:
            round = batch.points[0].box.round if batch.points else 0
            # Not before the pilot's rounds, which are surer: whoever asks looks only so far past doubtful runs.
            if closes and round >= self._job.pilot and horizon and horizon.negligible.any():
                closes = False
                yield Batch(self._closing_points(horizon.negligible), lambda _: None, chances=horizon.closing)
            if round < surveyed or (batch.draws and round < opening):
                yield batch._replace(chances=1.0)
            elif horizon and costs:
                left = [max(wait - len(pool.swings), 0) + OVERDUE * wait for pool in costs.pools.running()]
                pooled = [POOL_HOLDS / (1 + ((round - rounds) / own) ** (2 * SHARP)) for own in left]
                own = np.append(horizon.chances(round)[costs.moving], pooled)
                yield batch._replace(chances=self._of_batch(batch, own))
            else:
                yield batch._replace(chances=BEFORE_SURVEY / (1 + round / self._job.pilot))

    def _of_batch(self, batch: Batch, chances: Floats) -> Floats | float:
        if self._design.cumulative:
            return batch.chances  # along a trajectory, any decision changes the points that follow
        if batch.draws or len(chances) != len(batch.points):
            return float(chances.max(initial=0))  # a base point is as likely as its likeliest step
        return chances

    def _closing_points(self, negligible: Bools) -> list[Point]:
        design, job = self._design, self._job
        if self._closing[0] != negligible.tobytes():
            if job.share:
                points = first_points(Draws(job, design.space), design.space, negligible)
            else:
                points = [design.resampled(round, np.flatnonzero(negligible)) for round in range(job.pilot)]
            self._closing = negligible.tobytes(), points
        return self._closing[1]
