"""A row of results, and the history behind it.

These are typed dicts, not classes, because a status may hold 200,000 rows and is stored as JSON. mypy checks the
code that builds them, and pydantic derives the OpenAPI schema. A number that does not exist is None.
"""

from typing import Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

Verdict = Literal["important", "negligible", "undecided"]
Class = Literal["negligible", "nonlinear", "linear", "influential", "undecided"]
Lean = Literal["influential", "negligible"]
Measure = Literal["mu", "mu_star", "sigma"]
MEASURES: tuple[Measure, ...] = ("mu", "mu_star", "sigma")
Index = Literal["total_index", "first_index"]
INDICES: tuple[Index, ...] = ("total_index", "first_index")
Bounds = list[float | None]  # low and high


class Sides(TypedDict):
    """A number for each verdict. 999 stands for infinite."""

    important: float
    negligible: float


class Look(TypedDict):
    """A test at an interim analysis, after `n` elementary effects."""

    n: int
    evidence: Sides
    boundaries: Sides


class TestResult(TypedDict):
    """Thresholds are in output units. `variance` and `allowed` belong to the test of linearity."""

    verdict: Verdict
    n: int
    negligible: NotRequired[float | None]
    important: NotRequired[float | None]
    evidence: NotRequired[Sides]
    boundaries: NotRequired[Sides]
    control_variates: NotRequired[bool]
    variance: NotRequired[float]
    allowed: NotRequired[float]
    path: NotRequired[list[Look]]


_Classed = TypedDict("_Classed", {"class": Class})


class ResultRow(_Classed):
    """One factor or group, and one output. The optional keys come once the job has results."""

    output: str
    factor: str
    n: int
    mu: float | None
    mu_star: float | None
    sigma: float | None
    intervals: NotRequired[dict[Measure | Index, Bounds | None]]
    standardised: NotRequired[dict[Measure, float | None]]
    rank: NotRequired[int | None]
    outside_wedge: NotRequired[bool | None]
    lost: NotRequired[int]
    pooled: NotRequired[bool]
    bound: NotRequired[float | None]
    unseen_share: NotRequired[float | None]
    note: NotRequired[str | None]
    leans: NotRequired[Lean | None]
    variance_share: NotRequired[float | None]
    total_index: NotRequired[float | None]
    first_index: NotRequired[float | None]
    linked: NotRequired[list[str] | None]
    kept_for: NotRequired[str | None]
    tests: dict[str, TestResult]


class Kde(TypedDict):
    """A Gaussian mixture, and its density on a grid."""

    bandwidth: float
    weights: list[float]
    means: list[float]
    variances: list[float]
    x: list[float]
    density: list[float]


class HistoryRow(ResultRow):
    """A row with the effects behind it. Each of its tests has a `path`."""

    effects: list[float]
    rounds: list[int]
    kde: Kde | None


class FactorHistory(TypedDict):
    factor: str
    outputs: list[HistoryRow]


def blank_row(output: str, factor: str) -> ResultRow:
    """The row of a factor of which nothing is known."""
    return {
        "output": output,
        "factor": factor,
        "class": "undecided",
        "n": 0,
        "mu": None,
        "mu_star": None,
        "sigma": None,
        "tests": {},
    }
