"""The surrogate: a sparse polynomial chaos expansion, fitted to the runs so far.

Its terms are orthonormal under the factors' distributions, so a term's variance is its squared coefficient, and Sobol'
indices are sums of those. It assumes that a few polynomials and products explain the model. It only guides the search:
no certificate rests on it.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from itertools import combinations, groupby
from typing import Annotated, NamedTuple

import numpy as np
from scipy.linalg import helmert

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.saved import saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.sparse_regression import Prior, regress
from cmm.method.stats.polynomials import orthonormal


class TermClass(IntEnum):
    """Terms of one class share a prior. A factor is confirmed once it has shown an effect of its own."""

    LINEAR = 0
    CONFIRMED_LINEAR = 1
    HIGHER_ORDER = 2
    CONFIRMED_HIGHER_ORDER = 3
    PRODUCT = 4


@dataclass
class Surrogate:
    """What a fit says of the factors. Variances are parts of each output's, which is the last axis."""

    # By factor: the variance of the terms in it alone, and what those may add, as their coefficients are uncertain.
    first_order: Annotated[Floats, saved_as("main")]
    posterior_variance: Annotated[Floats, saved_as("doubt")]
    # By product: its two factors, its variance, and whether that stands out from its uncertainty.
    product_factors: Annotated[Ints, saved_as("partners")]
    product_variance: Annotated[Floats, saved_as("products")]
    product_is_significant: Annotated[Bools, saved_as("clear")]
    # What all terms explain of the output, NaN if it is constant; and what none explains of the latest pairs.
    explained: Annotated[Floats, saved_as("explained")]
    unexplained: Annotated[Floats, saved_as("unexplained")]
    # The (round, resample) of the runs with the largest residuals, worst first; and those, as a pair's difference.
    outliers: Annotated[Ints, saved_as("misfits")]
    outlier_differences: Annotated[Floats, saved_as("misfit_sizes")]

    def total_indices(self) -> Floats:
        """Factors × outputs: the variance of all terms that hold the factor."""
        totals = self.first_order.copy()
        np.add.at(totals, self.product_factors[:, 0], self.product_variance)
        np.add.at(totals, self.product_factors[:, 1], self.product_variance)
        return totals

    def output_variance(self) -> Floats:
        """The variance as the surrogate has it. Where it explains much, that is surer than the sample's."""
        terms = self.first_order.sum(axis=0) + self.product_variance.sum(axis=0)
        return np.asarray(np.maximum(terms + 1 - np.nan_to_num(self.explained), 1e-9))

    def certainty(self) -> Floats:
        """For each factor, the part of its expected variance that is estimate and not posterior variance, at best."""
        totals = self.total_indices()
        return np.asarray((totals / (totals + self.posterior_variance + 1e-9)).max(axis=1))

    def index_of_rest(self, kept: Bools) -> Floats:
        """The predicted total index of all factors but these."""
        alone = (self.first_order + self.posterior_variance)[~kept].sum(axis=0)
        products = self.product_variance[~kept[self.product_factors].all(axis=1)].sum(axis=0)
        return np.asarray(self.unexplained + alone + products)


def fit(runs: Runs, draws: Draws, space: Space, leading: Ints, confirmed: Bools, null_probes: Ints) -> Surrogate:
    """`leading` are the factors that matter most so far, in order. The last two, by factor, shape the prior."""
    leading_axes = np.concatenate([np.zeros(0, np.int64), *(space.members[factor] for factor in leading.tolist())])
    terms = _Terms(space, leading_axes)
    sample = _latest_runs(runs, draws, space, most=int(np.sqrt(tuning.MAX_FIT_WORK / len(terms.first))))
    design = terms.at(sample.positions, draws.counts)
    targets = (sample.outputs - runs.mean) * np.sqrt(runs.over_variance(np.ones(1)))
    rows, row_targets, noise_groups = _independent_rows(design, targets, sample.ids[:, 0], sample.frozen)
    prior = _prior(terms, space, confirmed, null_probes)

    outputs = targets.shape[1]
    mean, variance = np.zeros((2, design.shape[1], outputs))
    unexplained, explained = np.zeros(outputs), np.full(outputs, np.nan)
    varying = np.flatnonzero(runs.variance > 0)
    for together in np.array_split(varying, min(tuning.SEPARATE_FITS, len(varying))):
        posterior = regress(rows, row_targets[:, together], noise_groups, prior)
        mean[:, together], variance[:, together] = posterior.mean, posterior.variance[:, None]
        unexplained[together] = posterior.noise[-1]
        explained[together] = np.clip(1 - posterior.noise[0] - posterior.variance.sum(), 0, 1)
    residuals = targets - design @ (mean * (np.square(mean) > variance))
    differences = np.square(residuals).max(axis=1) / 2
    worst = np.argsort(-differences, kind="stable")[: tuning.OUTLIERS_LISTED]

    squares, variance = np.square(mean[:-1]), variance[:-1]  # without the constant
    factors = space.factor_of[np.column_stack([terms.first, terms.second])]
    one_axis = terms.second < 0
    one_factor = one_axis | (factors[:, 0] == factors[:, 1])
    first_order, posterior_variance = np.zeros((2, len(space.factor_names), outputs))
    np.add.at(first_order, factors[one_factor, 0], squares[one_factor])
    np.add.at(posterior_variance, factors[one_axis, 0], variance[one_axis])
    significant = squares[~one_factor] > tuning.SIGNIFICANT_PRODUCT**2 * variance[~one_factor]
    return Surrogate(
        first_order,
        posterior_variance,
        factors[~one_factor],
        squares[~one_factor],
        significant,
        explained,
        unexplained,
        sample.ids[worst],
        differences[worst],
    )


