"""Rows that have the same inputs and different outputs, and the columns that tell them apart."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cmm.files.runs import labels
from cmm.files.runs.pairing import Paired, advice_by
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.status.phrases import some

ROUNDING = 1e-6  # of an output's range, within which two values are the same
REPLICATE = re.compile(r"(rep|repl|replicate|replication|repeat|repetition|seed|iteration|trial)(id|no|nr|number)?")
MOST_POINTS = 0.9  # the share of the points that must be listed under several of a column's values


class Repeats(NamedTuple):
    finding: str
    remedy: str
    first_part: Ints | None  # the places in the design that have the first value of those columns, if there are any
    replicates: bool = False  # whether those columns only count replicates


class _Column(NamedTuple):
    table: RunTable
    at: int
    codes: Ints  # the number of each row's value


def find(paired: Paired, columns: dict[str, int], outputs: dict[str, Floats]) -> Repeats | None:
    """`outputs` has a value for each row of the table, from these `columns`."""
    points = _codes([hash(row.tobytes()) for row in paired.inputs.values])[paired.rows]
    if not any(_differs(points, values).any() for values in outputs.values()):
        return None
    others = list(_other_columns(paired, set(columns.values())))
    telling = [column for column in others if _divides(points, column.codes, paired.round_size)]
    labelling = {column.at for column in telling if column.table is paired.table}
    results = {name: values for name, values in outputs.items() if columns[name] not in labelling} or outputs
    differing = [name for name, values in results.items() if _differs(points, values).any()]

    def explains(column: _Column) -> bool:
        return not any(_differs(_joint(points, column.codes), results[name]).any() for name in differing)

    seeds = [column for column in others if column.table.word(column.at) == "seed"]
    if not differing or (not telling and any(map(explains, seeds))):
        return None
    finding = _example(paired.table, points, differing, results[differing[0]])
    if not telling:
        remedy = "No column tells them apart, so the model is noisy or has an input that is not among the factors"
        return Repeats(finding, remedy, None)
    # Two columns that divide the rows alike, such as a site's name and its number, count as one.
    unlike = {column.codes.tobytes(): column for column in reversed(telling)}
    needed = [column for column in telling if explains(column)][:1] or list(unlike.values())[::-1]
    names = " and ".join(column.table.name(column.at) for column in needed)
    if len(needed) == 1:
        remedy = f"Column {names} tells them apart; {advice_by(needed[0].table, needed[0].at)}"
    else:
        remedy = f"Columns {names} tell them apart: join them in one column, and name that as by (--by)"
    first = np.all([column.codes == 0 for column in needed], axis=0)
    replicates = all(REPLICATE.fullmatch(column.table.word(column.at)) for column in needed)
    return Repeats(finding, remedy, np.sort(paired.places[first]), replicates)


def _codes(values: list[int] | list[str]) -> Ints:
    """Equal values get equal numbers, from 0 in the order of their first appearance."""
    numbers: dict[int | str, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values])


def _joint(points: Ints, codes: Ints) -> Ints:
    return np.unique(points * (codes.max() + 1) + codes, return_inverse=True)[1]


def _differs(groups: Ints, values: Floats) -> Bools:
    """For each row, whether its value is above another one in its group."""
    known = values[~np.isnan(values)]
    least = np.full(groups.max() + 1, np.inf)
    np.fmin.at(least, groups, values)
    return np.asarray(values - least[groups] > ROUNDING * (np.ptp(known) if known.size else 0))


def _other_columns(paired: Paired, outputs: set[int]) -> Iterator[_Column]:
    """All but the inputs and the id. Those that were taken for outputs come last."""
    inputs, table = paired.inputs, paired.table
    for at in range(len(inputs.table.columns)) if inputs.table is not table else ():
        if at not in inputs.places.values() and at != inputs.id:
            texts = labels.labels(inputs.table, at)
            yield _Column(inputs.table, at, _codes([texts[row] for row in paired.rows.tolist()]))
    for at in sorted(set(range(len(table.columns))) - paired.of_design, key=lambda at: (at in outputs, at)):
        yield _Column(table, at, _codes([*map(str, table.columns[at])]))


def _divides(points: Ints, codes: Ints, round_size: int) -> bool:
    """Whether the column's values look like settings, under each of which a design was run."""
    pairs, values = _joint(points, codes), int(codes.max()) + 1
    if pairs.max() == points.max():
        return False
    if (np.diff(codes) >= 0).all() and np.bincount(codes).min() >= 2 * round_size:
        return True  # one stretch of rounds after another
    # Otherwise the points must be listed equally often under each of their values, which chance does not do.
    rows_of_point, rows_of_pair = np.bincount(points), np.bincount(pairs)
    values_of_point = np.bincount(points, 1 / rows_of_pair[pairs]).round()
    even = (values_of_point[points] > 1) & (rows_of_pair[pairs] * values_of_point[points] == rows_of_point[points])
    return bool(values <= values_of_point.max() and even.mean() >= MOST_POINTS)


def _example(table: RunTable, points: Ints, names: list[str], values: Floats) -> str:
    above = int(_differs(points, values).argmax())
    below = int(np.nanargmin(np.where(points == points[above], values, np.nan)))
    first, second = sorted((table.rows[above], table.rows[below]))
    return f"{table.label}: the same inputs gave different outputs ({some(names)}), as in rows {first} and {second}"
