"""One result from designs that were run elsewhere, whose outputs may have their gaps in different runs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from cmm.files.jobs import as_sentence
from cmm.files.runs.gather import Gathered
from cmm.method.analysis import Analysis
from cmm.method.arrays import Bools
from cmm.method.job.errors import InputError
from cmm.method.json_values import Json
from cmm.method.status.document import RunCounts
from cmm.method.status.phrases import some
from cmm.result import Result, result_of


def spans(runs: Bools) -> str:
    """These runs in words, counted from 1 in the design's order."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], runs, [0]]))).reshape(-1, 2).tolist()
    listed = [f"{start + 1} to {end}" if end > start + 1 else str(end) for start, end in edges]
    return f"{'runs' if runs.sum() > 1 else 'run'} {some(listed)}"


def combined(designs: list[tuple[Analysis, Gathered]], names: list[str], notices: list[str]) -> Result:
    """`names` gives the order of the outputs, and `notices` what was assumed in reading them."""
    counts, incomplete = RunCounts(done=0, failed=0, pending=0), 0
    by_design: list[list[Result]] = []
    warnings: list[str] = []
    for analysis, runs in designs:
        gaps = {name: np.isnan(values) for name, values in runs.outputs.items()}
        notices = notices + [f"{name} is missing in every run, so it is left out" for name in gaps if gaps[name].all()]
        gaps = {name: missing for name, missing in gaps.items() if not missing.all()}
        failed = runs.made & np.all([*gaps.values()], axis=0)
        left = np.append(~runs.made, np.ones(analysis.runs - len(runs.made), dtype=bool))
        counts["done"] += int((runs.made & ~failed).sum())
        counts["failed"] += int(failed.sum())
        counts["pending"] += int(left.sum())
        incomplete += int((runs.made & np.any([*gaps.values()], axis=0)).sum())
        warnings += _about_design(analysis, runs, left)
        if gaps:
            by_design.append(list(_by_gaps(analysis, runs, gaps, counts)))
    if not by_design:
        raise InputError("every run has a missing output, so there is nothing to analyse")
    parts, place = [part for results in by_design for part in results], {name: at for at, name in enumerate(names)}

    def merged(documents: Iterable[Json], key: str, by: str) -> list[Json]:
        return sorted((row for document in documents for row in document[key]), key=lambda row: place[row[by]])

    documents = [part._document for part in parts]
    status = _summed([results[0]._document for results in by_design])
    status |= {"analysed": True, "runs": counts, "results": merged(documents, "results", "output")}
    status["outputs"] = merged(documents, "outputs", "name")
    status["warnings"] += [*map(as_sentence, notices), *_about_gaps(documents, incomplete), *dict.fromkeys(warnings)]
    if pending := counts["pending"]:
        status["timing"] |= {"runs_remaining": pending, "runs_remaining_range": [pending, pending]}
    return Result(
        status, lambda name: {"factor": name, "outputs": merged((p.factor(name) for p in parts), "outputs", "output")}
    )


def _by_gaps(analysis: Analysis, runs: Gathered, gaps: dict[str, Bools], counts: RunCounts) -> Iterator[Result]:
    """A result for each set of outputs that are missing in the same runs."""
    alike: dict[bytes, list[str]] = defaultdict(list)
    for name, missing in gaps.items():
        alike[missing.tobytes()].append(name)
    for names in alike.values():
        values = np.column_stack([runs.outputs[name] for name in names])
        yield result_of(analysis.machine(names, values, runs.made), "done", counts)


def _summed(documents: list[Json]) -> Json:
    """The first design's status, with the rounds and runs of all the designs."""
    status: Json = documents[0] | {
        key: sum(document[key] for document in documents) for key in ("rounds", "planned_runs")
    }
    status["spec"] = status["spec"] | {"rounds": sum(document["spec"]["rounds"] for document in documents)}
    kinds = dict.fromkeys(document["spec"]["design"] for document in documents)
    if len(kinds) > 1:
        status["warnings"].append(f"The designs are of several kinds ({some([*kinds])}). The methods name the first.")
    return status


def _about_design(analysis: Analysis, runs: Gathered, left: Bools) -> Iterator[str]:
    yield from analysis.warnings
    if runs.repeats:
        yield as_sentence(f"{runs.repeats.finding}, and their effects were pooled. {runs.repeats.remedy}")
    if left.any():
        design = "The design" if runs.value is None else f"The design of {runs.value}"
        yield f"{design} is unfinished. Left to run: {left.sum()} of {len(left)}, {spans(left)}."


def _about_gaps(documents: list[Json], incomplete: int) -> Iterator[str]:
    if incomplete:
        lost = max(sum(row["lost"] for row in part["results"]) // len(part["outputs"]) for part in documents)
        of = ", of the output that lost most" if len(documents) > 1 else ""
        yield f"{incomplete} of the runs had a missing output; effects dropped{of}: {lost}."
