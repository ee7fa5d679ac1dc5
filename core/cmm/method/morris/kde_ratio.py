"""The paper's statistic (Shi and Chen 2017, 3.4): a likelihood ratio from the online KDE, moved onto each hypothesis.

It assumes that the estimated density is the true one. In small samples it is not, so the error rates do not hold.
"""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.morris.measures import EffectSamples
from cmm.method.morris.sequential_tests import Evidence, Statistic
from cmm.method.stats.kde import Density


class KdeRatio(Statistic):
    def weigh(self, factors: Ints, outputs: Ints, wanted: Bools, samples: EffectSamples) -> Evidence:
        table, sides = self._table, np.zeros((*wanted.shape, 2))
        varies = (samples.sample.farthest > 0).tolist()
        for index, (factor, output) in enumerate(zip(factors.tolist(), outputs.tolist(), strict=True)):
            record = self._effects.factors[factor]
            density = record.kde(output).density() if varies[index] else None
            for test in np.flatnonzero(wanted[index]).tolist():
                negligible, important = table.thresholds[output, test].tolist()
                ratio = log_ratio(table.tests[test], record.effects[output], density, negligible, important)
                sides[index, test] = ratio, -ratio
        return Evidence(sides, np.zeros_like(wanted))


def log_ratio(test: str, effects: Floats, density: Density | None, negligible: float, important: float) -> float:
    """Equation (21): positive where the effects favour `important`."""
    n, mean = len(effects), float(effects.sum() / len(effects))
    if density is None:
        estimate = abs(mean) if test == "main" else 0.0
        return math.inf if estimate > (negligible + important) / 2 else -math.inf
    if test == "main":
        sign = -1.0 if mean < 0 else 1.0
        moved, jacobian = [effects + (mean - sign * value) for value in (important, negligible)], 0.0
    else:
        centred = effects - mean
        sigma = math.sqrt(centred @ centred / (n - 1))
        moved = [mean + centred * min(sigma / value, 1e50) for value in (important, negligible)]
        jacobian = n * math.log(negligible / important)
    scores = density.log_pdf(np.concatenate(moved))
    return float(scores[:n].sum() - scores[n:].sum()) + jacobian
