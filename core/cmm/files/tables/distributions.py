"""A row's distribution, from the columns that hold its numbers. None of them ever has a default."""

import difflib
import math
import re
from collections.abc import Callable

from cmm.files.tables.cells import Given
from cmm.method.job.errors import nearest
from cmm.method.json_values import Json

UNIFORM = ("linear", "lin", "uniform", "unif", "u", "flat")
LOG = ("log", "log10", "ln", "logarithmic", "loguniform", "logunif", "log_uniform")
NAMES = {
    "norm": ("normal", "gaussian", "gauss", "n"),
    "truncnorm": ("truncatednormal", "truncnormal", "truncated_normal", "normaltruncated"),
    "lognorm": ("lognormal", "log_normal", "lnorm"),
    "triang": ("triangular", "triangle", "tri"),
    "weibull_min": ("weibull",),
    "expon": ("exponential", "exp"),
    "pert": ("betapert",),
    "gamma": ("gamma", "gam"),
    "beta": (),
}
SCIPY = {other: name for name, others in NAMES.items() for other in (name, *others)}
USUAL = ("uniform", "loguniform", *(others[0] if others else name for name, others in NAMES.items()))
NONE = '(if that column holds none, say so with --column distribution= or columns: {distribution: ""})'
NEEDS = {
    "norm": "mean and sd",
    "truncnorm": "low, high, mean and sd",
    "lognorm": "meanlog and sdlog (of the logarithm), or median and gsd",
    "triang": "low, mode and high",
    "pert": "low, mode and high",
    "weibull_min": "shape and scale",
    "gamma": "mean and sd, or shape with scale or rate",
    "expon": "mean, scale or rate",
    "beta": "mean and sd, or alpha and beta",
}
Parametrised = tuple[str, dict[str, float]]  # SciPy's name for a distribution, and its parameters


class Unclear(ValueError):
    """The row lacks these meanings, which a column with another heading may hold."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


def distribution(word: str, given: Given, bounds: tuple[float, float] | None) -> Json:
    name = SCIPY.get(word, word)
    if name not in READERS and not given.has("parameters") and not _in_scipy(name):
        remedy = nearest(word, USUAL).replace("use one of:", "use any of scipy.stats, or one of:")
        raise ValueError(f"{given.text('distribution')!r} is not a distribution known here; {remedy} {NONE}")
    if given.has("parameters"):
        found: Parametrised | None = name, _named(given)
    else:
        found = READERS.get(name, _located)(name, given, bounds)
    if found is None:
        needs = NEEDS.get(name, "loc and scale, or parameters such as a=2 scale=3")
        keys = re.findall(r"\w+", re.split(r"[(]|,? or ", needs)[0].replace(" and", ""))
        raise Unclear(f"{word} needs {needs}, and has no default numbers", *(key for key in keys if not given.has(key)))
    if (bounds and found[0] not in ("truncnorm", "triang", "beta")) or (bounds and given.has("parameters")):
        raise ValueError(f"{word} cannot be cut at low and high; clear them, or use a normal or a triangle")
    if found[0] in ("norm", "uniform") and len(found[1]) < 2:
        raise ValueError(f"{word} needs both loc and scale, and has no default numbers")
    return {"distribution": found[0], "parameters": found[1]}


def plain(word: str) -> str:
    """Without what R and MATLAB add to a distribution's name."""
    if (stem := word.partition("(")[0]) in (*UNIFORM, *LOG):
        return stem  # U(1, 3) needs low and high all the same
    stem = word.removesuffix("inv") if word.endswith("inv") else word[1:] if word[:1] in "qrd" else word
    return stem if len(stem) > 2 and stem in (*SCIPY, *UNIFORM) else word


def is_known(word: str) -> bool:
    """Whether it names a distribution with numbers of its own, or a uniform one."""
    return word in (*SCIPY, *UNIFORM) or _in_scipy(word)


def is_like_one(word: str) -> bool:
    """Whether it is a usual distribution's name, perhaps misspelt. That is enough for a hint."""
    return len(word) > 2 and bool(difflib.get_close_matches(word[:100], [*SCIPY, "uniform"], n=1, cutoff=0.8))


def _in_scipy(name: str) -> bool:
    from scipy import stats

    return isinstance(getattr(stats, name, None), stats.rv_continuous)


def _named(given: Given) -> dict[str, float]:
    pairs = [part.partition("=") for part in re.split(r"[;,|\s]+(?=\w+\s*=)", given.text("parameters")[:1000])]
    if not all(equals for _, equals, _ in pairs):
        raise ValueError(f"parameters {given.text('parameters')!r} need names; write them like loc=10 scale=2")
    return {name.strip(): given.numbers.read(value.strip()) for name, _, value in pairs}


def _first(given: Given, *choices: str) -> list[float] | None:
    """The numbers of the first set of meanings that the row has whole."""
    keys = next((choice.split() for choice in choices if given.has(*choice.split())), None)
    return [given.number(key) for key in keys] if keys else None


