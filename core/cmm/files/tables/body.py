"""The rows under a header, as factors."""

import math

from cmm.files.cells import Cell, Row, text_of
from cmm.files.notices import notify
from cmm.files.numbers import Numbers, is_number
from cmm.files.salib import without_comment
from cmm.files.tables.cells import ABSENT, Given, word_of
from cmm.files.tables.header import Columns, Table, places
from cmm.files.tables.headings import key_of, misspelt
from cmm.files.tables.laws import LOG, UNIFORM
from cmm.files.tables.relative import Relative, doubts_of_units
from cmm.files.tables.remedies import remedy
from cmm.files.tables.row import CONTINUOUS, COUNTED, FIXED, WORDS, YES, factor_of
from cmm.method.arrays import Json
from cmm.method.job.errors import InputError, shown
from cmm.method.status.phrases import some

# A row with none of these is a note or a subheading, whatever its other columns hold.
TELLING = ("name", "low", "high", "distribution", "scale", "integer", "type", "choices", "parameters", "group")
VARIED = ("free", "variable", "varied", "uncertain", "random", "estimated", "calibrated", "sampled", "range")
Rows = list[tuple[Row, dict[str, Cell]]]  # each with its filled cells, by their meaning


def factors_of(table: Table, columns: Columns, label: str) -> list[tuple[int, Json]]:
    """Each with its row's number."""
    found, rows = _meaningful(table, columns, label)
    numbers, used, notes = _numbers(rows, table.delimiter), {"name"}, dict[tuple[str, str], list[str]]()
    headings = {key: table.headings[at] for key, at in found.items()}
    relative = Relative(headings, numbers, lambda text, cells: Given(cells, numbers, used, notes).note(text))
    relative.resolve([cells for _, cells in rows])
    factors = []
    marked = "vary" in found and all(word_of(cells.get("vary", "x")) in YES for _, cells in rows)
    for row, cells in rows:
        given = Given(cells, numbers, used, notes)
        try:
            _check_width(table, row)
            if marked and "vary" not in cells:
                raise ValueError(f"it is blank under {table.headings[found['vary']]!r}; write yes or no")
            factors.append((row.number, factor_of(given)))
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{label}, row {row.number}: {error}{remedy(error, table, row, found, used)}") from None
        if text_of(cells.get("name", "")).startswith("#"):
            given.note("a name that starts with # was read as a factor; a comment has a space after it")
        if word_of(headings.get("nominal", "")).startswith("fixed") and "nominal" in factors[-1][1]:
            given.note(f"a row with a range is varied, and {headings['nominal']!r} is its nominal value")
    for doubt in _doubts_of_headings({key: own for key, own in headings.items() if key in used}):
        notify(f"{label}: {doubt}")
    if skipped := _commented_out(table, found, rows):
        notify(f"{label}: {some(skipped)} left out as a comment, values and all; start no name with '# '")
    due = {text: names for (about, text), names in notes.items() if about in used}
    _give_notices(table, {found[key] for key in used if key in found}, due, label)
    return factors[:-1] if _ends_in_totals([factor for _, factor in factors]) else factors


def _meaningful(table: Table, columns: Columns, label: str) -> tuple[dict[str, int], Rows]:
    """The columns and their cells, without those whose contents belie their headings."""
    found = places(table, columns, label)
    rows = _rows(table, found)
    for key in [key for key in WORDS if key in found and key not in columns and not _holds_words(key, rows)]:
        del found[key]
    if "distribution" not in columns and all(is_number(cells.get("distribution", 0.0)) for _, cells in rows):
        found.pop("distribution", None)
    if "type" not in columns and _are_categories([word_of(cells.get("type", "")) for _, cells in rows]):
        found.pop("type")
    return found, [(row, {key: cell for key, cell in cells.items() if key in found}) for row, cells in rows]


def _doubts_of_headings(headings: dict[str, str]) -> list[str]:
    """Of the columns that were used."""
    doubts = list(doubts_of_units(headings))
    if word_of(nominal := headings.get("nominal", "")).strip(".") in ("ref", "reference"):
        doubts.insert(0, f"{nominal!r} was read as nominal values; if it has citations, rename it")
    return doubts


