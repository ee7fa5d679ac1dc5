"""A table whose headings a specification fixes, as a record for each row."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cmm.files.cells import Cell, Reading, Row, text_of
from cmm.files.notices import notify
from cmm.files.numbers import Numbers
from cmm.files.quotes import check_quotes
from cmm.files.tables.header import how_to_settle
from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.job.limits import LABEL_LENGTH
from cmm.method.json_values import Json
from cmm.method.status.phrases import some

Columns = Mapping[str, str]  # a meaning and its heading, or "" for no such column
TITLE_ROWS = 100
EMPTY = ("", "na", "n/a", "#n/a", "nan", "null", "-")
# Keys of a factor that a user may add to a format's table as columns of the same name.
EXTRA_TEXT, EXTRA_NUMBERS = ("group", "unit", "description"), ("levels", "jump")
EXTRA = (*EXTRA_TEXT, *EXTRA_NUMBERS)
INFINITIES = ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity")


@dataclass
class Record:
    """One row's filled cells, by their meaning."""

    row: Row
    cells: dict[str, Cell]
    headings: Columns
    numbers: Numbers

    def text(self, meaning: str) -> str:
        return text_of(self.cells.get(meaning, ""))

    def has(self, meaning: str) -> bool:
        return self.text(meaning).lower() not in EMPTY

    def number(self, meaning: str) -> float:
        heading = self.headings.get(meaning) or meaning
        if not self.has(meaning):
            raise ValueError(f"{shown(self.text('name'))} has no {heading}; give it a number")
        if self.text(meaning).lower() in INFINITIES:
            return float(self.text(meaning))
        try:
            return self.numbers.read(self.cells[meaning])
        except ValueError as error:
            raise ValueError(f"{heading} {error}") from None

    def labels(self) -> Json:
        """The factor's name, and the text that describes it."""
        name = self.text("name")
        if not name:
            raise ValueError(f"it has no {self.headings.get('name') or 'name'}; give it one")
        texts = {key: self.text(key)[:LABEL_LENGTH] for key in ("unit", "description") if self.has(key)}
        return {"name": name} | {key: text for key, text in texts.items() if text != name}

    def sampling(self) -> Json:
        """The extra keys that only a varied factor has."""
        grid = {key: self.number(key) for key in EXTRA_NUMBERS if self.has(key)}
        return grid | ({"group": self.text("group")} if self.has("group") else {})


@dataclass
class HeadedTable:
    header: Row
    rows: list[Row]
    delimiter: str | None

    def __post_init__(self) -> None:
        self.headings = [text_of(cell).lstrip("#% ") for cell in self.header.cells]
        self._places = {_folded(heading): at for at, heading in reversed([*enumerate(self.headings)])}

    def has(self, *headings: str) -> bool:
        return all(_folded(heading) in self._places for heading in headings)

    def column(self, heading: str) -> list[Cell]:
        """Its filled cells."""
        at = self._places.get(_folded(heading))
        return [row.cells[at] for row in self.rows if at is not None and at < len(row.cells) and row.cells[at] != ""]

    def records(self, standard: Columns, columns: Columns, harmless: list[str], label: str) -> list[Record]:
        """The user's `columns` override the format's `standard` ones. Other columns are named unless `harmless`."""
        for heading in columns.values():
            if heading and not self.has(heading):
                raise InputError(f"{label} has no column {shown(heading)}; {nearest(heading, self.headings)}")
        headings = {**{key: key for key in EXTRA}, **standard, **columns}
        places = {key: self._places[_folded(text)] for key, text in headings.items() if text and self.has(text)}
        folded = [_folded(heading) for heading in self.headings]
        if twice := [self.headings[at] for at in places.values() if folded.count(folded[at]) > 1]:
            raise InputError(f"{label}, row {self.header.number}: two columns are headed {twice[0]!r}; keep one")
        check_quotes([self.header, *self.rows], self.delimiter, label)
        rows = list(self._filled_rows(label))
        known = {_folded(heading) for heading in (*standard.values(), *harmless)}
        filled = {at for row in rows for at, cell in enumerate(row.cells[: len(folded)]) if cell != ""}
        if ignored := [at for at in sorted(filled - {*places.values()}) if folded[at] not in known]:
            names = [shown(self.headings[at]) if folded[at] else f"number {at + 1}" for at in ignored]
            notify(f"{label}: columns that the format does not define were ignored ({some(names)})")
        if "group" not in columns and places.get("group") in filled:
            settling = how_to_settle({**columns, "group": ""})
            notify(f"{label}: factors with the same group are judged as one; to undo that, {settling}")
        cells = [{key: row.cells[at] if at < len(row.cells) else "" for key, at in places.items()} for row in rows]
        values = (row[key] for row in cells for key in ("low", "high", "nominal", "scale", "offset") if key in row)
        numbers = Numbers(values, self.delimiter)
        return [Record(row, by_meaning, headings, numbers) for row, by_meaning in zip(rows, cells, strict=True)]

    def _filled_rows(self, label: str) -> Iterator[Row]:
        comments = []
        for row in self.rows:
            if row.empty or row.cells == self.header.cells:
                continue
            if not text_of(row.cells[0]).startswith("#"):
                yield row
            elif self.delimiter != " " and sum(cell != "" for cell in row.cells) > 2:
                comments.append(shown(row.cells[0]))
        if comments:
            notify(f"{label}: rows that start with # were left out as comments ({some(comments)})")

    def check_width(self, record: Record) -> None:
        if any(cell != "" for cell in record.row.cells[len(self.headings) :]) and self.delimiter is not None:
            raise ValueError("it has more cells than the header; quote text that holds the delimiter")


class TableFormat(NamedTuple):
    name: str
    recognises: Callable[[HeadedTable], bool]
    read: Callable[[HeadedTable, Columns, str], list[Json]]
    meanings: tuple[str, ...]  # that the user's `columns` may name


def find_table(readings: list[Reading], is_format: Callable[[HeadedTable], bool], label: str) -> HeadedTable | None:
    """The first header that is the format's. A comment may name the columns above the header itself."""
    found: list[tuple[HeadedTable, str | None]] = []
    for reading in readings:
        headers = [(at, row) for at, row in enumerate(reading.rows[:TITLE_ROWS]) if len(row.cells) > 2]
        headers.sort(key=lambda header: text_of(header[1].cells[0]).startswith("#"))
        tables = (
            HeadedTable(_uncommented(row, reading), reading.rows[at + 1 :], reading.delimiter) for at, row in headers
        )
        if table := next(filter(is_format, tables), None):
            found.append((table, reading.sheet))
    sheets = [repr(sheet) for _, sheet in found if sheet]
    if len(sheets) > 1:
        raise InputError(
            f"{label} has {len(sheets)} sheets with a factor table, {', '.join(sheets)}; name one as sheet, or --sheet"
        )
    if sheets and sum(any(not row.empty for row in reading.rows) for reading in readings) > 1:
        notify(f"{label}: only the sheet {sheets[0]} was read")
    return found[0][0] if found else None


def _folded(heading: str) -> str:
    """A spreadsheet's "Lower bound" is lowerBound."""
    return re.sub(r"[\s_]", "", heading).casefold()


def _uncommented(header: Row, reading: Reading) -> Row:
    """Between spaces, the # before a header is a cell that heads no column."""
    return Row(header.number, header.cells[1:]) if reading.delimiter == " " and header.cells[0] == "#" else header
