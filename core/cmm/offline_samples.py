"""One result from random, Latin hypercube, Sobol' or Saltelli samples that were run elsewhere."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cmm.files.jobs import as_sentence
from cmm.files.runs.gather import Gathered
from cmm.files.runs.pairing import where
from cmm.files.runs.samples import about_missing_rows, as_sampled, finished_runs
from cmm.method.arrays import Bools, Floats
from cmm.method.engine.accept import resolve
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Factor
from cmm.method.job.series import to_aggregate
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.sample_analysis import analysed, values_at
from cmm.method.status.document import RunCounts
from cmm.method.status.phrases import count, percent, some
from cmm.method.study import Study
from cmm.offline_merging import merged
from cmm.result import Result, result_of

ONE_RUN = 0.5  # of the variance, from which an output is said to have a long tail


@dataclass(frozen=True)
class Request:
    job: Json  # the factors, and any of the keys `tails`, `share`, `beta`, `correlations` and `aggregate`
    from_sample: bool  # whether the factors are distributed as in the sample
    unit_scale: bool
    by: str | None


def of_samples(samples: list[Gathered], names: list[str], request: Request, notices: list[str]) -> Result:
    """`names` gives the order of the outputs, and `notices` what was assumed in reading them."""
    uncut = {"tails": 0.0} if any(Factor.parse(factor).unbounded for factor in request.job["factors"]) else {}
    job = {"rule": "variance"} | uncut | request.job
    each = job | {"beta": resolve(job, 0).beta / len(samples)}  # so that their certificates hold together
    if job.get("aggregate") and len(samples) > 1:
        raise InputError(
            f"the rows of different values of {request.by} are not the same runs, so they make up no series; "
            "number the runs in a column and name it as id (--id), or leave out aggregate"
        )
    statuses = []
    for runs in samples:
        with where(None if runs.value is None else request.by, runs.value or ""):
            statuses.append(_status(runs, each, request))
    status = statuses[0] if len(statuses) == 1 else merged(statuses, names)
    status["warnings"] += map(as_sentence, notices)

    def detail(name: str) -> Json:
        if not (rows := [row for row in status["results"] if row["factor"] == name]):
            raise InputError(f"no factor {name!r}; use one of: {some([row['factor'] for row in status['results']])}")
        return {"factor": name, "outputs": [{**row, "effects": [], "rounds": [], "kde": None} for row in rows]}

    return Result(status, detail)


def _status(runs: Gathered, document: Json, request: Request) -> Json:
    job, inputs = resolve(document, 0), runs.inputs[runs.made]
    outputs = {name: values[runs.made] for name, values in runs.outputs.items()}
    empty = [name for name, values in outputs.items() if np.isnan(values).all()]
    if not (outputs := {name: values for name, values in outputs.items() if name not in empty}):
        raise InputError("every run has a missing output, so there is nothing to analyse")
    constant = _constant(outputs, job)
    if not (outputs := {name: values for name, values in outputs.items() if name not in constant}):
        raise InputError(f"every run has the same {some(constant)}, so there is no variance to share out")
    finished = finished_runs(
        job.factors, document["factors"], values_at(inputs, job) if request.unit_scale else inputs, outputs
    )
    if request.from_sample:
        factors = [as_sampled(factor, finished.inputs[factor["name"]]) for factor in document["factors"]]
        job = resolve(document | {"factors": factors}, 0)
    machine, gaps = analysed(job, finished), np.isnan([*outputs.values()])
    failed = int(gaps.all(axis=0).sum())
    counts = RunCounts(done=len(inputs) - failed, failed=failed, pending=int((~runs.made).sum()))
    status: Json = result_of(machine, "done", counts)._document | {"analysed": True}
    if not machine.rule.answered and (outlook := machine.rule.outlook(0)):
        ends = [round(outlook.low), round(outlook.high)]
        status["timing"] |= {"runs_remaining": max(round(outlook.runs), 1), "runs_remaining_range": ends}
    status["warnings"] += [f"{name} is missing in every run, so it is left out." for name in empty]
    status["warnings"] += [f"Left out, as they are the same in every run: {some(constant)}."] * bool(constant)
    status["warnings"] += _about_tails(outputs, machine.study)
    status["warnings"] += _about_rows(runs, list(outputs), gaps)
    return status


def _constant(outputs: dict[str, Floats], job: Job) -> list[str]:
    """An aggregated series keeps its constant entries, such as its initial value, as long as any entry varies."""
    constant = {name for name, values in outputs.items() if np.nanmin(values) == np.nanmax(values)}
    with suppress(ValueError):  # the analysis refuses such a name
        for entries in to_aggregate([*outputs], job.aggregate or False).values():
            constant -= set() if constant.issuperset(entries) else set(entries)
    return [name for name in outputs if name in constant]


def _about_tails(outputs: dict[str, Floats], study: Study) -> Iterator[str]:
    values = np.column_stack([outputs[entry] for entry in study.entries])
    squares = dict(zip(study.outputs, study.aggregation.squared(values - np.nanmean(values, axis=0)).T, strict=True))
    if names := [name for name, terms in squares.items() if np.nanmax(terms) > ONE_RUN * np.nansum(terms)]:
        yield (
            f"A single run holds over {percent(ONE_RUN)} of the variance of {some(names)}, so the sample says little "
            "of that variance, and its intervals may not hold. Check that run, or analyse the output's logarithm."
        )


def _about_rows(runs: Gathered, names: list[str], gaps: Bools) -> Iterator[str]:
    if (partly := gaps.any(axis=0) & ~gaps.all(axis=0)).any():
        lacking = some([name for name, missing in zip(names, gaps, strict=True) if (missing & partly).any()])
        yield (
            f"In {count(int(partly.sum()), 'run')} only some outputs are missing ({lacking}). Such a run is left out "
            "for all outputs, as if it had failed. To use it for the others, name those as only (--only)."
        )
    if left := int((~runs.made).sum()):
        yield about_missing_rows(left, len(runs.made))
    if runs.repeats:
        yield as_sentence(f"{runs.repeats.finding}, which counts as noise. {runs.repeats.remedy}")
