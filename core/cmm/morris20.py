"""The 20-factor function of Morris (1991), which is equation (25) of Shi and Chen (2017)."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

SEED = 2017
NAMES = [f"x{index}" for index in range(1, 21)]
FACTORS = [{"name": name, "low": 0.0, "high": 1.0} for name in NAMES]
CURVED = [2, 4, 6]
_TRIPLES = np.array(list(combinations(range(5), 3))).T


def coefficients(strong_pairs: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """First-order coefficients, and the upper triangle of second-order ones."""
    # NumPy keeps RandomState's stream frozen, so the function is the same in every version.
    normal = np.random.RandomState(SEED).standard_normal
    first, second = normal(20), normal((20, 20))
    first[:10], second[:6, :6] = 20, strong_pairs
    return first, np.triu(second, 1)


_COEFFICIENTS = {pairs: coefficients(pairs) for pairs in (-15.0, 15.0)}


def evaluate(x: NDArray[np.float64], strong_pairs: float) -> NDArray[np.float64]:
    """The output at each row of `x`."""
    first, second = _COEFFICIENTS[strong_pairs]
    w = 2 * x - 1
    w[:, CURVED] = 2 * (1.1 * x[:, CURVED] / (x[:, CURVED] + 0.1) - 0.5)
    third = (w[:, _TRIPLES[0]] * w[:, _TRIPLES[1]] * w[:, _TRIPLES[2]]).sum(axis=1)
    y: NDArray[np.float64] = ((first + w @ second) * w).sum(axis=1) - 10 * third + 5 * w[:, :4].prod(axis=1)
    return y


def minus(x: Mapping[str, float], seed: int | None = None) -> float:
    """β_ij = −15, as Morris has it."""
    return float(evaluate(np.array([[x[name] for name in NAMES]], dtype=float), -15.0)[0])


def plus(x: Mapping[str, float], seed: int | None = None) -> float:
    """β_ij = +15, as Shi and Chen print it."""
    return float(evaluate(np.array([[x[name] for name in NAMES]], dtype=float), 15.0)[0])
