"""A factor as the user describes it."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from cmm.method.arrays import Floats
from cmm.method.job import limits
from cmm.method.job.checked import Described, Name, Prose, Whole
from cmm.method.job.empirical import Empirical
from cmm.method.job.errors import nearest, shown
from cmm.method.json_values import Json

Value = float | int | str | bool
DEFAULT_TAILS = 0.025
SMALLEST_TAILS = 1e-12  # what is cut at the least, since the quantiles at 0 and 1 are infinite
EMPIRICAL = "empirical"
LABELS = ("unit", "description")  # the keys of a factor that are only shown


def _choice(value: object) -> Value:
    if isinstance(value, str) and len(value) <= 1000 and (value.isprintable() or value.isascii()):
        if "\0" not in value:
            return value
    elif isinstance(value, int | float) and abs(value) < 1e300:
        return value
    raise ValueError(f"{shown(value)} cannot be a choice; use short text, a finite number or a boolean")


Choice = Annotated[Value, PlainValidator(_choice, json_schema_input_type=Value)]
Levels = Annotated[Whole, Field(ge=2, le=limits.LEVELS)]
Jump = Annotated[Whole, Field(ge=1, lt=limits.LEVELS)]
Label = Annotated[Prose, Field(max_length=limits.LABEL_LENGTH)]


class Factor(Described):
    """One uncertain input: a range, a list of choices or a distribution."""

    name: Name
    """The key under which the model gets its value."""
    low: float | None = None
    """The lower end of a uniform range. Its levels are evenly spaced, with both ends. `low` = `high` is a constant."""
    high: float | None = None
    """The upper end of that range."""
    scale: Literal["linear", "log"] = "linear"
    """`log` makes the range uniform in the logarithm. The bounds and the model's values stay as they are."""
    integer: bool = False
    """The model gets whole numbers from the range: every one, if there are fewer than levels."""
    choices: Annotated[list[Choice], Field(min_length=1, max_length=limits.CHOICES)] | None = None
    """Texts, numbers or booleans, of which the model gets one. A single choice is a constant. Choices have only μ* and
    the `total` test."""
    distribution: Name | None = None
    """A continuous distribution of `scipy.stats`, or `empirical`. Its levels are evenly spaced quantiles. An unbounded
    side is cut at the job's `tails`."""
    parameters: Annotated[dict[Name, float], Field(max_length=10)] | None = None
    """Those of the distribution, by SciPy's names, such as `loc` and `scale`."""
    sample: Annotated[list[float], Field(min_length=2, max_length=limits.SAMPLE)] | None = None
    """With the distribution `empirical`: values in increasing order, which are taken as evenly spaced quantiles, from
    the least to the greatest."""
    levels: Levels | None = None
    """In place of the job's `levels`."""
    jump: Jump | None = None
    """In place of the job's `jump`."""
    group: Name | None = None
    """The members of a group step together, and have one row of results under its name. A group has only μ* and the
    `total` test."""
    nominal: Choice | None = None
    """Where `cmm try` runs it, and where it is held once it is fixed. By default that is the middle of its range,
    scale or covered quantiles."""
    percent: float | None = None
    """With `nominal`, in place of `low` and `high`: that much either side."""
    unit: Label | None = None
    """Shown in tables and figures. No value is converted."""
    description: Label | None = None
    """What the factor is, shown in tables."""

    @model_validator(mode="before")
    @classmethod
    def _range_from_percent(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("percent") is None:
            return data
        nominal, percent, name = data.get("nominal"), data["percent"], shown(data.get("name"))
        if any(data.get(key) is not None for key in ("low", "high", "choices", "distribution")):
            raise ValueError(f"factor {name}: percent stands in place of low and high; give one or the other")
        if (
            not all(type(number) in (int, float) and abs(number or 0) < 1e300 for number in (nominal, percent))
            or not nominal
            or percent <= 0
        ):
            given = f"nominal {shown(nominal)} and percent {shown(percent)}"
            raise ValueError(
                f"factor {name}: {given} give no range; give a nominal other than 0, and a percent above 0"
            )
        low, high = sorted(float(f"{nominal * (1 + side * percent / 100):.15g}") for side in (-1, 1))
        return data | {"low": low, "high": high, "percent": None}

    @property
    def constant(self) -> bool:
        if self.choices is not None:
            return len(self.choices) == 1
        return self.distribution is None and self.low == self.high

    @model_validator(mode="after")
    def _check(self) -> Self:
        problem = self._form_problem() or self._nominal_problem()
        if problem:
            raise ValueError(f"factor {self.name!r}: {problem}")
        return self

    def _form_problem(self) -> str | None:
        ranged = self.low is not None or self.high is not None
        if ranged + (self.choices is not None) + (self.distribution is not None) != 1:
            return "give exactly one of: low and high, choices, or a distribution"
        if self.parameters is not None and self.distribution is None:
            return "parameters belong to a distribution; name one or remove them"
        if (self.sample is not None) != (self.distribution == EMPIRICAL):
            return f"the distribution {EMPIRICAL!r} and a sample go together; give both or neither"
        if ranged:
            return self._range_problem()
        if self.integer or self.scale == "log":
            return "integer and scale apply to low and high only; remove them"
        if self.choices is None:
            return self._distribution_problem()
        if len(set(map(repr, self.choices))) < len(self.choices):
            return f"choices {shown(self.choices)} repeat a value; list each once"
        if self.levels or self.jump:
            return "every choice is a level; remove levels and jump"
        return None

    def _nominal_problem(self) -> str | None:
        nominal = self.nominal
        if nominal is None:
            return None
        if self.choices is not None:
            return None if nominal in self.choices else f"nominal {shown(nominal)} is none of its choices; use one"
        if isinstance(nominal, str | bool):
            return f"nominal {shown(nominal)} is not a number; give one within its range"
        low, high = self.support() if self.distribution else (self.low or 0.0, self.high or 0.0)
        if not low <= nominal <= high:
            return f"nominal {nominal:g} is outside its range, {low:g} to {high:g}; move it or widen the range"
        if self.integer and nominal != int(nominal):
            return f"nominal {nominal:g} is not whole, as the factor is; round it"
        return None

    def choice_of(self, value: Value) -> int:
        """Which choice this is. Python takes 1, 1.0 and True as equal, so one of the same type comes first."""
        equal = [index for index, choice in enumerate(self.choices or ()) if choice == value]
        return min(equal, key=lambda index: type((self.choices or [])[index]) is not type(value))

    def _range_problem(self) -> str | None:
        low, high = self.low, self.high
        if low is None or high is None:
            return f"{'low' if low is None else 'high'} is missing; give both ends of the range"
        if low > high:
            return f"low {low:g} is above high {high:g}; swap them"
        if not math.isfinite(high - low):
            return f"the range {low:g} to {high:g} overflows; narrow it"
        if self.scale == "log" and low <= 0:
            return f"a log scale needs low above 0, not {low:g}; raise low or use the linear scale"
        if self.integer and self.scale == "log":
            return "an integer factor cannot have a log scale; list its values as choices"
        if self.integer and not (low.is_integer() and high.is_integer() and max(-low, high) <= 1e15):
            return f"an integer factor needs whole bounds within ±1e15, not {low:g} and {high:g}"
        return None

    def _distribution_problem(self) -> str | None:
        from scipy import stats

        if sample := self.sample:
            if sample != sorted(sample) or not 0 < sample[-1] - sample[0] < math.inf:
                return f"the sample {shown(sample)} does not rise from a least value to a greatest; sort it"
            return "an empirical distribution has no parameters; remove them" if self.parameters else None
        family = getattr(stats, str(self.distribution), None)
        if not isinstance(family, stats.rv_continuous):
            if isinstance(family, stats.rv_discrete):
                return f"{self.distribution!r} is discrete; use an integer factor or choices"
            known = [name for name, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
            remedy = nearest(str(self.distribution), known)
            return f"{self.distribution!r} is not a continuous distribution of scipy.stats; {remedy}"
        try:
            low, high = self.quantiles([0.0, 1.0], DEFAULT_TAILS)
        except (TypeError, ValueError, ArithmeticError, RuntimeError):
            low = high = math.nan
        if not (math.isfinite(high - low) and low < high):
            names = ", ".join(filter(None, [family.shapes, "loc, scale"]))
            return f"parameters {self.parameters or {}} do not define {self.distribution!r}; it takes {names}"
        return None

    def _family(self) -> Any:
        from scipy import stats

        return Empirical(self.sample) if self.sample else getattr(stats, str(self.distribution))

    def support(self) -> tuple[float, float]:
        lowest, highest = self._family().support(**self.parameters or {})
        return float(lowest), float(highest)

    @property
    def unbounded(self) -> bool:
        """Whether it has a tail to cut."""
        return self.distribution is not None and not all(map(math.isfinite, self.support()))

    def covered(self, tails: float = DEFAULT_TAILS) -> tuple[float, float]:
        """The probabilities between which a distribution is sampled: unbounded tails are cut."""
        (lowest, highest), cut = self.support(), max(tails, SMALLEST_TAILS)
        return 0.0 if math.isfinite(lowest) else cut, 1.0 if math.isfinite(highest) else 1 - cut

    def quantiles(self, shares: Any, tails: float = DEFAULT_TAILS) -> list[float]:
        """The distribution's values at shares of its covered range."""
        with np.errstate(all="ignore"):
            first, last = self.covered(tails)
            values = self._family().ppf(first + np.asarray(shares) * (last - first), **self.parameters or {})
        return [float(value) for value in values]

    def shares(self, values: Floats, tails: float = DEFAULT_TAILS) -> Floats:
        """The inverse of `quantiles`. Values in a tail that is cut fall outside 0 to 1."""
        first, last = self.covered(tails)
        return np.asarray((self._family().cdf(values, **self.parameters or {}) - first) / (last - first))

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)


def varies(factor: Json) -> bool:
    """Not `constant`, for a factor that has been checked already: parsing it again is slow."""
    return bool(factor.get("low", 0) != factor.get("high", 1) and len(factor.get("choices", "ab")) > 1)


def labels_of(factor: Json) -> Json:
    return {key: factor[key] for key in LABELS if key in factor}


def unlabelled(factor: Json) -> Json:
    return {key: value for key, value in factor.items() if key not in LABELS}


def resolve_grid(factor: Factor, levels: int, jump: int) -> tuple[int, int]:
    """The factor's own levels and jump, given the job's."""
    if factor.choices is not None:
        return len(factor.choices), 1
    own_levels = factor.levels or levels
    if factor.integer and factor.low is not None and factor.high is not None:
        values = int(factor.high - factor.low) + 1
        if values < own_levels or (values == own_levels and values % 2):
            return values, check_jump(values, factor.jump or values // 2)
    inherited = jump if own_levels == levels else None
    return own_levels, check_jump(own_levels, factor.jump or inherited)


def check_jump(levels: int, jump: int | None) -> int:
    if jump is None and levels % 2:
        remedy = f"use an even number, or set jump (say {levels // 2})"
        raise ValueError(f"{levels} levels have no half-way step; {remedy}")
    if jump is not None and jump >= levels:
        raise ValueError(f"a jump of {jump} does not fit in {levels} levels; use 1 to {levels - 1}")
    return jump or levels // 2
