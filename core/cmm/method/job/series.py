"""Series among a model's outputs, and which outputs are judged as one.

A model's *entries* are all the numbers that it returns. Without `aggregate` each is an output by itself. With it, the
entries of a series make up one output, whose variance is the sum of theirs.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job.errors import nearest
from cmm.method.job.outputs import select

FEWEST_ENTRIES = 8
_NUMBER = r"-?\d+(?:\.\d+)?"
_DATE = r"(?:\d{4}-\d\d(?:-\d\d)?|\d{1,4}[-/.]\d\d?[-/.]\d{1,4})(?:[T ]\d[\d:.]*)?"
_DATE_FORMATS = ("%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d")
_INDEXED = re.compile(r"([^[]*[^[\s])\[(.+)\]")  # a space comes before a unit, as in "flow [m3/s]"
_NUMBERED = re.compile(rf"(?:(.*?[^\d.-]|.*?(?=[ _.=-]))[ _.=-]?)??({_DATE}|{_NUMBER})")


def indexed_series(names: Sequence[str]) -> dict[str, list[str]]:
    """The entries of each series that is named as `v[0]`, `v[1]` and so on."""
    return _grouped(names, _INDEXED)


def columns_for(wanted: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The wanted outputs, with a table's columns `v_0`, `v_10` and so on in place of the name of a series `v`."""
    numbered = _grouped(columns, _NUMBERED)
    return [column for name in wanted for column in select([*columns], [name]) or numbered.get(name, [name])]


