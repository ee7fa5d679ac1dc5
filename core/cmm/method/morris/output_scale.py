"""The unit `sd`: base points are run until each output's standard deviation is known well enough."""

import math
from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.stats.rounding import deviation
from cmm.method.status.phrases import figure, some

PRECISION = 0.1  # the relative standard error
FEWEST = 60  # base points, unless the pilot is low: they meet a corner of two factors' top levels 49 times in 50
MOST = 600  # more are steadier under very heavy tails, and delay every verdict
GROWTH = 1.3  # at a time: larger batches suit many workers, and overshoot more


def _errors(outputs: Floats) -> Floats:
    """The relative standard error of each output's deviation, from runs × outputs. 0 for a constant one."""
    sd, n = deviation(outputs), len(outputs)
    kurtosis = (((outputs - outputs.mean(axis=0)) / np.where(sd > 0, sd, np.inf)) ** 4).mean(axis=0)
    return np.where(sd > 0, np.sqrt(np.maximum(kurtosis - (n - 3) / (n - 1), 0) / (4 * n)), 0.0)


def more_bases(outputs: Floats, tried: int, pilot: int) -> int:
    """How many to run next, given the outputs of those that worked. Later rounds start from them, so few are wasted."""
    if tried < (fewest := min(3 * pilot, FEWEST)):
        return fewest - tried
    lacking = len(outputs) * ((_errors(outputs).max() / PRECISION) ** 2 - 1)
    return 0 if lacking <= 0 else max(0, min(MOST - tried, math.ceil(np.clip(lacking, 10, (GROWTH - 1) * tried))))


def intervals(outputs: Floats) -> list[list[float]]:
    """At 95%, for each output. A sample understates its tails, so there is more room above."""
    found: list[list[float]] = (deviation(outputs)[:, None] * np.exp(np.outer(_errors(outputs), [-2, 2.5]))).tolist()
    return found


def warnings(outputs: Floats, names: list[str]) -> Iterator[str]:
    errors = _errors(outputs)
    if loose := [names[at] for at in np.argsort(-errors).tolist() if errors[at] > PRECISION]:
        low, high = intervals(outputs)[errors.argmax()]
        yield (
            f"The unit sd is not known to {PRECISION:.0%} for {some(loose)}: after {len(outputs)} base points, its "
            f"sampling stopped at the cap. For {loose[0]} it lies between {figure(low)} and {figure(high)}, so "
            "another seed may give other thresholds. Give them in output units, or screen the output's logarithm."
        )
