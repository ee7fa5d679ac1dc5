"""One column of a table that a simulator wrote."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from cmm.files.cells import Row, lines_of, split, text_of
from cmm.files.limits import OUTPUT_TABLE
from cmm.files.numbers import Numbers, is_number
from cmm.files.printed.rows import SPACED_HEADING, below_titles, body, is_data
from cmm.files.runs.table import SAMPLE, rank
from cmm.method.job.errors import InputError

FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d{3}$)")
MATLAB_SCALE = re.compile(r"^ *(1\.0e[-+]\d{1,3}) \* *$", re.MULTILINE)
DATE_AND_TIME = re.compile(r"\s*\d+[-/.]\d+([-/.]\d+)? +\d+:\d\d")


class Layout(NamedTuple):
    start: int  # the header's line
    delimiter: str
    place: int  # of the column
    width: int


def read_column(text: str, column: str | int, label: str) -> list[float]:
    """NaN for a cell that holds no number. A column is named by its heading, or by its place from 1."""
    if MATLAB_SCALE.search(text):
        raise InputError(f"{label} has a common scale factor, as MATLAB displays it; write the table with fprintf")
    lines, delimiters = lines_of(re.sub(r"[][]", " ", text) if text.startswith("[[") else text, label, OUTPUT_TABLE)
    if isinstance(column, int):
        delimiter = min(
            delimiters, key=lambda candidate: rank([*split(lines[-SAMPLE:], candidate, label, OUTPUT_TABLE)], candidate)
        )
        header, rows = below_titles([*split(lines, delimiter, label, OUTPUT_TABLE)])
        rows = body(rows, header, len(rows[0].cells) if rows else 0, label, alone=True)
        place, width = column - 1, max([column, *(len(row.cells) for row in rows)])
    else:
        start, delimiter, place, width = _layout(lines, delimiters, column, label)
        top, *rows = list(split([*[""] * start, *lines[start:]], delimiter, label, OUTPUT_TABLE))[start:]
        rows = body(rows, top.cells, width, label, alone=False)
    for row in rows:
        if len(row.cells) < (width if delimiter == " " else place + 1) or any(
            extra != "" for extra in row.cells[width:]
        ):
            raise InputError(f"{label}, row {row.number} has {len(row.cells)} cells, where the table has {width}")
    cells = [FORTRAN_EXPONENT.sub("e", text_of(row.cells[place])) for row in rows]
    numbers = Numbers(cells, delimiter, (cell for row in rows[:SAMPLE] for cell in row.cells))
    try:
        values = [numbers.read(cell) if is_number(cell) else math.nan for cell in cells]
    except ValueError as error:
        raise InputError(f"{label}: {error}") from None
    return values[:-1] if _ends_in_total(rows, values) else values


def _layout(lines: list[str], delimiters: list[str], column: str, label: str) -> Layout:
    for start in islice((at for at, line in enumerate(lines) if column in line), 1000):
        for delimiter in delimiters:
            below = [*split(lines[start + 1 : start + 6], delimiter, label, OUTPUT_TABLE)]
            # A title may name the column too, above the header itself.
            first = next((later for later in below if is_data(later) or column in later.cells), None)
            for headings, plain in _headings(lines[start].lstrip("#@%! "), delimiter, label):
                if headings.count(column) > 1:
                    raise InputError(f"{label} has several columns headed {column!r}; name one by its place, from 1")
                if not (column in headings and first and is_data(first)):
                    continue
                place, extra = headings.index(column), len(first.cells) - len(headings)
                if extra == 1 and _is_labelled(lines[start], lines[start + first.number], below, plain=plain):
                    return Layout(start, delimiter, place + 1, len(first.cells))
                # Between delimiters, a row may leave off empty cells, or end in one.
                uneven = delimiter != " " and place < len(first.cells) > 1 and not any(first.cells[len(headings) :])
                if extra == 0 or uneven:
                    return Layout(start, delimiter, place, len(headings))
    top = next((line.strip() for line in lines if line.strip()), "")[:200]
    raise InputError(
        f"{label} has no column {column!r} with rows below it; its first line is {top!r}. "
        "If headings and cells do not pair up, name the column by its place, from 1"
    )


def _headings(line: str, delimiter: str, label: str) -> Iterator[tuple[list[str], bool]]:
    """Between spaces, a heading may have some of its own. Each reading comes with whether it is the plain one."""
    if delimiter == " " and '"' not in line:
        yield re.split(r"\s{2,}", line.strip()), False
        yield (with_units := SPACED_HEADING.findall(line)), False
        yield [heading.partition(" ")[0] for heading in with_units], False
    (row,) = split([line], delimiter, label, OUTPUT_TABLE)
    yield [text_of(cell) for cell in row.cells], True


def _is_labelled(header: str, line: str, below: list[Row], *, plain: bool) -> bool:
    """Whether the rows' first cell has no heading: as pandas and R write them, or a date before its time."""
    indent, label = len(header) - len(header.lstrip()), re.match(r"\s*\S*", line)
    labels = [row.cells[0] for row in below if is_data(row)]
    counted = plain and labels == [str(number + 1) for number in range(len(labels))]
    return counted or bool(label and label.end() <= indent) or bool(DATE_AND_TIME.match(line))


def _ends_in_total(rows: list[Row], values: list[float]) -> bool:
    unlabelled = [row.cells[0] == "" for row in rows]
    is_odd = len(rows) > 2 and unlabelled[-1] and not any(unlabelled[:-1])
    return is_odd and math.isclose(values[-1], sum(values[:-1]), rel_tol=1e-3)
