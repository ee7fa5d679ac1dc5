"""The functions of each input on which the surrogate is built, and a quadrature rule for each input's distribution.

An ordered axis has the orthonormal polynomials of its position, up to the fourth degree. If it has a distribution, the
first of them gives way to the standardised value, so that a model which is linear in that value is linear in the
feature. A choice has an indicator for each of its values.
"""

from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from cmm.method.arrays import Floats, Ints
from cmm.method.sampling.axis import Axis
from cmm.method.sampling.space import Space
from cmm.method.sobol import tuning
from cmm.method.stats.polynomials import orthonormal

DEGREE = len(tuning.FADING_BY_DEGREE)
_SCORES = np.linspace(-5, 5, 201)  # normal scores of the positions at which a distribution is tabulated


class Features:
    """Those of some axes, side by side. Here an axis is numbered by its place among these."""

    def __init__(self, space: Space, axes: Ints) -> None:
        self.axes = axes
        chosen = [space.axes[axis] for axis in axes.tolist()]
        self._counts, unordered = space.counts[axes], space.unordered[axes]
        self._ordered = np.flatnonzero(~unordered)
        self._choices = [(place, int(self._counts[place])) for place in np.flatnonzero(unordered).tolist()]
        self._tables = {place: _tabulated(axis) for place, axis in enumerate(chosen) if axis.factor.distribution}
        indicators = np.array([place for place, count in self._choices for _ in range(count)], dtype=np.int64)
        # For each feature: its axis, and how fast its weight fades as the axis is taken to be smoother.
        self.axis_of: Ints = np.append(np.tile(self._ordered, DEGREE), indicators)
        self.fading = np.append(np.repeat(tuning.FADING_BY_DEGREE, len(self._ordered)), np.zeros(len(indicators)))

    def of(self, axes: Ints) -> Ints:
        """The features that belong to these axes."""
        chosen = np.zeros(len(self.axes), dtype=bool)
        chosen[axes] = True
        return np.flatnonzero(chosen[self.axis_of])

    def at(self, positions: Floats) -> Floats:
        """Points × features, from points × these axes."""
        polynomials = orthonormal(positions, self._counts, DEGREE)
        for place, values in self._tables.items():
            polynomials[0][:, place] = np.interp(ndtri(positions[:, place]), _SCORES, values)
        columns = [polynomial[:, self._ordered] for polynomial in polynomials]
        for place, count in self._choices:
            columns.append(np.eye(count)[np.rint(positions[:, place] * (count - 1)).astype(int)])
        return np.hstack(columns)

    def quadrature(self) -> tuple[Floats, Floats]:
        """The nodes and the weights of each axis, as nodes × axes. A shorter rule is padded with weights of 0."""
        rules = [_into_tails() if place in self._tables else _rule(n) for place, n in enumerate(self._counts.tolist())]
        nodes, weights = np.zeros((2, max(len(rule[0]) for rule in rules), len(rules)))
        for place, (its_nodes, its_weights) in enumerate(rules):
            nodes[: len(its_nodes), place], weights[: len(its_nodes), place] = its_nodes, its_weights
        return nodes, weights


@cache
def _rule(count: float) -> tuple[Floats, Floats]:
    """Every value of an axis that has few, and otherwise Gauss's rule, over the range that the values stand for."""
    if count <= tuning.MAX_SUMMED_VALUES:
        return np.linspace(0, 1, int(count)), np.full(int(count), 1 / count)
    nodes, weights = np.polynomial.legendre.leggauss(tuning.QUADRATURE_NODES)
    return 0.5 + nodes / 2 * (1 + 1 / (count - 1)), weights / 2


@cache
def _into_tails() -> tuple[Floats, Floats]:
    """Gauss's rule after a substitution that is flat at both ends, where a distribution's values may be steep."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * tuning.QUADRATURE_NODES)
    u = (nodes + 1) / 2
    return u**3 * (10 - 15 * u + 6 * u**2), 15 * weights * np.square(u * (1 - u))


@lru_cache(maxsize=1000)
def _tabulated(axis: Axis) -> Floats:
    """The standardised value at each of `_SCORES`. Under long tails it is the normal score, which suits a logarithm."""
    positions, weights = ndtr(_SCORES), np.exp(-np.square(_SCORES) / 2)

    def standardised(values: Floats) -> Floats:
        centred = values - np.average(values, weights=weights)
        centred /= np.abs(centred).max()
        return np.asarray(centred / np.sqrt(np.average(np.square(centred), weights=weights)))

    with np.errstate(all="ignore"):
        values = standardised(np.array(axis.factor.quantiles(positions, axis.tails)))
        if np.average(values**4, weights=weights) < tuning.MAX_KURTOSIS_OF_VALUE:
            return values
    first, last = axis.factor.covered(axis.tails)
    return standardised(ndtri(first + positions * (last - first)))
