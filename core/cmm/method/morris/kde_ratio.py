"""The paper's rule (Shi and Chen 2017): a likelihood ratio from the online KDE, moved onto each hypothesis."""

import math

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.stats.kde import Density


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
