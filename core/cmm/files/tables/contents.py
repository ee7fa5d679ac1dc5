"""A table under one choice of what its columns mean."""

from contextlib import suppress
from functools import cached_property

from cmm.files.cells import UNCOMPUTED, Cell, Row, one_line, text_of
from cmm.files.numbers import Numbers, is_number
from cmm.files.tables import brightway
from cmm.files.tables.cells import ABSENT, Given, word_of
from cmm.files.tables.distributions import LOG, UNIFORM
from cmm.files.tables.header import Columns, Table, places
from cmm.files.tables.headings import is_harmless, resembles
from cmm.files.tables.relative import Relative
from cmm.files.tables.row import CONTINUOUS, COUNTED, FIXED, ON, VARIED, WORDS, YES, factor_of
from cmm.files.tables.rows import TELLING, Rows, factor_rows
from cmm.method.job.factors import LABELS
from cmm.method.job.limits import LABEL_LENGTH, NAME_LENGTH
from cmm.method.json_values import Json

LABELS_IN_ALL = 250_000  # characters of a column of units or descriptions, so that the job still fits in a request


class Contents:
    """`found` has the column of each meaning. `used`, `notes` and `idle_means` fill up as the rows are read."""

    def __init__(self, table: Table, columns: Columns, label: str) -> None:
        self.table, self.columns = table, columns
        found = places(table, columns, label)
        rows = factor_rows(table, found)
        self.found = {key: at for key, at in found.items() if key in columns or not _belies(key, table, at, rows)}
        if "brightway" in self.found:
            self.found = brightway.further_columns(table, self.found["brightway"]) | self.found
            rows = factor_rows(table, self.found)
        self.rows = [(row, {key: cell for key, cell in cells.items() if key in self.found}) for row, cells in rows]
        self.headings = {key: table.headings[at] for key, at in self.found.items()}
        self.used = {"name"}
        self.notes: dict[tuple[str, str], list[str]] = {}
        self.idle_means: list[tuple[Json, float]] = []  # each factor that took nothing from its mean, with that
        self._numbers = _numbers(self.rows, table.delimiter)
        relative = Relative(self.headings, self._numbers, lambda text, cells: self._given(cells).note(text))
        relative.resolve([cells for _, cells in self.rows])
        marks = {self._given(cells).word("vary") for _, cells in self.rows if self._given(cells).has("vary")}
        self._blank_is_off = bool(marks) and marks <= {*YES, *ON}

    @cached_property
    def other_names(self) -> list[str]:
        """The free columns that could name every row, the likeliest first: by their headings, or as single words."""
        headings, named, worded = self.table.headings, [], []
        for at, heading in enumerate(headings):
            if not heading or at in self.found.values() or headings.count(heading) > 1:
                continue
            texts = [text_of(row.cells[at]) if at < len(row.cells) else "" for row, _ in self.rows]
            if len(set(texts)) < len(texts) or not all(0 < len(text) <= NAME_LENGTH for text in texts):
                continue
            if resembles(heading, "name"):
                named.append(heading)
            elif not is_harmless(heading) and not any(is_number(text) or " " in text for text in texts):
                worded.append(heading)
        return named + worded

    def _given(self, cells: dict[str, Cell]) -> Given:
        return Given(cells, self._numbers, self.used, self.notes)

    def factor(self, row: Row, cells: dict[str, Cell]) -> Json:
        """Raises ValueError or ArithmeticError for a row that cannot be read."""
        if self.table.delimiter in (",", " ") and any(cell != "" for cell in row.cells[len(self.table.header.cells) :]):
            raise ValueError(
                "it has more cells than the header; quote text that holds the delimiter, and use decimal points"
            )
        given = Given(dict(cells), self._numbers, set(), self.notes)
        factor = self._factor(given)
        self.used |= given.used
        if given.has_numbers("mean") and "mean" not in given.used:
            with suppress(ValueError):
                self.idle_means.append((factor, self._numbers.read(given.cells["mean"])))
        return factor

    def _factor(self, given: Given) -> Json:
        if "vary" in self.found and not given.has("vary"):
            given.cells["vary"] = "no" if self._blank_is_off else "yes"
            given.note(f"a blank under {self.headings['vary']!r} was read as {given.cells['vary']}")
        if "brightway" in self.found:
            brightway.translate(given)
        factor = factor_of(given, centre_will_do=any(map(self.columns.get, ("vary", "fixed"))))
        if text_of(given.cells.get("name", "")).startswith("#"):
            given.note("a name that starts with # was read as a factor; a comment has a space after it")
        if word_of(self.headings.get("nominal", "")).startswith("fixed") and "nominal" in factor:
            given.note(f"a row with a range is varied, and {self.headings['nominal']!r} is its nominal value")
        return factor | self._labels(given)

    def _labels(self, given: Given) -> Json:
        """Whatever text they hold is made to fit. A dash is the unit of a pure number."""
        longest = min(LABEL_LENGTH, LABELS_IN_ALL // len(self.rows))
        texts = {key: given.text(key) for key in LABELS if given.has(key)}
        if text_of(given.cells.get("unit", "")) in ("-", "–", "—"):
            texts = {"unit": given.text("unit")} | texts
        lines = {key: one_line(text, longest) for key, text in texts.items() if not text.endswith(UNCOMPUTED)}
        return {key: line for key, line in lines.items() if line}


def _belies(key: str, table: Table, at: int, rows: Rows) -> bool:
    """Whether a column's values show that its heading means something else."""
    cells = [cells[key] for _, cells in rows if key in cells]
    if key in WORDS:  # which are never mixed with other numbers
        cells = [cell for cell in cells if text_of(cell).lower() not in ABSENT - {"none"}]
        others = [cell for cell in cells if word_of(cell) not in WORDS[key]]
        return len(others) == len(cells) or any(map(is_number, others))
    if key == "distribution":
        return all(map(is_number, cells))
    if key == "brightway":
        codes = [cell for cell in cells if text_of(cell).lower() not in ABSENT]
        return not (brightway.has_its_columns(table) and codes and all(map(is_number, codes)))
    if key == "type":
        return _are_categories({word_of(cell) for cell in cells})
    if key == "nominal" and may_be_citations(table.headings[at]):
        choices = " ".join(text_of(cells.get("choices", "")) for _, cells in rows).casefold()
        return not any(is_number(cell) or text_of(cell).casefold() in choices for cell in cells)
    return False


def may_be_citations(heading: str) -> bool:
    return word_of(heading).removesuffix("(s)").strip(".") in ("ref", "reference")


def _are_categories(types: set[str]) -> bool:
    """A rate "constant" beside an "initial condition" is not one that is held."""
    telling = {"int", "integer", *COUNTED, *CONTINUOUS, *UNIFORM, *LOG, *VARIED}
    return bool(types & {*FIXED} and not types & telling and types - {"", *FIXED})


def _numbers(rows: Rows, delimiter: str | None) -> Numbers:
    """The bounds say how numbers are written. Other columns have a say only where those leave it open."""
    cells = [(key, cell) for _, cells in rows for key, cell in cells.items() if key not in LABELS]
    bounds = [cell for key, cell in cells if key in ("low", "high", "levels", "jump")]
    return Numbers(bounds, delimiter, [cell for key, cell in cells if key not in TELLING and is_number(cell)])
