"""Factor tables from spreadsheets and SALib, as the job's list of factors."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from cmm.files import limits, salib
from cmm.files.cells import Reading, Row, lines_of, split, text_of
from cmm.files.documents import SUFFIXES, read_document
from cmm.files.limits import Limit
from cmm.files.numbers import is_number
from cmm.files.quotes import check_quotes
from cmm.files.tables import dakota, header, pest
from cmm.files.tables.body import factors_of
from cmm.files.tables.header import Columns, Table
from cmm.files.tables.headings import key_of
from cmm.files.text import decode, read_bytes
from cmm.files.workbooks import is_workbook, sheets
from cmm.method.arrays import Json
from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.job.factors import Factor
from cmm.method.job.limits import FACTORS

# What may head each column of a SALib file. Its second and third hold other numbers for some distributions.
SALIB_ORDER: tuple[list[str | None], ...] = (
    ["name"],
    ["low", "first", None],
    ["high", "second", None],
    ["group"],
    ["distribution"],
)


def read_table(given: Mapping[str, object], folder: Path) -> list[Json]:
    """`{table, columns, sheet}`, as a job has it."""
    for key in given.keys() - {"table", "columns", "sheet"}:
        raise InputError(f"unknown key {shown(key)}; a table has table, columns and sheet", "factors")
    path, sheet = given["table"], given.get("sheet")
    if not isinstance(path, str | Path) or "\0" in str(path):
        raise InputError(f"{shown(path)} is no path; name the table's file", "factors", "table")
    return read_factors(
        folder / path, header.check_columns(given.get("columns") or {}), None if sheet is None else str(sheet)
    )


def read_factors(path: Path, columns: Columns | None = None, sheet: str | None = None) -> list[Json]:
    if path.suffix.lower() not in SUFFIXES:
        return parse_factors(read_bytes(path, limits.FACTOR_TABLE), path.name, columns, sheet)
    if columns or sheet:
        raise InputError(f"{path.name} is no table, so it has no columns or sheets; remove those")
    document = read_document(path)
    if isinstance(document, Mapping) and "factors" in document:
        document = document["factors"]
        table = {"table": document} if isinstance(document, str) else document
        if isinstance(table, Mapping) and "table" in table and Path(str(table["table"])).suffix.lower() not in SUFFIXES:
            return read_table(table, path.parent)
    listed = salib.from_problem(document) if isinstance(document, Mapping) else document
    if not isinstance(listed, list):
        raise InputError(f"{path.name} holds no factors; give a list of them, or a SALib problem")
    return _checked(list(enumerate(listed, start=1)), path.name, "factor")


def parse_factors(data: bytes, label: str, columns: Columns | None = None, sheet: str | None = None) -> list[Json]:
    columns, ways = columns or {}, _on_sheet(list(_readings(data, label, limits.FACTOR_TABLE)), sheet, label)
    ways = [*filter(None, map(pest.from_control_file, ways))] or ways
    if table := _headed(ways, columns, label) or _headed([*map(header.transposed, ways)], columns, label):
        _check_count(sum(not row.empty and not text_of(row.cells[0]).startswith("#") for row in table.rows) - 2, label)
        check_quotes([table.header, *table.rows], table.delimiter, label)
        return _checked(factors_of(table, columns, label), label, "row")
    ways = [*map(_without_title, ways)]
    likeliest = max(ways, key=salib.parameter_lines, default=None)
    if unclear := _unclear(ways, columns):
        raise header.unclear(unclear, label, columns)
    if likeliest is None or columns or not (count := salib.parameter_lines(likeliest)):
        raise InputError(f"{label} has no factors; give it a header row with name, low and high, and a row for each")
    _check_count(count, label)
    check_quotes(likeliest.rows, likeliest.delimiter, label)
    return _checked(salib.from_parameter_file(likeliest, label), label, "row")


def _readings(data: bytes, label: str, limit: Limit) -> Iterator[Reading]:
    """The ways in which the file might be meant."""
    if is_workbook(data, label):
        yield from sheets(data, label, limit)
        return
    lines, delimiters = lines_of(text := decode(data, label).rstrip(",;|\t \n"), label, limit)
    if variables := dakota.from_input_file(text, label):
        yield variables
        return
    for delimiter in delimiters:
        yield Reading(delimiter, list(split(lines, delimiter, label, limit)))


def _on_sheet(ways: list[Reading], sheet: str | None, label: str) -> list[Reading]:
    if sheet is None:
        return ways
    if not (chosen := [way for way in ways if (way.sheet or "").casefold() == sheet.casefold()]):
        names = [way.sheet for way in ways if way.sheet]
        raise InputError(f"{label} has no sheet {sheet!r}; {nearest(sheet, names) if names else 'it is no workbook'}")
    return chosen


def _headed(ways: list[Reading], columns: Columns, label: str) -> Table | None:
    found = []
    for way in ways:
        headed = [table for table in header.candidates(way) if header.is_headed(table, columns)]
        # A comment may well name the columns above the header itself.
        table = next((own for own in headed if not own.commented), headed[-1] if headed else None)
        found += [(table, way.sheet)] if table and (columns or not _heads_salib_file(table)) else []
    usual = [own for own in found if {"low", "high"} <= set(map(key_of, own[0].header.cells))] or found
    if len(usual) > 1 and usual[0][1]:
        names = ", ".join(repr(sheet) for _, sheet in usual)
        raise InputError(f"{label} has {len(usual)} sheets with a factor table, {names}; name one as sheet, or --sheet")
    return usual[0][0] if usual else None


def _heads_salib_file(table: Table) -> bool:
    keys = [key_of(cell) for cell in table.header.cells]
    if len(keys) == len(SALIB_ORDER) and keys[1:3] == ["mean", "sd"]:
        keys[1:3] = "low", "high"
    in_order = all(key in own for key, own in zip(keys, SALIB_ORDER, strict=False))
    return table.commented and len(keys) <= len(SALIB_ORDER) and in_order


def _without_title(way: Reading) -> Reading:
    """SALib's files have no titles, but words above a commented header can be nothing else."""
    for table in header.candidates(way):
        if _heads_salib_file(table) and header.is_headed(table, {}):
            return way._replace(rows=[row for row in way.rows if row.number >= table.header.number])
        if not table.commented and any(map(is_number, table.header.cells[1:3])):
            break
    return way


