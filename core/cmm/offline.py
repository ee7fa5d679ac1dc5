"""Fixed designs whose runs are made elsewhere."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cmm.files.jobs import with_factor_list
from cmm.files.notices import collecting
from cmm.files.runs.frames import table_of
from cmm.files.runs.gather import Gathered, gather
from cmm.method.analysis import Analysis
from cmm.method.arrays import Bools, Json
from cmm.method.engine.accept import resolve
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Value
from cmm.method.job.spec import Job
from cmm.method.rules.fixed import Fixed
from cmm.method.rules.table import rule_of
from cmm.method.sampling.design import Design
from cmm.method.sampling.points import Inputs
from cmm.method.sampling.space import Space
from cmm.method.status.document import RunCounts
from cmm.method.status.phrases import some
from cmm.result import Result, result_of


def design_size(job: Job) -> int:
    if not issubclass(rule_of(job), Fixed):
        raise InputError(f"rule {job.rule} chooses runs as results come in; set rule to fixed, with rounds")
    return Fixed.planned_runs(job)


def design_runs(job: Job) -> Iterator[list[Value]]:
    """Every run of a fixed job in round order: the factors' values, then the seed if it is stochastic."""
    space = Space(job)
    design, inputs, factors = Design(job, space), Inputs(space), np.arange(len(space.factor_names))
    for number in range(job.rounds or 0):
        for _, box, moved in [design.round(number).box.point(), *design.steps(number, factors)[1]]:
            yield [*inputs(box, moved).values(), *([] if box.seed is None else [box.seed])]


def analyze(
    factors: Any,
    inputs: Any = None,
    outputs: Any = None,
    *,
    table: Any = None,
    id: str | None = None,
    missing: Any = (),
    partial: bool = False,
) -> Result:
    """μ, μ* and σ from a trajectory, star, radial or simplex design that has been run.

    `factors` is as in a job, a SALib problem included. `inputs` is runs × factors in physical units. `outputs` has a
    value or a row for each run, or maps names to columns; NaN is a failed run. Either may be a data frame or a file,
    and one `table` may hold both. `id` names the column that numbers the runs, `missing` lists values that mark a
    failed run, and `partial` allows runs that have not been made. What had to be assumed is among the warnings.
    """
    if (table is None) == (inputs is None) or (table is not None and outputs is not None):
        raise InputError("give inputs and outputs, or one table that holds both")
    markers = [
        own if isinstance(own, str) else float(own)
        for own in np.atleast_1d(np.array(missing, dtype=object))
        if own is not None
    ]
    with collecting() as notices:
        listed = resolve(with_factor_list({"factors": factors}), 0).to_dict()["factors"]
        first = table_of(table if inputs is None else inputs, "the table" if outputs is None else "the inputs")
        second = None if outputs is None else table_of(outputs, "the outputs")
        runs = gather(listed, first, second, None if id is None else str(id), markers)
    if not (partial or runs.made.all()):
        counts = f"there are {len(runs.made)} input rows but {runs.made.sum()} outputs"
        unsure = " if they are in order" * runs.assumed_first
        lacking = f"none for {_spans(~runs.made)}{unsure}; write NaN for a run that failed"
        raise InputError(f"{counts}, with {lacking}, or analyse the finished part as partial (--partial)")
    return _result(Analysis(listed, runs.inputs, partial=partial, unit_scale=False), runs, notices)


def _spans(runs: Bools) -> str:
    """Counted from 1, in the design's order."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], runs, [0]]))).reshape(-1, 2).tolist()
    spans = [f"{start + 1} to {end}" if end > start + 1 else str(end) for start, end in edges]
    return f"run{'s' * (int(runs.sum()) > 1)} {some(spans)}"


def _result(analysis: Analysis, runs: Gathered, notices: list[str]) -> Result:
    alike: dict[bytes, list[str]] = defaultdict(list)  # outputs, by the runs in which they have gaps
    for name, values in runs.outputs.items():
        if np.isnan(values).all():
            notices.append(f"{name} is missing in every run, so it is left out")
        else:
            alike[np.isnan(values).tobytes()].append(name)
    if not alike:
        raise InputError("every run has a missing output, so there is nothing to analyse")
    names = [name for name in runs.outputs if any(name in own for own in alike.values())]
    failed = int((np.isnan([runs.outputs[name] for name in names]).any(axis=0) & runs.made).sum())
    left = np.append(~runs.made, np.ones(analysis.runs - len(runs.made), dtype=bool))
    counts = RunCounts(done=int(runs.made.sum()) - failed, failed=failed, pending=int(left.sum()))
    parts = [
        result_of(
            analysis.machine(own, np.column_stack([runs.outputs[name] for name in own]), runs.made), "done", counts
        )
        for own in alike.values()
    ]
    place = {name: at for at, name in enumerate(names)}

    def merged(documents: Iterable[Json], key: str, by: str) -> list[Json]:
        return sorted((row for own in documents for row in own[key]), key=lambda row: place[row[by]])

    documents = [part._document for part in parts]
    status: Json = documents[0] | {"analysed": True, "results": merged(documents, "results", "output")}
    status["outputs"] = merged(documents, "outputs", "name")
    status["warnings"] += [
        notice[0].upper() + notice[1:] + "." if notice.startswith("the ") else notice + "." for notice in notices
    ]
    if failed:
        lost = max(sum(row["lost"] for row in own["results"]) // len(own["outputs"]) for own in documents)
        of = ", of the output that lost most" * (len(parts) > 1)
        status["warnings"].append(f"{failed} of the runs had a missing output; effects dropped{of}: {lost}.")
    if count := counts["pending"]:
        status["warnings"].append(f"The design is unfinished. Left to run: {count} of {len(left)}, {_spans(left)}.")
        status["timing"] |= {"runs_remaining": count, "runs_remaining_range": [count, count]}
    return Result(
        status, lambda name: {"factor": name, "outputs": merged((p.factor(name) for p in parts), "outputs", "output")}
    )
