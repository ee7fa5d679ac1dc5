"""The status document, and the lists of jobs and runs. They are typed dicts for the reasons in `results`."""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from cmm.method.job.factors import Value
from cmm.method.status.results import ResultRow

State = Literal["queued", "running", "paused", "done", "exhausted", "failed", "cancelled"]
RunState = Literal["queued", "running", "done", "failed", "withdrawn", "reused"]


class RunCounts(TypedDict):
    done: int
    failed: int
    pending: int


class TestCounts(TypedDict):
    all: int
    open: int


class OutputScale(TypedDict):
    """`sd_interval` is at 95%. `fitted` is the part of the variance that a rule's surrogate explains.

    `noise` is a rough estimate of the part that a stochastic model's seed has a hand in.
    """

    name: str
    sd: float
    sd_interval: NotRequired[list[float]]
    fitted: NotRequired[float | None]
    noise: NotRequired[float | None]


class Bets(TypedDict):
    """A certificate's e-process. `path` has pairs of an observation's number and the log e-value after it."""

    count: int
    fewest: int
    boundary: float
    path: list[list[float]]


class Joint(TypedDict):
    """The share of each output's variance that the negligible factors make up together.

    `fixed` can be fixed together, within `bound`. `candidates` is the best such set of a job that has not ended.
    `on_grid` says that `share` was measured at the levels alone.
    """

    factors: int
    runs: int
    share: dict[str, float | None]
    interval: dict[str, list[float] | None]
    fixed: list[str] | None
    bound: dict[str, float | None] | None
    held: dict[str, float | None] | None
    unseen_share: float | None
    candidates: list[str] | None
    bets: Bets | None
    on_grid: bool


def uncertified(factors: int, runs: int, share: dict[str, float | None]) -> Joint:
    """A bare estimate."""
    return {
        "factors": factors,
        "runs": runs,
        "share": share,
        "interval": dict.fromkeys(share),
        "fixed": None,
        "bound": None,
        "held": None,
        "unseen_share": None,
        "candidates": None,
        "bets": None,
        "on_grid": True,
    }


class Interaction(TypedDict):
    """Two factors that act together, with the surrogate's estimate of what that adds."""

    output: str
    factors: list[str]
    variance_share: float


class Loss(TypedDict):
    """For each output, the total index of all factors but the `kept` leading ones, with its 95% interval."""

    kept: int
    share: dict[str, float | None]
    interval: dict[str, list[float] | None]


class MainEffect(TypedDict):
    """The surrogate's estimate of an output's mean, with the factor held at each of these values."""

    output: str
    factor: str
    values: list[Value]
    means: list[float]


class Sobol(TypedDict):
    """What goes with the rows' Sobol' indices.

    They rest on `points` random points, which a region of the size `unseen_share` could have escaped. `promised` is
    false where so many runs failed that the intervals may not hold. `leading` names the factors that `loss` keeps.
    `earlier_points` says how many of the points are rows of a table, if any are.
    """

    points: int
    earlier_points: NotRequired[int]
    unseen_share: float
    promised: bool
    leading: list[str]
    loss: list[Loss]
    main_effects: list[MainEffect]


class Axis(TypedDict):
    """Where the entries of a series lie. `along` names that axis, if the model has given it a name."""

    name: str
    along: str | None
    axis: list[float | str]


class Peak(TypedDict):
    """A factor's largest total index at any entry of a series, and the number of that entry, from 0."""

    entry: int
    total_index: float


class AggregatedSeries(Axis):
    """A series that is judged as one output. Each list has a value for each of its `entries`.

    `total_index` has estimates for the kept factors, from a surrogate that explains the part `fitted` of each entry's
    variance. They have no intervals, and are null where an entry is constant. `peaks` has every factor for which the
    surrogate finds an effect, kept or not.
    """

    entries: list[str]
    sd: Sequence[float | None]
    total_index: dict[str, list[float | None]]
    peaks: dict[str, Peak]
    fitted: list[float | None] | None


class FailureKind(TypedDict):
    """Failures whose messages differ only in their numbers, with the first inputs that failed so."""

    message: str
    count: int
    inputs: dict[str, Value]


class FailureLevel(TypedDict):
    """A level at which runs fail more often than chance explains."""

    factor: str
    level: int
    value: Value
    failed: int
    runs: int


class FailureCondition(TypedDict):
    """A factor's value, before any constraint moved it, is strictly `above` and `below` these, or among `choices`."""

    factor: str
    above: int | float | None
    below: int | float | None
    choices: list[Value] | None


class FailureRegion(TypedDict):
    """Where failures gather: the random runs off the grid that meet all the conditions, and those that do not."""

    conditions: list[FailureCondition]
    failed: int
    runs: int
    failed_elsewhere: int
    runs_elsewhere: int


class FailureSummary(TypedDict):
    count: int
    messages: list[FailureKind]
    levels: list[FailureLevel]
    regions: list[FailureRegion]


class Forecast(TypedDict):
    """The range is meant to hold four times in five."""

    runs_remaining: int | None
    runs_remaining_range: list[int] | None


class Timing(Forecast):
    mean_run_seconds: float | None
    seconds_remaining: float | None


class Summary(TypedDict):
    """What follows from the method alone.

    `version` is that of controlled-morris which made it.
    `out_of_time` is there only if `max_seconds` has ended the job, `series` only under `aggregate`, and `axes` only if
    the model has given an axis to a series that is not aggregated.
    """

    version: NotRequired[str]
    warnings: list[str]
    error: str | None
    out_of_time: NotRequired[Literal[True]]
    rounds: int
    planned_runs: int | None
    tests: TestCounts
    outputs: list[OutputScale]
    effect_unit: str
    covered: dict[str, list[Value]]
    joint: Joint | None
    pairs: list[Interaction]
    sobol: NotRequired[Sobol | None]
    series: NotRequired[list[AggregatedSeries]]
    axes: NotRequired[list[Axis]]
    failures: FailureSummary
    results: list[ResultRow]


class _Job(TypedDict):
    name: str | None
    model: str | None
    state: State
    created_at: str | None
    runs: RunCounts


class JobBrief(_Job):
    """A job without its results."""

    id: str


class ListedJob(JobBrief):
    """`file` is that of `cmm run`, and null for a job that came another way."""

    rule: str | None
    file: str | None


class LocalStatus(_Job, Summary):
    """The library's status, which has no `id`."""

    spec: dict[str, Any]
    reused_runs: int
    timing: Timing


class Status(LocalStatus):
    """A job and all that it has found. Effects are the change in the output per whole range of the factor."""

    id: str


class JobPage(TypedDict):
    items: list[ListedJob]
    next: int | None


class StoredRun(TypedDict):
    id: int
    round: int
    state: RunState
    inputs: dict[str, Value]
    seed: int | None
    outputs: dict[str, float] | None
    error: str | None
    attempts: int
    seconds: float | None


class RunPage(TypedDict):
    items: list[StoredRun]
    next: int | None
