"""Series, and functions of correlated factors, whose Sobol' indices are known exactly.

Each is a product of terms 1 + g, one for each set of linked factors, in which g has a mean of 0 and the variance v at
each entry. The sets are independent, so an entry's variance is Π(1 + v) − 1, and the part that some sets explain alone
is the same product over those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.harness import unit_factors
from cmm.method.arrays import Bools, Floats

TIMES = np.linspace(0, 1, 60)
NODES = (np.arange(20_000) + 0.5) / 20_000
JUST_OVER = 0.055


@dataclass(frozen=True)
class Term:
    factors: list[int]
    g: Callable[[Floats], Floats]  # from runs × its factors to runs × entries
    variance: Floats
    spearman: float = 0  # between any two of its factors

    def times(self, size: float) -> "Term":
        return Term(self.factors, lambda x: size * self.g(x), size**2 * self.variance, self.spearman)


def _alone(factor: int, shape: Callable[[Floats], Floats]) -> Term:
    """`shape` takes a column of the factor's values. Its moments are integrals in one dimension."""
    values = shape(NODES[:, None])
    mean = values.mean(axis=0)
    return Term([factor], lambda x: shape(x) - mean, values.var(axis=0))


def _correlated(first: int, slopes: list[float], spearman: float) -> Term:
    """Between uniform factors, the rank correlation is the plain one."""
    covariance = (spearman + (1 - spearman) * np.eye(len(slopes))) / 12
    variance = np.array([slopes @ covariance @ slopes])
    return Term([*range(first, first + len(slopes))], lambda x: ((x - 0.5) @ slopes)[:, None], variance, spearman)


@dataclass(frozen=True)
class Product:
    factors: int
    terms: list[Term]

    @property
    def is_series(self) -> bool:
        return len(self.terms[0].variance) > 1

    def job(self) -> dict[str, Any]:
        pairs = [
            {"between": [f"x{a + 1}", f"x{b + 1}"], "spearman": term.spearman}
            for term in self.terms
            for a in term.factors
            for b in term.factors
            if a < b
        ]
        keys = {"aggregate": True} if self.is_series else {"correlations": pairs}
        return {"factors": unit_factors(self.factors), "rule": "variance"} | keys

    def at(self, points: Floats) -> Floats:
        values = np.prod([1 + term.g(points[:, term.factors]) for term in self.terms], axis=0)
        return values if self.is_series else values[:, 0]

    def explained(self, factors: Bools) -> float:
        """The part of the variance that these explain alone."""

        def variance(terms: list[Term]) -> float:
            return float(np.sum(np.prod([1 + term.variance for term in terms], axis=0) - 1))

        return variance([term for term in self.terms if factors[term.factors].all()]) / variance(self.terms)

    def indices(self) -> tuple[Floats, Floats]:
        """The total and the first-order index of each factor, together with those that are correlated with it."""
        total, first = np.zeros((2, self.factors))
        for term in self.terms:
            its = np.isin(np.arange(self.factors), term.factors)
            total[its], first[its] = 1 - self.explained(~its), self.explained(its)
        return total, first


def _just_over(factors: int, plain: list[Term], hidden: list[Term]) -> Product:
    """With the hidden terms at such a size that they must not all be fixed."""
    from scipy.optimize import brentq

    shown = np.isin(np.arange(factors), [factor for term in plain for factor in term.factors])

    def at_size(size: float) -> Product:
        return Product(factors, [*plain, *(term.times(size) for term in hidden)])

    return at_size(brentq(lambda size: 1 - at_size(size).explained(shown) - JUST_OVER, 1e-4, 10))


def _bump(middle: Floats | float, width: float) -> Floats:
    return np.exp(-np.square((TIMES - middle) / width))


def _line(factor: int, slopes: Floats | float) -> Term:
    return _alone(factor, lambda x: x * slopes)


_PLAIN = [_line(0, np.exp(-2 * TIMES)), _line(1, TIMES)]
PRODUCTS = {
    "series: a decay": Product(
        20, [_alone(j, lambda x, j=j: 3 * 0.7**j * np.exp(-(1 + j % 3) * (0.5 + x) * TIMES)) for j in range(20)]
    ),
    "series: a moving peak": Product(
        10,
        [_alone(0, lambda x: _bump(0.2 + 0.6 * x, 0.06)), *(_line(j, 0.6**j * _bump(0.5, 0.4)) for j in range(1, 6))],
    ),
    "series, just over: 8 short spells": _just_over(10, _PLAIN, [_line(j, _bump(j / 10, 0.02)) for j in range(2, 10)]),
    "series, just over: a late regime of 10%": _just_over(10, _PLAIN, [_alone(2, lambda x: (x > 0.9) * TIMES**8)]),
    "correlated: effects that cancel": Product(
        12, [_correlated(0, [1, 1, 1], 0.5), _correlated(3, [1, -1], 0.95), _correlated(5, [2, 1], -0.6)]
    ),
    "correlated, just over: 6 that add up": _just_over(
        10, [_line(0, 1.0), _line(1, 1.0)], [_correlated(2, [1.0] * 6, 0.7)]
    ),
}
