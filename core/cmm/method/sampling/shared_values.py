"""Which rows of a table share values, as those of a Saltelli sample, replicates and pick-freeze pairs do.

Such rows are not independent, so they form one round. Its *base* stands for it, and is chosen by the inputs alone.
Rounded or discrete values are also equal by chance, which links no rows.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling import saltelli
from cmm.method.sampling.space import Space

BEYOND_CHANCE = 20  # times the pairs of rows that would agree in some factors if those were independent
FEW_BY_CHANCE = 0.05  # the part of the rows that may be linked because one value was rounded to another
ON_A_LATTICE = 0.15  # of the gaps between a column's values, which equal the next gap


class SharedValues(NamedTuple):
    round_of: Ints  # by row
    bases: Ints  # by round, a row
    saltelli: dict[int, saltelli.Round]  # by the row that is its A


def shared_values(values: Floats, space: Space, preferred: Bools) -> SharedValues:
    """`values` is rows × axes. A round's base is the first of its `preferred` rows, or its A if it is Saltelli's."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows, levels = np.arange(len(values)), levels_of(values, space)
    found, first = {round.a: round for round in saltelli.rounds_of(levels)}, rows.copy()
    alone = np.ones(len(rows), dtype=bool)
    for round in found.values():
        first[round.rows], alone[round.rows] = round.a, False
    links = [np.array([rows, first])]
    links += [link[:, alone[link].any(axis=0)] for link in (_links(values, levels, space) if alone.any() else ())]
    ends = np.hstack(links)
    round_of = connected_components(
        coo_array((np.ones(ends.shape[1]), ends), shape=(len(rows), len(rows))), directed=False
    )[1].astype(np.int64)
    order = np.lexsort([~np.isin(rows, [*found]), ~preferred, round_of])
    return SharedValues(round_of, order[np.unique(round_of[order], return_index=True)[1]], found)


def _links(values: Floats, levels: Ints, space: Space) -> Iterator[Ints]:
    """Arrays of 2 × links: rows that agree in all factors, in all but one, in two, or in one that has many digits."""
    rows, terms = np.arange(len(levels)), saltelli.hashed(levels)
    chances = np.array([_agreeing(column) for column in levels.T])
    whole, logs, order = terms.sum(axis=1), np.log(chances + 1e-300), np.argsort(-chances, kind="stable").tolist()
    # Factors that are frozen together have as many equal values, so each is tried with the two that are most alike.
    twos = [[*two] for apart in (1, 2) for two in zip(order, order[apart:], strict=False)]
    keys = chain(
        [(whole, logs.sum())],
        ((whole - terms[:, factor], logs.sum() - logs[factor]) for factor in order),
        ((terms[:, two].sum(axis=1), logs[two].sum()) for two in twos),
    )
    for key, log_chance in keys if chances.any() else ():
        if _agreeing(key) > BEYOND_CHANCE * np.exp(log_chance):
            yield np.array([rows, _first_equal(key)])
    for factor in np.flatnonzero(chances).tolist():
        precise = rows[_is_precise(values[:, space.first_axis[factor]], len(chances))]
        yield np.array([precise, precise[_first_equal(levels[precise, factor])]])


def levels_of(values: Floats, space: Space) -> Ints:
    """Rows × factors: the rank of each value among the factor's values. A group's value is that of all its axes."""
    ranks = [
        np.unique(values[:, axes[0]], return_inverse=True)[1]
        if len(axes) == 1
        else np.unique(values[:, axes], axis=0, return_inverse=True)[1].ravel()
        for axes in space.members
    ]
    return np.column_stack(ranks)


def _agreeing(keys: Ints) -> float:
    """The part of all pairs of rows that have the same key."""
    sizes = np.unique(keys, return_counts=True)[1]
    return float((sizes * (sizes - 1)).sum() / max(len(keys) * (len(keys) - 1), 1))


def _first_equal(keys: Ints) -> Ints:
    """For each row, the first that has its key."""
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return np.asarray(first[place])


def _is_precise(column: Floats, factors: int) -> Bools:
    """Whether each value has so many digits that no other row would have drawn it."""
    gaps = np.diff(np.unique(column))
    if len(gaps) < 2 or np.isclose(gaps[1:], gaps[:-1], rtol=0.02, atol=0).mean() > ON_A_LATTICE:
        return np.zeros(len(column), dtype=bool)
    unit = 10.0 ** np.ceil(np.log10(np.median(gaps) * FEW_BY_CHANCE / factors))
    return np.asarray(np.abs(column / unit - np.rint(column / unit)) > 1e-4)
