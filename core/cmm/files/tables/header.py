"""Find a table's header, and which column holds what."""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest

from cmm.files.cells import Cell, Reading, Row, text_of
from cmm.files.numbers import Numbers, is_number
from cmm.files.tables.cells import word_of
from cmm.files.tables.distributions import is_known, is_like_one
from cmm.files.tables.headings import MEANINGS, key_of, meaning, resembles
from cmm.method.job.errors import InputError, nearest, shown

Columns = Mapping[str, str]  # the user's word on it: a meaning and its heading, or "" for no such column
TITLE_ROWS, WIDEST = 100, 500
FORMS: tuple[set[str], ...]
FORMS = ({"low", "high"}, {"choices"}, {"distribution"}, {"range"}, {"nominal", "percent"}, {"mean", "sd"})
FORMS += ({"brightway", "loc"},)
# Beside one of these, a column that names distributions needs no bounds.
OF_DISTRIBUTIONS = {"parameters", "mean", "mu", "meanlog", "median", "loc", "scale", "shape", "rate", "alpha", "first"}
OF_DISTRIBUTIONS |= {"sd", "sigma", "variance", "cv"}
# Two columns for one of these are refused. For any other meaning, both are passed over.
DECISIVE = ("name", "low", "high", "distribution", "scale", "integer", "choices", "group", "levels", "jump")


@dataclass
class Table:
    header: Row
    rows: list[Row]
    delimiter: str | None
    commented: bool = False

    @property
    def headings(self) -> list[str]:
        return [" ".join(text_of(cell).split()) for cell in self.header.cells]

    def column(self, index: int) -> list[Cell]:
        return [row.cells[index] for row in self.rows if index < len(row.cells) and row.cells[index] != ""]


def check_columns(columns: object) -> Columns:
    if not (isinstance(columns, Mapping) and all(isinstance(heading, str | None) for heading in columns.values())):
        raise InputError(f"{shown(columns)} should map meanings to headings, such as {{low: From}}", "columns")
    for key in columns:
        if key not in MEANINGS:
            raise InputError(f"no column can mean {shown(key)}; {nearest(str(key), MEANINGS)}", "columns")
    return {key: heading or "" for key, heading in columns.items()}


def _place(heading: str, headings: list[str]) -> int | None:
    wanted = " ".join(heading.split())
    alike = [at for at, other in enumerate(headings) if other.casefold() == wanted.casefold()]
    return headings.index(wanted) if wanted in headings else next(iter(alike), None)


def candidates(reading: Reading) -> Iterator[Table]:
    """The table that each of the first rows would head. Fortran's comments come after all others, the last first."""
    remarks = []
    for index, row in enumerate(reading.rows[:TITLE_ROWS]):
        cells = list(row.cells)
        while cells and cells[-1] == "" and len(cells) > WIDEST:
            cells.pop()
        if row.empty or len(cells) > WIDEST:
            continue
        first, spaced = text_of(cells[0]), reading.delimiter == " "
        # A lone # heads a column of numbers in a spreadsheet, and begins a comment in a file with spaces.
        commented = first.startswith(("#", "%")) and (first != "#" or spaced)
        if commented or first.startswith("!"):
            rest = first.lstrip("#%! \t")
            cells = [rest, *cells[1:]] if rest or not spaced else cells[1:]
            if spaced and cells and text_of(cells[0]).endswith(":") and not key_of(cells[0]):  # such as "Columns:"
                cells = cells[1:]
        table = Table(Row(row.number, cells), reading.rows[index + 1 :], reading.delimiter, commented)
        if not first.startswith("!"):
            yield table
        elif cells and key_of(cells[0]):  # in a sentence, the words would stand over the wrong columns
            remarks.append(table)
    yield from reversed(remarks)


