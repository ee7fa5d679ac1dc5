"""Control variates: take out of a factor's effects what its base points explain.

The features have mean zero and are orthonormal under the design, so subtracting a fit leaves
the mean alone. Each effect is corrected by a fit that has not seen it.
"""

import heapq
import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job import limits
from cmm.method.morris.elementary_effects import Effects
from cmm.method.sampling.design import Design
from cmm.method.sampling.points import NOTHING

PARTNERS = 6  # more explain more, and need more effects to fit
PRODUCT_WEIGHT = 0.5  # the prior weight of a product of partners, against that of the partners
FAINTEST = 0.06  # features of less prior weight are left out
PENALTIES = (1.0, 0.15, 0.02)  # of the ridge, tried in turn while they help
HELPFUL = 0.5  # the largest share of the variance that may remain


class Fit(NamedTuple):
    fitted: Floats  # each round's leave-one-out prediction, without the intercept
    power: Floats  # the mean square of each of those fits over the whole design


def orthonormal(values: Floats) -> Floats:
    """Polynomials of degree 1 to 3 in equally likely values; zero where there are too few values."""
    degrees = min(len(np.unique(values)), 4)
    columns = np.zeros((len(values), 3))
    basis, triangle = np.linalg.qr(np.vander(values - values.mean(), degrees, increasing=True))
    columns[:, : degrees - 1] = (basis * np.sign(np.diag(triangle)))[:, 1:] * np.sqrt(len(values))
    return columns


class Features:
    """Functions of a round's base point that may explain the effects on one output."""

    def __init__(self, effects: Effects, design: Design) -> None:
        self._factors, self._design, self._space = effects.factors, design, design.space
        self._moves: dict[int, Ints] = {}
        self._tables = cache(self._polynomials)
        self._sigma = lru_cache(maxsize=4 * limits.FACTORS)(self._sigma_at)
        self._shape = lru_cache(maxsize=256)(self._shape_at)

    def _polynomials(self, axis: int) -> tuple[Floats, Floats]:
        """For each of an axis's moves: polynomials in its base level, and in its pair."""
        positions, moves = self._space.axes[axis].positions, self._space.axes[axis].moves
        return orthonormal(positions[moves.start]), orthonormal(positions[np.minimum(moves.start, moves.end)])

    def _moves_in(self, axis: int, rounds: Ints) -> Ints:
        known = self._moves.get(axis, NOTHING)
        if len(known) <= rounds[-1]:
            more = [self._design.round(round).moves[axis] for round in range(len(known), rounds[-1] + 1)]
            known = self._moves[axis] = np.concatenate([known, more])
        return known[rounds]

    def _sigma_at(self, factor: int, output: int, n: int) -> float:
        return float(self._factors[factor].effects[output].std()) if n else 0.0

    def _shape_at(self, factor: int, output: int, n: int) -> tuple[float, Floats]:
        """How a factor's effects grow along its range, and its level polynomials turned to follow that bend.

        A factor that saturates does so in its interactions too. Turning keeps them orthonormal.
        """
        own, axis = self._factors[factor], int(self._space.first_axis[factor])
        levels, pairs = self._tables(axis)
        sizes, pair = np.abs(own.effects[output]), pairs[self._moves_in(axis, np.array(own.rounds)), 0]
        pair = pair - pair.mean()
        scale = sizes.sum() * (pair @ pair) / n
        bend = float(np.clip(sizes @ pair / scale, -1, 1)) if scale > 0 and levels[:, 1].any() else 0.0
        turn = np.array([[1, -bend, 0], [bend, 1, 0], [0, 0, math.hypot(1, bend)]]) / math.hypot(1, bend)
        return bend, levels @ turn

    def partners(self, output: int) -> list[tuple[int, float]]:
        """The factors that interact most, with the square root of their σ relative to the largest."""
        factors, singles = self._factors, np.flatnonzero(self._space.sizes == 1).tolist()
        sigmas = [(factor, self._sigma(factor, output, factors[factor].n)) for factor in singles]
        ranked = heapq.nlargest(PARTNERS + 1, sigmas, key=lambda pair: pair[1])
        return [(factor, math.sqrt(sigma / ranked[0][1])) for factor, sigma in ranked if sigma > 0]

    def of(self, factor: int, output: int, partners: list[tuple[int, float]]) -> tuple[Floats, Floats]:
        """A factor's features, its rounds × features, and the prior weight of each feature."""
        space, factors = self._space, self._factors
        rounds, partners = np.array(factors[factor].rounds), [p for p in partners if p[0] != factor][:PARTNERS]
        levels, singles = np.zeros((len(rounds), len(partners), 3)), np.zeros((len(partners), 3))
        for index, (partner, strength) in enumerate(partners):
            bend, table = self._shape(partner, output, factors[partner].n)
            levels[:, index] = table[self._moves_in(int(space.first_axis[partner]), rounds)]
            singles[index] = (strength, strength * (0.15 + 0.2 * abs(bend)), strength * (0.05 + 0.2 * abs(bend)))
        first, second = _pairs(len(partners))
        features = np.hstack([levels.reshape(len(rounds), -1), levels[:, first, 0] * levels[:, second, 0]])
        weights = np.concatenate([singles.ravel(), PRODUCT_WEIGHT * singles[first, 0] * singles[second, 0]])
        if space.sizes[factor] == 1:
            axis, bend = int(space.first_axis[factor]), self._shape(factor, output, len(rounds))[0]
            own = self._tables(axis)[1][self._moves_in(axis, rounds)]
            features = np.hstack([features, features * own[:, :1], own])
            weights = np.concatenate([weights, max(abs(bend), 0.1) * weights, [1.0, 0.3, 0.15]])
        used = features.any(axis=0) & (weights > FAINTEST)
        return features[:, used], weights[used]


