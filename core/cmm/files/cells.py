"""Rows of cells, and a CSV or TSV file as such."""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from cmm.files.limits import Limit
from cmm.files.text import too_large
from cmm.method.job.errors import InputError

DELIMITERS = (",", ";", "\t", "|", " ")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠")
BLANKS = " \t\xa0\u200b\u202f\ufeff"
Cell = str | float
UNCOMPUTED = ", which has no value until the workbook is opened and saved"  # follows the formula in such a cell


class Percentage(float):
    """A workbook's number whose format writes % after it and does not scale it: 20 that is shown as 20%."""


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    @property
    def empty(self) -> bool:
        return all(cell == "" for cell in self.cells)


class Reading(NamedTuple):
    """One way to read a file: with one delimiter, or one sheet (which has none)."""

    delimiter: str | None
    rows: list[Row]
    sheet: str | None = None


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def one_line(text: str, longest: int) -> str:
    """Text that fits in a table: cut to length, with a space for each line break or control character."""
    line = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def as_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def lines_of(text: str, label: str, limit: Limit) -> tuple[list[str], list[str]]:
    """The lines, and the delimiters that they might have."""
    assert limit.rows and limit.cells
    if text.count("\n") > 2 * limit.rows + 1:
        raise too_large(label, limit, f"{limit.rows:,} rows")
    if max(text.count(delimiter) for delimiter in DELIMITERS[:-1]) > limit.cells:
        raise too_large(label, limit, f"{limit.cells:,} cells")
    lines = text.removesuffix("\n").split("\n")
    if declared := re.fullmatch(r'"?sep=([^"\n])"?[\s,;]*', lines[0], re.IGNORECASE):
        return ["", *lines[1:]], [declared[1]]
    return lines, [delimiter for delimiter in DELIMITERS if delimiter == " " or delimiter in text]


def split(lines: Iterable[str], delimiter: str, label: str, limit: Limit) -> Iterator[Row]:
    spaced = (line.replace("\t", " ").strip() if delimiter == " " else line for line in lines)
    reader = csv.reader((f"{line}\n" for line in spaced), delimiter=delimiter, skipinitialspace=True)
    clean, count = lru_cache(maxsize=100_000)(_clean), 0  # equal cells then share their memory
    try:
        for cells in reader:
            if (count := count + len(cells)) > (limit.cells or count):
                raise too_large(label, limit, f"{limit.cells:,} cells")
            yield Row(reader.line_num, [*map(clean, cells)])
    except csv.Error as error:
        raise InputError(f"{label}, row {reader.line_num}: {error}; check its quotes") from None


def _clean(cell: str) -> str:
    cell = cell.strip(BLANKS)
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
