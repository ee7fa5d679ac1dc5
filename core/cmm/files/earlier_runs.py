"""A job's `earlier_runs`: from a file or a data frame to columns and rows, and from those to finished runs."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cmm.files.cells import Cell
from cmm.files.notices import collecting
from cmm.files.numbers import Numbers, is_number
from cmm.files.runs import bookkeeping, markers, outputs
from cmm.files.runs.frames import table_of
from cmm.files.runs.pairing import Paired, pair
from cmm.files.runs.samples import about_missing_rows, as_columns, finished_runs
from cmm.files.runs.table import Column, RunTable, is_gap, read_table
from cmm.method.job.earlier_runs import EarlierRuns, check_size
from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.job.series import columns_for
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.sampling.finished_runs import FinishedRuns
from cmm.method.sampling.recognise import UNIT_SCALE_HINT

KEY = "earlier_runs"
FILE_KEYS = ("table", "missing", "sheet")


def with_rows(job: Mapping[str, Any], folder: Path | None) -> Json:
    """The job with its earlier runs as columns and rows. With no `folder`, as on the server, a path is refused."""
    given = job.get(KEY)
    if isinstance(given, str | os.PathLike) or (hasattr(given, "columns") and not isinstance(given, EarlierRuns)):
        given = {"table": given}
    if not isinstance(given, Mapping):
        return dict(job)
    if "table" not in given:
        return {**job, KEY: _with_nulls(given)}
    for key in given.keys() - set(FILE_KEYS):
        raise InputError(f"unknown key {shown(key)}; {nearest(str(key), FILE_KEYS)}", KEY)
    if folder is None:
        raise InputError("the server reads no paths; send {columns, rows}, as cmm submit does", KEY)
    if isinstance(source := given["table"], str | os.PathLike):
        table = read_table(folder / source, None if given.get("sheet") is None else str(given["sheet"]))
    else:
        table = table_of(source, KEY)
    return {**job, KEY: as_rows(table, markers.listed(given.get("missing", ())))}


def _with_nulls(given: Mapping[str, Any]) -> Json:
    """In Python a missing number is NaN, and the rows may be an array."""
    rows, columns = given.get("rows"), given.get("columns")
    rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
    if not (isinstance(rows, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in rows)):
        return dict(given)
    named = {"columns": list(columns)} if hasattr(columns, "tolist") else {}  # type: ignore[arg-type]
    return {**given, **named, "rows": [[*map(_json_value, row)] for row in rows]}


def _json_value(cell: object) -> object:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def as_rows(table: RunTable, missing: list[Cell]) -> Json:
    """Numbers are read here, where the file shows how they are written. Other text stays as it is."""
    if not any(table.headings or ()):
        raise InputError(f"{table.label} has no header; name each factor and output above its column", KEY)
    try:
        check_size(len(table), len(table.columns))
    except ValueError as error:
        raise InputError(f"{table.label}: {error}", KEY) from None
    columns = [_cells(table, index, missing) for index in range(len(table.columns))]
    return {"columns": table.headings, "rows": [*map(list, zip(*columns, strict=True))]}


def _cells(table: RunTable, index: int, missing: list[Cell]) -> list[object]:
    column = table.columns[index]
    texts = [] if isinstance(column, np.ndarray) else [cell for cell in dict.fromkeys(column) if not is_number(cell)]
    values = table.numbers(index, dict.fromkeys(texts, math.nan))
    numbers = [Numbers((), None).read(marker) for marker in missing if is_number(marker)]
    cells = np.where(np.isfinite(values) & ~markers.marked(values, numbers), values, None).tolist()  # type: ignore[call-overload]
    kept = {text for text in texts if text != "" and text not in missing and isinstance(text, str)}
    return [cell if cell in kept else number for cell, number in zip(column, cells, strict=True)] if kept else cells


def read_earlier_runs(job: Job) -> FinishedRuns | None:
    """The runs in the job's columns and rows, if it has them."""
    if not (job.earlier_runs and job.earlier_runs.columns and job.earlier_runs.rows):
        return None
    rows = job.earlier_runs.rows
    columns = [*map(_column, zip(*rows, strict=True))]
    table = RunTable(KEY, job.earlier_runs.columns, columns, range(1, len(rows) + 1), flat=False, is_file=True)
    try:
        with collecting() as notices:
            paired = pair(listed := as_columns(job.factors, table), table, None, None)
            wanted = columns_for(job.outputs, job.earlier_runs.columns) if job.outputs else _possible_outputs(paired)
            values = outputs.read(paired, outputs.choose(paired, wanted), ())
    except InputError as error:
        raise InputError(_for_a_job(str(error)).removeprefix(KEY).lstrip(":, "), KEY) from None
    if (numbered := int(paired.input_places.max()) + 1) > len(table):
        notices.append(about_missing_rows(numbered - len(table), numbered))
    runs = finished_runs(job.factors, listed, paired.inputs.values, values)
    return replace(runs, notices=tuple(map(_for_a_job, notices)))


def _possible_outputs(paired: Paired) -> list[str]:
    """The model's first run shows which of them are outputs."""
    table = paired.table
    free = [at for at in range(len(table.columns)) if at not in paired.taken and table.heading(at)]
    found = [table.heading(at) for at in free if _holds_results(table, at) and not bookkeeping.describes_run(table, at)]
    if not found:
        raise InputError("has no column of numbers beside the factors'; add one for each of the model's outputs")
    return found


def _holds_results(table: RunTable, index: int) -> bool:
    filled = [cell for cell in table.columns[index] if not is_gap(cell)]
    return bool(table.truths(index)) or 2 * sum(map(is_number, filled)) > len(filled)


def _for_a_job(message: str) -> str:
    """The readers name the options of `cmm analyze`."""
    message = re.sub(r"as missing \(--missing ?([^)]*)\)", r"as missing, in {table: FILE, missing: [VALUE]}", message)
    return message.replace("as only (--only)", "under outputs").replace(f". {UNIT_SCALE_HINT}", "")


def _column(cells: tuple[Any, ...]) -> Column:
    if not any(isinstance(cell, str | bool) for cell in cells):
        return np.array(cells, dtype=float)
    return ["" if cell is None else str(cell) if isinstance(cell, str | bool) else cell for cell in cells]
