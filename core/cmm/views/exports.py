"""Results and runs as CSV, and the remaining factors for SALib."""

import csv
import io
from collections.abc import Iterable, Iterator

from cmm.files.cells import as_text
from cmm.files.salib import to_problem
from cmm.method.job.factors import LABELS, Factor, varies
from cmm.method.json_values import Json
from cmm.method.rules.registry import wording_of
from cmm.method.status.document import StoredRun
from cmm.method.status.phrases import some, tails_cut
from cmm.method.status.results import INDICES, MEASURES
from cmm.views.labels import Labels
from cmm.views.words import has_shares, output_names


def flat_results(status: Json) -> list[Json]:
    flat, labels = [], Labels(status)
    given = [key for key in LABELS if any(key in factor for factor in status["spec"]["factors"])]
    for row in status["results"]:
        cells = {key: row.get(key) for key in ("output", "factor", "class", "rank", "n", *MEASURES)}
        for name in MEASURES:
            cells[f"{name}_low"], cells[f"{name}_high"] = row.get("intervals", {}).get(name) or (None, None)
        cells["mu_star_standardised"] = row.get("standardised", {}).get("mu_star")
        cells |= {key: row.get(key) for key in ("outside_wedge", "lost", "pooled", "bound", "unseen_share")}
        cells |= {"variance_share": row["variance_share"]} if has_shares(row) else {}
        for name, test in row["tests"].items():
            cells |= {f"{name}_{key}": test[key] for key in ("verdict", "n", "negligible", "important") if key in test}
        cells |= {key: labels.of(row["factor"])[key] for key in given}
        flat.append(cells | (_index_cells(row) if "variance_share" in row else {}))
    return flat


def _index_cells(row: Json) -> Json:
    """They come last, so that every other column keeps its place."""
    cells: Json = {}
    for name in INDICES:
        cells[name] = row.get(name)
        cells[f"{name}_low"], cells[f"{name}_high"] = row.get("intervals", {}).get(name) or (None, None)
    return cells | {"linked": "; ".join(row.get("linked") or ()) or None, "note": row.get("note")}


def _lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in rows:
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row)
        if buffer.tell() > 65536:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def results_csv(status: Json) -> Iterator[str]:
    rows = flat_results(status)
    header = list(dict.fromkeys(key for row in rows for key in row))
    return _lines([header, *([row.get(key) for key in header] for row in rows)])


def runs_csv(status: Json, runs: Iterable[StoredRun]) -> Iterator[str]:
    factors = [factor["name"] for factor in status["spec"]["factors"]]
    entries = {series["name"]: series["entries"] for series in status.get("series", ())}
    outputs = [entry for output in output_names(status) for entry in entries.get(output, [output])]
    keys = ("id", "round", "state", "seed", "seconds", "error")

    def rows() -> Iterator[list[object]]:
        # The prefixes keep a factor that is named "state" or "y" apart from the column of that name.
        taken = set(factors)
        yield [*factors, *(f"output.{n}" if n in taken else n for n in outputs), *(f"run.{key}" for key in keys)]
        for run in runs:
            yield [*run["inputs"].values(), *map((run["outputs"] or {}).get, outputs), *map(run.get, keys)]

    return _lines(rows())


def remaining_problem(status: Json) -> Json:
    """Every varied factor that has not been shown to be negligible, for all outputs."""
    varied = {row["factor"] for row in status["results"]} - set(wording_of(status).negligible())
    factors = [f for f in status["spec"]["factors"] if f.get("group", f["name"]) in varied]
    return to_problem([*filter(varies, factors)])


def problem_caveats(status: Json) -> Iterator[str]:
    wording = wording_of(status)
    if status["spec"].get("constraints"):
        yield "SALib knows no constraints, so its samples of this problem will break the job's."
    if status["spec"].get("correlations"):
        yield "SALib knows no correlations, so its samples of this problem will lack the job's."
    if tails := status["spec"].get("tails"):
        listed, factors = set(remaining_problem(status)["names"]), status["spec"]["factors"]
        if cut := [factor["name"] for factor in factors if factor["name"] in listed and Factor.parse(factor).unbounded]:
            yield f"This job has its {tails_cut(tails)}, but SALib samples the whole distribution of {some(cut)}."
    if (fixed := wording.fixed()) is not None and (spared := sorted(set(wording.negligible()) - set(fixed))):
        yield f"The problem lacks factors that are negligible but not certified: {some(spared)}. reduced() keeps them."