def _moments(given: Given, *, normal: bool = False) -> tuple[float, float] | None:
    """The mean and the sd. Only those of a normal distribution are also its loc and scale."""
    numeric = [key for key in ("loc", "nominal", "scale") if given.has_numbers(key) and (normal or key == "nominal")]
    centre = _first(given, "mean", "mu", *(key for key in numeric if key != "scale"))
    spread = _first(given, "sd", "sigma", *(key for key in numeric if key == "scale"))
    if not spread and (variance := _first(given, "variance")):
        spread = [math.sqrt(max(variance[0], 0))]
    if centre and not spread and (ratio := _first(given, "cv")):
        spread = [abs(centre[0]) * ratio[0]]
        if "%" not in given.text("cv"):
            given.note("cv was read as sd over the mean; write 10% or 0.1 for a tenth")
    if normal and not spread and not given.has("third") and (both := _first(given, "first second")):
        centre, spread = both[:1], both[1:]
        given.note("the two numbers of a normal distribution were read as its mean and sd")
    if not (centre and spread):
        return None
    if spread[0] <= 0:
        raise ValueError(f"sd {spread[0]:g} must be above 0; for a constant, give equal low and high")
    return centre[0], spread[0]


def _normal(name: str, given: Given, bounds: tuple[float, float] | None) -> Parametrised | None:
    if not (moments := _moments(given, normal=True)) or (name == "truncnorm" and not bounds):
        return None
    mean, sd = moments
    cut = {"a": (bounds[0] - mean) / sd, "b": (bounds[1] - mean) / sd} if bounds else {}
    return "truncnorm" if cut else "norm", cut | {"loc": mean, "scale": sd}


def _lognormal(name: str, given: Given, bounds: tuple[float, float] | None) -> Parametrised | None:
    if both := _first(given, "meanlog sdlog", "mu sigma"):
        if not given.has("meanlog"):
            given.note("mu and sigma were read as those of the natural logarithm")
        return name, {"s": both[1], "scale": math.exp(both[0])}
    both, power = _first(given, "median gsd", "median gsd2"), 1 if given.has("gsd") else 2
    return (name, {"s": math.log(max(both[1], 1)) / power, "scale": both[0]}) if both else None


def _peaked(name: str, given: Given, bounds: tuple[float, float] | None) -> Parametrised | None:
    if bounds and (mode := _first(given, "mode", *(["nominal"] if given.has_numbers("nominal") else []))):
        low, peak, high = bounds[0], mode[0], bounds[1]
        if not given.has("mode"):
            given.note("the nominal value was read as the mode")
    elif (
        not bounds
        and (three := _first(given, "first second third"))
        and three[0] < three[1] < three[2]
        and three[2] > 1
    ):
        low, peak, high = three  # a last number up to 1 could be SALib's place of the peak
        given.note("the three numbers were read as low, mode and high")
    else:
        return None
    if not low <= peak <= high or low == high:
        raise ValueError(f"mode {peak:g} must lie within a range, not {low:g} to {high:g}; check the columns")
    place, where = (peak - low) / (high - low), {"loc": low, "scale": high - low}
    return (
        ("beta", {"a": 1 + 4 * place, "b": 5 - 4 * place} | where) if name == "pert" else (name, {"c": place} | where)
    )


def _shaped(name: str, given: Given, bounds: tuple[float, float] | None) -> Parametrised | None:
    scale = _first(given, "scale", *(["mean"] if name == "expon" and not given.has("loc") else []))
    if not scale and name != "weibull_min" and (rate := _first(given, "rate")):
        scale = [1 / rate[0]]
    shape = {"gamma": "a", "weibull_min": "c"}.get(name)
    if not scale or (shape and not given.has("shape")):
        return _gamma_of_moments(given) if name == "gamma" else None
    found = {shape: given.number("shape")} if shape else {}
    return name, found | ({"loc": given.number("loc")} if given.has_numbers("loc") else {}) | {"scale": scale[0]}


def _gamma_of_moments(given: Given) -> Parametrised | None:
    if not (moments := _moments(given)):
        return None
    mean, sd = moments
    if mean <= 0:
        raise ValueError(f"a gamma distribution has a mean above 0, not {mean:g}; change the sign in the model")
    return "gamma", {"a": (mean / sd) ** 2, "scale": sd**2 / mean}


def _beta(name: str, given: Given, bounds: tuple[float, float] | None) -> Parametrised | None:
    shapes, (low, high) = _first(given, "alpha beta", "first second"), bounds or (0.0, 1.0)
    if not shapes and (moments := _moments(given)):
        mean, sd = moments
        # The sum of the two shapes, from the variance (mean − low)(high − mean) / (sum + 1).
        total = (mean - low) * (high - mean) / sd**2 - 1
        if not (low < mean < high and total > 0):
            lying = f"no beta distribution on {low:g} to {high:g} has mean {mean:g} and sd {sd:g}"
            raise ValueError(f"{lying}; check them, or give it a wider low and high")
        shapes = [total * (mean - low) / (high - low), total * (high - mean) / (high - low)]
    if shapes and bounds:
        given.note("a beta distribution lies on low to high; if those are a confidence interval, clear them")
    return (name, {"a": shapes[0], "b": shapes[1], "loc": low, "scale": high - low}) if shapes else None


def _located(name: str, given: Given, bounds: tuple[float, float] | None) -> Parametrised | None:
    both = _first(given, "loc scale")
    return (name, {"loc": both[0], "scale": both[1]}) if both else None


READERS: dict[str, Callable[[str, Given, tuple[float, float] | None], Parametrised | None]] = {
    **dict.fromkeys(("norm", "truncnorm"), _normal),
    **dict.fromkeys(("triang", "pert"), _peaked),
    **dict.fromkeys(("weibull_min", "gamma", "expon"), _shaped),
    "lognorm": _lognormal,
    "beta": _beta,
}