@lru_cache(maxsize=PARTNERS + 1)
def _pairs(count: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(count, 1)
    return first, second


def fit(features: Floats, weights: Floats, target: Floats) -> Fit | None:
    """The ridge fit with the least leave-one-out error, if it at least halves the variance.

    `features` is rounds × features, with one of `weights` for each feature and a `target` for each round.
    """
    variance = target.var()
    if variance == 0 or not len(weights):
        return None
    design = np.column_stack([np.ones(len(target)), features])
    gram, centred = design.T @ design, target - target.mean()
    ridge = np.diag(np.concatenate([[0], weights @ weights / weights**2]))
    best: tuple[float, Floats, Floats, Floats] | None = None
    for penalty in PENALTIES:
        pull = design @ np.linalg.inv(gram + penalty * ridge)
        coefficients = centred @ pull
        errors = (centred - design @ coefficients) / (1 - np.einsum("ij,ij->i", pull, design))
        remaining = float(np.mean(errors**2) / variance)
        if remaining > (best[0] if best else 0.85):
            break
        best = remaining, coefficients, pull, errors
    if best is None or best[0] > HELPFUL:
        return None
    _, coefficients, pull, errors = best
    left_out = coefficients[1:] - pull[:, 1:] * errors[:, None]
    return Fit(np.einsum("ij,ij->i", left_out, features), np.einsum("ij,ij->i", left_out, left_out))


def corrected(features: Floats, weights: Floats, effects: Floats, tests: list[str]) -> dict[str, Floats]:
    """For each test that they help, values with the same mean as its own (σ² for `interaction`)."""
    values = {}
    if "total" in tests and (sizes := fit(features, weights, np.abs(effects))):
        values["total"] = np.abs(effects) - sizes.fitted
    if tests != ["total"] and (signed := fit(features, weights, effects)):
        values["main"] = effects - signed.fitted
        squares = np.square(effects - values["main"].mean())
        variances = signed.power + squares - np.square(signed.fitted)
        scale = squares.mean()
        if np.var(variances / scale) <= HELPFUL * np.var(squares / scale):
            values["interaction"] = variances
    return {test: values[test] for test in tests if test in values}
