"""The cap on a bet's loss: how large a change to reckon with. Changes are by output, over its variance."""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.sobol.pick_freeze import Place, Runs
from cmm.method.sobol.surrogate import Fit

LEAST = 7.0  # times the share: more guards against rarer changes, and takes more bets
HEADROOM = 1.5  # times the largest change that the kept factors do not explain
ALIKE = 1.0  # times the latest culprits' changes, as factors that hid for long have others like them
MISFITS = 3  # runs that the fit explains least, which are looked into before bets begin
SPIKE, TELLING = 30.0, 0.25  # a spike is so many times what four changes in five stay under, and this part of the share


def hidden(runs: Runs, culprits: list[Floats]) -> Floats:
    """The change that a factor which has not been found may make."""
    if len(culprits) < 2:
        return np.zeros(len(runs.variance))
    return np.asarray(ALIKE * np.minimum(np.median(culprits[-5:], axis=0), 1))


def floor(share: float, runs: Runs, culprits: list[Floats]) -> Floats:
    return np.maximum(LEAST * share, hidden(runs, culprits))


def spiky(share: float, changes: Floats) -> bool:
    """Whether a few of these pairs' changes dwarf the rest. Their small region may hold larger ones."""
    if not len(changes):
        return False
    usual = np.sort(changes, axis=0)[int(0.8 * len(changes))]
    return bool((changes.max(axis=0) > np.maximum(SPIKE * usual, TELLING * share)).any())


def cap(floor: Floats, runs: Runs, kept: Bools) -> Floats:
    """A loud bet counts until it has been run again with the present factors held."""
    holding = runs.holding(kept)
    pairs = [pair for pair in runs.latest() if pair.bet or holding[pair.held]]
    return np.asarray(np.maximum(floor, HEADROOM * runs.changes(pairs).max(axis=0, initial=0)))


def stale(floor: Floats, runs: Runs, kept: Bools) -> list[Place]:
    """Loud pairs that the factors kept since may explain."""
    holding = runs.holding(kept)
    pairs = [pair for pair in runs.latest() if not holding[pair.held] and (pair.bet or pair.place in runs.reruns)]
    return [pair.place for pair, own in zip(pairs, runs.changes(pairs), strict=True) if (HEADROOM * own > floor).any()]


def suspicious(floor: Floats, runs: Runs, kept: Bools, fit: Fit) -> list[Place]:
    """Pairs with a run that the fit cannot explain. One more run tells whether the kept factors do."""
    holding = runs.holding(kept)
    seen = {pair.place for pair in runs.latest() if holding[pair.held]} | set(runs.reruns)
    odd = fit.misfits[2 * HEADROOM * fit.misfit_sizes > floor.min()].tolist()
    places = dict.fromkeys((round, max(redraw, 1)) for round, redraw in odd if not math.isnan(runs.bases[round][0]))
    return [place for place in places if place not in seen][:MISFITS]