class _Terms:
    """Each is a polynomial of some `degree` in the `first` axis, times the `second` unless that is −1."""

    def __init__(self, space: Space, leading: Ints) -> None:
        every = np.arange(len(space.axes))
        higher = (every if len(every) <= few else leading[:most] for few, most in tuning.HIGHER_ORDER_AXES)
        self._axes_by_degree = [every, *higher]
        products = list(combinations(leading[: tuning.PRODUCT_AXES].tolist(), 2))
        self._products = np.array(products, dtype=np.int64).reshape(-1, 2)
        sizes = [len(axes) for axes in self._axes_by_degree]
        self.first = np.concatenate([*self._axes_by_degree, self._products[:, 0]])
        self.second = np.concatenate([np.full(sum(sizes), -1), self._products[:, 1]])
        self.degree = np.repeat([*range(1, len(sizes) + 1), 1], [*sizes, len(self._products)])

    def at(self, positions: Floats, counts: Floats) -> Floats:
        """Runs × terms, and a last column of ones. `counts` is how many values each axis can take."""
        by_degree = [
            orthonormal(positions[:, axes], counts[axes], degree)[-1]
            for degree, axes in enumerate(self._axes_by_degree, 1)
        ]
        linear = by_degree[0]
        products = linear[:, self._products[:, 0]] * linear[:, self._products[:, 1]]
        return np.hstack([*by_degree, products, np.ones((len(positions), 1))])


def _prior(terms: _Terms, space: Space, confirmed: Bools, null_probes: Ints) -> Prior:
    factors = space.factor_of[terms.first]
    linear = np.where(confirmed[factors], TermClass.CONFIRMED_LINEAR, TermClass.LINEAR)
    higher = np.where(confirmed[factors], TermClass.CONFIRMED_HIGHER_ORDER, TermClass.HIGHER_ORDER)
    classes = np.where(terms.second >= 0, TermClass.PRODUCT, np.where(terms.degree > 1, higher, linear))
    lowered = tuning.ODDS_AFTER_NULL_PROBE ** np.minimum(null_probes[factors], tuning.MAX_NULL_PROBES)
    odds = np.where(confirmed[factors], 1.0, lowered)
    # The constant is one more term that is known to be there.
    classes, odds = np.append(classes, TermClass.CONFIRMED_LINEAR), np.append(odds, 1.0)
    return Prior(classes, tuning.EXPECTED_TERMS[classes], odds)


class _Sample(NamedTuple):
    """Each has an entry for each run."""

    ids: Ints  # its round and resample, which is 0 for a base point
    positions: Floats
    outputs: Floats
    frozen: Ints  # the number of its frozen set, and −1 for a base point


def _latest_runs(runs: Runs, draws: Draws, space: Space, most: int) -> _Sample:
    """The latest runs that worked, in the order of their rounds."""
    listed = [(round, 0, -1, outputs) for round, outputs in enumerate(runs.bases)]
    listed += [(pair.round, pair.resample, pair.frozen, pair.outputs) for pair in runs.pairs]
    listed = sorted((run for run in listed if not np.isnan(run[3][0])), key=lambda run: run[:2])[-most:]
    frozen_axes = [frozen[space.factor_of] for frozen in runs.frozen_sets]
    positions = []
    for round, resample, frozen, _ in listed:
        base = draws.positions(round)
        positions.append(np.where(frozen_axes[frozen], base, draws.positions(round, resample)) if resample else base)
    numbers = np.array([run[:3] for run in listed])
    return _Sample(numbers[:, :2], np.array(positions), np.array([run[3] for run in listed]), numbers[:, 2])


_contrasts = cache(helmert)


def _independent_rows(design: Floats, targets: Floats, rounds: Ints, frozen: Ints) -> tuple[Floats, Floats, Ints]:
    """Each round as its mean, and as contrasts, which are free of whatever the frozen factors do.

    It returns the rows of the design, their targets, and the group whose noise each shares. The means are group 0.
    The contrasts have a group for each frozen set.
    """
    both, parts, groups = np.hstack([design, targets]), [], []
    for _, members in groupby(range(len(rounds)), key=rounds.tolist().__getitem__):
        runs = list(members)
        parts.append(both[runs].mean(axis=0, keepdims=True))
        groups.append(-1)
        if len(runs) > 1:
            parts.append(_contrasts(len(runs)) @ both[runs])
            groups += [frozen[runs[-1]]] * (len(runs) - 1)
    rows = np.vstack(parts)
    return rows[:, : design.shape[1]].copy(), rows[:, design.shape[1] :], np.unique(groups, return_inverse=True)[1]
