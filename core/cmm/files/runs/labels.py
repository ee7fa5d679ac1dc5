"""Columns that number the runs."""

import re
from collections import Counter

import numpy as np

from cmm.files.cells import text_of
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Ints
from cmm.method.job.errors import InputError, nearest

_COUNTS = (
    "(run|eval|evaluation|sample|sim|simulation|case|job|task|trial|row|real|realization|realisation|exp|experiment)"
)
OF_ROWS = re.compile(r"|unnamed0|rowlabels|idx|index|no|nr|row")
USUAL = re.compile(rf"{OF_ROWS.pattern}|id|number|{_COUNTS}(id|no|nr|num|number|index|idx|name)?")
NUMBERED = re.compile(r"(?:.*\D)?(\d{1,15})\D*")
FEWEST = 6  # rows, from which whole numbers that never repeat are no accident


def is_usual(table: RunTable, index: int) -> bool:
    """Whether its heading is one for run numbers. An empty one counts only beside others."""
    heading = table.heading(index)
    if not heading:
        return index == 0 and any(table.headings or ())
    return bool(USUAL.fullmatch(table.word(index)) and (heading.isascii()))


def labels_rows(table: RunTable, index: int) -> bool:
    """Whether it may count the rows as they once stood, which need not be the runs."""
    return bool(OF_ROWS.fullmatch(table.word(index)))


def labels(table: RunTable, index: int) -> list[str]:
    """As text, in which 007 and 7.0 are 7."""
    texts = map(text_of, table.columns[index])
    return [
        str(int(float(text)))
        if re.fullmatch(r"\d{1,15}(\.0*)?|\d\.\d+e\+0\d", text) and float(text).is_integer()
        else text
        for text in texts
    ]


def numbers(table: RunTable, index: int) -> Ints | None:
    """The whole number in each label, as in 12 or run_012.out."""
    texts = labels(table, index)
    if any(re.fullmatch(r"[-+.\d]*[.,-]\d+(e[-+]?\d+)?", text) or len(text) > 300 for text in texts):
        return None
    found = [NUMBERED.fullmatch(text) for text in texts]
    whole = [int(match[1]) for match in found if match]
    return np.array(whole) if all(found) and len(set(whole)) == len(set(texts)) else None


def named(table: RunTable, heading: str, purpose: str = "for the id") -> int:
    place = table.place(heading) if table.place(heading) is not None else table.place(heading.lstrip("%#"))
    if place is None and heading.isdecimal() and 0 < int(heading) <= len(table.columns):
        return int(heading) - 1
    if place is None:
        remedy = nearest(heading, table.headings) if table.headings else "it has no header, so give the column's number"
        raise InputError(f"{table.label} has no column {heading!r} {purpose}; {remedy}")
    return place


def looks_like_one(table: RunTable, index: int, runs: int) -> bool:
    """Whole numbers up to the number of runs, none of which repeats."""
    values = numbers(table, index) if len(table) >= FEWEST else None
    if values is None or values.max() > runs or len(set(values.tolist())) < len(values):
        return False
    return index == 0 or len(values) == runs


def repeated(texts: list[str]) -> str | None:
    label, count = Counter(texts).most_common(1)[0]
    return label if count > 1 else None
