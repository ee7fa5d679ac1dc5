"""A distribution between bounds, as a factor's keys."""

import math

from cmm.method.job.factors import DEFAULT_TAILS
from cmm.method.json_values import Json


def distribution(name: str, **parameters: float) -> Json:
    return {"distribution": name, "parameters": parameters}


def normal(mean: float, sd: float, low: float = -math.inf, high: float = math.inf) -> Json:
    """With one bound, the other tail ends where that of any unbounded distribution is cut by default."""
    if not sd > 0:
        raise ValueError(f"the standard deviation {sd:g} must be above 0")
    if not low < high:
        raise ValueError(f"the lower bound {low:g} must be below the upper bound {high:g}")
    if (low, high) == (-math.inf, math.inf):
        return distribution("norm", loc=mean, scale=sd)
    a, b = (low - mean) / sd, (high - mean) / sd
    if math.isinf(a) or math.isinf(b):
        from scipy import stats

        first, last = (float(stats.truncnorm.ppf(share, a, b)) for share in (DEFAULT_TAILS, 1 - DEFAULT_TAILS))
        a, b = (first, b) if math.isinf(a) else (a, last)
    return distribution("truncnorm", a=a, b=b, loc=mean, scale=sd)
