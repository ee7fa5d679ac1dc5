"""A table of runs, and how it is found in a file."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cmm.files.cells import Cell, Row, lines_of, split, text_of
from cmm.files.limits import RUN_TABLE
from cmm.files.notices import notify
from cmm.files.numbers import Numbers, is_number
from cmm.files.quotes import check_quotes
from cmm.files.text import decode, read_bytes
from cmm.files.workbooks import is_workbook, on_sheet, sheets
from cmm.method.arrays import Floats, Ints
from cmm.method.job.errors import InputError

GAPS = {"", "-", "nan", "-nan", "na", "n/a", "null", "none", "<na>", "inf", "-inf", "+inf", "infinity", "-infinity"}
GAPS |= {"#n/a", "#div/0!", "#num!", "#value!"}
TRUTHS = dict.fromkeys(["true", ".true.", "wahr", "vrai"], 1.0) | dict.fromkeys(
    ["false", ".false.", "falsch", "faux"], 0.0
)
_METRIC = "[kMGmcµun]?(?:m|g|s|Wh?|J|N|Pa|V|A|Hz|[lL]|mol|bar)"
_BASE = rf"(?:{_METRIC}|K|°[CF]|deg[CF]?|h|min|d|yr|t|ha|%|dB|ppm|1)(?:\^-?\d|(?<=m)[23]|[²³])?"
UNIT = re.compile(rf"{_BASE}(?:[/ .*·]{_BASE}){{0,4}}")
SAMPLE = 50  # lines at either end, by which the delimiter is chosen
Column = Sequence[Cell] | Floats


def is_gap(cell: Cell) -> bool:
    return cell.lower() in GAPS if isinstance(cell, str) else math.isnan(cell)


def _is_truth(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in TRUTHS


@dataclass
class RunTable:
    label: str
    headings: list[str] | None  # "" for a column that has none
    columns: list[Column]
    rows: Sequence[int]  # each run's row in the file
    delimiter: str | None = None
    blank: list[int] = field(default_factory=list)  # empty rows among or after the runs
    is_file: bool = False
    flat: bool = True  # whether a lone column without a heading is y, not y[0]
    index: int = 0  # how many of the first columns are a data frame's row labels
    array: Floats | None = None  # that the columns are views of
    whole: "RunTable | None" = None  # of which these are some rows

    def __len__(self) -> int:
        return len(self.rows)

    def heading(self, index: int) -> str:
        return self.headings[index] if self.headings else ""

    def word(self, index: int) -> str:
        """The heading in lower case, without spaces and signs."""
        return re.sub(r"[\W_]", "", self.heading(index).lower())

    def name(self, index: int) -> str:
        return repr(self.heading(index)) if self.heading(index) else f"number {index + 1}"

    def place(self, heading: str) -> int | None:
        """In any letter case, if that leaves one."""
        texts = self.headings or []
        found = [at for at, text in enumerate(texts) if text == heading]
        found = found or [at for at, text in enumerate(texts) if text.casefold() == heading.casefold()]
        if len(found) > 1:
            raise InputError(f"{self.label} has {len(found)} columns headed {heading!r}; rename all but one")
        return found[0] if found else None

    @cached_property
    def _numbers(self) -> Numbers:
        if self.whole is not None:
            return self.whole._numbers
        return Numbers(
            (cell for column in self.columns if not isinstance(column, np.ndarray) for cell in column), self.delimiter
        )

    @cached_property
    def _columns_with_numbers(self) -> set[int]:
        return set(filter(self.has_numbers, range(len(self.columns))))

    def has_numbers(self, index: int) -> bool:
        if self.whole is not None:
            return index in self.whole._columns_with_numbers
        column = self.columns[index]
        return isinstance(column, np.ndarray) or any(
            is_number(cell) and not is_gap(cell) for cell in dict.fromkeys(column)
        )

    def truths(self, index: int) -> dict[Cell, float]:
        """The column's ways of writing TRUE and FALSE, as 1 and 0."""
        column = self.columns[index]
        cells = () if isinstance(column, np.ndarray) else dict.fromkeys(column)
        return {cell: TRUTHS[str(cell).lower()] for cell in cells if _is_truth(cell)}

    def numbers(self, index: int, known: Mapping[Cell, float] | None = None, remedy: str = "") -> Floats:
        """NaN for a gap. `known` gives cells a value of their own."""
        column, values = self.columns[index], dict(known or {})
        if isinstance(column, np.ndarray):
            return column
        for cell in dict.fromkeys(column):  # a design repeats a few values in each column
            try:
                if cell not in values:
                    values[cell] = math.nan if is_gap(cell) else self._numbers.read(cell)
            except ValueError as error:
                where = f"{self.label}, row {self.rows[column.index(cell)]}, column {self.name(index)}"
                raise InputError(f"{where}: {error}{remedy}") from None
        return np.fromiter(map(values.__getitem__, column), float, len(column))

    def part(self, rows: Ints) -> "RunTable":
        """These rows, counted from 0."""
        listed = rows.tolist()
        columns: list[Column] = [
            column[rows] if isinstance(column, np.ndarray) else [column[row] for row in listed]
            for column in self.columns
        ]
        numbers = [self.rows[row] for row in listed]
        return replace(self, columns=columns, rows=numbers, blank=[], array=None, whole=self)

    def with_numbers_as_header(self, runs: int) -> "RunTable":
        """Such as years, or pandas' 0, 1, …, if that makes the counts agree."""
        top = [text_of(column[0]) for column in self.columns]
        if not (self.is_file and self.headings is None and len(self) == runs + 1 and all(map(str.isdecimal, top))):
            return self
        notify(f"{self.label}: there is one row more than there are runs, so the first was read as the header")
        return replace(self, headings=top, columns=[column[1:] for column in self.columns], rows=self.rows[1:])

    def with_blank_rows(self, runs: int) -> "RunTable":
        """An empty row is a missing output only if that makes the counts agree."""
        every = sorted([*self.rows, *self.blank])[:runs]
        if not (len(self) < runs == len(every) and every[-1] >= self.rows[-1]):
            return self
        cells = [dict(zip(self.rows, column, strict=True)) for column in self.columns]
        columns: list[Column] = [[by_row.get(row, "") for row in every] for by_row in cells]
        return RunTable(self.label, self.headings, columns, every, self.delimiter, is_file=True)


