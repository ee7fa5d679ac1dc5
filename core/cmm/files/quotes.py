"""A stray quote, such as a ditto mark, opens a cell that swallows the rows below it."""

from collections.abc import Sequence
from itertools import pairwise

from cmm.files.cells import Row, text_of
from cmm.files.notices import notify
from cmm.files.numbers import is_number
from cmm.method.job.errors import InputError, shown

REMEDY = 'remove the stray ", or write a ditto mark out'


def check_quotes(rows: Sequence[Row], delimiter: str | None, label: str) -> None:
    """A cell of several lines is refused if one is built like a row, and gets a notice if one might be."""
    if delimiter is None:
        return
    for above, row in pairwise([Row(0, []), *rows]):
        if row.number > above.number + 1:
            _check_row(row, above, delimiter, f"{label}, row {above.number + 1}")


def _check_row(row: Row, above: Row, delimiter: str, where: str) -> None:
    like = row.cells if any(map(is_number, row.cells)) else above.cells
    numeric, doubts = [at for at, cell in enumerate(like) if is_number(cell)], []
    for line in (line for cell in row.cells for line in text_of(cell).split("\n")[1:]):
        cells = [cell.strip() for cell in line.split(delimiter)]
        as_wide = len(cells) == len(like) > 1
        same_numbers = bool(numeric) and all(at < len(cells) and is_number(cells[at]) for at in numeric)
        if as_wide and same_numbers:
            raise InputError(f"{where}: a quote opens a cell that swallows the row {shown(line)}; {REMEDY}")
        doubts += [line] if same_numbers or (as_wide and delimiter != " ") else []
    if doubts:
        notify(f"{where}: {shown(doubts[0])} was read as part of a cell in quotes; if it is a row, {REMEDY}")
