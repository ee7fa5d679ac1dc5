"""Why the outputs of a run cannot be compared with those of the runs before it."""

import re

import numpy as np

from cmm.method.job.errors import shown
from cmm.method.job.outputs import SeriesAxis

SAME_PLACE = 1e-6  # of the mean step between two entries, within which two values of an axis are the same
COMMON_AXIS = (
    "give the series at the same places in every run: with along and at in the models file, or by interpolating it in "
    "the model"
)


def other_axis(series: str, axis: SeriesAxis, first: SeriesAxis) -> str | None:
    """An axis that only counts the entries says no more than a plain sequence, whose length may vary."""
    if axis.values == first.values or (axis.only_counts and first.only_counts):
        return None
    along = f"its {first.along}" if first.along else "its axis"
    if len(axis.values) != len(first.values):
        found = f"{along} has {len(axis.values)} values, and had {len(first.values)}"
    elif (entry := _first_difference(axis.values, first.values)) is not None:
        found = f"{along} is {shown(axis.values[entry])} at entry {entry}, and was {shown(first.values[entry])}"
    else:
        return None
    return f"the series {shown(series)} cannot be compared with that of the first run: {found}; {COMMON_AXIS}"


def _first_difference(values: list[float | str], first: list[float | str]) -> int | None:
    if any(isinstance(value, str) for value in (*values, *first)):
        differs = np.array([value != other for value, other in zip(values, first, strict=True)])
    else:
        now, then = np.array([values, first], dtype=float)
        differs = np.abs(now - then) > SAME_PLACE * np.ptp(then) / len(then)
    return int(differs.argmax()) if differs.any() else None


def is_entry(name: str) -> bool:
    return bool(re.search(r"\S\[\d+\]$", name))


def left_out(name: str) -> str:
    message = f"the model left out the output {shown(name)} that it gave before"
    return f"{message}, so its series differ in length; {COMMON_AXIS}" if is_entry(name) else message
