"""The job: what a user may ask for, and the defaults."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cmm.method.arrays import Json
from cmm.method.job import limits
from cmm.method.job.checked import Checked, Name, Prose, Whole
from cmm.method.job.constraints import Constraint
from cmm.method.job.errors import shown
from cmm.method.job.factors import Factor, Jump, Levels, unlabelled

TEST_NAMES = ("main", "interaction", "total")
DEFAULT_THRESHOLDS = {"negligible": 0.1, "important": 0.3, "unit": "sd"}


def _no_percent(value: object) -> object:
    if (isinstance(value, str) and value.endswith("%")) or (isinstance(value, int | float) and 1 < value < 100):
        raise ValueError(f"{shown(value)} should be a number between 0 and 1; write 0.05 for 5%")
    return value


Rate = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_no_percent)]
RunCount = Annotated[Whole, Field(ge=1, le=limits.RUNS)]
Sentence = Annotated[Prose, Field(min_length=1, max_length=limits.WARNING_LENGTH)]


class Thresholds(Checked):
    """At or below `negligible` an effect does not matter; at or above `important` it does."""

    negligible: float = Field(ge=0, le=limits.MAGNITUDE)
    important: float = Field(ge=1 / limits.MAGNITUDE, le=limits.MAGNITUDE)
    unit: Literal["output", "sd"] = "output"

    @model_validator(mode="before")
    @classmethod
    def _default_when_empty(cls, data: Any) -> Any:
        return DEFAULT_THRESHOLDS if data in ({}, {"unit": "sd"}) else data

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.negligible >= self.important:
            raise ValueError(
                f"negligible {self.negligible:g} must be below important {self.important:g}; swap them or widen the gap"
            )
        return self


class Tests(Checked):
    """`main` tests |μ|, `interaction` σ, and `total` μ*."""

    main: Thresholds | None = None
    interaction: Thresholds | None = None
    total: Thresholds | None = None

    def chosen(self) -> dict[str, Thresholds]:
        return {name: getattr(self, name) for name in TEST_NAMES if getattr(self, name)}


class Job(Checked):
    """A screening. Defaults that depend on other keys are filled in when it is accepted."""

    model: Name | None = None
    name: Name | None = None
    factors: list[Factor] = Field(min_length=1, max_length=limits.FACTORS)
    constraints: Annotated[list[Constraint], Field(max_length=limits.CONSTRAINTS)] | None = None
    tests: Tests = Tests()
    alpha: Rate = 0.05
    beta: Rate = 0.05
    share: Rate | None = None
    rule: Name = "calibrated"
    design: Literal["star", "trajectory", "radial", "simplex"] | None = None
    levels: Levels = 4
    jump: Jump | None = None
    pilot: Whole = Field(20, ge=2, le=limits.PILOT)
    rounds: Annotated[Whole, Field(ge=1, le=limits.ROUNDS)] | None = None
    starts: Literal["random", "lhs", "sobol", "spread"] | None = None
    candidates: Annotated[Whole, Field(ge=2, le=limits.CANDIDATES)] | None = None
    tolerance: Annotated[float, Field(ge=0, le=limits.MAGNITUDE)] | None = None
    outputs: Annotated[list[Name], Field(min_length=1, max_length=limits.OUTPUTS)] | None = None
    stochastic: bool = False
    pooling: bool | None = None
    control_variates: bool | None = None
    reuse: Name | None = None
    seed: Annotated[Whole, Field(ge=0, le=limits.SEED)] | None = None
    max_runs: RunCount = 100_000
    max_failure_rate: float = Field(0.5, ge=0, le=1)
    parallelism: Annotated[Whole, Field(ge=1, le=limits.PARALLELISM)] | None = None
    reading_warnings: Annotated[list[Sentence], Field(max_length=limits.READING_WARNINGS)] | None = Field(
        None, description="What was assumed in reading the job's files. The status repeats it among its warnings"
    )

    def screened(self) -> list[str]:
        """What gets a verdict: each varied factor, or its group."""
        return list(dict.fromkeys(f.group or f.name for f in self.factors if not f.constant))

    def to_dict(self) -> Json:
        document = self.model_dump(exclude={"factors", "constraints"})
        if self.constraints:
            document["constraints"] = [own.model_dump(exclude_none=True) for own in self.constraints]
        if "share" not in self.model_fields_set:
            del document["share"]  # so that a job under a rule without it reads as it always has
        if not self.reading_warnings:
            del document["reading_warnings"]
        document["factors"] = [factor.to_dict() for factor in self.factors]
        document["tests"] = self.tests.model_dump(exclude_none=True)
        return document


def without_labels(document: Json) -> Json:
    """A job's document without the text that is only shown, which no digest may depend on. It need not be valid."""
    bare = {key: value for key, value in document.items() if key != "reading_warnings"}
    if isinstance(factors := bare.get("factors"), list):
        bare["factors"] = [unlabelled(factor) if isinstance(factor, dict) else factor for factor in factors]
    return bare
