"""A table of runs from whatever the library is given: a path, a data frame, a mapping or an array."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cmm.files.runs.table import Column, RunTable, read_table
from cmm.method.arrays import Floats
from cmm.method.job.errors import InputError
from cmm.method.job.masks import unmasked


def table_of(given: Any, label: str) -> RunTable:
    if isinstance(given, str | os.PathLike):
        return read_table(Path(given))
    if hasattr(given, "to_frame") and hasattr(given, "index"):
        return replace(_of_frame(given.to_frame(name=0), label), flat=True)  # it is y, whatever the series is called
    if hasattr(given, "columns"):
        return _of_frame(given, label)
    if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
        given = {key: [row.get(key, np.nan) for row in given] for key in dict.fromkeys(chain.from_iterable(given))}
    if isinstance(given, Mapping) and given and _share_labels(list(given.values())):
        return _of_frame(
            next(iter(given.values())).to_frame()[[]].assign(**{str(k): v for k, v in given.items()}), label
        )
    try:
        if isinstance(given, Mapping):
            headings, columns = [*map(str, given)], [_column(values) for values in given.values()]
        else:
            values = _floats(given)
            headings, columns = None, [*(values[:, None] if values.ndim == 1 else values).T]
        if len({np.shape(column) for column in columns}) != 1 or np.ndim(columns[0]) != 1:
            raise ValueError("every column needs one value for each run; write NaN for a run that failed")
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be a table of numbers: {error}") from None
    rows = range(1, len(columns[0]) + 1)
    if headings is not None:
        return RunTable(label, headings, [*columns], rows, flat=False)
    return RunTable(label, None, [*columns], rows, flat=values.ndim == 1, array=values if values.ndim == 2 else None)


def _share_labels(columns: list[Any]) -> bool:
    """Whether they are pandas series with the same row labels, in any order."""
    if not all(hasattr(column, "to_frame") and hasattr(column, "index") for column in columns):
        return False
    return all(column.index.is_unique and set(column.index) == set(columns[0].index) for column in columns)


def _floats(values: Any) -> Floats:
    return np.asarray(unmasked(values), dtype=float)


def _column(values: Any) -> Column:
    try:
        return _floats(values)
    except (TypeError, ValueError):
        return [value if isinstance(value, float) else str(value).strip() for value in values]


def _of_frame(frame: Any, label: str) -> RunTable:
    series = (
        [column for _, column in frame.items()]
        if hasattr(frame, "items")
        else [frame[label] for label in frame.columns]
    )
    columns, headings = [*map(_column, series)], [label if isinstance(label, str) else "" for label in frame.columns]
    index = {name: _column(values) for name, values in _row_labels(frame).items() if name not in headings}
    headings, columns = [*index, *headings], [*index.values(), *columns]
    rows = range(1, len(frame) + 1)
    return RunTable(label, headings if any(headings) else None, columns, rows, flat=False, index=len(index))


def _row_labels(frame: Any) -> dict[str, list[Any]]:
    """The named levels of its index, or else labels that may tell its rows apart."""
    index = getattr(frame, "index", None)
    if named := [name for name in getattr(index, "names", ()) if name is not None]:
        return {str(name): list(index.get_level_values(name)) for name in named}  # type: ignore[union-attr]
    row_labels = list(() if index is None else index)
    telling = (
        row_labels != list(range(len(row_labels)))
        and len(set(row_labels)) == len(row_labels)
        and not isinstance(row_labels[0], tuple)
    )
    return {"row labels": row_labels} if telling else {}
