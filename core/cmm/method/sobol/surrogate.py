"""A polynomial fit to the runs so far. It only guides the search: no certificate rests on it."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, groupby

import numpy as np
from scipy.linalg import helmert

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.sparse_regression import Prior, regress
from cmm.method.stats.polynomials import orthonormal

LEADING = 12  # axes whose products are terms: more find more interactions, and dilute the evidence
# For each degree from 2: with up to so many axes, every one has a term of that degree; otherwise so many leading ones.
BENDING = ((400, 400), (100, 100), (0, 12), (0, 6), (0, 6))
WORK = 1.5e9  # rows² × terms, at most; older runs are left out
FITS = 4  # outputs that are fitted apart; more than this share fits with their neighbours
LINEAR, KNOWN, BEND, KNOWN_BEND, PRODUCT = range(5)  # the classes of terms
EXPECTED = np.array([1.5, 5.0, 0.05, 0.5, 0.5])  # terms of each class at each scale
CLEAR = 4.0  # standard errors, from which a product is reported
DOUBT = 0.03  # how each step that showed nothing lowers a factor's odds


@dataclass
class Fit:
    """Variances are parts of each output's, which is the last axis."""

    main: Floats  # by factor: the variance of its own terms
    doubt: Floats  # by factor: what those may add, as their coefficients are uncertain
    partners: Ints  # products × 2 factors
    products: Floats  # by product
    clear: Bools  # by product: whether it stands out from its uncertainty
    explained: Floats  # what all terms explain of the output, NaN if it is constant
    unexplained: Floats  # what no term explains of the latest redraws
    misfits: Ints  # the (round, redraw) of the runs that it explains least, worst first
    misfit_sizes: Floats  # by misfit: its change, as a pair's

    def totals(self) -> Floats:
        """Factors × outputs: the variance of all terms that hold the factor."""
        totals = self.main.copy()
        np.add.at(totals, self.partners[:, 0], self.products)
        np.add.at(totals, self.partners[:, 1], self.products)
        return totals

    def whole(self) -> Floats:
        """The variance as the fit has it. Where it explains much, that is surer than the runs' own."""
        terms = self.main.sum(axis=0) + self.products.sum(axis=0)
        return np.asarray(np.maximum(terms + 1 - np.nan_to_num(self.explained), 1e-9))

    def certainty(self) -> Floats:
        """For each factor, the most of its expected variance that is estimate, not doubt."""
        totals = self.totals()
        return np.asarray((totals / (totals + self.doubt + 1e-9)).max(axis=1))

    def left_out(self, kept: Bools) -> Floats:
        """The predicted share of all other factors."""
        products = self.products[~kept[self.partners].all(axis=1)].sum(axis=0)
        return np.asarray(self.unexplained + (self.main + self.doubt)[~kept].sum(axis=0) + products)


def fit(runs: Runs, draws: Draws, space: Space, leading: Ints, known: Bools, refuted: Ints) -> Fit:
    """`leading` are the factors that matter most so far, in order. `known` ones have shown an effect of their own."""
    axes = np.concatenate([np.zeros(0, np.int64), *(space.members[factor] for factor in leading.tolist())])
    terms = _Terms(space, axes)
    places, positions, outputs, held = _sample(runs, draws, space, int(np.sqrt(WORK / len(terms.first))))
    design, targets = terms.at(positions, draws.counts), (outputs - runs.mean) * np.sqrt(runs.relative(np.ones(1)))
    rows, row_targets, groups = _independent_rows(design, targets, places[:, 0], held)
    owners = space.factor_of[terms.first]
    classes = np.where(terms.second >= 0, PRODUCT, np.where(terms.degree > 1, BEND, LINEAR) + known[owners])
    odds = np.where(known[owners], 1.0, DOUBT ** np.minimum(refuted[owners], 4))
    # The constant is one more term that is known to be there.
    prior = Prior(np.append(classes, KNOWN), EXPECTED[np.append(classes, KNOWN)], np.append(odds, 1.0))
    mean, variance = np.zeros((2, len(classes) + 1, targets.shape[1]))
    unexplained, explained = np.zeros(targets.shape[1]), np.full(targets.shape[1], np.nan)
    varying = np.flatnonzero(runs.variance > 0)
    for own in np.array_split(varying, min(FITS, len(varying))):
        found = regress(rows, row_targets[:, own], groups, prior)
        mean[:, own], variance[:, own], unexplained[own] = found.mean, found.variance[:, None], found.noise[-1]
        explained[own] = np.clip(1 - found.noise[0] - found.variance.sum(), 0, 1)
    misfits = np.square(targets - design @ (mean * (np.square(mean) > variance))).max(axis=1) / 2
    worst = np.argsort(-misfits, kind="stable")[:8]

    partners = space.factor_of[np.column_stack([terms.first, terms.second])]
    alone = (terms.second < 0) | (partners[:, 0] == partners[:, 1])
    main, doubt = np.zeros((2, len(space.factor_names), targets.shape[1]))
    np.add.at(main, owners[alone], np.square(mean[:-1][alone]))
    np.add.at(doubt, owners[terms.second < 0], variance[:-1][terms.second < 0])
    products = np.square(mean[:-1][~alone])
    clear = products > CLEAR**2 * variance[:-1][~alone]
    return Fit(main, doubt, partners[~alone], products, clear, explained, unexplained, places[worst], misfits[worst])


