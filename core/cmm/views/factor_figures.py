"""The figures of one factor."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cmm.method.json_values import Json
from cmm.views.canvas import BLUE, ORANGE, blank, literal


def density(row: Json) -> Figure:
    """The online KDE over the effects that it has taken in."""
    figure, axes = blank(3.0)
    effects = np.array(row["effects"])
    if kde := row["kde"]:
        bins = int(np.clip(2 * np.sqrt(len(effects)), 5, 40))
        axes.hist(
            effects,
            np.linspace(kde["x"][0], kde["x"][-1], bins + 1).tolist(),
            density=True,
            color="#D5D9DF",
            label="effects",
        )
        axes.plot(kde["x"], kde["density"], color=BLUE, label="kernel density estimate")
        axes.legend(frameon=False, fontsize=8.5)
    else:
        axes.set_title("All effects are equal, so there is no density", fontsize=10)
    axes.plot(effects[:1000], np.zeros(len(effects[:1000])), "|", color="black", markersize=12, clip_on=False)
    axes.set(xlabel=f"elementary effect on {literal(row['output'])}", yticks=[], ylim=(0, None))
    return figure


def evidence(test: Json) -> Figure:
    """Evidence for `important` goes up and for `negligible` down, each towards its boundary."""
    figure, axes = blank(3.0)
    n = [point["n"] for point in test["path"]]
    reach = 1.35 * max(max(point["boundaries"].values()) for point in test["path"]) or 1
    for side, sign, colour, marker in (("important", 1, ORANGE, "^"), ("negligible", -1, BLUE, "v")):
        found = np.clip([point["evidence"][side] for point in test["path"]], 0, 0.97 * reach)
        boundary = [point["boundaries"][side] for point in test["path"]]
        axes.plot(n, sign * found, color=colour, marker=marker, markersize=3.5, linewidth=1)
        axes.step(
            [0, *n, n[-1] * 1.05 + 1],
            sign * np.array([boundary[0], *boundary, boundary[-1]]),
            "--",
            color=colour,
            linewidth=1,
            where="post",
        )
        axes.text(0.5, sign * (boundary[0] + 0.1 * reach), f" {side}", color=colour, fontsize=9, va="center")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    axes.set(
        xlabel="elementary effects so far",
        ylabel="log-likelihood ratio",
        xlim=(0, n[-1] * 1.05 + 1),
        ylim=(-reach, reach),
    )
    return figure
