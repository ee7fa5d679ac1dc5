"""The figures of a whole job, for the page, the report and notebooks alike."""

import statistics
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cmm.method.job.errors import InputError, nearest
from cmm.method.json_values import Json
from cmm.method.rules.registry import wording_of
from cmm.method.rules.sequential.wording import thresholds
from cmm.method.rules.wording import Wording
from cmm.views import index_figures, main_effect_figure, share_figures
from cmm.views.canvas import LINE, LOOKS, MOST_BARS, UNTESTED, Look, blank, legend, literal, name_bars, with_unit
from cmm.views.labels import Labels
from cmm.views.series import Outputs
from cmm.views.series_figure import series_figure

TITLES = {
    "mu-star-sigma": "Morris plot: σ against μ*",
    "mu-sigma": "Morris plot: σ against μ, which shows the direction",
    "ranking": "Largest effects, with 95% intervals",
    "runs": "Runs spent on each factor",
    "shares": "Estimated shares of the variance",
    "indices": "Total and first-order indices",
    "main-effects": "Which way each factor pushes: estimated main effects",
    "loss": "Variance left out, by the number of factors kept",
    "series": "Each factor's effect along the series: estimates",
    "certificate": "Progress of the certificate's sequential test",
}
OF_INDICES = {
    "indices": index_figures.indices,
    "main-effects": main_effect_figure.main_effects,
    "loss": index_figures.loss,
}
OF_SHARES = {"shares": share_figures.shares, "certificate": share_figures.certificate, **OF_INDICES}
OF_ALL_OUTPUTS = ("certificate",)
MOST_LABELS = 15


def for_a_page(wording: Wording, outputs: Outputs, output: str) -> list[str]:
    """The kinds that a page shows, the main one first."""
    if not (series := outputs.series.get(output)):
        return _of_one_output(wording, output)
    if series.aggregated:
        return ["series"] * bool(series.curves) + _of_one_output(wording, output)
    return ["series", *(kind for kind in wording.plots if kind in OF_ALL_OUTPUTS)]


def _of_one_output(wording: Wording, output: str) -> list[str]:
    """Where there are indices, `shares` would only repeat them."""
    if not wording.status.get("sobol"):
        return [kind for kind in wording.plots if kind not in OF_INDICES]
    repeated = (
        ("shares", "main-effects", "loss") if index_figures.why_no_indices(wording.status, output) else ("shares",)
    )
    return [kind for kind in wording.plots if kind not in repeated]


def _chosen(wording: Wording, outputs: Outputs, kind: str | None, output: str | None) -> tuple[str, str]:
    """Raises InputError unless the job has such a figure."""
    only_as_series = output in outputs.series and output not in outputs.rows
    kind = kind or ("series" if only_as_series else next(iter(wording.plots), ""))
    if kind == "series" and not outputs.series:
        raise InputError(f"cannot plot 'series', as no output of this job is one; {nearest('', wording.plots)}")
    if only_as_series and kind in wording.plots and kind not in OF_ALL_OUTPUTS:
        entry = outputs.series[output or ""].entries[0]
        raise InputError(
            f"cannot plot {kind!r} of the series {output!r}; plot 'series', or one entry, such as {entry!r}"
        )
    known = [*outputs.series] if kind == "series" else [*dict.fromkeys([*outputs.rows, *outputs.series])]
    output = output or known[0]
    for name, names in ((kind, [*wording.plots, *["series"] * bool(outputs.series)]), (output, known)):
        if name not in names:
            raise InputError(f"cannot plot {name!r}; {nearest(name, names)}")
    return kind, output


def main_kind(status: Json, output: str | None) -> str:
    """The figure that a page shows first."""
    wording, outputs = wording_of(status), Outputs(status)
    return next(iter(for_a_page(wording, outputs, output or outputs.names[0])), "")


def draw(status: Json, kind: str | None, output: str | None = None) -> Figure:
    """Without a kind, the rule's main figure."""
    wording, outputs = wording_of(status), Outputs(status)
    kind, output = _chosen(wording, outputs, kind, output)
    if kind == "series":
        return series_figure(wording, outputs.series[output])
    if kind in OF_SHARES:
        return OF_SHARES[kind](wording, output)
    rows = sorted((r for r in wording.ranked(output) if r["n"]), key=lambda row: -row["mu_star"])
    if kind in ("ranking", "runs"):
        return _bars(rows, kind, output, Labels(status))
    return _plane(rows, "mu" if kind == "mu-sigma" else "mu_star", thresholds(status, output), output, Labels(status))


def _look(row: Json) -> Look:
    return LOOKS[row["class"]] if row["tests"] else UNTESTED


