"""Which of the rows under a header are factors, and which are comments, units or totals."""

import math

from cmm.files.cells import Cell, Row, text_of
from cmm.files.numbers import is_number
from cmm.files.salib import without_comment
from cmm.files.tables.header import Table
from cmm.method.job.errors import shown
from cmm.method.json_values import Json

# A row with none of these is a note or a subheading, whatever its other columns hold.
TELLING = ("name", "low", "high", "distribution", "scale", "integer", "type", "choices", "parameters", "group")
Rows = list[tuple[Row, dict[str, Cell]]]  # each with its filled cells, by their meaning


def factor_rows(table: Table, found: dict[str, int]) -> Rows:
    rows: Rows = []
    for row in map(without_comment, table.rows) if table.commented else table.rows:
        cells = _cells(row := _before_remark(row, table, found), found)
        telling = [cells[key] for key in TELLING if key in cells]
        units = not rows and "name" not in cells and not any(map(is_number, telling))
        if telling and not (units or _is_comment(table, row, len(telling)) or row.cells == table.header.cells):
            rows.append((row, cells))
    return rows


def _cells(row: Row, found: dict[str, int]) -> dict[str, Cell]:
    return {key: row.cells[at] for key, at in found.items() if at < len(row.cells) and row.cells[at] != ""}


def _is_comment(table: Table, row: Row, telling: int) -> bool:
    """A name may start with # or %, as "#12" and "% clay" do. A lone # in a spreadsheet is a row's number."""
    first = text_of(row.cells[0])
    if first == "#":
        return table.delimiter == " "
    if first.startswith("%"):
        return table.delimiter == " " and (first == "%" or telling <= 1)
    return first.startswith("# ") or (first.startswith("#") and telling <= 1)


def _before_remark(row: Row, table: Table, found: dict[str, int]) -> Row:
    """Without a comment that starts with !. Unless spaces part the cells, a cell of text may hold that sign."""
    numeric = {found.get(key) for key in ("low", "high", "nominal")}
    for at, cell in enumerate(row.cells):
        before, mark, _ = text_of(cell).partition("!")
        opens = not before and (table.delimiter == " " or (at == 0 and found.get("description") != 0))
        if mark and (opens or (is_number(before.strip()) and (table.delimiter == " " or at in numeric))):
            return Row(row.number, [*row.cells[:at], before.strip()])
    return row


def commented_out(table: Table, found: dict[str, int], rows: Rows) -> list[str]:
    """Rows that look like factors, as "# of fins" may be. In a program's input file they are no surprise."""
    read, marks = {row.number for row, _ in rows}, ("#",) if table.delimiter == " " else ("#", "!")
    return [
        shown(first)
        for row in ([] if table.commented else table.rows)
        if row.number not in read and row.cells and (first := text_of(row.cells[0])).startswith(marks)
        if _has_values(_cells(row, found))
    ]


def _has_values(cells: dict[str, Cell]) -> bool:
    numeric = (cells[key] for key in ("low", "high", "nominal", "mean", "first") if key in cells)
    return any(map(is_number, numeric)) or any(map(cells.get, ("range", "choices")))


def ends_in_totals(factors: list[Json]) -> bool:
    if len(factors) < 2 or (factors[-1].get("name") or "").lower().strip(":") not in ("total", "totals", "sum"):
        return False
    sums = {key: sum(factor.get(key, 0) for factor in factors[:-1]) for key in ("low", "high")}
    return all(math.isclose(factors[-1].get(key, math.nan), total, rel_tol=1e-3) for key, total in sums.items())