def read_table(path: Path, sheet: str | None = None) -> RunTable:
    return parse_table(read_bytes(path, RUN_TABLE), path.name, sheet)


def parse_table(data: bytes, label: str, sheet: str | None = None) -> RunTable:
    if is_workbook(data, label):
        ways = on_sheet(sheets(data, label, RUN_TABLE), sheet, label)
        delimiter, rows = None, min((way.rows for way in ways), key=rank, default=[])
    else:
        on_sheet([], sheet, label)
        lines, delimiters = lines_of(decode(data, label), label, RUN_TABLE)
        del data
        sample = lines if len(lines) <= 2 * SAMPLE else lines[:SAMPLE] + lines[-SAMPLE:]
        delimiter = min(
            delimiters, key=lambda candidate: rank(list(split(sample, candidate, label, RUN_TABLE)), candidate)
        )
        rows = list(split(lines, delimiter, label, RUN_TABLE))
    check_quotes(rows, delimiter, label)
    return _of_rows(rows, delimiter, label)


def _is_comment(row: Row) -> bool:
    first = text_of(row.cells[0]) if row.cells else ""
    return first.startswith(("#", "%")) and not is_gap(first)


def _has_data(row: Row) -> bool:
    only_truths = any(map(_is_truth, row.cells)) and all(_is_truth(cell) or is_gap(cell) for cell in row.cells)
    return (only_truths or any(map(is_number, row.cells))) and not _is_comment(row)


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or _is_truth(cell)


def rank(rows: list[Row], delimiter: str | None = None) -> tuple[int, int, int]:
    """Most rows of numbers first. Then 1,5 is one number, unless a header has a comma too."""
    rows = [row for row in rows if not row.empty and not _is_comment(row)]
    first = rows[0].cells if rows else []
    headed = delimiter == "," and len(first) > 1 and not any(map(is_number, first)) and "" not in first[1:]
    last = [row.cells[:200] for row in rows[-SAMPLE:]]
    return (
        -sum(all(_is_value(cell) or is_gap(cell) for cell in cells) for cells in last),
        -sum(any(map(_is_value, cells)) for cells in last[1:]),
        -1 if headed else ";\t| ,".find(delimiter or ";"),
    )


