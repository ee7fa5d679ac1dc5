"""Control variates: take out of a factor's elementary effects what its base points explain.

The features are polynomials of the base point. They have mean zero and are orthonormal under the design, so subtracting
a fit leaves the effects' mean alone and lowers their variance. That assumes that no runs are lost to failures. Each
effect is corrected by a ridge regression on all the others (leave-one-out), so the corrected effects are not quite
independent.
"""

import heapq
import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job import limits
from cmm.method.morris import tuning
from cmm.method.morris.elementary_effects import ElementaryEffects
from cmm.method.sampling.design import Design
from cmm.method.sampling.points import NOTHING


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

    def __init__(self, effects: ElementaryEffects, design: Design) -> None:
        self._factors, self._design, self._space = effects.factors, design, design.space
        self._moves: dict[int, Ints] = {}
        self._tables = cache(self._polynomials)
        self._sigma = lru_cache(maxsize=4 * limits.FACTORS)(self._sigma_at)
        self._shape = lru_cache(maxsize=256)(self._shape_at)

    def _polynomials(self, axis: int) -> tuple[Floats, Floats]:
        """For each of an axis's moves: polynomials in its base level, and in the lower end of its step."""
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
        """A factor's curvature (how its effects grow along its range), and its level polynomials rotated to follow it.

        A factor that saturates does so in its interactions too. Rotating keeps the polynomials orthonormal.
        """
        record, axis = self._factors[factor], int(self._space.first_axis[factor])
        in_level, in_step = self._tables(axis)
        sizes, steps = np.abs(record.effects[output]), in_step[self._moves_in(axis, np.array(record.rounds)), 0]
        steps = steps - steps.mean()
        scale = sizes.sum() * (steps @ steps) / n
        curvature = float(np.clip(sizes @ steps / scale, -1, 1)) if scale > 0 and in_level[:, 1].any() else 0.0
        norm = math.hypot(1, curvature)
        rotation = np.array([[1, -curvature, 0], [curvature, 1, 0], [0, 0, norm]]) / norm
        return curvature, in_level @ rotation

    def partners(self, output: int) -> list[tuple[int, float]]:
        """The factors that interact most, with the square root of their σ relative to the largest."""
        factors, singles = self._factors, np.flatnonzero(self._space.sizes == 1).tolist()
        sigmas = [(factor, self._sigma(factor, output, factors[factor].n)) for factor in singles]
        ranked = heapq.nlargest(tuning.PARTNERS + 1, sigmas, key=lambda pair: pair[1])
        return [(factor, math.sqrt(sigma / ranked[0][1])) for factor, sigma in ranked if sigma > 0]

    def of(self, factor: int, output: int, partners: list[tuple[int, float]]) -> tuple[Floats, Floats]:
        """A factor's features, its rounds × features, and the prior weight of each feature."""
        space, factors = self._space, self._factors
        rounds = np.array(factors[factor].rounds)
        partners = [(partner, strength) for partner, strength in partners if partner != factor][: tuning.PARTNERS]
        # Each partner's level, in polynomials of degree 1 to 3.
        levels, level_weights = np.zeros((len(rounds), len(partners), 3)), np.zeros((len(partners), 3))
        for index, (partner, strength) in enumerate(partners):
            curvature, table = self._shape(partner, output, factors[partner].n)
            levels[:, index] = table[self._moves_in(int(space.first_axis[partner]), rounds)]
            extra = tuning.CURVATURE_WEIGHT * abs(curvature)
            quadratic, cubic = tuning.QUADRATIC_WEIGHT + extra, tuning.CUBIC_WEIGHT + extra
            level_weights[index] = strength, strength * quadratic, strength * cubic
        # The products of two partners.
        first, second = _pairs(len(partners))
        features = np.hstack([levels.reshape(len(rounds), -1), levels[:, first, 0] * levels[:, second, 0]])
        product_weights = tuning.PRODUCT_WEIGHT * level_weights[first, 0] * level_weights[second, 0]
        weights = np.concatenate([level_weights.ravel(), product_weights])
        # Where in its range the factor itself steps, alone and times all of those.
        if space.sizes[factor] == 1:
            axis, curvature = int(space.first_axis[factor]), self._shape(factor, output, len(rounds))[0]
            step = self._tables(axis)[1][self._moves_in(axis, rounds)]
            features = np.hstack([features, features * step[:, :1], step])
            with_step = max(abs(curvature), tuning.MIN_STEP_PRODUCT_WEIGHT) * weights
            weights = np.concatenate([weights, with_step, tuning.STEP_WEIGHTS])
        used = features.any(axis=0) & (weights > tuning.MIN_FEATURE_WEIGHT)
        return features[:, used], weights[used]


@lru_cache(maxsize=tuning.PARTNERS + 1)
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
    for penalty in tuning.RIDGE_PENALTIES:
        influence = design @ np.linalg.inv(gram + penalty * ridge)
        coefficients = centred @ influence
        errors = (centred - design @ coefficients) / (1 - np.einsum("ij,ij->i", influence, design))
        remaining = float(np.mean(errors**2) / variance)
        if remaining > (best[0] if best else tuning.PROMISING_VARIANCE):
            break
        best = remaining, coefficients, influence, errors
    if best is None or best[0] > tuning.HELPFUL_VARIANCE:
        return None
    _, coefficients, influence, errors = best
    left_out = coefficients[1:] - influence[:, 1:] * errors[:, None]
    return Fit(np.einsum("ij,ij->i", left_out, features), np.einsum("ij,ij->i", left_out, left_out))


def corrected(features: Floats, weights: Floats, effects: Floats, tests: list[str]) -> dict[str, Floats]:
    """For each test that they help, values with the same mean as its own (σ² for `interaction`)."""
    values = {}
    if "total" in tests and (sizes := fit(features, weights, np.abs(effects))):
        values["total"] = np.abs(effects) - sizes.fitted
    if tests != ["total"] and (signed := fit(features, weights, effects)):
        values["main"] = effects - signed.fitted
        # The fit's variance is known exactly from its coefficients, so only the rest is estimated.
        squares = np.square(effects - values["main"].mean())
        variances = signed.power + squares - np.square(signed.fitted)
        scale = squares.mean()
        if np.var(variances / scale) <= tuning.HELPFUL_VARIANCE * np.var(squares / scale):
            values["interaction"] = variances
    return {test: values[test] for test in tests if test in values}
