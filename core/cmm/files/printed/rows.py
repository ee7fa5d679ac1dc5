"""Which rows of a simulator's output are those of its table."""

import re

from cmm.files.cells import Cell, Row, text_of
from cmm.files.numbers import is_number
from cmm.files.runs.table import SAMPLE, is_gap
from cmm.method.job.errors import InputError

SUMMARY = re.compile(
    r"(grand |sub-?|annual )?(totals?|sum|summe|gesamt|overall|annual|all|mean|average|avg|sd|min|max)\b:?",
    re.IGNORECASE,
)
FIGURES = re.compile(r"[-+<>]?\.?\d")  # the start of a number, a date, a range, or fields that touch
SPACED_HEADING = re.compile(r"\S+(?: [(\[][^)\]]*[)\]])?")  # with its unit


def _is_stars(cell: Cell) -> bool:
    """Fortran fills a field with them when a number does not fit."""
    return set(text_of(cell)) == {"*"}


def _is_spoilt(cell: Cell) -> bool:
    return cell != "-" and (is_gap(cell) or _is_stars(cell))


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or bool(FIGURES.match(text_of(cell))) or _is_spoilt(cell)


def _is_aside(row: Row) -> bool:
    first = text_of(row.cells[0]) if row.cells else ""
    return row.empty or (first.startswith(("#", "!")) and not is_gap(first)) or bool(SUMMARY.fullmatch(first))


def is_data(row: Row) -> bool:
    """Whether a table could begin with it."""
    failed = len(row.cells) > 1 and all(map(_is_value, row.cells)) and not all(map(_is_stars, row.cells))
    return not _is_aside(row) and (failed or any(map(is_number, row.cells)))


def _has_names(row: Row) -> bool:
    """As a header has, and a rule, a row of units or a summary has not."""
    texts = [text_of(cell) for cell in row.cells]
    return not any(map(is_number, texts)) and any(text[:1].isalpha() and not is_gap(text) for text in texts)


def below_titles(rows: list[Row]) -> tuple[list[Cell], list[Row]]:
    """The header, and the rows from the first of data on. A title may hold numbers, but has more words than data."""
    data = [at for at, row in enumerate(rows) if is_data(row)]
    words = {at: sum(not _is_value(cell) for cell in rows[at].cells) for at in data[:SAMPLE]}
    start = min(words, key=words.__getitem__, default=len(rows))
    if start < len(rows):  # an earlier row of the same build is data, with a word for a number
        build = len(rows[start].cells), _is_value(rows[start].cells[0])
        while start and is_data(above := rows[start - 1]) and (len(above.cells), _is_value(above.cells[0])) == build:
            start -= 1
    return next((row.cells for row in reversed(rows[:start]) if _has_names(row)), []), rows[start:]


def _belongs(row: Row, first: Row | None, width: int) -> bool:
    """A row that was cut short, or has no numbers where it should, does: it fails the run."""
    if _is_aside(row):
        return False
    if all(map(_is_spoilt, row.cells)):
        return not any(map(_is_stars, row.cells)) or (first is not None and len(row.cells) == width)
    if first is None:
        return is_data(row) and (_is_value(row.cells[0]) or len(row.cells) >= width)
    if _is_value(first.cells[0]):
        return _is_value(row.cells[0]) and (row.cells[0] != "" or is_data(row))
    filled = any(cell != "" and _is_value(cell) for cell in row.cells)
    return row.cells[0] == first.cells[0] or (filled and (len(row.cells) >= width or _is_value(row.cells[0])))


def body(rows: list[Row], header: list[Cell], width: int, label: str, *, alone: bool) -> list[Row]:
    """Without units, rules, remarks, summaries and other tables. `alone` says that there may be no other table."""
    found: list[Row] = []
    between: list[Row] = []
    ours, first = True, None
    for row in rows:
        if row.cells == header or not _belongs(row, first, width):
            between.append(row)
            continue
        if any(other.cells == header for other in between if header):
            ours = True
        elif found and (other := _other_header(between, row)):
            if alone or not (len(row.cells) != width or any(other.empty for other in between)):
                remedy = "name the column by its heading" if alone else "put an empty line before another table"
                raise InputError(f"{label}, row {other.number} may head another table; {remedy}")
            ours = False
        found += [row] if ours else []
        first, between = first or (row if is_data(row) else None), []
    while found and SUMMARY.match(text_of(found[-1].cells[0])):
        found.pop()
    return found


def _other_header(between: list[Row], below: Row) -> Row | None:
    for row in between:
        words = len(SPACED_HEADING.findall(" ".join(map(text_of, row.cells))))
        remark = row.cells and (text_of(row.cells[0]).endswith(":") or text_of(row.cells[-1]).endswith((".", "!")))
        if _has_names(row) and not remark and len(below.cells) in (len(row.cells), words):
            return row
    return None