class _Terms:
    """Each is a polynomial of some `degree` in the `first` axis, times the `second` unless that is −1."""

    def __init__(self, space: Space, leading: Ints) -> None:
        every = np.arange(len(space.axes))
        self._by_degree = [every, *(every if len(every) <= few else leading[:most] for few, most in BENDING)]
        self._pairs = np.array(list(combinations(leading[:LEADING].tolist(), 2)), dtype=np.int64).reshape(-1, 2)
        sizes = [len(axes) for axes in self._by_degree]
        self.first = np.concatenate([*self._by_degree, self._pairs[:, 0]])
        self.second = np.concatenate([np.full(sum(sizes), -1), self._pairs[:, 1]])
        self.degree = np.repeat([*range(1, len(sizes) + 1), 1], [*sizes, len(self._pairs)])

    def at(self, positions: Floats, counts: Floats) -> Floats:
        """Runs × terms, and a last column of ones."""
        own = [orthonormal(positions[:, axes], counts[axes], n)[-1] for n, axes in enumerate(self._by_degree, 1)]
        products = own[0][:, self._pairs[:, 0]] * own[0][:, self._pairs[:, 1]]
        return np.hstack([*own, products, np.ones((len(positions), 1))])


def _sample(runs: Runs, draws: Draws, space: Space, most: int) -> tuple[Ints, Floats, Floats, Ints]:
    """The latest runs that worked, by round: their (round, redraw), positions, outputs and held sets."""
    listed = [(round, 0, -1, outputs) for round, outputs in enumerate(runs.bases)] + [pair[:4] for pair in runs.pairs]
    listed = sorted((run for run in listed if not np.isnan(run[3][0])), key=lambda run: run[:2])[-most:]
    held_axes = [held[space.factor_of] for held in runs.held]
    positions = [
        np.where(held_axes[held], draws.positions(round), draws.positions(round, redraw))
        if redraw
        else draws.positions(round)
        for round, redraw, held, _ in listed
    ]
    numbers = np.array([run[:3] for run in listed])
    return numbers[:, :2], np.array(positions), np.array([run[3] for run in listed]), numbers[:, 2]


_contrasts = cache(helmert)


def _independent_rows(design: Floats, targets: Floats, rounds: Ints, held: Ints) -> tuple[Floats, Floats, Ints]:
    """Each round as its mean, and as contrasts, which are free of whatever the held factors do.

    The means are group 0. The contrasts have a group for each set that was held.
    """
    both, parts, groups = np.hstack([design, targets]), [], []
    for _, members in groupby(range(len(rounds)), key=rounds.tolist().__getitem__):
        own = list(members)
        parts.append(both[own].mean(axis=0, keepdims=True))
        groups.append(-1)
        if len(own) > 1:
            parts.append(_contrasts(len(own)) @ both[own])
            groups += [held[own[-1]]] * (len(own) - 1)
    rows = np.vstack(parts)
    return rows[:, : design.shape[1]].copy(), rows[:, design.shape[1] :], np.unique(groups, return_inverse=True)[1]