def _plane(
    rows: list[Json], across: str, limits: dict[str, tuple[float, float]], output: str, labels: Labels
) -> Figure:
    figure, axes = blank(4.3)
    # A pooled factor may have one effect and so no σ. Its bound puts it near the origin in any case.
    points = [
        (row[across], row["sigma"] or 0.0, row)
        for row in rows
        if row[across] is not None and (row["sigma"] is not None or row["pooled"])
    ]
    kinds = defaultdict(list)
    for x, y, row in points:
        kinds[_look(row)].append((x, y))
    for look, alike in kinds.items():
        axes.scatter(
            [x for x, _ in alike],
            [y for _, y in alike],
            c=look.colour,
            marker=look.marker,
            s=30,
            label=look.label,
            zorder=2 + (look.marker != "x"),
            clip_on=False,
            rasterized=len(alike) > 500,
        )
    sizes = limits.get("main" if across == "mu" else "total", ())
    for index, (style, word) in enumerate(((":", "threshold for negligible"), ("--", "threshold for important"))):
        lines = [
            axes.axvline(sign * sizes[index], linestyle=style, **LINE)
            for sign in ((1, -1) if across == "mu" else (1,))
            if sizes
        ]
        lines += (
            [axes.axhline(limits["interaction"][index], linestyle=style, **LINE)] if "interaction" in limits else []
        )
        if lines:
            lines[0].set_label(word)
    width = 1.15 * max([*(abs(x) for x, _, _ in points), *sizes], default=0) or 1
    height = 1.12 * max([*(y for _, y, _ in points), *limits.get("interaction", ()), width / 20])
    axes.set(
        xlim=(-width if across == "mu" else 0, width),
        ylim=(0, height),
        ylabel="σ, standard deviation of elementary effects",
    )
    axes.set_xlabel(f"{'μ, mean effect' if across == 'mu' else 'μ*, mean absolute effect'} on {literal(output)}")
    if across == "mu" and (counts := [row["n"] for _, _, row in points if row["n"] > 2]):
        n = statistics.median_low(counts)
        edge = 2 * height / np.sqrt(n)
        axes.fill(
            [0, -edge, edge],
            [0, height, height],
            color="#000000",
            alpha=0.07,
            linewidth=0,
            label=f"|μ| < 2σ/√N, N = {n}",
        )
    legend(figure, axes.get_legend_handles_labels()[0])
    _label(axes, points, labels)
    return figure


def _label(axes: Axes, points: list[tuple[float, float, Json]], labels: Labels) -> None:
    """Name the largest factors, each in the first free place beside its point. A crowded one goes unnamed."""
    (left, right), top = axes.get_xlim(), axes.get_ylim()[1]
    places = [((x - left) / (right - left), y / top) for x, y, _ in points[:200]]
    taken = [(x - 0.008, y - 0.012, x + 0.008, y + 0.012) for x, y in places]
    for (x, y), (_, _, row) in list(zip(places, points, strict=False))[:MOST_LABELS]:
        if row["class"] == "negligible":
            continue
        name = with_unit(row["factor"], labels)
        wide, high = 0.021 * len(name) + 0.005, 0.05  # as they are at the width of a column
        for dx, dy in (
            (0.016, -0.015),
            (-0.016 - wide, -0.015),
            (-wide / 2, 0.02),
            (0.012, 0.015),
            (-wide / 2, -0.065),
        ):
            box = (x + dx, y + dy, x + dx + wide, y + dy + high)
            inside = box[0] >= 0 and box[2] <= 1.02 and box[1] >= -0.0
            if inside and not any(box[0] < b[2] and b[0] < box[2] and box[1] < b[3] and b[1] < box[3] for b in taken):
                anchor, align = (box[2], "right") if box[2] < x else (box[0], "left") if box[0] > x else (x, "center")
                text = axes.text(anchor, box[1], name, ha=align, va="bottom", transform=axes.transAxes, fontsize=8)
                text.set(in_layout=False, zorder=1.5, bbox={"color": "white", "pad": 0})  # above a threshold's line
                taken.append(box)
                break


def _bars(rows: list[Json], kind: str, output: str, labels: Labels) -> Figure:
    lengths = [row["mu_star"] if kind == "ranking" else row["n"] + row["lost"] for row in rows]
    order = sorted(range(len(rows)), key=lambda index: -lengths[index])[:MOST_BARS]
    shown, places = [rows[index] for index in order], np.arange(len(order))
    figure, axes = blank(1.3 + 0.19 * max(len(shown), 5))
    looks = [_look(row) for row in shown]
    axes.barh(
        places,
        [lengths[index] for index in order],
        color=[k.colour for k in looks],
        hatch=[k.hatch for k in looks],
        edgecolor="white",
        linewidth=0,
    )
    name_bars(axes, [row["factor"] for row in shown], labels)
    for place, row in enumerate(shown if kind == "ranking" else ()):
        low, high = row["intervals"]["mu_star"] or (None, None)
        if low is not None:  # an arrow where only a lower bound is known
            axes.plot(
                [low, high or row["mu_star"]],
                [place] * 2,
                color="black",
                linewidth=1,
                marker="|" if high else ">",
                markersize=4,
                markevery=None if high else [1],
            )
    if kind == "runs":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label = (
        f"μ*, mean absolute effect on {literal(output)}" if kind == "ranking" else "runs that moved the factor alone"
    )
    axes.set_xlabel(
        label + (f"\n(top {len(shown)} of {len(rows)} factors)" if len(shown) < len(rows) else ""), fontsize=9
    )
    axes.set_xlim(left=0)
    legend(
        figure,
        [
            Patch(facecolor=k.colour, hatch=k.hatch, edgecolor="white", label=k.label)
            for k in dict.fromkeys(looks)
            if k.label
        ],
    )
    return figure
