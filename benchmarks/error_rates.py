"""The calibration suite's data file, and the summary and plot that its page makes of it."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom

from benchmarks.harness import DOCS, publish, table

DATA = DOCS / "calibration.csv"
SIGNIFICANCE = 0.01
MISSED_INTERVALS = 0.05  # what a 95% interval allows


def significantly_above(errors: int, screenings: int, allowed: float) -> bool:
    return bool(binom.sf(errors - 1, screenings, allowed) < SIGNIFICANCE)


class Row(NamedTuple):
    model: str
    setting: str
    measure: str
    value: float
    screenings: int
    allowed: float | None  # for an error rate

    @property
    def too_often(self) -> bool:
        errors = round(self.value * self.screenings)
        return self.allowed is not None and significantly_above(errors, self.screenings, self.allowed)


def rows_of(
    model: str, setting: str, screenings: int, allowed: float, rates: Mapping[str, float], others: Mapping[str, float]
) -> list[Row]:
    """The rows of one case: its error rates, and other figures such as its runs."""
    return [
        Row(model, setting, measure, round(float(value), 4), screenings, allowed if measure in rates else None)
        for measure, value in {**rates, **others}.items()
    ]


def worst_miss(held: Sequence[Any]) -> float:
    """The share of the screenings in which the worst of these intervals misses its true value."""
    return float(1 - np.mean(held, axis=0).min())


VERDICTS = ("calibrated distributions", "calibrated functions", "calibrated savings", "calibrated simulators")
PUBLISHED = ("published distributions", "published functions", "published simulators")
SOBOL = ("variance-errors", "variance-precision", "variance-closing", "series-errors", "given-errors")
RARE = ("variance-rare", "variance-closing-rare")
# The lines of the summary, each with the studies and the measure that it covers.
PROMISES = {
    "Wrong certificate": (SOBOL, "wrong certificate"),
    "The fixed set's interval misses": (SOBOL, "joint interval misses"),
    "The worst index's interval misses": (SOBOL, "worst index misses"),
    "The worst loss's interval misses": (SOBOL, "worst loss misses"),
    "False important": (VERDICTS, "false important"),
    "False negligible": (VERDICTS, "false negligible"),
    "Outside the promise: wrong certificate": (RARE, "wrong certificate"),
    "Outside the promise: the fixed set's interval misses": (RARE, "joint interval misses"),
    "Outside the promise: the worst index's interval misses": (RARE, "worst index misses"),
    "The paper's rule: false important": (PUBLISHED, "false important"),
    "The paper's rule: false negligible": (PUBLISHED, "false negligible"),
}


def read() -> dict[str, list[Row]]:
    studies: dict[str, list[Row]] = {}
    with DATA.open(newline="", encoding="utf-8") as file:
        for study, model, setting, measure, value, screenings, allowed in [*csv.reader(file)][1:]:
            row = Row(model, setting, measure, float(value), int(screenings), float(allowed) if allowed else None)
            studies.setdefault(study, []).append(row)
    return studies


def by_promise(studies: Mapping[str, list[Row]]) -> dict[str, list[Row]]:
    return {
        title: [row for name in names for row in studies.get(name, []) if row.measure == measure]
        for title, (names, measure) in PROMISES.items()
    }


def _ratio(row: Row) -> float:
    assert row.allowed
    return row.value / row.allowed


def summary(promises: Mapping[str, list[Row]]) -> str:
    lines = []
    for title, rows in promises.items():
        worst, screenings = max(rows, key=_ratio), sum(row.screenings for row in rows)
        highest = f"{worst.value:.1%} ({worst.allowed:.0%}): {worst.model}"
        lines.append([title, len(rows), f"{screenings:,}", highest, sum(row.too_often for row in rows)])
    return table(["Error", "Cases", "Screenings", "Highest rate (allowed)", "Cases significantly above"], lines)


def plot(promises: Mapping[str, list[Row]]) -> Figure:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    axes, scatter = figure.subplots(), np.random.default_rng(0)
    for line, rows in enumerate(promises.values()):
        colours = ["#D55E00" if row.too_often else "#0072B2" for row in rows]
        axes.scatter([*map(_ratio, rows)], line + scatter.uniform(-0.28, 0.28, len(rows)), 14, colours, alpha=0.7)
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xscale("symlog", linthresh=1, linscale=1)
    axes.set_xticks([0, 0.5, 1, 2, 5, 10, 20], ["0", "0.5", "1", "2", "5", "10", "20"])
    axes.set_yticks(range(len(promises)), promises)
    axes.invert_yaxis()
    axes.set_xlim(-0.05, 24)
    axes.set_xlabel("measured error rate ÷ allowed rate (orange: significantly above 1)")
    return figure


def record(study: str, rows: Iterable[Row], write: bool) -> None:
    """Print a study's rows, and with `write` put them in the data file and renew the page's summary and plot."""
    studies = read() | {study: list(rows)}
    print(f"\n{study}\n\n{table(Row._fields, studies[study])}", flush=True)
    if write:
        with DATA.open("w", newline="", encoding="utf-8") as file:
            lines = [(name, *row) for name in sorted(studies) for row in studies[name]]
            csv.writer(file, lineterminator="\n").writerows([("study", *Row._fields), *lines])
        publish("calibration.md", "summary", summary(by_promise(studies)), write)
        plot(by_promise(studies)).savefig(DOCS / "images/calibration.png", dpi=100)