def is_headed(table: Table, columns: Columns) -> bool:
    if any(heading and _place(heading, table.headings) is None for heading in columns.values()):
        return False
    keys = {key_of(cell) for cell in table.header.cells} | {key for key, heading in columns.items() if heading}
    has_form = any(form <= keys for form in FORMS) or _has_distributions_as_types(table, columns, keys)
    if not (has_form and any(not row.empty for row in table.rows[:TITLE_ROWS])):
        return False
    if _labels_rows(table) and ("name" not in keys or all(map(is_number, table.column(0)))):
        table.header = Row(table.header.number, ["", *table.header.cells])
    return "name" in keys or _unheaded_names(table) is not None


def _has_distributions_as_types(table: Table, columns: Columns, keys: set[str | None]) -> bool:
    if "type" not in keys or not keys & OF_DISTRIBUTIONS:
        return False
    if "type" in columns:
        types = [at for at in [_place(columns["type"], table.headings)] if columns["type"] and at is not None]
    else:
        types = [at for at, cell in enumerate(table.header.cells) if key_of(cell) == "type"]
    return any(is_known(word_of(cell)) for at in types for cell in table.column(at)[:TITLE_ROWS])


def _labels_rows(table: Table) -> bool:
    """R's write.table gives no heading to its row labels."""
    rows, width = [row for row in table.rows if not row.empty], len(table.header.cells)
    labels = [row.cells[0] for row in rows]
    plain = not any(map(is_number, labels)) or labels == [str(number + 1) for number in range(len(rows))]
    return plain and all(len(row.cells) == width + 1 and row.cells[-1] != "" for row in rows)


def _unheaded_names(table: Table) -> int | None:
    for index, cell in enumerate(table.header.cells[:2]):
        if text_of(cell).lower() in ("", "unnamed: 0", "parameters"):
            cells = table.column(index)
            if cells and not any(is_number(label) or "=" in text_of(label) for label in cells):
                return index
    return None


def transposed(reading: Reading) -> Reading:
    """For a table with a column for each factor."""
    rows = [row.cells for row in reading.rows[:TITLE_ROWS] if sum(cell != "" for cell in row.cells) > 1]
    if not {"low", "high"} <= {key_of(cells[0]) for cells in rows}:
        return Reading(reading.delimiter, [])
    if len(rows[0]) == len(rows[1]) - 1:
        rows[0] = ["", *rows[0]]
    turned = zip_longest(*rows, fillvalue="")
    return reading._replace(rows=[Row(number, list(cells)) for number, cells in enumerate(turned, start=1)])


def places(table: Table, columns: Columns, label: str) -> dict[str, int]:
    """The column that has each meaning."""
    headings = table.headings
    found = {
        key: place for key, heading in columns.items() if heading and (place := _place(heading, headings)) is not None
    }
    ranked: dict[str, list[tuple[int, int]]] = {}
    for index, cell in enumerate(table.header.cells):
        if (meant := meaning(cell)) and meant[0] not in columns and index not in found.values():
            ranked.setdefault(meant[0], []).append((meant[1], index))
    for key, own_places in ranked.items():
        (rank, index), *others = sorted(own_places)
        if not (others and others[0][0] == rank):
            found[key] = index
        elif key in DECISIVE:
            both = f"{headings[index]!r} and {headings[others[0][1]]!r}"
            settling = ". ".join(proposal({key: [headings[at]]}, columns) for at in (index, others[0][1]))
            if headings[index] == headings[others[0][1]]:
                settling = "Remove one, or give it another heading"
            raise InputError(f"{label}, row {table.header.number}: both {both} could be the {key}. {settling}")
    if "name" not in found and (names := _unheaded_names(table)) is not None:
        found = {key: index for key, index in found.items() if index != names} | {"name": names}
    return found


def how_to_settle(columns: Columns) -> str:
    """The flags for a shell, and the line for a job. That comes last, so that no full stop sticks to a flag."""
    flags = " ".join(f"--column {shlex.quote(f'{key}={heading}')}" for key, heading in columns.items())
    listed = ", ".join(f"{key}: {json.dumps(heading, ensure_ascii=False)}" for key, heading in columns.items())
    return f"say so with {flags} or, in a job, with factors: {{table: FILE, columns: {{{listed}}}}}"


