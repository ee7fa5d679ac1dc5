"""How likely later runs are to be needed, by the forecast. That orders speculative runs, and changes no result."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.morris import tuning
from cmm.method.morris.forecast import CostForecast
from cmm.method.morris.group_screening import survey_rounds
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.morris.verdicts import NEGLIGIBLE, NOT_RUN, OPEN
from cmm.method.sampling.points import Point
from cmm.method.study import Batch


@dataclass
class Horizon:
    """The rounds up to which each factor is expected to step, and which are expected to end as negligible."""

    made_at: int  # the round
    pools_revision: int
    certain_until: Ints  # by factor: the round before which one of its tests cannot end
    steps: Floats  # scenarios × factors
    negligible: Bools
    negligible_chance: float  # that just those will
    _chances: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, stage: SequentialStage) -> "Horizon":
        table, pilot, now, n = stage.table, stage.job.pilot, stage.rounds.completed, stage.effects.counts()
        needs_pilot = [name not in stage.statistic.early_tests for name in table.tests]
        awaits_pilot = (table.verdicts[..., needs_pilot] == OPEN).any(axis=(1, 2))
        certain_until = now + np.maximum(pilot - n, 0) * awaits_pilot
        verdicts = table.verdicts[:, table.tested_outputs]
        negligible = np.asarray(np.isin(verdicts, (OPEN, NEGLIGIBLE, NOT_RUN)).all(axis=(1, 2)))
        forecast, steps, distances = CostForecast(stage), np.ones((1, len(n))), np.zeros(0)
        if len(forecast.factors):
            steps_left = forecast.steps_left(table.thresholds, tuning.ANALYSIS_LAG).max(axis=2)
            steps = np.repeat(np.median(steps_left, axis=1, keepdims=True), len(n), axis=1)
            steps[:, forecast.factors] = steps_left
            sizes = forecast.relative_sizes()
            distances = np.abs(np.log(sizes[negligible[forecast.factors]] + 1e-9))
            negligible[forecast.factors] &= sizes < 1
        # A factor in the middle between its thresholds is as likely to go either way.
        chance = tuning.LIKELY_NEEDED * float((1 - 0.5 * np.exp(-tuning.VERDICT_STEEPNESS * distances)).prod())
        steps = 1 / (1 / steps.clip(1) + 1 / (tuning.MAX_FURTHER * np.maximum(n, pilot)))
        return cls(now, stage.groups.revision, certain_until, steps + 1 + tuning.OVERDUE * n, negligible, chance)

    def is_current(self, stage: SequentialStage) -> bool:
        recent = stage.rounds.completed <= tuning.HORIZON_LIFETIME * self.made_at
        return recent and self.pools_revision == stage.groups.revision

    def chances(self, round: int) -> Floats:
        """For each factor, that it steps in this round."""
        if round not in self._chances:
            ahead = (round + 0.5 - self.made_at) / self.steps
            likely = tuning.LIKELY_NEEDED * (1 / (1 + ahead**tuning.CHANCE_STEEPNESS)).mean(axis=0)
            self._chances[round] = np.where(round < self.certain_until, 1.0, likely)
        return self._chances[round]


class Speculation:
    def __init__(self, stage: SequentialStage, points_after: Callable[[Bools], list[Point]]) -> None:
        """`points_after` gives the runs that would follow the tests, if those factors ended as negligible."""
        self._stage, self._points_after = stage, points_after
        self._survey_rounds = survey_rounds(len(stage.space.factor_names))
        self._horizon: Horizon | None = None
        self._after: tuple[bytes, list[Point]] = b"", []  # the last such set, and its runs

    def with_chances(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """These later batches of the stage, and among them one with the runs that are likely to follow it."""
        stage, pilot = self._stage, self._stage.job.pilot
        if stage.rounds.completed >= self._survey_rounds and not (self._horizon and self._horizon.is_current(stage)):
            self._horizon = Horizon.of(stage)
        horizon = self._horizon
        looks_beyond = stage.rounds.completed >= pilot / 2
        pool_rounds = self._pool_rounds_left() if horizon else []
        for batch in batches:
            round = batch.points[0].box.round if batch.points else 0
            # Not before the pilot's rounds, which are surer: whoever asks looks only so far past doubtful runs.
            if looks_beyond and round >= pilot and horizon and horizon.negligible.any():
                looks_beyond = False
                yield Batch(self._runs_after(horizon.negligible), lambda _: None, chances=horizon.negligible_chance)
            if round < self._survey_rounds or (batch.draws and round < stage.rounds.initial_size):
                yield batch._replace(chances=1.0)
            elif horizon:
                ahead, power = round - stage.rounds.completed, 2 * tuning.CHANCE_STEEPNESS
                of_pools = [tuning.POOL_LASTS_CHANCE / (1 + (ahead / left) ** power) for left in pool_rounds]
                chances = np.append(horizon.chances(round)[stage.stepping], of_pools)
                yield batch._replace(chances=self._of_batch(batch, chances))
            else:
                yield batch._replace(chances=tuning.UNPOOLED_CHANCE / (1 + round / pilot))

    def _pool_rounds_left(self) -> list[float]:
        least = tuning.POOL_SAMPLE_MULTIPLE * int(self._stage.tails.min_sample_sizes().max())
        return [max(least - pool.n, 0) + tuning.OVERDUE * least for pool in self._stage.groups.running()]

    def _of_batch(self, batch: Batch, chances: Floats) -> Floats | float:
        if self._stage.design.cumulative:
            return batch.chances  # along a trajectory, any decision changes the points that follow
        if batch.draws or len(chances) != len(batch.points):
            return float(chances.max(initial=0))  # a base point is as likely as its likeliest step
        return chances

    def _runs_after(self, negligible: Bools) -> list[Point]:
        if self._after[0] != negligible.tobytes():
            self._after = negligible.tobytes(), self._points_after(negligible)
        return self._after[1]
