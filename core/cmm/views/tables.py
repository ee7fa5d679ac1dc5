"""The tables of a status, as text in cells: one for each output or series, and an overview of all of them."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cmm.method.json_values import Json
from cmm.method.rules.wording import Wording
from cmm.method.status.phrases import figure, percent
from cmm.views import words
from cmm.views.series import Outputs, Series

MOST_IN_OVERVIEW = 40  # factors, and outputs


class Row(NamedTuple):
    factor: str
    kind: str  # its class, if that is a verdict
    verdict: str
    why: str | None
    cells: list[str]


class Table(NamedTuple):
    output: str
    heading: str
    legend: str
    columns: tuple[str, ...]  # the headings of the rows' cells
    rows: list[Row]  # what matters first, each kind by size


def table_of(wording: Wording, outputs: Outputs, output: str) -> Table:
    series = outputs.series.get(output)
    if series and not series.aggregated:
        return _by_entry(wording, outputs, series)
    rows = [
        Row(
            row["factor"],
            row["class"] * wording.judged(row),
            wording.verdict(row),
            words.why_kept(row),
            wording.cells(row),
        )
        for row in wording.ranked(output)
    ]
    table = Table(output, wording.heading(output), wording.legend(output), wording.columns, rows)
    return _with_peaks(table, series) if series else table


def _size(series: Series, value: float) -> str:
    return "–" if math.isnan(value) else percent(value) if series.of_indices else figure(value)


def _peak(series: Series, factor: str) -> list[str]:
    peak = series.peaks.get(factor)
    return [_size(series, peak.size), series.place(peak.entry)] if peak else ["–", "–"]


def _with_peaks(table: Table, series: Series) -> Table:
    legend = (
        f"{series.extent()} Each index is an average over the entries, weighted by the variance at each. "
        f"{table.legend} The peak index is a factor's largest total index at any one entry, as an estimate with no "
        f"interval{'; a dash stands for a tiny one' * any(row.factor not in series.peaks for row in table.rows)}."
    )
    rows = [row._replace(cells=[*row.cells, *_peak(series, row.factor)]) for row in table.rows]
    return table._replace(
        legend=legend, columns=(*table.columns, "Peak index", f"Peak at {series.axis_name}"), rows=rows
    )


def _by_entry(wording: Wording, outputs: Outputs, series: Series) -> Table:
    by_factor = zip(*(outputs.rows[entry] for entry in series.entries), strict=True)
    overall, rows = {factor: series.overall(factor) for factor in series.curves}, []
    for factor, its_rows in zip(series.curves, by_factor, strict=True):
        cells = [_size(series, overall[factor]), *_peak(series, factor)]
        rows.append(Row(factor, *_verdict(wording, its_rows, series), words.why_kept(its_rows[0]), cells))
    later = {"undecided": 1, "negligible": 2}
    rows.sort(key=lambda row: (later.get(row.kind, 0), -np.nan_to_num(overall[row.factor])))
    if series.of_indices:
        measure = "total index"
        meaning = "The overall index is the total index at each entry, weighted by the variance there."
    else:
        measure = "μ*"
        meaning = (
            f"μ* is the mean absolute elementary effect on {series.name}, and the overall μ* is "
            "its root mean square over the series."
        )
    legend = (
        f"{series.extent()} {meaning} The peak is the largest {measure} at any one entry. Both are estimates; the CSV "
        "and the JSON have every entry's own results."
    )
    columns = f"Overall {measure}", f"Peak {measure}", f"Peak at {series.axis_name}"
    return Table(series.name, wording.heading(series.name), legend, columns, rows)


def _verdict(wording: Wording, rows: tuple[Json, ...], series: Series) -> tuple[str, str]:
    """A factor's class and verdict for a whole series: the strongest that it has for any entry."""
    if series.of_indices:  # it is kept or fixed for all outputs alike
        return rows[0]["class"], wording.verdict(rows[0] | {"variance_share": 1.0})
    tested = [row for row in rows if wording.kind(row)] or [*rows]
    kinds = set(map(wording.kind, tested))
    kind = next((kind for kind in ("strong", "open", "weak") if kind in kinds), None)
    by_start = defaultdict(list)  # as "matters" is of "matters; linear"
    for row in tested:
        if wording.kind(row) == kind:
            by_start[re.split(r";| \(", wording.verdict(row))[0]].append(row)
    start, alike = max(by_start.items(), key=lambda item: len(item[1]))
    verdict = wording.verdict(alike[0]) if len({*map(wording.verdict, alike)}) == 1 else start
    where = f", at {len(alike):,} of {len(rows):,} entries" if len(alike) < len(tested) else ""
    return alike[0]["class"] * wording.judged(alike[0]), verdict + where


class Overview(NamedTuple):
    """The leading factors against the outputs."""

    legend: str
    outputs: list[str]
    rows: list[
        tuple[str, list[tuple[str, float]]]
    ]  # each factor's cells, as text and as a part of its column's largest


def overview_of(
    wording: Wording, outputs: Outputs, most_factors: int = MOST_IN_OVERVIEW, most_outputs: int = MOST_IN_OVERVIEW
) -> Overview | None:
    if len(outputs.names) < 2 or not wording.begun:
        return None
    names, first = outputs.names[:most_outputs], next(iter(outputs.rows.values()))
    of_indices, sizes = words.has_shares(first[0]), np.array([_sizes(outputs, name) for name in names]).T
    known = np.nan_to_num(sizes)
    parts = known / np.maximum(known.max(axis=0), 1e-300)
    rows = [
        (
            first[factor]["factor"],
            [
                ("–" if math.isnan(size) else percent(size) if of_indices else f"{size:.2f}", part)
                for size, part in zip(sizes[factor].tolist(), parts[factor].tolist(), strict=True)
            ],
        )
        for factor in np.argsort(-known.max(axis=1), kind="stable")[:most_factors].tolist()
    ]
    legend = "Each factor's total index" if of_indices else "Each factor's μ*, in standard deviations of the output"
    legend += ". For a series, that of all its entries together." if outputs.series else "."
    legend += f" These are the leading {len(rows)} of {len(first):,} factors." * (len(rows) < len(first))
    legend += f" These are the first {len(names)} of {len(outputs.names):,} outputs." * (
        len(names) < len(outputs.names)
    )
    return Overview(legend, names, rows)


def _sizes(outputs: Outputs, name: str) -> list[float]:
    """By factor, on a scale that all outputs share. They are NaN where there is none."""
    if name in outputs.rows:
        rows = outputs.rows[name]
        of_indices, sd = words.has_shares(rows[0]), outputs.sd.get(name)
        sizes = np.array([row["variance_share" if of_indices else "mu_star"] for row in rows], dtype=float)
    else:
        series = outputs.series[name]
        of_indices, sd = series.of_indices, float(np.sqrt(np.square(series.sd).mean()))
        sizes = np.array([*map(series.overall, series.curves)])
    return list((sizes if of_indices else sizes / (sd or np.nan)).tolist())
