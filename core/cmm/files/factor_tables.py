"""A file of factors as the job's list of them. A format with a specification has its own reader."""

from collections.abc import Mapping
from pathlib import Path

from cmm.files import limits
from cmm.files.cells import Reading, lines_of, split, text_of
from cmm.files.documents import SUFFIXES, read_document
from cmm.files.formats import pest, petab, salib
from cmm.files.formats.dakota import reader as dakota
from cmm.files.formats.factor_list import Faults, check_count, checked
from cmm.files.formats.records import find_table
from cmm.files.notices import notify
from cmm.files.quotes import check_quotes
from cmm.files.salib import from_problem
from cmm.files.tables import header
from cmm.files.tables.body import factors_of
from cmm.files.tables.header import Columns
from cmm.files.tables.search import headed_table, unclear_header
from cmm.files.text import decode, read_bytes
from cmm.files.workbooks import is_workbook, on_sheet, sheets
from cmm.method.job.errors import InputError, shown
from cmm.method.json_values import Json


def read_table(given: Mapping[str, object], folder: Path) -> list[Json]:
    """`{table, columns, sheet}`, as a job has it."""
    for key in given.keys() - {"table", "columns", "sheet"}:
        raise InputError(f"unknown key {shown(key)}; a table has table, columns and sheet", "factors")
    path, sheet = given["table"], given.get("sheet")
    if not isinstance(path, str | Path) or "\0" in str(path):
        raise InputError(f"{shown(path)} is not a path; name the table's file", "factors", "table")
    return read_factors(
        folder / path, header.check_columns(given.get("columns") or {}), None if sheet is None else str(sheet)
    )


def read_factors(path: Path, columns: Columns | None = None, sheet: str | None = None) -> list[Json]:
    if path.suffix.lower() not in SUFFIXES:
        return _read_file(path, columns, sheet)
    document = read_document(path)
    if tables := petab.parameter_files(document, path.name):
        return petab.joined((_read_file(path.parent / table, columns, sheet) for table in tables), path.name)
    if columns or sheet:
        raise InputError(f"{path.name} is not a table, so it has no columns or sheets; remove those")
    if isinstance(document, Mapping) and "factors" in document:
        document = document["factors"]
        table = {"table": document} if isinstance(document, str) else document
        if isinstance(table, Mapping) and "table" in table and Path(str(table["table"])).suffix.lower() not in SUFFIXES:
            return read_table(table, path.parent)
    listed = from_problem(document) if isinstance(document, Mapping) else document
    if not isinstance(listed, list):
        raise InputError(f"{path.name} holds no factors; give a list of them, or a SALib problem")
    return checked(list(enumerate(listed, start=1)), "factor", Faults(path.name))


def _read_file(path: Path, columns: Columns | None, sheet: str | None) -> list[Json]:
    return parse_factors(read_bytes(path, limits.FACTOR_TABLE), path.name, columns, sheet, path.parent)


def parse_factors(
    data: bytes, label: str, columns: Columns | None = None, sheet: str | None = None, folder: Path | None = None
) -> list[Json]:
    """`folder` holds any files that this one names. Without it, as on the server, none is opened."""
    columns, limit = columns or {}, limits.FACTOR_TABLE
    if is_workbook(data, label):
        return _from_rows(on_sheet(sheets(data, label, limit), sheet, label), columns, label)
    text = decode(data, label).rstrip(",;|\t \n")
    lines, delimiters = lines_of(text, label, limit)
    if sheet is None and pest.is_control_file(text):
        return pest.read_control_file(text, columns, label, folder)
    if dakota.is_input_file(text):
        return dakota.read_input_file(text, columns, sheet, label)
    readings = [Reading(delimiter, list(split(lines, delimiter, label, limit))) for delimiter in delimiters]
    return _from_rows(on_sheet(readings, sheet, label), columns, label)


def _from_rows(readings: list[Reading], columns: Columns, label: str) -> list[Json]:
    """`readings` are the ways in which the file might be meant: one for each delimiter, or for each sheet."""
    for kind in (petab.TABLE, pest.TABLE):
        if specified := find_table(readings, kind.recognises, label):
            if not (foreign := [key for key in columns if columns[key] and key not in kind.meanings]):
                return kind.read(specified, columns, label)
            notify(f"{label} was read as a plain table, not by {kind.name}'s rules, since columns names {foreign[0]}")
    table = headed_table(readings, columns, label) or headed_table([*map(header.transposed, readings)], columns, label)
    if table:
        check_count(sum(not row.empty and not text_of(row.cells[0]).startswith("#") for row in table.rows) - 2, label)
        check_quotes([table.header, *table.rows], table.delimiter, label)
        return factors_of(table, columns, label)
    readings = [*map(salib.without_title, readings)]
    if unclear := unclear_header(readings, columns):
        raise header.unclear(unclear, label, columns)
    likeliest = max(readings, key=salib.parameter_lines, default=None)
    if likeliest is None or columns or not salib.parameter_lines(likeliest):
        raise InputError(f"{label} has no factors; give it a header row with name, low and high, and a row for each")
    return salib.read_parameter_file(likeliest, label)
