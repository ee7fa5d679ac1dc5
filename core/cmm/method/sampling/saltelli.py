"""Find the rounds of a Saltelli sample among rows in any order.

A round has two random points A and B, and for each factor a *step*: A with that factor's value from B. A sample for
second-order indices also has the steps from B towards A.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Ints

NONE = -1
FOUND = 0.8  # of a round's steps, which must be among the rows
CROWDED = 0.25  # the part of all combinations of values from which rows would form rounds by chance
DISCRETE = 100  # values of a factor, up to which A and B may well have the same one
MOST_ON_A_LINE = 30  # values of one factor among rows that are otherwise equal; more are a sweep


class Round(NamedTuple):
    a: int
    b: int
    steps: Ints  # by factor, a row or NONE
    rows: list[int]  # all of them, with any replicates


def hashed(levels: Ints) -> Ints:
    """The sum of a row's terms is a hash of those factors' values. Overflow wraps round, as a hash may."""
    return np.asarray(levels * np.random.default_rng(0).integers(2**62, size=levels.shape[1]))


def rounds_of(levels: Ints) -> Iterator[Round]:
    """`levels` is rows × factors, with a number for each value. Where either of two rows can be A, the first is."""
    terms, counts = hashed(levels), levels.max(axis=0) + 1
    whole = terms.sum(axis=1)
    if len(counts) < 2 or np.log(len(np.unique(whole)) / CROWDED) > np.log(counts).sum():
        return
    # B is looked up by the two factors with the most values, whose steps from A show what it has there.
    two = np.argsort(-counts, kind="stable")[:2]
    lines = [_lines(whole - terms[:, factor], levels[:, factor]) for factor in two.tolist()]
    free, by_two = _rows_by(whole.tolist()), _rows_by([*map(tuple, levels[:, two].tolist())])
    for a in sorted(lines[0].keys() & lines[1].keys()):
        others = (line[a] - {level} for line, level in zip(lines, levels[a, two].tolist(), strict=True))
        candidates = [b for values in product(*map(sorted, others)) for b in by_two.get(values, ())]
        for b in sorted(candidates, key=lambda b: (levels[b] == levels[a]).sum()):  # a step from B has some of A
            if whole[a] not in free or whole[b] not in free:
                continue
            steps, back = (whole[a] - terms[a] + terms[b]).tolist(), (whole[b] - terms[b] + terms[a]).tolist()
            rows = np.array([free[step][0] if step in free else NONE for step in steps])
            rows[(levels[a] == levels[b]) & (counts > DISCRETE)] = NONE
            if (rows != NONE).mean() >= FOUND:
                back = back if np.mean([step in free for step in back]) >= FOUND else []
                members = [row for key in (whole[a], whole[b], *steps, *back) for row in free.pop(key, ())]
                yield Round(a, b, rows, members)


def _rows_by(keys: list[int] | list[tuple[int, ...]]) -> dict[object, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return dict(rows)


def _lines(others: Ints, levels: Ints) -> dict[int, set[int]]:
    """For each row that has a step of one factor: that factor's values in the rows that agree with it in the others."""
    found: dict[int, set[int]] = {}
    for rows in _rows_by(others.tolist()).values():
        if len(rows) > 1 and 1 < len(values := set(levels[rows].tolist())) <= MOST_ON_A_LINE:
            found |= dict.fromkeys(rows, values)
    return found
