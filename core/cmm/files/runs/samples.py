"""A table's columns as finished runs, and as factors where no factor table describes them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cmm.files.cells import text_of
from cmm.files.numbers import is_number
from cmm.files.runs.inputs import by_name
from cmm.files.runs.matching import ROUNDED
from cmm.files.runs.table import RunTable, is_gap
from cmm.method.arrays import Floats
from cmm.method.job import limits
from cmm.method.job.errors import InputError, nearest
from cmm.method.job.factors import EMPIRICAL, Factor, varies
from cmm.method.json_values import Json
from cmm.method.sampling.finished_runs import Column, FinishedRuns

QUANTILES = 201  # that describe a longer column
FEW_VALUES, EQUALLY_LIKELY = 10, 0.01  # a column with so few is a choice, unless their counts differ at this level
NO_CHOICE = "\0"  # which no table has


def as_columns(factors: Sequence[Factor], table: RunTable) -> list[Json]:
    """The factors for the readers, which pass over constants. One that has a column is read too, as it may differ."""
    listed = [factor.to_dict() for factor in factors]
    for number in by_name(table, listed):
        if (factor := factors[number]).constant:
            form = {"choices": [*factor.choices, NO_CHOICE]} if factor.choices else {"low": 0.0, "high": 1.0}
            listed[number] = {"name": factor.name} | form
    return listed


def about_constants(factors: Sequence[Factor], table: RunTable) -> Iterator[str]:
    """Where the table's runs did not have the factors' constants."""
    for number, index in by_name(table, [factor.to_dict() for factor in factors]).items():
        if not (factor := factors[number]).constant:
            continue
        cell, value = table.columns[index][0], factor.choices[0] if factor.choices else factor.low or 0.0
        if len(set(table.columns[index])) > 1:
            yield f"{factor.name} is given as a constant, but varies in {table.label}, so what it does counts as noise"
        elif (
            text_of(cell).casefold() != str(value).casefold()
            if isinstance(value, str | bool) or not is_number(cell)
            else not math.isclose(table.numbers(index)[0], value, rel_tol=ROUNDED)
        ):
            yield f"{factor.name} is given as {value}, but is {text_of(cell)} in {table.label}, and so in this result"


def finished_runs(
    factors: Sequence[Factor], listed: list[Json], inputs: Floats, outputs: dict[str, Floats]
) -> FinishedRuns:
    """`inputs` is runs × factors, as the readers give it for those `listed`."""
    columns = {
        factor.name: _values(factor, inputs[:, number] if varies(listed[number]) else None, len(inputs))
        for number, factor in enumerate(factors)
    }
    return replace(FinishedRuns(columns, outputs), of_table=len(inputs))


def _values(factor: Factor, column: Floats | None, runs: int) -> Column:
    if not factor.choices:
        return np.full(runs, factor.low) if column is None else column.copy()
    places = np.zeros(runs, dtype=int) if column is None else column.astype(int)
    if (wrong := (places < 0) | (places >= len(factor.choices))).any():
        raise InputError(
            f"{factor.name} is {places[wrong][0]} in the inputs, which is not the place of one of its choices"
        )
    return np.take(np.array(factor.choices, dtype=object), places)


def ranges_of(table: RunTable, names: list[str]) -> list[Json]:
    """Factors that span these columns. A table without a header has them first, in order."""
    places = by_name(table, [{"name": name} for name in names])
    if not any(table.headings or ()) and len(table.columns) >= len(names):
        places = {number: number for number in range(len(names))}
    for name in (name for number, name in enumerate(names) if number not in places):
        remedy = nearest(name, table.headings) if table.headings else f"it has only {len(table.columns)} columns"
        raise InputError(f"{table.label} has no column {name!r} for a factor; {remedy}")
    return [_range_of(table, places[number], name) for number, name in enumerate(names)]


def _range_of(table: RunTable, index: int, name: str) -> Json:
    column = table.columns[index]
    cells = [] if isinstance(column, np.ndarray) else [cell for cell in dict.fromkeys(column) if not is_gap(cell)]
    if cells and not any(map(is_number, cells)):
        if len(cells) > limits.CHOICES:
            rule = f"a factor has numbers, or at most {limits.CHOICES} texts"
            raise InputError(f"{table.label}: column {name!r} has {len(cells)} texts, but {rule}; leave it out")
        return {"name": name, "choices": sorted(map(text_of, cells))}
    values = table.numbers(index)
    if np.isnan(values).all():
        raise InputError(f"{table.label}: column {name!r} is empty; give every input of every run")
    return {"name": name, "low": float(np.nanmin(values)), "high": float(np.nanmax(values))}


def as_sampled(factor: Json, column: Column) -> Json:
    """A factor of `ranges_of`, distributed as its column is."""
    from scipy.stats import chisquare

    if "choices" in factor or not varies(factor):
        return factor
    values, counts = np.unique(column, return_counts=True)
    if len(values) <= FEW_VALUES < len(column) and chisquare(counts).pvalue > EQUALLY_LIKELY:
        return {"name": factor["name"], "choices": values.tolist()}
    sample = np.quantile(column, np.linspace(0, 1, min(len(column), QUANTILES)), method="nearest")
    return {"name": factor["name"], "distribution": EMPIRICAL, "sample": sample.tolist()}


def about_missing_rows(missing: int, runs: int) -> str:
    return (
        f"The sample lacks {missing:,} of its {runs:,} runs. The result holds only if they are missing by chance, and "
        "not because of their inputs or outputs. If they failed, give them a row with NaN."
    )
