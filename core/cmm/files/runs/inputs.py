"""The design, from a table of inputs."""

import math
from dataclasses import dataclass

import numpy as np

from cmm.files.cells import Cell, text_of
from cmm.files.notices import notify
from cmm.files.numbers import is_number
from cmm.files.runs import labels
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Floats, Ints
from cmm.method.job.errors import InputError
from cmm.method.job.factors import varies
from cmm.method.json_values import Json
from cmm.method.sampling.recognise import UNIT_SCALE_HINT
from cmm.method.status.phrases import some


@dataclass
class Inputs:
    table: RunTable
    places: dict[int, int]  # each factor's column; a constant need not have one
    values: Floats  # rows × factors, in which a choice is its place in the factor's list
    id: int | None  # the column that numbers the rows

    def order(self) -> Ints:
        """Each row's place in the design, by its id where that is a number."""
        numbers = None if self.id is None else labels.numbers(self.table, self.id)
        if numbers is None or len(set(numbers.tolist())) < len(numbers):
            return np.arange(len(self.table))
        return np.asarray(numbers - min(numbers.min(), 1) if numbers.min() <= 1 else numbers.argsort().argsort())


def by_name(table: RunTable, factors: list[Json]) -> dict[int, int]:
    """Exact names come first, so that an output t is not taken for a factor T that has its own column."""
    headings = table.headings or []
    exact = set(headings) & {factor["name"] for factor in factors}
    places: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        places.setdefault(heading if heading in exact else _loose(heading), []).append(at)
    found: dict[int, int] = {}
    for number, factor in enumerate(factors):
        candidates = places.get(name if (name := factor["name"]) in exact else _loose(name), [])
        if len(candidates) > 1:
            raise InputError(f"{table.label} has {len(candidates)} columns headed {name!r}; rename all but one")
        found |= {number: candidates[0]} if candidates and candidates[0] not in found.values() else {}
    return found


def _loose(name: str) -> str:
    """R turns signs and spaces into points, and PEST changes the case."""
    return "\0" + "".join(character if character.isalnum() else "." for character in name.casefold())


def column_of(table: RunTable, index: int, factor: Json) -> Floats:
    choices, column = factor.get("choices"), table.columns[index]
    if not choices:
        return table.numbers(index)
    known: dict[Cell, float] = {}
    for place, choice in enumerate(choices):
        known |= dict.fromkeys(
            [str(choice), str(choice).upper(), choice] if isinstance(choice, bool) else [str(choice), choice], place
        )
    cells: list[Cell] = column.tolist() if isinstance(column, np.ndarray) else list(column)
    as_written = table.headings and set(cells) <= known.keys()
    if isinstance(column, np.ndarray) and not as_written and not (column % 1 > 0).any():
        return column  # an array holds the places themselves
    if others := [cell for cell in dict.fromkeys(cells) if cell not in known]:
        read = dict(zip(cells, table.numbers(index, known, ", or one of its choices").tolist(), strict=True))
        unread: dict[Cell, float] = {cell: math.nan for cell in cells if not is_number(cell)}
        for cell in others:
            if read[cell] not in known:
                where = f"{table.label}, row {table.rows[cells.index(cell)]}, {factor['name']}"
                hint = f". {UNIT_SCALE_HINT}" if all(0 <= value <= 1 for value in table.numbers(index, unread)) else ""
                raise InputError(f"{where}: {text_of(cell)!r} is not among its choices{hint}")
            known[cell] = known[read[cell]]
    return np.array([known[cell] for cell in cells], dtype=float)


def read_inputs(table: RunTable, factors: list[Json], id: str | None, *, alone: bool) -> Inputs:
    """`alone` says that the table holds no outputs."""
    places, varied = by_name(table, factors), [at for at, factor in enumerate(factors) if varies(factor)]
    if not set(varied) <= set(places):
        places = _by_position(table, factors, varied, places, id, alone=alone)
    values = _values(table, factors, {factor: places[factor] for factor in varied})
    if np.isnan(values.min(initial=0)):
        row, factor = np.argwhere(np.isnan(values))[0].tolist()
        where = f"{table.label}, row {table.rows[row]}"
        raise InputError(f"{where}: {factors[factor]['name']} has no value; give every input of every run")
    others = sorted(set(range(len(table.columns))) - set(places.values()))
    if id is not None and (not alone or table.place(id.lstrip("%#")) is not None):
        return Inputs(table, places, values, labels.named(table, id))
    usual = [
        at for at in others if labels.is_usual(table, at) or (at == 0 and labels.looks_like_one(table, at, len(table)))
    ]
    usable = [at for at in usual if not labels.repeated(labels.labels(table, at)) and _is_label(table, at)]
    # Where rows were saved as they finished, a frame's own row labels are in order and say nothing.
    telling = [
        at for at in usable if (numbered := labels.numbers(table, at)) is not None and (np.diff(numbered) < 0).any()
    ]
    return Inputs(table, places, values, next(iter(telling + usable[::-1]), None))


def _values(table: RunTable, factors: list[Json], places: dict[int, int]) -> Floats:
    """A design can take gigabytes, so an array that is already as needed is not copied."""
    in_order = len(table.columns) == len(factors) and places == {at: at for at in range(len(factors))}
    if table.array is not None and in_order:
        return table.array
    values = np.zeros((len(table), len(factors)))
    for factor, column in places.items():
        values[:, factor] = column_of(table, column, factors[factor])
    return values


def _is_label(table: RunTable, index: int) -> bool:
    return labels.numbers(table, index) is not None or not table.has_numbers(index)


def _by_position(
    table: RunTable, factors: list[Json], varied: list[int], named: dict[int, int], id: str | None, *, alone: bool
) -> dict[int, int]:
    """For a table without the factors' names: after any labels, a column for each factor in order."""
    width, first = len(table.columns), 0
    while width - first > len(varied) and first < 2 and _labels_rows(table, first, id):
        first += 1
    headings = [table.heading(at) for at in range(first, width)]
    generic = [heading.lstrip("VXx") for heading in headings[: len(varied)]] == [str(n + 1) for n in range(len(varied))]
    order = next((subset for subset in (range(len(factors)), varied) if len(subset) == width - first), None)
    if any(headings) and (named or (table.is_file and not generic) or not (alone or generic)):
        lacking = some([factors[at]["name"] for at in varied if at not in named])
        raise InputError(
            f"{table.label}: a header must name every factor, and lacks {lacking}; it has {some(headings)}"
        )
    if order is None and (alone or width - first <= len(factors)):
        raise InputError(
            f"{table.label} has {width - first} columns of numbers for {len(factors)} factors; "
            "give a column each, in order or under their names"
        )
    if any(headings) or not alone:
        notify(f"{table.label} does not name the factors, so its columns were taken in their order")
    return {factor: first + at for at, factor in enumerate(order if alone and order else range(len(factors)))}


def _labels_rows(table: RunTable, index: int, id: str | None) -> bool:
    if labels.is_usual(table, index) or not table.has_numbers(index) or id == str(index + 1):
        return True
    return index == 0 and labels.looks_like_one(table, index, len(table))