def _of_rows(rows: list[Row], delimiter: str | None, label: str) -> RunTable:
    start = next((index for index, row in enumerate(rows) if _has_data(row)), None)
    if start is None:  # a label and TRUE or FALSE in each row
        start = next((index for index, row in enumerate(rows) if any(map(_is_truth, row.cells))), None)
    if start is None:
        raise InputError(f"{label} has no numbers; give a row for each run and a column for each input or output")
    header, start = _header(rows, start, delimiter)
    body = [row for row in rows[start:] if not _is_comment(row) and (not header or row.cells != header)]
    filled = [row for row in body if not row.empty]
    if header and set(filled[0].cells) <= {"-", ""} and len(filled[0].cells) > 1 < len(filled):
        filled = filled[1:]  # units
    width = max(len(row.cells) for row in filled)
    if delimiter == " " and width > 1:
        _require_even(filled, width, label)
    columns: list[Column] = list(zip(*(row.cells + [""] * (width - len(row.cells)) for row in filled), strict=True))
    headings = _headings([text_of(cell) for cell in header], columns, delimiter, label)
    used = [
        at for at, column in enumerate(columns) if any(cell != "" for cell in column) or (headings and headings[at])
    ]
    numbers, blank = [row.number for row in filled], [row.number for row in body if row.empty]
    named = [headings[at] for at in used] if headings else None
    return RunTable(label, named, [columns[at] for at in used], numbers, delimiter, blank, is_file=True)


def _header(rows: list[Row], start: int, delimiter: str | None) -> tuple[list[Cell], int]:
    """Its cells, and where the runs begin."""
    cells = rows[start].cells
    if cells[:1] == [""] and cells[1:] == [str(number) for number in range(len(cells) - 1)]:
        return ["unnamed: 0", *[""] * (len(cells) - 1)], start + 1  # pandas numbers columns that have no names
    below = [row.cells[0] for row in rows[start + 1 : start + 4] if not row.empty]
    if (
        len(cells) > 1
        and not (start or is_number(cells[0]) or is_gap(cells[0]))
        and below
        and all(map(is_number, below))
    ):
        return cells, 1  # run,2030,2050
    above = [(at, row) for at, row in enumerate(rows[:start]) if not all(map(is_gap, row.cells))]
    plain = [(at, row) for at, row in above if not _is_comment(row)]
    # Below the header may come units, or runs that gave no number.
    names = [(at, row) for at, row in plain if not _is_units(row.cells)] or plain
    if len(names) > 1 and len(names[-2][1].cells) == len(last := names[-1][1].cells) and _are_bare_units(last):
        names.pop()
    if names:
        return names[-1][1].cells, plain[-1][0] + 1
    for at, row in above[-1:]:
        first, *others = row.cells
        words = [word for word in [text_of(first).lstrip("#% ")] if word or delimiter != " "] + others
        if len(words) == len(cells) > 1:
            return words, at + 1
    return [], 0


def _is_units(cells: Iterable[Cell]) -> bool:
    texts = [text_of(cell) for cell in cells]
    return "-" in texts or all(not text or text[0] + text[-1] in ("[]", "()") for text in texts)


def _are_bare_units(cells: list[Cell]) -> bool:
    """A lone letter is as likely a name."""
    texts = [text_of(cell) for cell in cells if cell != ""]
    return all(UNIT.fullmatch(text) for text in texts) and any(len(text) > 1 for text in texts)


def _require_even(rows: list[Row], width: int, label: str) -> None:
    if short := next((row for row in rows if len(row.cells) < width and not all(map(is_gap, row.cells))), None):
        raise InputError(
            f"{label}, row {short.number}: it has {len(short.cells)} of {width} cells, and spaces do not say which "
            "are missing; write NaN for those, or remove a row that is unfinished"
        )


def _headings(texts: list[str], columns: list[Column], delimiter: str | None, label: str) -> list[str] | None:
    width = len(columns)
    if delimiter == " " and width == 1:
        texts = [" ".join(texts)] if texts else []
    # A few stray cells beside the table say nothing of its header.
    full = [2 * sum(cell != "" for cell in column) > len(column) for column in columns[len(texts) :]]
    if not texts or (len(texts) == 1 and width > 2 and any(full)):
        return None  # a title
    if full == [True] and len(set(columns[0])) == len(columns[0]):
        return ["", *texts]  # R's write.table gives no heading to its row labels
    if delimiter == " " and len(texts) != width:
        return None
    return (texts + [""] * width)[:width]
