"""What a search and its certificate will still cost."""

import math

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.sobol import nominal
from cmm.method.sobol import truncation as caps
from cmm.method.sobol.e_process import Certificate
from cmm.method.sobol.search import BEGIN, LAST, Search
from cmm.method.study import Outlook

SLOWEST = 0.004  # growth of the wealth for each bet: with less, the search would keep more factors instead
FEWEST_STEPS, MOST_STEPS = 0.15, 3.0  # times the runs so far, that the rest of a search is taken to need


def outlook(search: Search, spent: int) -> Outlook:
    """`spent` is the runs of this search alone."""
    closing = Outlook.within(nominal.RUNS * (search.nominal.squares is None), 1)
    if search.ended:
        return closing
    if not search.chooser.fit:
        return closing + Outlook(2 * search.pilot + 70, 2 * search.pilot, 2 * search.pilot + 500)
    left_out, target = np.maximum(search.left_out(), 1e-6), BEGIN * search.share
    bets = _bets(search, np.minimum(left_out, target if search.phase == "betting" else search.aim * search.share))
    closing += Outlook(2 * bets, 2 * max(0.6 * bets, min(bets, search.pilot)), 4 * bets)
    if left_out.max() <= target:
        return closing + Outlook(0.1 * spent, 0, 0.6 * spent)
    # The share left out is taken to go on falling by the same ratio for each run.
    rest = math.log(left_out.max() / target) / max(-math.log(left_out.max()), 1e-6)
    return closing + Outlook.within(spent * min(max(rest, FEWEST_STEPS), MOST_STEPS), 3)


def _bets(search: Search, left_out: Floats) -> float:
    varying = search.runs.variance > 0
    own = search.certificate or Certificate.begin(search.share, search.job.beta, len(varying))
    cap = caps.floor(search.share, search.runs, search.hunts.sizes)
    if search.phase == "betting":
        cap = search.terms()[0]
    growth = own.growth(left_out, cap, own.stake(left_out, cap, wary=len(search.hunts.sizes) > 1))
    needed = (own.goal - own.wealth) / np.maximum(growth, SLOWEST)
    return float(max(needed[varying].max(initial=0), search.least_bets() - own.bets, LAST / 2))