def _rows(table: Table, found: dict[str, int]) -> Rows:
    rows: Rows = []
    for row in map(without_comment, table.rows) if table.commented else table.rows:
        cells = _cells(row, found)
        telling, first = [cells[key] for key in TELLING if key in cells], text_of(row.cells[0]) if row.cells else ""
        comment = first.startswith("# ") or (first.startswith("#") and (len(telling) <= 1 or first == "#"))
        numbered = first == "#" and table.delimiter != " "
        units = not rows and "name" not in cells and not any(map(is_number, telling))
        if telling and not (comment and not numbered) and not units and row.cells != table.header.cells:
            rows.append((row, cells))
    return rows


def _cells(row: Row, found: dict[str, int]) -> dict[str, Cell]:
    return {key: row.cells[i] for key, i in found.items() if i < len(row.cells) and row.cells[i] != ""}


def _holds_words(key: str, rows: Rows) -> bool:
    """Flags are never mixed with other numbers: a column that has those holds something else."""
    cells = [cells[key] for _, cells in rows if key in cells and text_of(cells[key]).lower() not in ABSENT - {"none"}]
    others = [cell for cell in cells if word_of(cell) not in WORDS[key]]
    return len(others) < len(cells) and not any(map(is_number, others))


def _are_categories(types: list[str]) -> bool:
    """A rate "constant" beside an "initial condition" is not one that is held."""
    telling = {"", "int", "integer", *COUNTED, *CONTINUOUS, *UNIFORM, *LOG, *VARIED}
    return bool({*types} & {*FIXED}) and not {*types} & (telling - {""}) and bool({*types} - telling - {*FIXED})


def _numbers(rows: Rows, delimiter: str | None) -> Numbers:
    """The bounds say how numbers are written. Other columns have a say only where those leave it open."""
    bounds = [cell for _, cells in rows for key, cell in cells.items() if key in ("low", "high", "levels", "jump")]
    others = [cell for _, cells in rows for key, cell in cells.items() if key not in TELLING and is_number(cell)]
    return Numbers(bounds, delimiter, others)


def _check_width(table: Table, row: Row) -> None:
    if table.delimiter in (",", " ") and any(cell != "" for cell in row.cells[len(table.header.cells) :]):
        raise ValueError(
            "it has more cells than the header; quote text that holds the delimiter, and use decimal points"
        )


def _commented_out(table: Table, found: dict[str, int], rows: Rows) -> list[str]:
    """Rows that look like factors, as "# of fins" may be. In a file of SALib's kind, a comment is no surprise."""
    read = {row.number for row, _ in rows}
    return [
        shown(first)
        for row in ([] if table.commented else table.rows)
        if row.number not in read and row.cells and (first := text_of(row.cells[0])).startswith("#")
        if _has_values(_cells(row, found))
    ]


def _has_values(cells: dict[str, Cell]) -> bool:
    numeric = (cells[key] for key in ("low", "high", "nominal", "mean", "first") if key in cells)
    return any(map(is_number, numeric)) or any(map(cells.get, ("range", "choices")))


def _give_notices(table: Table, used: set[int], notes: dict[str, list[str]], label: str) -> None:
    headings = table.headings
    filled = {at for row in table.rows for at, cell in enumerate(row.cells) if cell != "" and at not in used}
    filled &= set(range(len(headings))) if table.commented else filled
    if names := [
        repr(headings[at]) if at < len(headings) and headings[at] else f"number {at + 1}" for at in sorted(filled)
    ]:
        notify(f"{label}: ignored the column{'s' * (len(names) > 1)} {', '.join(names[:60])}")
    for at in sorted(filled)[:60]:
        if at < len(headings) and (key := misspelt(headings[at])) and key not in map(key_of, headings):
            notify(f"{label}: if {headings[at]!r} means {key}, head it so")
    for at in used:
        if "log" in headings[at].lower().partition("(")[2] + headings[at].lower().partition("[")[2]:
            notify(f"{label}: the numbers under {headings[at]!r} go to the model as they are, not as powers")
    for text, own in notes.items():
        notify(f"{label}: {text} ({some(own)})")


def _ends_in_totals(factors: list[Json]) -> bool:
    if len(factors) < 2 or (factors[-1].get("name") or "").lower().strip(":") not in ("total", "totals", "sum"):
        return False
    sums = {key: sum(factor.get(key, 0) for factor in factors[:-1]) for key in ("low", "high")}
    return all(math.isclose(factors[-1].get(key, math.nan), total, rel_tol=1e-3) for key, total in sums.items())
