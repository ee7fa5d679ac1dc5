"""One variable as a factor's keys: varied as the file describes it, or held where Dakota would hold it."""

import math
from itertools import pairwise

from cmm.files.formats.dakota.kinds import SETS
from cmm.files.formats.dakota.syntax import Value
from cmm.files.formats.dakota.variables import Variable
from cmm.files.formats.distributions import distribution, normal
from cmm.method.job.limits import CHOICES
from cmm.method.json_values import Json

RANGES = ("continuous_design", "continuous_state", "discrete_design_range", "discrete_state_range")
INTERVALS = ("continuous_interval_uncertain", "discrete_interval_uncertain")
NORMAL_95 = 1.645  # Dakota's error factor is the ratio of the 95th percentile to the median


def varied(variable: Variable) -> Json:
    if variable.kind in SETS:
        _check_equal([*variable.values.get("set_probabilities", []), *variable.values.get("counts", [])])
        if len(_elements(variable)) > CHOICES:
            raise ValueError(f"it has more values than the limit of {CHOICES} choices; use a range")
        return {"choices": [_element(variable, value) for value in _elements(variable)]}
    if variable.kind in (*RANGES, *INTERVALS, "uniform_uncertain", "loguniform_uncertain"):
        return _range(variable)
    if variable.kind == "histogram_bin_uncertain":
        return _flat_histogram(variable)
    if variable.element_type == "integer":
        raise ValueError("a factor cannot have a discrete distribution; use discrete_uncertain_set or a range")
    return _distribution(variable)


def initial(variable: Variable) -> Value | int | None:
    """As the factor's nominal value."""
    if "initial" not in variable.values:
        return None
    value = variable.values["initial"][0]
    return _element(variable, value) if variable.kind in SETS else value


def held(variable: Variable) -> tuple[Json, bool]:
    """The constant, and whether the file states it. Dakota moves an initial value to within the bounds."""
    stated = initial(variable)
    value = _default_initial(variable) if stated is None else stated
    if isinstance(value, str):
        return {"choices": [value]}, stated is not None
    low, high = _bounds(variable)
    value = float(min(max(value, low), high))
    whole = {"integer": True} if variable.element_type == "integer" else {}
    return {"low": value, "high": value} | whole, value == stated or low == high


def _bounds(variable: Variable) -> tuple[float, float]:
    low = min(variable.numbers("lower_bounds")) if "lower_bounds" in variable.values else -math.inf
    high = max(variable.numbers("upper_bounds")) if "upper_bounds" in variable.values else math.inf
    if low > high:
        raise ValueError(f"its lower bound {low:g} is above its upper bound {high:g}; swap them")
    return low, high


def _finite_bounds(variable: Variable) -> tuple[float, float]:
    low, high = _bounds(variable)
    if math.isinf(low) or math.isinf(high):
        raise ValueError("it has no range to be varied over; give it finite lower_bounds and upper_bounds")
    return low, high


def _range(variable: Variable) -> Json:
    if len(variable.values.get("lower_bounds", [])) > 1:
        raise ValueError("a factor cannot have several intervals; give it one")
    low, high = _finite_bounds(variable)
    scale = "log" if variable.kind == "loguniform_uncertain" else "linear"
    return {"low": low, "high": high, "scale": scale, "integer": variable.element_type == "integer"}


def _elements(variable: Variable) -> list[Value]:
    keyword = "abscissas" if variable.kind == "histogram_point_uncertain" else "elements"
    if keyword not in variable.values:
        raise ValueError(f"{variable.kind} needs {keyword}; add them")
    return variable.values[keyword]


def _element(variable: Variable, value: Value) -> Value | int:
    return int(value) if variable.element_type == "integer" else value


def _check_equal(weights: list[Value]) -> None:
    if not all(math.isclose(float(weight), float(weights[0]), rel_tol=1e-6) for weight in weights):
        raise ValueError("its values are not equally likely, which a factor cannot express; give them equal weights")


def _flat_histogram(variable: Variable) -> Json:
    edges = variable.numbers("abscissas")
    widths = [right - left for left, right in pairwise(edges)]
    if not widths or min(widths) <= 0:
        raise ValueError("its abscissas must be two or more, and increase")
    if "ordinates" in variable.values:
        _check_equal(variable.values["ordinates"][:-1])
    else:
        _check_equal([count / width for count, width in zip(variable.numbers("counts"), widths, strict=False)])
    return {"low": edges[0], "high": edges[-1]}