def _unclear(ways: list[Reading], columns: Columns) -> Table | None:
    """The row that looks most like a header, if the file is not one of SALib's."""
    found = []
    for way in ways:
        for table in header.candidates(way):
            cells, below = table.header.cells, next((row for row in table.rows if _filled(row) > 1), None)
            if any(map(is_number, cells[1:])) and not table.commented:
                break
            keys = [key_of(cell) for cell in cells]
            telling = columns or not table.commented or (keys[:1] == ["name"] and any(keys[1:]))
            if (
                telling
                and below
                and 1 < _filled(table.header) <= len(cells) <= len(below.cells) + 2
                and any(map(is_number, below.cells[1:]))
                and not all(map(is_number, below.cells))
            ):
                found += [] if _heads_salib_file(table) and not columns else [(len(cells) == len(below.cells), table)]
    return max(found, key=lambda own: own[0])[1] if found else None


def _filled(row: Row) -> int:
    """A title or a subheading fills one cell."""
    return sum(cell != "" for cell in row.cells)


def _check_count(count: int, label: str) -> None:
    if count > FACTORS:
        raise InputError(f"{label} has more factors than the limit of {FACTORS:,}; check that it is the right file")


def _checked(factors: list[tuple[int, Json]], label: str, unit: str) -> list[Json]:
    _check_count(len(factors), label)
    checked = []
    seen: dict[str, int] = {}
    for number, given in factors:
        try:
            factor = Factor.parse(given)
        except InputError as error:
            raise InputError(f"{label}, {unit} {number}: {error}") from None
        if factor.name in seen:
            raise InputError(
                f"{label}, {unit} {number}: {factor.name!r} is in {unit} {seen[factor.name]} too; keep one"
            )
        seen[factor.name] = number
        checked.append(factor.to_dict())
    if not checked:
        raise InputError(f"{label} has no factors; add at least one")
    return checked
