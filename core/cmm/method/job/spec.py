"""The job: what a user may ask for, and the defaults."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cmm.method.job import limits
from cmm.method.job.checked import Described, Name, Prose, Whole
from cmm.method.job.constraints import Constraint
from cmm.method.job.correlations import Correlation
from cmm.method.job.earlier_runs import EarlierRuns
from cmm.method.job.errors import shown
from cmm.method.job.factors import DEFAULT_TAILS, Factor, Jump, Levels, unlabelled
from cmm.method.json_values import Json

TEST_NAMES = ("main", "interaction", "total")
ON_THE_GRID = ("star", "trajectory")  # the designs whose runs lie on the levels
DEFAULT_THRESHOLDS = {"negligible": 0.1, "important": 0.3, "unit": "sd"}


def _no_percent(value: object) -> object:
    if (isinstance(value, str) and value.endswith("%")) or (isinstance(value, int | float) and 1 < value < 100):
        raise ValueError(f"{shown(value)} should be a number between 0 and 1; write 0.05 for 5%")
    return value


def _below_half(share: float) -> float:
    if share >= 0.5:
        raise ValueError(f"{share:g} from each side would leave nothing; give a share below 0.5, such as 0.01 for 1%")
    return share


def _seconds(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= limits.SECONDS:
        raise ValueError(
            f"{shown(value)} should be a number of seconds above 0 and at most {limits.SECONDS:,}; "
            "write 28800 for 8 hours, or leave it out for no limit"
        )
    return value


def _series_names(value: object) -> object:
    """A single name stands for a list of one, and false for none."""
    names = [value] if isinstance(value, str) else value
    if names is None or isinstance(names, bool):
        return names or None
    if not (isinstance(names, list) and 0 < len(names) <= limits.OUTPUTS and all(isinstance(n, str) for n in names)):
        raise ValueError(f"{shown(value)} names no series; write true for all of them, or a list such as [flow]")
    return list(dict.fromkeys(names))


Rate = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_no_percent)]
RunCount = Annotated[Whole, Field(ge=1, le=limits.RUNS)]
Sentence = Annotated[Prose, Field(min_length=1, max_length=limits.WARNING_LENGTH)]


class Thresholds(Described):
    """At or below `negligible` an effect does not matter; at or above `important` it does."""

    negligible: float = Field(ge=0, le=limits.MAGNITUDE)
    """The largest size that does not matter."""
    important: float = Field(ge=1 / limits.MAGNITUDE, le=limits.MAGNITUDE)
    """The smallest size that does. Between the two, either verdict is right."""
    unit: Literal["output", "sd"] = "output"
    """That of both: the output's own, or its standard deviation."""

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


class Tests(Described):
    """The sequential tests on each factor's elementary effects."""

    main: Thresholds | None = None
    """On |μ|, the size of their mean."""
    interaction: Thresholds | None = None
    """On σ, their standard deviation."""
    total: Thresholds | None = None
    """On μ*, the mean of their sizes."""

    def chosen(self) -> dict[str, Thresholds]:
        return {name: getattr(self, name) for name in TEST_NAMES if getattr(self, name)}