def _distribution(variable: Variable) -> Json:
    number = variable.number
    match variable.kind.removesuffix("_uncertain"):
        case "normal":
            return normal(number("means"), number("std_deviations"), *_bounds(variable))
        case "lognormal":
            if number("lower_bounds", 0.0) > 0 or number("upper_bounds", math.inf) < math.inf:
                raise ValueError("a lognormal cannot be truncated here; remove its bounds, or use loguniform_uncertain")
            mean_of_log, sd_of_log = _of_logarithm(variable)
            return distribution("lognorm", s=sd_of_log, scale=math.exp(mean_of_log))
        case "triangular":
            (low, high), mode = _finite_bounds(variable), number("modes")
            if not low <= mode <= high or low == high:
                raise ValueError(f"its mode {mode:g} must lie within a range, not {low:g} to {high:g}")
            return distribution("triang", c=(mode - low) / (high - low), loc=low, scale=high - low)
        case "beta":
            low, high = _finite_bounds(variable)
            return distribution("beta", a=number("alphas"), b=number("betas"), loc=low, scale=high - low)
        case "exponential":
            return distribution("expon", scale=number("betas"))
        case "gamma":
            return distribution("gamma", a=number("alphas"), scale=number("betas"))
        case "gumbel":
            return distribution("gumbel_r", loc=number("betas"), scale=1 / number("alphas"))
        case "frechet":
            return distribution("invweibull", c=number("alphas"), scale=number("betas"))
    return distribution("weibull_min", c=number("alphas"), scale=number("betas"))


def _of_logarithm(variable: Variable) -> tuple[float, float]:
    """The mean and standard deviation of a lognormal's logarithm."""
    given = variable.values.keys() & {"means", "std_deviations", "error_factors", "lambdas", "zetas"}
    if given == {"lambdas", "zetas"}:
        return variable.number("lambdas"), variable.number("zetas")
    if given not in ({"means", "std_deviations"}, {"means", "error_factors"}):
        raise ValueError("it needs means with std_deviations or with error_factors, or else lambdas and zetas")
    if min(variable.number(keyword) for keyword in given) <= 0:
        raise ValueError(f"its {' and '.join(sorted(given))} must be above 0")
    mean = variable.number("means")
    if "error_factors" in given:
        sd_of_log = math.log(variable.number("error_factors")) / NORMAL_95
    else:
        sd_of_log = math.sqrt(math.log1p((variable.number("std_deviations") / mean) ** 2))
    return math.log(mean) - sd_of_log**2 / 2, sd_of_log


def _default_initial(variable: Variable) -> Value | int:
    """The middle of a range or set, or the mean of a distribution."""
    low, high = _bounds(variable)
    if variable.kind in RANGES:
        middle = (low + high) / 2 if math.isfinite(low) and math.isfinite(high) else 0.0
        return math.floor(middle) if variable.element_type == "integer" else middle
    if variable.kind in SETS and variable.category in ("design", "state"):
        elements = sorted(_elements(variable))
        return _element(variable, elements[(len(elements) - 1) // 2])
    if variable.kind in ("uniform_uncertain", "continuous_interval_uncertain"):
        return sum(_finite_bounds(variable)) / 2
    if variable.kind == "loguniform_uncertain" and 0 < low < high < math.inf:
        return (high - low) / math.log(high / low)
    if variable.kind == "normal_uncertain":
        mean, margin = variable.number("means"), min(variable.number("std_deviations"), high - low) / 2
        if math.isfinite(high - low):
            return min(max(mean, low + margin), high - margin)
        return low + margin if mean <= low else high - margin if mean >= high else mean
    if variable.element_type == "real" and variable.kind not in (
        *SETS,
        "histogram_bin_uncertain",
        "loguniform_uncertain",
    ):
        from scipy import stats

        form = _distribution(variable)
        if math.isfinite(mean := float(getattr(stats, form["distribution"]).mean(**form["parameters"]))):
            return mean
    raise ValueError("it is not active, and has no value to be held at; give it an initial_point")