def numbered_columns(entries: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """For each entry of a series `v`, its column in a table that has just as many, named as `v_0`, `v_10` and so on."""
    numbered = _grouped(columns, _NUMBERED)
    return {
        entry: column
        for series, its_entries in indexed_series(entries).items()
        if len(numbered.get(series, ())) == len(its_entries)
        for entry, column in zip(its_entries, numbered[series], strict=True)
    }


def _grouped(names: Sequence[str], pattern: re.Pattern[str]) -> dict[str, list[str]]:
    found, taken = defaultdict(list), set(names)
    for name in names:
        if match := pattern.fullmatch(name):
            found[(match[1] or "y").rstrip(" _.=-")].append(name)
    several = {stem: entries for stem, entries in found.items() if len(entries) > 1 and stem and stem not in taken}
    return {stem: _in_order(stem, entries) for stem, entries in several.items()}


def places_of(series: str, entries: Sequence[str]) -> list[float] | list[str]:
    """What the entries' names say of where they lie: their numbers, or else what follows the series' name."""
    labels = [_label(series, entry) for entry in entries]
    # A comma is a decimal one only if it could not stand before thousands.
    decimal_comma = any(re.search(r",(?!\d{3}$)", label) for label in labels)
    numbers = [label.replace(",", ".") for label in labels] if decimal_comma else labels
    are_numbers = all(re.fullmatch(rf"{_NUMBER}([eE][-+]?\d\d?)?", number) for number in numbers)
    return [*map(float, numbers)] if are_numbers else labels


def _label(series: str, entry: str) -> str:
    if not entry.startswith(series):
        return entry
    rest = entry.removeprefix(series)
    return rest[1:-1] if rest.startswith("[") and rest.endswith("]") else re.sub("^[ _.=-]", "", rest)


def places_on(axis: Sequence[float | str], series: str, entries: Sequence[str]) -> list[float | str]:
    """Where these entries lie on the axis of their whole series."""
    numbers = places_of(series, entries)
    if len(axis) == len(entries):
        return [*axis]
    return [axis[int(one)] if isinstance(one, float) and 0 <= one < len(axis) else one for one in numbers]


def as_dates(labels: Sequence[float | str]) -> list[datetime] | None:
    """None unless they are all dates, which can be read in only one way."""
    texts, readings = [*map(str, labels)], set()
    with suppress(ValueError):
        return [datetime.fromisoformat(text + "-01" * (len(text) == 7)).replace(tzinfo=None) for text in texts]
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            readings.add(tuple(datetime.strptime(re.sub("[-.]", "/", text), form) for text in texts))
    return [*readings.pop()] if len(readings) == 1 else None


def _in_order(series: str, entries: list[str]) -> list[str]:
    """By their numbers or dates, which the rows of a long table need not follow."""
    places = places_of(series, entries)
    keys: Sequence[Any] | None = places if all(isinstance(place, float) for place in places) else as_dates(places)
    if keys is None and len({re.sub(r"\d+$", "", str(place)) for place in places}) == 1:  # as day2 and day11
        keys = [(len(str(place)), place) for place in places]
    return [entry for _, entry in sorted(zip(keys, entries, strict=True))] if keys else entries


def shown_as_series(names: Sequence[str]) -> dict[str, list[str]]:
    """Those that are long, and lie along numbers or dates. The others are more likely a few unrelated outputs."""
    return {
        series: entries
        for series, entries in indexed_series(names).items()
        if len(entries) >= FEWEST_ENTRIES and all(re.match(r"[-.]?\d", _label(series, entry)) for entry in entries)
    }


def to_aggregate(names: Sequence[str], aggregate: bool | Sequence[str]) -> dict[str, list[str]]:
    """The entries of each series that the job's `aggregate` means. Raises ValueError for a name that is not a series.

    Numbered names, as in the columns `day_1` and `day_2`, may also be unrelated outputs. So they count only if they are
    asked for, or if there is no other series.
    """
    if isinstance(aggregate, bool):
        return (indexed_series(names) or _grouped(names, _NUMBERED)) if aggregate else {}
    numbered, found, taken = _grouped(names, _NUMBERED), {}, set[str]()
    for series in aggregate:
        if series in names:
            raise ValueError(f"aggregate names {series!r}, which is a single number; name only series there")
        found[series] = _in_order(series, select(list(names), [series])) or numbered.get(series, [])
        if not found[series]:
            known = [*indexed_series(names), *numbered]
            remedy = nearest(series, known) if known else "there is none, so remove aggregate"
            raise ValueError(f"aggregate names {series!r}, which is not a series among the outputs; {remedy}")
        if taken & {*found[series]}:
            raise ValueError(f"aggregate names {series!r}, whose entries are part of another series; name only one")
        taken.update(found[series])
    return found


class Aggregation:
    """Which entries make up each output. Those of one output stand side by side in an array's last axis."""

    def __init__(self) -> None:
        self.outputs: list[str] = []  # empty until a run has worked
        self.series: dict[str, list[str]] = {}  # the entries of the outputs that are series
        self.sizes: Ints = np.zeros(0, dtype=np.int64)  # by output

    def assign(self, names: list[str], aggregate: bool | Sequence[str]) -> list[str]:
        """Returns the entries in the order that arrays are to have."""
        self.series = to_aggregate(names, aggregate)
        series_of = {entry: series for series, entries in self.series.items() for entry in entries}
        self.outputs = list(dict.fromkeys(series_of.get(name, name) for name in names))
        entries = [self.series.get(output, [output]) for output in self.outputs]
        self.sizes = np.array([*map(len, entries)], dtype=np.int64)
        return [entry for its_entries in entries for entry in its_entries]

    def summed(self, by_entry: Floats) -> Floats:
        """By output."""
        return sum_by(self.sizes, by_entry) if self.series else by_entry

    def squared(self, by_entry: Floats) -> Floats:
        """By output: the sum of its entries' squares."""
        return self.summed(np.square(by_entry))

    def repeated(self, by_output: Floats) -> Floats:
        """By entry: the value of its output."""
        return np.repeat(by_output, self.sizes, axis=-1) if self.series else by_output

    def columns(self, output: int) -> slice:
        """Of its entries."""
        return slice(int(self.sizes[:output].sum()), int(self.sizes[: output + 1].sum()))


def sum_by(sizes: Ints, values: Floats) -> Floats:
    """The sums of so many neighbours each, along the last axis."""
    return np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=-1)