def proposal(guesses: dict[str, list[str]], columns: Columns) -> str:
    """`guesses` has the headings that might have each lacking meaning. One is named only if it has no rival."""
    sure = {key: headings[0] for key, headings in guesses.items() if len(headings) == 1}
    sure = {key: heading for key, heading in sure.items() if [*sure.values()].count(heading) == 1}
    conditions = [f"{heading!r} is the {key}" for key, heading in sure.items()]
    if unknown := [key for key in guesses if key not in sure]:
        conditions.append(f"the table has the {' and '.join(unknown)} under another heading")
    return f"If {' and '.join(conditions)}, {how_to_settle({**columns, **dict.fromkeys(guesses, 'HEADING'), **sure})}"


def unclear(table: Table, label: str, columns: Columns) -> InputError:
    """For a header that is not understood: its headings, and the `columns` that might settle it."""
    headings = table.headings
    found = f"{label}, row {table.header.number}: the headings are {', '.join(map(repr, headings[:30]))}"
    if absent := [heading for heading in columns.values() if heading and _place(heading, headings) is None]:
        return InputError(f"{found}, with no {absent[0]!r}; {nearest(absent[0], headings)}")
    known = ({key_of(cell) for cell in table.header.cells} - set(columns)) | set(filter(columns.get, columns))
    free = {
        heading: table.column(at)
        for at, heading in enumerate(headings)
        if heading and not key_of(heading) and heading not in columns.values()
    }
    numeric = [heading for heading, cells in free.items() if 2 * sum(map(is_number, cells)) > len(cells)]
    guesses = {} if "name" in known else {"name": _like_names(free)}
    percent = [heading for heading in numeric if resembles(heading, "percent")]
    families = [
        heading
        for at, heading in enumerate(headings)
        if heading in free or key_of(heading) == "type"
        if (cells := table.column(at)[:TITLE_ROWS])
        and 2 * sum(is_like_one(word_of(cell)) for cell in cells) > len(cells)
    ]
    if "nominal" in known and percent and not known & {"low", "high"}:
        guesses["percent"] = percent
    elif families and known & OF_DISTRIBUTIONS and not known & {"low", "high", "distribution"}:
        guesses["distribution"] = families
    elif not any(form <= known for form in FORMS):
        ends = {key: [h for h in numeric if resembles(h, key)] for key in ("low", "high") if key not in known}
        if list(ends.values()) == [[], []] and len(numeric) == 2 and _rises(table, *map(headings.index, numeric)):
            ends = {"low": numeric[:1], "high": numeric[1:]}
        guesses |= ends
    return InputError(f"{found}, and none is known as {' or '.join(guesses)}. {proposal(guesses, columns)}")


def _like_names(columns: dict[str, list[Cell]]) -> list[str]:
    """Columns of text that seldom repeats. Of several, those whose headings say so, or else those without spaces."""
    texts = [
        heading
        for heading, cells in columns.items()
        if cells and not any(map(is_number, cells)) and len(set(cells)) >= 0.9 * len(cells)
    ]
    unspaced = [heading for heading in texts if not any(" " in text_of(cell) for cell in columns[heading])]
    return [heading for heading in texts if resembles(heading, "name")] or unspaced or texts


def _rises(table: Table, left: int, right: int) -> bool:
    """Whether no row has a larger number in the left column than in the right."""
    pairs = [(row.cells[left], row.cells[right]) for row in table.rows if right < len(row.cells)]
    numbers = Numbers([*table.column(left), *table.column(right)], table.delimiter)
    try:
        return all(numbers.read(low) <= numbers.read(high) for low, high in pairs if is_number(low) and is_number(high))
    except ValueError:
        return False
