"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from cmm.files.cells import Cell

LONGEST = 400  # characters
GROUPING = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))")
EXPONENT = r"(?:[eE][-+]?\d+)?"
WITH_POINT = re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){EXPONENT}", re.ASCII)
WITH_COMMA = re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d+)?|,\d+){EXPONENT}", re.ASCII)


def _both_ways(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and if it is a comma."""
    if len(text) > LONGEST:
        return None, None
    text = GROUPING.sub("", text.replace("−", "-").replace("–", "-"))
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub(r"^\(([^-+].*)\)$", r"-\1", text))
    percent = text.endswith("%")
    text = text.removesuffix("%").strip()
    if percent and "e" not in text.lower():
        text += "e-2"
    elif percent:
        return None, None
    point = float(text.replace(",", "")) if WITH_POINT.fullmatch(text) else None
    return point, float(text.replace(".", "").replace(",", ".")) if WITH_COMMA.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _both_ways(cell) != (None, None)


class Numbers:
    """Reads one file's numbers. 1,234 and 1.234 are settled by how its other numbers are written."""

    def __init__(self, cells: Iterable[Cell], delimiter: str | None, others: Iterable[Cell] = ()) -> None:
        """`others` are cells that settle only what the first ones leave open."""
        texts, more = ({cell for cell in listed if isinstance(cell, str)} for listed in (cells, others))
        self._wider = Numbers(texts | more, delimiter) if more else None
        self._plain = not any("," in text for text in texts) and delimiter != ";"
        ways = [] if self._plain else [_both_ways(text) for text in texts]
        self._point = any(point is not None and comma is None for point, comma in ways)
        self._comma = any(point is None and comma is not None for point, comma in ways)
        self._delimiter = delimiter

    def read(self, cell: Cell) -> float:
        """Raises ValueError with the cause and the remedy."""
        if not isinstance(cell, str):
            return float(cell)
        if self._plain and "," not in cell and WITH_POINT.fullmatch(cell):
            return float(cell)
        point, comma = _both_ways(cell)
        if point is None:
            if comma is None:
                raise ValueError(f"{cell!r} is not a number; write it like 1500, 0.25 or 1e-3, with no unit")
            return comma
        if comma is None or point == comma or (self._plain and "," not in cell) or (self._point and not self._comma):
            return point
        if not self._point and (self._comma or (self._delimiter == ";" and "," in cell)):
            return comma
        if self._wider:
            return self._wider.read(cell)
        raise ValueError(
            f"{cell!r} could be {point:g} or {comma:g}; write it with a decimal point and no thousands separator"
        )
