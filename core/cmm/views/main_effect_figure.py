"""The figure of the main effects: which way each leading factor pushes an output."""

import math
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from cmm.method.job.factors import varies
from cmm.method.json_values import Json
from cmm.method.rules.wording import Wording
from cmm.method.status.phrases import about
from cmm.views.canvas import BLUE, WIDTH, Picture, literal, notice, with_unit
from cmm.views.index_figures import why_no_indices
from cmm.views.labels import Labels

MOST_COLUMNS = 3
LETTERS_IN_A_ROW = 72  # of names, in all its panels
MOST_NAMED_CHOICES = 10
WIDE_RATIO = 100  # of a distribution's highest value to its lowest, from which its axis is logarithmic
LOG_RATIO = 5  # the same for a factor on a log scale. A narrower range would have too few ticks
NONE_LARGE = "No main effect is large enough to draw\n(groups and linked factors have none)"


def main_effects(wording: Wording, output: str) -> Figure:
    """A panel for each, largest first. All share the output's axis, so that their slopes can be compared."""
    status = wording.status
    if why := why_no_indices(status, output):
        return notice(why)
    if not (effects := [effect for effect in status["sobol"]["main_effects"] if effect["output"] == output]):
        return notice(NONE_LARGE)
    # An effect goes by a group's name only if just one of its members varies.
    factors = {factor.get("group", factor["name"]): factor for factor in status["spec"]["factors"] if varies(factor)}
    rows = math.ceil(len(effects) / MOST_COLUMNS)
    columns = math.ceil(len(effects) / rows)
    labels, longest = Labels(status), LETTERS_IN_A_ROW // columns
    figure = Picture(figsize=(WIDTH, 1.1 + 1.4 * rows), layout="constrained")
    for place, effect in enumerate(effects):
        axes, factor = figure.add_subplot(rows, columns, place + 1), factors[effect["factor"]]
        if place:
            axes.sharey(figure.axes[0])
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8, labelleft=place % columns == 0)
        axes.yaxis.get_offset_text().set(fontsize=8, visible=place % columns == 0)
        axes.grid(axis="y", color="#E2E5E9", linewidth=0.6)
        if "choices" in factor:
            _points(axes, effect, longest)
        else:
            _curve(axes, effect, factor)
        name = with_unit(factor["name"], labels, 2 * longest - 4)
        axes.set_xlabel(fill(name, longest - 3, break_on_hyphens=False), fontsize=8.5)
    over = ", over all entries" if any(series["name"] == output for series in status.get("series", ())) else ""
    figure.supylabel(f"estimated mean of {literal(output, 8 + 12 * rows)}{over}", fontsize=9)
    fitted = next(scale["fitted"] for scale in status["outputs"] if scale["name"] == output)
    figure.supxlabel(f"from a surrogate that explains {about(fitted)} of the variance", fontsize=8.5)
    return figure


def _points(axes: Axes, effect: Json, longest: int) -> None:
    """Choices have no order, even if they are numbers, so no line joins them."""
    names = [str(value) for value in effect["values"]]
    axes.plot(effect["means"], "o", color=BLUE, markersize=4.5)
    step = math.ceil(len(names) / MOST_NAMED_CHOICES)
    crowded = len(names) * (max(map(len, names)) + 3) > longest
    slant: Json = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(0, len(names), step), [literal(name, 12) for name in names[::step]], **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)


def _curve(axes: Axes, effect: Json, factor: Json) -> None:
    values, whole = effect["values"], bool(factor.get("integer"))
    axes.plot(values, effect["means"], color=BLUE, marker="o" if whole else "", markersize=3)
    ratio = max(values) / min(values) if min(values) > 0 else 0
    wide = ratio >= WIDE_RATIO
    if (factor.get("scale") == "log" and ratio >= LOG_RATIO) or ("distribution" in factor and wide):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=4) if wide else LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=whole))
        axes.xaxis.set_major_formatter(lambda value, _: _tick(value))


def _tick(value: float) -> str:
    """Each tick has its own exponent, since one for the whole axis would collide with the factor's name."""
    plain, scientific = f"{value:.12g}", np.format_float_scientific(value, 11, trim="-", exp_digits=1)
    return plain if len(plain) <= len(scientific) + 1 else scientific
