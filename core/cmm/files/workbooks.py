"""An xlsx file as rows of cells."""

import html
import io
import re
import warnings
import zipfile
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from cmm.files.cells import BLANKS, UNCOMPUTED, Cell, Percentage, Reading, Row
from cmm.files.limits import MIB, Limit
from cmm.files.notices import notify
from cmm.files.text import too_large
from cmm.method.job.errors import InputError, nearest
from cmm.method.status.phrases import some

SHEET_ROWS = 2**20  # Excel's own limit
# What openpyxl's quick reader passes over.
MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
FORMULA = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"([^<>]*)><f(?: [^<>]*?)?(?:/>|>([^<]*)</f>)(?:<v ?/>|<v>([^<]*)</v>)?</c>'
)
# A library that cannot compute formulas asks for that to be done on opening. A spreadsheet drops this when it saves.
AWAITS_COMPUTING = re.compile(rb'<calcPr [^<>]*(fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)")')
# In a number format: text in quotes, a character after \\, _ or *, and a colour, currency or condition in brackets.
LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
CONDITION = re.compile(r"\[([<>=]{1,2})(-?\d+\.?\d*)\]")


class Formula(NamedTuple):
    column: str
    row: int
    text: str
    stored: bytes  # its result, which may be a mere placeholder


def is_workbook(data: bytes, label: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label} is an old or encrypted Excel file; save it as .xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


def sheets(data: bytes, label: str, limit: Limit) -> list[Reading]:
    import openpyxl

    try:
        _check_size(parts := zipfile.ZipFile(io.BytesIO(data)), label, limit)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            found = [Reading(None, _sheet_rows(sheet, label, limit), sheet.title) for sheet in visible]
        texts = [parts.read(sheet._worksheet_path) for sheet in visible]  # type: ignore[attr-defined]
        for reading, xml, formulas in zip(found, texts, _uncomputed(parts, texts, label), strict=True):
            _as_shown({row.number: row.cells for row in reading.rows}, xml, formulas)
        return found
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(f"{label} is not a readable workbook ({error}); save it as .xlsx or CSV") from None


def on_sheet(ways: list[Reading], sheet: str | None, label: str) -> list[Reading]:
    if sheet is None:
        return ways
    if not (chosen := [way for way in ways if (way.sheet or "").casefold() == sheet.casefold()]):
        names = [way.sheet for way in ways if way.sheet]
        raise InputError(
            f"{label} has no sheet {sheet!r}; {nearest(sheet, names) if names else 'it is not a workbook'}"
        )
    return chosen


def _check_size(book: zipfile.ZipFile, label: str, limit: Limit) -> None:
    """Before the slow reading of cells. One long sheet does not matter while another may hold the table."""

    def filled_rows(name: str) -> int:
        with book.open(name) as sheet:
            return sum(part.count(b"</c></row>") for part in iter(lambda: sheet.read(MIB), b""))

    if sum(part.file_size for part in book.infolist()) > limit.unpacked:
        raise too_large(label, limit, f"{limit.unpacked // MIB} MiB, unpacked,")
    names = [name for name in book.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
    if limit.rows and names and all(filled_rows(name) > limit.rows for name in names):
        raise too_large(label, limit, f"{limit.rows:,} rows")


def _sheet_rows(sheet: Any, label: str, limit: Limit) -> list[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows, count = [], 0
    for number, cells in enumerate(islice(sheet.rows, SHEET_ROWS), start=1):
        if (count := count + len(cells)) > 4 * (limit.cells or count):
            raise too_large(label, limit, f"{limit.cells:,} cells")
        if cells or number <= (limit.rows or number):
            rows.append(Row(number, [*map(_cell_of, cells)]))
    return rows


def _uncomputed(book: zipfile.ZipFile, sheets: list[bytes], label: str) -> list[list[Formula]]:
    """Each sheet's formulas that have no result. XlsxWriter stores 0 for one, unless it was told the result."""
    formulas = [
        [
            Formula(column.decode(), int(row), html.unescape(text.decode())[:200], stored)
            for column, row, attributes, text, stored in FORMULA.findall(xml)
            if stored or b't="str"' not in attributes  # which is a result of empty text
        ]
        for xml in sheets
    ]
    placeholders = {b""}
    if "xl/workbook.xml" in book.namelist() and AWAITS_COMPUTING.search(book.read("xl/workbook.xml")):
        if all(formula.stored in (b"", b"0") for sheet in formulas for formula in sheet):
            placeholders.add(b"0")
        elif zeros := [f"{cell.column}{cell.row}" for sheet in formulas for cell in sheet if cell.stored == b"0"]:
            doubt = f"the formulas in {some(zeros)} were read as 0, which may be a placeholder"
            notify(f"{label}: {doubt}; to be sure, open the workbook and save it")
    return [[formula for formula in sheet if formula.stored in placeholders] for sheet in formulas]


def _as_shown(rows: dict[int, list[Cell]], xml: bytes, uncomputed: list[Formula]) -> None:
    """A merged cell holds for all its rows of numbers, and a formula with no result is neither empty nor 0."""
    from openpyxl.utils import column_index_from_string

    def put(cells: list[Cell], place: int, cell: Cell) -> None:
        cells += [""] * (place + 1 - len(cells))
        cells[place] = cell

    for formula in uncomputed:
        put(rows.get(formula.row, []), column_index_from_string(formula.column) - 1, f"={formula.text}{UNCOMPUTED}")
    filled: dict[int, int] = {}  # the last row, by column: ranges that overlap would take long
    numeric = {number for number, cells in rows.items() if any(isinstance(cell, float) for cell in cells)}
    for letters, first, last in sorted((column, int(a), int(b)) for column, a, b in MERGED_DOWN.findall(xml)):
        place, top = column_index_from_string(letters.decode()) - 1, rows.get(first, [])
        if first in numeric and place < len(top) and first > filled.get(place, 0):
            filled[place] = min(last, len(rows))
            for number in numeric.intersection(range(first + 1, filled[place] + 1)):
                put(rows[number], place, top[place])


def _cell_of(cell: Any) -> Cell:
    """A number is the one that is stored, also where its format shows thousands. Only a percent sign says more."""
    value = cell.value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value).strip(BLANKS)
    if "%" not in (number_format := cell.number_format or ""):
        return float(value)
    section = _section_for(value, number_format)
    if "%" in LITERAL.sub("", section):
        return f"{Decimal(repr(value)).scaleb(2):f}%"  # 0.2 that is shown as 20%
    shows_sign = any("%" in literal and literal[0] not in "_*" for literal in LITERAL.findall(section))
    return Percentage(value) if shows_sign else float(value)


def _section_for(value: float, number_format: str) -> str:
    """Sections are for positive numbers, negative ones and zero, unless they state their own conditions."""
    sections = _sections(number_format)
    if not CONDITION.search(number_format):
        place = 0 if value > 0 else 1 if value < 0 else 2
        return sections[place] if place < len(sections) else sections[0]
    for section in sections:
        condition = CONDITION.search(section)
        if not condition:
            return section
        limit = float(condition[2])
        if ("<" if value < limit else ">" if value > limit else "=") in condition[1]:
            return section
    return ""


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[str]:
    return re.findall(rf"(?:^|;)((?:{LITERAL.pattern}|[^;])*)", number_format)
