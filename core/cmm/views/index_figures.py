"""The figures of the Sobol' indices, and of the variance that is left out by keeping only the leading factors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cmm.method.json_values import Json
from cmm.method.rules.wording import Wording
from cmm.method.status.phrases import count, exact_percent
from cmm.method.status.results import Index
from cmm.views import losses
from cmm.views.canvas import (
    BLUE,
    GREEN,
    LINE,
    MOST_BARS,
    ORANGE,
    blank,
    legend,
    literal,
    name_and_unit,
    name_bars,
    notice,
)
from cmm.views.labels import Labels

MARKS: dict[Index, Json] = {
    "total_index": {"label": "total, with interactions", "color": BLUE, "fmt": "o"},
    "first_index": {"label": "first-order", "color": ORANGE, "fmt": "s", "markerfacecolor": "white"},
}
FIXED: Json = {"style": "italic", "color": "#5f666e"}
APART = 0.17  # of a row's height, from its middle to each of its two marks
NOT_PROMISED = "so many runs failed that the intervals may not hold"
MOST_MARKERS = 40
SMALL_INDEX, MOST_SMALL = 0.001, 5  # the order of such factors is mostly chance


def why_no_indices(status: Json, output: str) -> str | None:
    if "sobol" not in status:
        return "An earlier version stored this result, without Sobol' indices"
    if any(scale["name"] == output and not scale["sd"] for scale in status["outputs"]):
        return f"{literal(output)} was the same in every run, so it has no indices"
    if status["sobol"]:
        return None
    return (
        "The job failed before it had Sobol' indices"
        if status["state"] == "failed"
        else "There are too few runs for Sobol' indices"
    )


def indices(wording: Wording, output: str) -> Figure:
    """Linked factors have one pair of indices, and so one row."""
    status = wording.status
    if why := why_no_indices(status, output):
        return notice(why)
    ranked = sorted(wording.ranked(output), key=lambda row: -row["total_index"])
    rows = [row for row in ranked if not row["linked"] or row["factor"] == row["linked"][0]]
    shown = rows[: min(sum(row["total_index"] >= SMALL_INDEX for row in rows) + MOST_SMALL, MOST_BARS)]
    figure, axes = blank(1.4 + 0.24 * max(len(shown), 4))
    for (index, mark), shift in zip(MARKS.items(), (-APART, APART), strict=True):
        estimates = np.array([row[index] for row in shown])
        errors = np.abs(np.transpose([row["intervals"][index] for row in shown]) - estimates)
        places = np.arange(len(shown)) + shift
        axes.errorbar(estimates, places, xerr=errors, markersize=4, linewidth=1.2, clip_on=False, **mark)
    for place in range(0, len(shown), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="#000000", alpha=0.04, linewidth=0)
    linked = {row["factor"]: len(row["linked"]) - 1 for row in shown if row["linked"]}
    name_bars(axes, [row["factor"] for row in shown], Labels(status), linked=linked)
    fixed = set(wording.fixed() or ()) & {row["factor"] for row in shown}
    for row, name in zip(shown, axes.get_yticklabels(), strict=True):
        name.set(**FIXED if row["factor"] in fixed else {})
    axes.set_xlim(0, min(axes.get_xlim()[1], 1))
    axes.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    top = f"top {len(shown) + sum(linked.values()):,} of {len(ranked):,} factors; " if len(shown) < len(rows) else ""
    axes.set_xlabel(f"Sobol' index: share of the variance of {name_and_unit(output)[0]}", fontsize=9)
    doubt = "" if status["sobol"]["promised"] else f"\n{NOT_PROMISED}"
    marked = "\nfactors in italics can be fixed" * bool(fixed)
    legend(figure, axes.get_legend_handles_labels()[0], f"{top}lines are 95% intervals{marked}{doubt}")
    return figure


def loss(wording: Wording, output: str) -> Figure:
    status = wording.status
    if why := why_no_indices(status, output):
        return notice(why)
    listed, factors = losses.until_small(wording, output), losses.factor_count(status)
    kept, shares = [entry["kept"] for entry in listed], [entry["share"][output] for entry in listed]
    low, high = np.transpose([entry["interval"][output] for entry in listed])
    figure, axes = blank(3.6)
    marker = "o" if len(kept) <= MOST_MARKERS else ""
    axes.plot(kept, shares, color=BLUE, marker=marker, markersize=3.5, clip_on=False, label="estimate")
    axes.fill_between(kept, low, high, color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
    share = status["spec"]["share"]
    axes.axhline(share, linestyle="--", label=f"limit for fixing, {exact_percent(share)}", **LINE)
    _mark_certified(axes, status, output, factors)
    axes.set(xlim=(0, None), ylim=(0, 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    order = ", in the order of their largest index for any output" if len(status["outputs"]) > 1 else ""
    axes.set_xlabel(f"number of factors kept, of {factors:,}{order}", fontsize=9)
    axes.set_ylabel(f"variance of {name_and_unit(output)[0]} left out", fontsize=9)
    doubt = None if status["sobol"]["promised"] else NOT_PROMISED
    legend(figure, axes.get_legend_handles_labels()[0], doubt, columns=2)
    return figure


def _mark_certified(axes: Axes, status: Json, output: str, factors: int) -> None:
    """With its own estimate, since the factors that a certificate keeps need not be the leading ones."""
    joint = status["joint"]
    if joint["fixed"] and (estimate := joint["share"][output]) is not None:
        kept, (low, high) = factors - len(joint["fixed"]), joint["interval"][output]
        errors, label = [[estimate - low], [high - estimate]], f"the certificate, which keeps {count(kept, 'factor')}"
        label += ", not all of them leading" * bool({*joint["fixed"]} & {*status["sobol"]["leading"][:kept]})
        axes.errorbar(kept, estimate, errors, fmt="D", color=GREEN, clip_on=False, zorder=3, label=label)
