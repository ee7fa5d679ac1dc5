"""Rank correlations between factors, and the checks that a Gaussian copula can have them all."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cmm.method.arrays import Floats
from cmm.method.job import limits
from cmm.method.job.checked import Described, Name
from cmm.method.job.errors import InputError, nearest
from cmm.method.job.factors import Factor

KEY = "correlations"
LEAST_EIGENVALUE = 1e-6  # of a matrix that is accepted
MARGINS = (0.002, 0.01, 0.05)  # least eigenvalues, at which the nearest matrix is sought until it survives rounding
PROJECTIONS = 200
MOST_PAIRS_NAMED = 12


class Correlation(Described):
    """Two factors that rise together, or of which one falls as the other rises."""

    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    """The two factors. Both are continuous."""
    spearman: float
    """Their rank correlation, above −1 and below 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.between[0] == self.between[1]:
            raise ValueError(f"{self.between[0]!r} is named twice; name two factors")
        if abs(self.spearman) >= 1:
            raise ValueError(
                f"spearman {self.spearman:g} must be above -1 and below 1; write 0.7 for 70%, and if one factor "
                "follows from the other, keep one, and work out the other in the model"
            )
        return self


class CorrelatedSet(NamedTuple):
    """Factors that correlations link, directly or through others. A pair of them that is not listed has none."""

    names: list[str]
    spearman: Floats

    @property
    def normal(self) -> Floats:
        return of_normal_scores(self.spearman)


def of_normal_scores(spearman: Floats) -> Floats:
    """The correlations that a Gaussian copula needs for these rank correlations."""
    return np.asarray(2 * np.sin(np.pi / 6 * spearman))


def correlated_sets(correlations: list[Correlation]) -> Iterator[CorrelatedSet]:
    """The names of each are sorted, so that the order of the list changes no run."""
    listed, sets = [one for one in correlations if one.spearman], dict[str, frozenset[str]]()
    for one in listed:
        joined = frozenset(one.between).union(*(sets.get(name, ()) for name in one.between))
        sets |= dict.fromkeys(joined, joined)
    for names in sorted(map(sorted, set(sets.values()))):
        matrix, place = np.eye(len(names)), {name: at for at, name in enumerate(names)}
        for one in (one for one in listed if one.between[0] in place):
            first, second = (place[name] for name in one.between)
            matrix[first, second] = matrix[second, first] = one.spearman
        yield CorrelatedSet(names, matrix)


def check_correlations(correlations: list[Correlation], listed: list[Factor], constrained: set[str]) -> None:
    factors, seen = {factor.name: factor for factor in listed}, set[frozenset[str]]()
    for index, correlation in enumerate(correlations):
        for name in correlation.between:
            if name not in factors:
                raise InputError(f"{name!r} is not a factor; {nearest(name, factors)}", KEY, index)
            if problem := _factor_problem(factors[name], constrained):
                raise InputError(f"{name!r} {problem}", KEY, index)
        if (pair := frozenset(correlation.between)) in seen:
            raise InputError(f"{' and '.join(correlation.between)} are listed twice; give each pair once", KEY, index)
        seen.add(pair)
    for linked in correlated_sets(correlations):
        if len(linked.names) > limits.CORRELATED:
            message = f"they link {len(linked.names)} factors, above the limit of {limits.CORRELATED}; list fewer"
            raise InputError(message, KEY)
        if not _is_possible(linked.spearman):
            raise InputError(_about_impossible(linked), KEY)


def _factor_problem(factor: Factor, constrained: set[str]) -> str | None:
    if factor.constant:
        return "is constant, so it has no correlation; remove the pair"
    if factor.choices or factor.integer:
        return "is not continuous, as a correlation needs; give it a range of real numbers, and round it in the model"
    if factor.name in constrained:
        return (
            "is in a constraint too, which would change its correlations; keep one, and see to the other in the model"
        )
    return None


def _is_possible(spearman: Floats) -> bool:
    return bool(np.linalg.eigvalsh(of_normal_scores(spearman))[0] >= LEAST_EIGENVALUE)


def _about_impossible(linked: CorrelatedSet) -> str:
    candidates = (np.round(6 / np.pi * np.arcsin(_nearest(linked.normal, margin) / 2), 3) for margin in MARGINS)
    possible = next((matrix for matrix in candidates if _is_possible(matrix)), np.eye(len(linked.names)))
    changes, names = np.abs(possible - linked.spearman), linked.names
    pairs = sorted(
        (pair for pair in combinations(range(len(names)), 2) if changes[pair]), key=lambda pair: -changes[pair]
    )
    named = [
        f"{names[a]} and {names[b]} {possible[a, b]:g} (not {linked.spearman[a, b]:g})"
        for a, b in pairs[:MOST_PAIRS_NAMED]
    ]
    more = f", and {len(pairs) - len(named)} smaller changes" if len(pairs) > len(named) else ""
    unlisted = ". A pair that is not listed counts as 0" * any(not linked.spearman[pair] for pair in pairs)
    values = f"{', '.join(named)}{more}{unlisted}"
    return f"no Gaussian copula has all these rank correlations; the nearest that one has are {values}"


def _nearest(matrix: Floats, least_eigenvalue: float) -> Floats:
    """The nearest correlation matrix, by alternating projections with Dykstra's correction (Higham 2002)."""
    correction = np.zeros_like(matrix)
    for _ in range(PROJECTIONS):
        values, vectors = np.linalg.eigh(corrected := matrix - correction)
        matrix = (vectors * np.maximum(values, least_eigenvalue)) @ vectors.T
        correction = matrix - corrected
        np.fill_diagonal(matrix, 1)
    return matrix
