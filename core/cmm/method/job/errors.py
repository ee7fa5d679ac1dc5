"""Errors in what users give us, worded so that they can mend it."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

Location = tuple[str | int, ...]
NEXT_FAULT = "\n  "  # before each of a file's several faults


class Problem(NamedTuple):
    location: Location
    message: str

    def __str__(self) -> str:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.location)
        return f"{path.lstrip('.')}: {self.message}" if path else self.message


class InputError(ValueError):
    """A job, table or file that cannot be used. Its text is one line, or a heading and a line for each fault."""

    def __init__(self, message: str, *location: str | int, more: Iterable[Problem] = ()) -> None:
        self.problems = [Problem(location, message), *more]
        super().__init__("; ".join(map(str, self.problems[:3])))


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def nearest(word: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not among the known ones."""
    names = list(known)
    close = difflib.get_close_matches(word[:100].lower(), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of: {', '.join(names[:30])}"
