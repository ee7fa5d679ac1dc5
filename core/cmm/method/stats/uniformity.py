"""Tests of whether points are a sample of the uniform distribution on the unit cube, with independent coordinates.

Each kind of test has Bonferroni's correction over the columns, or over their pairs. A Latin hypercube is more even than
a random sample, and passes more often.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import special

from cmm.method.arrays import Floats, Ints
from cmm.method.stats.polynomials import orthonormal

LEVEL = 0.001  # of each of five kinds of test, so that a good sample fails at most about once in 200 times
COLUMNS_AT_ONCE = 500  # which bounds the memory
SPARE_ROWS = 20  # beyond the columns, from which each is regressed on all the others
SORTED_ROWS, SORTED_COLUMNS = 2000, 200  # the most that are tested for one column being any function of another
FUNCTIONAL = 0.6  # Chatterjee's coefficient, from which one is
# A Sobol' sequence has pairs of columns that fall into a pattern, until it is long enough. That is no fault.
EVEN = 0.45  # Kolmogorov's statistic, which a random column exceeds 99 times in 100, and a stratified one never
BINARY_DIGITS = 5  # of each coordinate, among which such a pattern is sought
PATTERN = (
    1.05  # times the correlation: a pattern's Walsh coefficient is larger, and that of a smooth dependence smaller
)


class Kind(Enum):
    GAP = auto()  # no point lies from `low` to `high`
    SHAPE = auto()  # the column is not uniform
    DEPENDENCE = auto()  # between two columns, or of one on all the others together


class Fault(NamedTuple):
    kind: Kind
    columns: tuple[int, ...]
    low: float = 0.0
    high: float = 1.0


def of_columns(points: Floats, resolution: Floats | float = 0.0) -> list[Fault]:
    """At most one for each column. A gap of its `resolution` may come from rounding."""
    rows, columns = points.shape
    ordered = np.vstack([np.zeros(columns), np.sort(points, axis=0), np.ones(columns)])
    # A stretch at an end is empty with the chance (1 − its length)ⁿ, and any of those inside with at most n times that.
    empty = (1 - np.clip(np.diff(ordered, axis=0) - resolution, 0, 1)) ** rows
    empty[1:-1] *= rows
    kolmogorov = special.kolmogorov(np.maximum(_distances(points) - resolution, 0) * np.sqrt(rows))
    # Neyman's smooth test sees a shift or another spread sooner.
    scores = np.abs(np.mean(orthonormal(points, np.full(columns, np.inf), 2), axis=1)) - 2 * resolution
    shape = np.minimum(kolmogorov, 2 * special.ndtr(-scores.max(axis=0) * np.sqrt(rows)))
    faults = []
    for column, place in enumerate(empty.argmin(axis=0).tolist()):
        if 3 * empty[place, column] < 2 * LEVEL / columns:
            faults.append(Fault(Kind.GAP, (column,), *ordered[place : place + 2, column].tolist()))
        elif 3 * shape[column] < LEVEL / columns:
            faults.append(Fault(Kind.SHAPE, (column,)))
    return faults


def of_dependence(points: Floats, *, any_pattern: bool = False) -> list[Fault]:
    """The clearest first. The columns' ranks are tested, so their own distributions do not count.

    With `any_pattern`, whatever lies between two stratified columns is put down to a Sobol' sequence.
    """
    rows, columns = points.shape
    if columns < 2:
        return []
    ranks = (points.argsort(axis=0, kind="stable").argsort(axis=0) + 0.5) / rows
    correlated, even = _correlated(ranks), _distances(points) * np.sqrt(rows) < EVEN
    pairs = [
        pair
        for pair, size in correlated.items()
        if not even[[*pair]].all() or not (any_pattern or _largest_walsh_coefficient(points[:, pair]) >= PATTERN * size)
    ]
    pairs += [pair for pair in _functional(ranks[:SORTED_ROWS, :SORTED_COLUMNS]) if not even[[*pair]].all()]
    if pairs or correlated:
        return [Fault(Kind.DEPENDENCE, pair) for pair in dict.fromkeys(pairs)]
    return [Fault(Kind.DEPENDENCE, (column,)) for column in _explained_by_others(ranks).tolist()]


def _distances(points: Floats) -> Floats:
    """By column: the largest between its empirical distribution function and the uniform one."""
    centres = (np.arange(len(points)) + 0.5) / len(points)
    return np.asarray(np.abs(np.sort(points, axis=0) - centres[:, None]).max(axis=0) + centres[0])


def _correlated(ranks: Floats) -> dict[tuple[int, int], float]:
    """Pairs whose polynomials of degree 1 or 2 are correlated. The second sees a cut corner, a ring or a funnel."""
    rows, columns = ranks.shape
    terms = np.hstack(orthonormal(ranks, np.full(columns, np.inf), 2))
    terms = (terms - terms.mean(axis=0)) / (terms.std(axis=0) * np.sqrt(rows))
    # The squared correlation of normal scores has a beta distribution. These are more skewed, hence the margin.
    limit = np.sqrt(special.betainccinv(0.5, (rows - 2) / 2, LEVEL / (8 * columns**2)))
    found: dict[tuple[int, int], float] = {}
    for start in range(0, 2 * columns, COLUMNS_AT_ONCE):
        sizes = np.abs(terms[:, start : start + COLUMNS_AT_ONCE].T @ terms)
        for row, column in np.argwhere(sizes > limit).tolist():
            if (pair := ((start + row) % columns, column % columns))[0] < pair[1]:
                found[pair] = max(found.get(pair, 0), sizes[row, column])
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _largest_walsh_coefficient(pair: Floats) -> float:
    """It is 1 where some binary digits of one coordinate add up to some of the other's, as in a short digital net."""
    from scipy.linalg import hadamard

    signs = hadamard(2**BINARY_DIGITS)
    counts = np.histogram2d(pair[:, 0], pair[:, 1], bins=len(signs), range=[[0, 1], [0, 1]])[0]
    return float(np.abs(signs @ counts @ signs)[1:, 1:].max() / len(pair))


def _functional(ranks: Floats) -> Iterator[tuple[int, int]]:
    """Pairs of which one column is nearly a function of the other, however it winds (Chatterjee's coefficient)."""
    rows, columns = ranks.shape
    limit = max(FUNCTIONAL, -special.ndtri(LEVEL / columns**2) * np.sqrt(0.4 / rows))
    for column in range(columns):
        coefficients = 1 - 3 * np.abs(np.diff(ranks[ranks[:, column].argsort()], axis=0)).mean(axis=0)
        for other in np.flatnonzero(coefficients > limit).tolist():
            if other != column:
                yield min(column, other), max(column, other)


def _explained_by_others(ranks: Floats) -> Ints:
    """Columns with a large multiple correlation, as many parts of one total have while no two show much."""
    rows, columns = ranks.shape
    if rows < columns + SPARE_ROWS:
        return np.zeros(0, dtype=np.int64)
    explained = 1 - 1 / np.linalg.inv(np.corrcoef(ranks.T) + 1e-9 * np.eye(columns)).diagonal()
    return np.flatnonzero(explained > special.betainccinv((columns - 1) / 2, (rows - columns) / 2, LEVEL / columns))
