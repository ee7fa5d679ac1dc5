"""What to add to a row's error, given the table's headings."""

import re

from cmm.files.cells import Row, text_of
from cmm.files.numbers import is_number
from cmm.files.tables.header import Table, how_to_settle
from cmm.files.tables.headings import key_of
from cmm.files.tables.laws import Unclear
from cmm.files.tables.row import NoRange, UnknownWord

LIKE_CHOICES = re.compile(r"option|values|categor|alternative|variants", re.IGNORECASE)


def remedy(error: Exception, table: Table, row: Row, found: dict[str, int], used: set[str]) -> str:
    if isinstance(error, UnknownWord):
        elsewhere = "; a whole number is marked in a column headed type" * (error.word in ("int", "integer"))
        return f" under {table.headings[found[error.key]]!r}{elsewhere}"
    if isinstance(error, NoRange):
        return _for_choices(table, row, found)
    if isinstance(error, Unclear):
        return _for_numbers(error.keys, table, {found[key] for key in used if key in found})
    return ""


def _for_choices(table: Table, row: Row, found: dict[str, int]) -> str:
    for at, (heading, cell) in enumerate(zip(table.headings, map(text_of, row.cells), strict=False)):
        if cell and at not in found.values() and ("|" in cell or LIKE_CHOICES.search(heading)):
            return f". If {heading!r} has its choices, {how_to_settle({'choices': heading})}"
    return ""


def _for_numbers(keys: tuple[str, ...], table: Table, taken: set[int]) -> str:
    free = [own for at, own in enumerate(table.headings) if at not in taken and any(map(is_number, table.column(at)))]
    # Known headings and squares mean something else.
    free = [own for own in free if key_of(own) in (None, "name") and not re.search(r"²|\^", own)]
    guess = dict(zip(keys, [*free, *["HEADING"] * len(keys)], strict=False))
    if (spread := guess.get("sd", "").lower()).startswith("var"):
        guess["variance"] = guess.pop("sd")
    elif re.search(r"\d|±|\+|%|\bci\b", spread):  # a multiple of the sd
        guess["sd"] = "HEADING"
    return f". The headings are {', '.join(map(repr, table.headings[:30]))}; {how_to_settle(guess)}"