class Job(Described):
    """A screening. Defaults that depend on other keys are filled in when it is accepted."""

    model: Name | None = None
    """A model of the models file. The library does not need one."""
    name: Name | None = None
    """A label for the job."""
    factors: list[Factor] = Field(min_length=1, max_length=limits.FACTORS)
    """A list of factors, or a SALib problem. On the client's side also a table's path, a data frame, or
    `{table, columns, sheet}`. By default they are the model's own."""
    constraints: Annotated[list[Constraint], Field(max_length=limits.CONSTRAINTS)] | None = None
    """Sums and orderings that every run keeps, each as `{sum: [NAMES], to: TOTAL}` or `{increasing: [NAMES]}`."""
    correlations: Annotated[list[Correlation], Field(max_length=limits.CORRELATIONS)] | None = None
    """Rank correlations between continuous factors, each as `{between: [A, B], spearman: R}`. A Gaussian copula keeps
    them, and each factor keeps its own distribution."""
    tests: Tests = Tests()
    """Any of `total` (on μ*), `main` (on the size of μ) and `interaction` (on σ). Each has the thresholds `negligible`
    and `important`, in the `unit` `output` (the default) or `sd`; `{}` means 0.1 and 0.3 `sd`. By default they are
    `total` and `interaction`, and under `published` they are `main` and `interaction`."""
    alpha: Rate = 0.05
    """The chance of any false `important`."""
    beta: Rate = 0.05
    """The chance of any false `negligible`, and that of a wrong certificate."""
    share: Rate | None = None
    """The most of each output's variance that the fixed factors may account for together. By default it is 0.1, and
    0.05 under `variance`. Under `calibrated`, `null` keeps every run on the grid, and certifies nothing."""
    precision: Annotated[float, Field(ge=limits.PRECISION, lt=0.5), BeforeValidator(_no_percent)] | None = None
    """Under `variance`: after the certificate, go on until the interval of every total index is at most twice this
    wide. Without it, the intervals are what the certificate's runs give."""
    rule: Name = "calibrated"
    """How runs are chosen and judged: `calibrated`, `variance`, `published`, `fixed` or `linearity`."""
    design: Literal["star", "trajectory", "radial", "simplex"] | None = None
    """How a round's steps lie: `star` (the default under `calibrated`) or `trajectory` (the default under the other
    rules), and under `fixed` also `radial` or `simplex`."""
    levels: Levels = 4
    """How many values each factor has on the grid."""
    jump: Jump | None = None
    """The step of an elementary effect, in levels. By default it is half of `levels`."""
    tails: Annotated[float, Field(ge=0), BeforeValidator(_no_percent), AfterValidator(_below_half)] = DEFAULT_TAILS
    """The share that is cut from an unbounded side of a distribution. Under `variance` it may be 0, and then only
    1e-12 is cut, so that no input is infinite. Under other rules it is above 0, as the grid has levels at the ends.
    It is below 0.5."""
    pilot: Whole = Field(default=20, ge=2, le=limits.PILOT)
    """The fewest elementary effects before a verdict, other than that μ* is important. It is also the fewest
    observations before a certificate, of which `calibrated` takes at least 40. Under `variance` the default is 50."""
    rounds: Annotated[Whole, Field(ge=1, le=limits.ROUNDS)] | None = None
    """How many elementary effects each factor gets. It is required under `fixed` and `linearity`."""
    starts: Literal["random", "lhs", "sobol", "spread"] | None = None
    """How base points are drawn: `random`, and without sequential tests also `lhs`, `sobol` or `spread`. By default
    it is `random`, and `lhs` under `linearity`."""
    candidates: Annotated[Whole, Field(ge=2, le=limits.CANDIDATES)] | None = None
    """How many rounds `spread` chooses among. By default it is 10 × `rounds`, and at least 100."""
    tolerance: Annotated[float, Field(ge=0, le=limits.MAGNITUDE)] | None = None
    """The variance of the output about a line that still counts as linear. It is required under `linearity`."""
    outputs: Annotated[list[Name], Field(min_length=1, max_length=limits.OUTPUTS)] | None = None
    """The outputs to screen. By default they all are."""
    aggregate: Annotated[bool | list[Name] | None, BeforeValidator(_series_names)] = None
    """Under `variance`: `true`, or the names of series. Each is judged as one output, by the sum of its entries'
    variances."""
    stochastic: bool = False
    """Whether the model is given a seed."""
    pooling: bool | None = None
    """Whether factors that look negligible are screened in groups. Under `calibrated` they are by default."""
    control_variates: bool | None = None
    """Whether a regression on the base points is used to shorten the tests. Under `calibrated` it is by default."""
    reuse: Name | None = None
    """The id of an earlier job of the service, whose runs are taken wherever they fit. Under `variance` that job may
    have other ranges or distributions, and other factors constant."""
    earlier_runs: EarlierRuns | None = None
    """Under `variance`, finished runs: `{columns: [NAMES], rows: [[VALUES]]}`. On the client's side also a table's
    path, a data frame, or `{table, missing, sheet}`. A status's `spec` gives only their `count` and `digest`."""
    seed: Annotated[Whole, Field(ge=0, le=limits.SEED)] | None = None
    """It settles every random choice. By default one is drawn and recorded."""
    max_runs: RunCount = 100_000
    """The budget of new runs. A run counts once, whatever its attempts. A round that would not fit is not begun."""
    max_seconds: Annotated[float, Field(gt=0, le=limits.SECONDS), BeforeValidator(_seconds)] | None = None
    """Once the job has been running this long it starts no run, and ends `exhausted` when those under way are in.
    Carrying on gives it as long again."""
    max_failure_rate: float = Field(default=0.5, ge=0, le=1)
    """The share of base points that may fail before the job does."""
    parallelism: Annotated[Whole, Field(ge=1, le=limits.PARALLELISM)] | None = None
    """The most runs queued or under way. It never changes a verdict. By default the service allows 5 for each live
    slot, and the library fewer."""
    reading_warnings: Annotated[list[Sentence], Field(max_length=limits.READING_WARNINGS)] | None = None
    """What was assumed in reading the factor table, which the status repeats in `warnings`. Whatever reads the table
    fills it in; after `POST /v1/factors`, pass on its `warnings`. It is cut to 50 sentences of 2,000 characters."""

    def screened(self) -> list[str]:
        """What gets a verdict: each varied factor, or its group."""
        return list(dict.fromkeys(f.group or f.name for f in self.factors if not f.constant))

    def constrained(self) -> set[str]:
        return {name for constraint in self.constraints or () for name in constraint.names}

    def correlated(self) -> set[str]:
        return {name for one in self.correlations or () if one.spearman for name in one.between}

    def to_dict(self) -> Json:
        document = self.model_dump(exclude={"factors", "constraints", "earlier_runs"})
        if self.earlier_runs:
            document["earlier_runs"] = self.earlier_runs.summary()
        if self.constraints:
            document["constraints"] = [constraint.model_dump(exclude_none=True) for constraint in self.constraints]
        if "share" not in self.model_fields_set:
            del document["share"]  # so that a job under a rule without it reads as it always has
        if "tails" not in self.model_fields_set:
            del document["tails"]
        if not self.correlations:
            del document["correlations"]
        if self.precision is None:
            del document["precision"]
        if not self.aggregate:
            del document["aggregate"]
        if self.max_seconds is None:
            del document["max_seconds"]
        if not self.reading_warnings:
            del document["reading_warnings"]
        document["factors"] = [factor.to_dict() for factor in self.factors]
        document["tests"] = self.tests.model_dump(exclude_none=True)
        return document


def tails_of(document: Json) -> float:
    """Of a job that has been checked already."""
    return float(document.get("tails", DEFAULT_TAILS))


def without_labels(document: Json) -> Json:
    """A job's document without the text that is only shown, which no digest may depend on. It need not be valid."""
    bare = {key: value for key, value in document.items() if key != "reading_warnings"}
    if isinstance(factors := bare.get("factors"), list):
        bare["factors"] = [unlabelled(factor) if isinstance(factor, dict) else factor for factor in factors]
    return bare
