"""What a job takes from an earlier one: its settings, and its runs.

A job that draws the same points finds the earlier runs by their keys, and each stands in where it is needed. A key is a
hash of positions in the unit cube, so it means nothing to a job with other factors. Under `variance` such a job takes
the runs by their values instead, to train its surrogate, and draws its own points from another stream.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cmm.method.engine.accept import has_design, plain
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.factors import LABELS, Value
from cmm.method.job.outputs import Outputs
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.rules.registry import rule_of
from cmm.method.sampling.finished_runs import FinishedRuns, column_of
from cmm.method.status.phrases import some

MOST_RUNS = 10_000  # that are taken by their values; no surrogate is given more
ON_THE_GRID = (0, -1)  # the parts of the boxes whose points no search draws


class OldRun(NamedTuple):
    inputs: dict[str, Value]
    outputs: Outputs
    part: int


@dataclass(frozen=True)
class Reused:
    """The earlier job."""

    job: Job
    finished: FinishedRuns  # the runs that it was given in turn
    runs: Callable[[], Iterable[OldRun]]  # that worked, the latest first
    fixed: Callable[[], list[str]]  # the factors and groups that it has certified


def takes_runs_by_value(job: Job) -> bool:
    return "earlier_runs" in rule_of(job).keys


def inherit(document: Mapping[str, Any], earlier: Job) -> Json:
    """The job with what it leaves out of the earlier one's settings."""
    merged = dict(document)
    cuts_tails = any(factor.unbounded for factor in earlier.factors)
    if cuts_tails and "tails" in earlier.model_fields_set:
        merged.setdefault("tails", earlier.tails)
    if merged.get("outputs") is None:
        merged["outputs"] = earlier.outputs  # its runs may lack the others
    if merged.get("factors") is None:
        merged["factors"] = [factor.to_dict() for factor in earlier.factors]
        merged.setdefault("reading_warnings", earlier.reading_warnings)
    for key in ("constraints", "correlations"):
        if key not in merged and getattr(earlier, key):
            merged[key] = earlier.to_dict()[key]
    if "earlier_runs" not in merged and earlier.earlier_runs and merged.get("rule") == earlier.rule:
        merged["earlier_runs"] = earlier.earlier_runs.summary()
    return with_same_draws(merged, earlier)


def with_same_draws(document: Json, earlier: Job) -> Json:
    """The job with the earlier one's seed and grid. Raises InputError if none of that job's runs could serve it."""
    job, merged = Job.parse(plain(document | {"earlier_runs": None})), dict(document)
    if (difference := _other_points(job, earlier)) and not takes_runs_by_value(job):
        raise difference
    _require_known_inputs(job, earlier)
    for key in ("stochastic", "seed", "levels", "jump"):
        value = getattr(earlier, key)
        if merged.get(key) is None and not (difference and key in ("levels", "jump")):
            merged[key] = value
        elif merged.get(key, value) != value and (key == "stochastic" or not difference):
            raise InputError(
                f"{merged[key]!r} differs from the reused job's {value!r}; leave it out or drop reuse", key
            )
    if not job.tails and has_design(job) and any(factor.unbounded for factor in earlier.factors):
        raise InputError(f"the reused job's is 0, which rule {job.rule} does not allow; drop reuse", "tails")
    return merged


def draws_alike(job: Job, earlier: Job) -> bool:
    return not _other_points(job, earlier)


def _other_points(job: Job, earlier: Job) -> InputError | None:
    """Why the same position would give the model other inputs."""
    message = "they differ from the reused job's, so its runs do not apply; restore them or drop reuse"
    message += ", or use rule variance, which can learn from them"
    if _sampled(job) != _sampled(earlier):
        return InputError(message, "factors")
    for key in ("constraints", "correlations"):
        if (getattr(job, key) or []) != (getattr(earlier, key) or []):
            return InputError(message, key)
    if job.tails != earlier.tails and any(factor.unbounded for factor in earlier.factors):
        remedy = "leave it out or drop reuse"
        return InputError(f"{job.tails:g} differs from the reused job's {earlier.tails:g}; {remedy}", "tails")
    return None


def _sampled(job: Job) -> list[Json]:
    """Neither a nominal value nor a label changes any point's inputs."""
    return [factor.model_dump(exclude={"nominal", *LABELS}) for factor in job.factors]


def _require_known_inputs(job: Job, earlier: Job) -> None:
    now, then = ([factor.name for factor in one.factors] for one in (job, earlier))
    if added := [name for name in now if name not in set(then)]:
        raise InputError(
            f"they differ from the reused job's, which lacks {some(added)}, so it is not known what value its runs had "
            "there; drop reuse. A factor that a job lists as a constant can be freed later",
            "factors",
        )
    if removed := [name for name in then if name not in set(now)]:
        raise InputError(
            f"they differ from the reused job's, which has {some(removed)}, so it is not known what value the model "
            "would take there now; list it as a constant, or drop reuse",
            "factors",
        )


def runs_for(job: Job, table: FinishedRuns | None, reused: Reused | None) -> tuple[FinishedRuns, bool]:
    """The runs that a job takes by their values, and whether it also finds the reused job's by their keys.

    `table` is that of its `earlier_runs`, unless it gives only their digest.
    """
    same_table = reused is not None and _summary(job) == _summary(reused.job)
    if table is None and job.earlier_runs:
        if not (reused and same_table):
            message = "it has only the count and the digest that a status gives; give the table again, or leave it out"
            raise InputError(message, "earlier_runs")
        table = reused.finished.only(slice(reused.finished.of_table))
    table = table or FinishedRuns()
    if reused is None or not takes_runs_by_value(job):
        return table.with_own_stream() if len(table) else table, reused is not None
    taken = table.followed_by(reused.finished.only(slice(reused.finished.of_table, None)))
    if same_table and draws_alike(job, reused.job):
        if not takes_runs_by_value(reused.job):
            taken = _by_value((run for run in reused.runs() if run.part in ON_THE_GRID), job)
        return replace(taken, stream=reused.finished.stream), True
    of_jobs = _by_value(reused.runs(), job).followed_by(taken.only(slice(len(table), None)))
    of_jobs = _at_constants(of_jobs.only(slice(_most_runs(job))), job, reused)
    return table.followed_by(of_jobs).with_own_stream(), False


def _summary(job: Job) -> Json | None:
    return job.earlier_runs.summary() if job.earlier_runs else None


def _most_runs(job: Job) -> int:
    return min(MOST_RUNS, limits.EARLIER_VALUES // len(job.factors))


def _by_value(runs: Iterable[OldRun], job: Job) -> FinishedRuns:
    return FinishedRuns.of_runs([run[:2] for run, _ in zip(runs, range(_most_runs(job)), strict=False)])


def _at_constants(runs: FinishedRuns, job: Job, reused: Reused) -> FinishedRuns:
    """A factor that was certified and is now held does so little that a surrogate may take it to have been held."""
    constants = {factor.name for factor in job.factors if factor.constant}
    now_held = [factor for factor in reused.job.factors if factor.name in constants and not factor.constant]
    fixed = set(reused.fixed() if now_held else ())
    certified = {factor.name for factor in now_held if (factor.group or factor.name) in fixed}
    held = {
        factor.name: np.repeat(column_of([factor.choices[0] if factor.choices else factor.low or 0.0]), len(runs))
        for factor in job.factors
        if factor.name in certified
    }
    return replace(runs, inputs=runs.inputs | held) if len(runs) else runs
