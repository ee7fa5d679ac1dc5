"""Find the header of a plain table among the ways to read a file."""

from cmm.files.cells import Reading, Row
from cmm.files.formats.salib import is_comment_on_columns
from cmm.files.numbers import is_number
from cmm.files.tables import header
from cmm.files.tables.header import Columns, Table
from cmm.files.tables.headings import key_of
from cmm.method.job.errors import InputError


def headed_table(ways: list[Reading], columns: Columns, label: str) -> Table | None:
    found = []
    for way in ways:
        headed = [table for table in header.candidates(way) if header.is_headed(table, columns)]
        # A comment may well name the columns above the header itself.
        table = next((table for table in headed if not table.commented), headed[-1] if headed else None)
        found += [(table, way.sheet)] if table and (columns or not is_comment_on_columns(table)) else []
    usual = [pair for pair in found if {"low", "high"} <= set(map(key_of, pair[0].header.cells))] or found
    if len(usual) > 1 and usual[0][1]:
        names = ", ".join(repr(sheet) for _, sheet in usual)
        raise InputError(f"{label} has {len(usual)} sheets with a factor table, {names}; name one as sheet, or --sheet")
    return usual[0][0] if usual else None


def unclear_header(ways: list[Reading], columns: Columns) -> Table | None:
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
                found += (
                    [] if is_comment_on_columns(table) and not columns else [(len(cells) == len(below.cells), table)]
                )
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _filled(row: Row) -> int:
    """A title or a subheading fills one cell."""
    return sum(cell != "" for cell in row.cells)
