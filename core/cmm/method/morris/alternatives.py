"""Which tests make a job expensive, and what it would cost with wider thresholds or on the output's logarithm.

These are forecasts from the elementary effects at hand, on the assumptions of `forecast`.
"""

from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.morris import tuning
from cmm.method.morris.forecast import CostForecast
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.stats.rounding import deviation


class ExpensiveTest(NamedTuple):
    factor: int
    output: int
    test: str
    runs: float


def most_expensive(forecast: CostForecast, count: int) -> list[ExpensiveTest]:
    """The slowest test of each of so many factors, slowest first."""
    table, found = forecast.stage.table, []
    steps = forecast.steps_left(table.thresholds).mean(axis=0)
    for row in np.argsort(-steps.max(axis=1), kind="stable")[:count].tolist():
        output, test = divmod(int(steps[row].argmax()), len(table.tests))
        found.append(
            ExpensiveTest(forecast.factors[row], forecast.outputs[output], table.tests[test], steps[row].max())
        )
    return found


def wider_thresholds(forecast: CostForecast, runs: float) -> tuple[int, float] | None:
    """A multiple of the `important` thresholds that would save much of these runs, and the runs then left."""
    for multiple in tuning.WIDER_THRESHOLDS:
        fewer = forecast.outlook(forecast.stage.table.thresholds * [1, multiple]).runs
        if fewer < tuning.WORTHWHILE_COST * runs:
            return multiple, fewer
    return None


class Logarithm(NamedTuple):
    helps: bool  # whether the open tests would be much cheaper
    runs: float  # of all tests, in a screening that starts afresh


def on_logarithm(forecast: CostForecast) -> Logarithm | None:
    """It compares the same forecast on the output and on its logarithm. None if the logarithm cannot be tried."""
    stage = forecast.stage
    outputs = stage.rounds.initial_outputs()
    if stage.design.cumulative or (outputs[:, forecast.outputs] <= 0).any():
        return None
    if not stage.space.signed[forecast.factors].any() or not (samples := _plain_and_logged(forecast)):
        return None

    def cost(sample: Sample, thresholds: Floats) -> float:
        sizes = forecast.by_factor(forecast.sizes_needed(sample, thresholds, borrowing=False))
        return float(sizes.max(axis=2).mean(axis=0).sum())

    scale = deviation(np.log(np.maximum(outputs, 1e-300))) / np.maximum(stage.effects.output_sd, 1e-300)
    plain = cost(samples[0], stage.table.thresholds)
    logged = cost(samples[1], stage.table.thresholds * scale[:, None, None])
    other_factors = len(stage.space.factor_names) - len(stage.stepping)
    afresh = forecast.weight * logged + stage.job.pilot * (other_factors + tuning.MIN_INITIAL_PILOTS)
    return Logarithm(logged < tuning.WORTHWHILE_COST * plain, afresh)


def _plain_and_logged(forecast: CostForecast) -> tuple[Sample, Sample] | None:
    """The effects in the rounds whose base outputs are at hand, and those that the logarithm would have had."""
    stage, bases = forecast.stage, forecast.stage.rounds.initial_sample()
    boxes = {round: stage.design.round(round).box for round in list(bases)[: tuning.LOGARITHM_BASE_POINTS]}
    all_steps = {round: stage.space.steps(box.base, box.other) for round, box in boxes.items()}
    plain, logged = [], []
    for factor, output in zip(*forecast.cells, strict=True):
        record = stage.effects.factors[factor]
        rounds = [round for round in record.rounds[: len(all_steps)] if round in all_steps]
        effects = record.effects[output][: len(rounds)]
        steps = np.array([all_steps[round][factor] for round in rounds])
        relative_changes = effects * steps / [bases[round][output] for round in rounds]
        if not rounds or relative_changes.min() <= -1:
            return None
        plain.append(effects)
        logged.append(np.log1p(relative_changes) / steps)
    return Sample.of(plain), Sample.of(logged)
