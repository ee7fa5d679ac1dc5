"""The figure of a series: the leading factors against its axis, above the output's spread."""

import math
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cmm.method.rules.wording import Wording
from cmm.views.canvas import BLUE, GREEN, ORANGE, WIDTH, Picture, legend, literal, name_and_unit, notice
from cmm.views.series import Series

COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#000000", "#56B4E9", "#E69F00", "#8A8F98")
DASHES, MARKERS = ("-", "--", "-.", ":"), "osD^vP*X"
MOST_TICKS = 8  # of an axis of names
WIDE_RATIO = 100  # of an axis' largest value to its smallest, from which it may be logarithmic


def series_figure(wording: Wording, series: Series) -> Figure:
    linked = {row["factor"]: row["linked"] for row in wording.status["results"] if row.get("linked")}
    factors = [name for name in series.curves if name in series.peaks and linked.get(name, [name])[0] == name]
    if not factors:
        return notice(f"No factor's effect on {literal(series.name)} has been estimated")
    shown = _leading(series, factors)
    figure = Picture(figsize=(WIDTH, 4.8), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[2.6, 1])
    places, joined = _places(series, below)
    order = np.argsort(places, kind="stable")
    places = [places[entry] for entry in order.tolist()]
    for number, name in enumerate(shown):
        label = literal(", ".join(linked.get(name, [name])))
        look: Any = {"ls": DASHES[number % len(DASHES)]} if joined else {"ls": "", "marker": MARKERS[number], "ms": 4}
        above.plot(places, series.curves[name][order], color=COLOURS[number], linewidth=1.4, label=label, **look)
    if joined:
        below.fill_between(places, series.sd[order], color="#8A8F98", alpha=0.5, linewidth=0)
    else:
        below.bar(places, series.sd[order], color="#8A8F98", alpha=0.5)
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        axes.set_ylim(bottom=0)
        axes.margins(x=0.01)
    if series.of_indices:
        above.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    name, unit = name_and_unit(series.name)
    measure = f"estimated total index for {name}" if series.of_indices else f"estimated μ* on {name}{unit}"
    above.set_ylabel(measure, fontsize=9)
    below.set_ylabel(f"standard\ndeviation{unit}", fontsize=9)
    below.set_xlabel(literal(series.axis_name, 50), fontsize=9)
    figure.align_ylabels()
    every = len({linked.get(row["factor"], [row["factor"]])[0] for row in wording.status["results"]})
    some = f"{len(shown)} leading factors, of {every:,}" if len(shown) < every else None
    legend(figure, above.get_legend_handles_labels()[0], some, columns=3)
    return figure


def _leading(series: Series, factors: list[str]) -> list[str]:
    """Those that are largest overall, and the one with the highest peak among the others."""
    ranked = sorted(factors, key=lambda name: -np.nan_to_num(series.overall(name)))
    first, others = ranked[: len(COLOURS) - 1], ranked[len(COLOURS) - 1 :]
    return first + sorted(others, key=lambda name: -series.peaks[name].size)[:1]


def _places(series: Series, axes: Axes) -> tuple[list[Any], bool]:
    """Set up the axis. It returns where each entry lies, and whether lines may join them."""
    if series.positions and isinstance(series.positions[0], datetime):
        locator = AutoDateLocator(maxticks=MOST_TICKS)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif series.positions:
        values = np.sort(series.positions)
        # It is logarithmic if half of its values lie in the first tenth of a wide range.
        if 0 < WIDE_RATIO * values[0] <= values[-1] and np.median(values) < values[-1] / 10:
            axes.set_xscale("log")
    if series.positions:
        return series.positions, True
    ticks = range(0, len(series.axis), math.ceil(len(series.axis) / MOST_TICKS))
    axes.set_xticks(ticks, [literal(series.place(entry), 12) for entry in ticks], rotation=30, ha="right")
    return [*range(len(series.axis))], False
