"""Numbers that a table gives as a percentage of others, and what its headings say of units."""

import re
from collections.abc import Callable
from contextlib import suppress

from cmm.files.cells import Cell, Percentage, text_of
from cmm.files.numbers import Numbers, is_number

Cells = dict[str, Cell]  # a row's, by meaning
Note = Callable[[str, Cells], None]
PERCENT, FRACTION = re.compile(r"%(?!\s*ci)|\bpercent|\bpct\b"), re.compile(r"\b(rel|relative|frac|fraction)\b")
MULTIPLIER = re.compile(r"\de[-+−]?\d|10\s*(\^|\*\*)|[x×*/]\s*10|\b1000|thousand|million")
QUALIFIER = re.compile(r"\bci\b|percentile|quantile|\d\s*(σ|sigma|sd)|squared")
VALUES = ("low", "high", "range", "nominal", "mean", "sd", "gsd", "mode")


def unit_of(heading: str) -> str:
    """What stands in brackets, or a % that stands anywhere."""
    inner = "".join(re.split(r"[(\[]", heading, maxsplit=1)[1:]).rstrip(")] ").lower()
    return inner or ("%" if "%" in heading else "")


def doubts_of_units(headings: dict[str, str]) -> list[str]:
    """`headings` are by meaning."""
    units = {headings[key]: unit for key in VALUES if key in headings and (unit := unit_of(headings[key]))}
    ends = {units.get(headings.get(key, "")) for key in ("low", "high")} - {None}
    doubtful = [
        heading
        for heading, unit in units.items()
        if MULTIPLIER.search(unit) or QUALIFIER.search(unit) or (len(ends) > 1 and unit in ends)
    ]
    listed = " and ".join(map(repr, doubtful))
    doubts = [f"the numbers under {listed} are taken as they are, whatever the brackets say"] if doubtful else []
    powers = [heading for heading, unit in units.items() if "log" in unit]
    return doubts + [f"the numbers under {heading!r} go to the model as they are, not as powers" for heading in powers]


class Relative:
    def __init__(self, headings: dict[str, str], numbers: Numbers, note: Note) -> None:
        self._units, self._numbers, self._note = {k: unit_of(heading) for k, heading in headings.items()}, numbers, note

    def _is_percent(self, cells: Cells, key: str) -> bool:
        cell = cells[key]
        return isinstance(cell, Percentage) or text_of(cell).endswith("%") or bool(PERCENT.search(self._units[key]))

    def _share(self, cells: Cells, key: str) -> float:
        value = self._numbers.read(cells[key])
        return value / 100 if self._is_percent(cells, key) and not text_of(cells[key]).endswith("%") else value

    def _has(self, cells: Cells, *keys: str) -> bool:
        return all(key in cells and is_number(cells[key]) for key in keys)

    def resolve(self, rows: list[Cells]) -> None:
        """Put absolute numbers in their place. One that cannot be read is left, to be refused with its row."""
        with suppress(ValueError):
            self._bounds([cells for cells in rows if self._has_percent_bounds(cells)])
        for cells in rows:
            with suppress(ValueError):
                self._spread(cells)

    def _has_percent_bounds(self, cells: Cells) -> bool:
        if not self._has(cells, "low", "high", "nominal") or self._is_percent(cells, "nominal"):
            return False
        changes = text_of(cells.get("name", "")).lower().startswith("r__")  # SWAT's sign that the factor is the change
        return not changes and self._is_percent(cells, "low") and self._is_percent(cells, "high")

    def _bounds(self, rows: list[Cells]) -> None:
        """Those that lie around 0% or 100% are relative, if as they stand they would leave out a nominal value."""
        read, shares = self._numbers.read, [[self._share(cells, key) for key in ("low", "high")] for cells in rows]
        around = [
            (cells, ends) for cells, ends in zip(rows, shares, strict=True) if ends[0] < 0 or ends[0] <= 1 < ends[1]
        ]
        relative = not all(self._holds_nominal(cells) for cells, _ in around)
        for cells, ends in around:
            if relative:
                nominal = read(cells["nominal"])
                values = [nominal + abs(nominal) * end if ends[0] < 0 else nominal * end for end in ends]
                cells["low"], cells["high"] = sorted(float(f"{value:.15g}") for value in values)
            meant = (
                'of the nominal value, unless you say --column nominal= or columns: {nominal: ""}'
                if relative
                else "values themselves, not as changes of the nominal value"
            )
            self._note(f"bounds in percent were read as {meant}", cells)

    def _holds_nominal(self, cells: Cells) -> bool:
        low, nominal, high = (
            self._numbers.read(cell) / (100 if isinstance(cell, Percentage) else 1)
            for cell in (cells["low"], cells["nominal"], cells["high"])
        )
        return low <= nominal <= high

    def _spread(self, cells: Cells) -> None:
        if self._has(cells, "cv") and self._is_percent(cells, "cv"):
            cells["cv"] = f"{100 * self._share(cells, 'cv'):.15f}%"
        centre = next((key for key in ("mean", "mu", "loc", "nominal") if self._has(cells, key)), None)
        for key in ("sd", "sigma"):
            if not (centre and self._has(cells, key)) or self._is_percent(cells, centre):
                continue
            if self._is_percent(cells, key) or (
                FRACTION.search(self._units[key]) and self._units[key] != self._units[centre]
            ):
                cells[key] = abs(self._numbers.read(cells[centre])) * self._share(cells, key)
                self._note("a relative sd was read as that part of the mean", cells)
