"""The figures of a job that shares out the variance."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cmm.method.rules.wording import Wording
from cmm.method.status.phrases import count, percent
from cmm.views.canvas import BLUE, LINE, LOOKS, MOST_BARS, blank, legend, literal, name_and_unit, name_bars, notice
from cmm.views.labels import Labels


def shares(wording: Wording, output: str) -> Figure:
    """The kept factors' estimates, and below them all the others as one bar."""
    joint = wording.status["joint"] or {}
    others = set(joint.get("fixed") or joint.get("candidates") or ())
    rows = [row for row in wording.ranked(output) if row["factor"] not in others and (others or row["variance_share"])]
    if not (rows or others):
        return notice(f"No share of the variance of {literal(output)} has been estimated")
    shown = rows[:MOST_BARS]
    figure, axes = blank(1.3 + 0.19 * max(len(shown) + 1, 5))
    together = None
    for place, row in enumerate(shown):
        share = row["variance_share"]
        bar = axes.barh(place, share or 0, color=LOOKS[row["class"]].colour)
        axes.bar_label(bar, ["no estimate" if share is None else percent(share)], padding=3, fontsize=8)
    if others and (estimate := joint["share"][output]) is not None:
        low, high = joint["interval"][output]
        errors = [[estimate - low], [high - estimate]]
        bar = axes.barh(len(shown), estimate, color=LOOKS["negligible"].colour, xerr=errors, capsize=2)
        limit = (
            f", certified at most {percent(joint['bound'][output], up=True)}" if joint["fixed"] else ", not certified"
        )
        axes.bar_label(bar, [percent(estimate) + limit], padding=3, fontsize=8)
        together = f"{len(others):,} {'fixed' if joint['fixed'] else 'others'}, together"
    name_bars(axes, [row["factor"] for row in shown], Labels(wording.status), together)
    axes.set_xlim(0, max(1.12 * axes.get_xlim()[1], 0.1))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    top = f"\n(top {len(shown)} of {count(len(rows), 'kept factor')})" if len(shown) < len(rows) else ""
    axes.set_xlabel(f"estimated share of the variance of {name_and_unit(output)[0]}{top}", fontsize=9)
    return figure


def certificate(wording: Wording, output: str) -> Figure:
    """The log e-value of the output that has least."""
    bets = (wording.status["joint"] or {}).get("bets")
    if not (bets and bets["path"]):
        return notice("The test for a certificate has no observations")
    figure, axes = blank(3.2)
    axes.set(xlabel="random points tested", ylabel="evidence for fixing (log e-value)")
    numbers, evidence = np.transpose(bets["path"])
    axes.plot(numbers, evidence, color=BLUE)
    axes.axhline(bets["boundary"], linestyle="--", label="evidence needed for the certificate", **LINE)
    axes.axvline(bets["fewest"], linestyle=":", label="fewest points that it may rest on", **LINE)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, axes.get_legend_handles_labels()[0], columns=2)
    return figure
