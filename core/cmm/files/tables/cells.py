"""One row's cells by their meaning, with a record of the columns that were used."""

import re
from dataclasses import dataclass

from cmm.files.cells import Cell, text_of
from cmm.files.numbers import Numbers, is_number

ABSENT = {"na", "n/a", "#n/a", "nan", "none", "null", "-", "–", "—", "--"}


def word_of(cell: Cell) -> str:
    return re.sub(r"[- ]", "", text_of(cell).lower())


@dataclass
class Given:
    cells: dict[str, Cell]  # those that are not empty
    numbers: Numbers
    used: set[str]
    notes: dict[tuple[str, str], list[str]]  # the names to which each applies, shared by all rows

    def has(self, *keys: str) -> bool:
        return all(key in self.cells and text_of(self.cells[key]).lower() not in ABSENT for key in keys)

    def has_numbers(self, *keys: str) -> bool:
        return self.has(*keys) and all(is_number(self.cells[key]) for key in keys)

    def text(self, key: str) -> str:
        self.used.add(key)
        return text_of(self.cells[key])

    def word(self, key: str) -> str:
        """Looking at it is not yet using it."""
        return word_of(self.cells.get(key, ""))

    def number(self, key: str) -> float:
        self.used.add(key)
        if key != "cv":  # which is a ratio either way
            self.note_percent(key)
        return self.numbers.read(self.cells[key])

    def note_percent(self, key: str) -> None:
        if text_of(self.cells[key]).rstrip("]) ").endswith("%"):
            self.note("percentages go to the model as fractions, 60% as 0.6; if it takes 60, leave out the sign")

    def note(self, text: str, *, about: str = "name", value: str = "") -> None:
        """It is given only if the column that it is `about` turns out to be used."""
        names, name = self.notes.setdefault((about, text), []), text_of(self.cells.get("name", ""))
        if names[-1:] != [entry := f"{name}: {value[:40]}" if value else name]:
            names.append(entry)
