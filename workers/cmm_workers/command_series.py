"""A column that a command wrote, as a series along another column."""

from collections.abc import Sequence

import numpy as np

from cmm.files.models import OutputPattern
from cmm.files.runs.markers import marked
from cmm.method.arrays import Floats
from cmm.method.job.limits import MAGNITUDE
from cmm.method.job.outputs import Series, axis_of
from cmm_workers.runner import RunFailed

ROUNDING = 1e-6  # of the axis' span, by which a printed end may fall short of the value that was meant


def series_along(pattern: OutputPattern, values: list[float], places: list[float], missing: Sequence[float]) -> Series:
    """With `at` it is interpolated linearly, and never beyond its ends."""
    name = pattern.along if isinstance(pattern.along, str) else None
    where = f"{pattern.file}: column {pattern.along!r}"
    if len(places) != len(values) or not np.isfinite(places).all():
        raise RunFailed(f"{where} lacks a number in some row of {pattern.column!r}; name a column of numbers as along")
    if pattern.at is None:
        return Series(values, axis_of(name, places))
    direction = -1 if places[-1] < places[0] else 1
    axis, series, at = np.array(places[::direction]), np.array(values[::direction]), np.array(pattern.at)
    if (turns := np.flatnonzero(np.diff(axis) < 0)).size:
        before, after = axis[turns[0] : turns[0] + 2][::direction]
        raise RunFailed(f"{where} turns back, from {before:g} to {after:g}; have the command write it in order")
    slack = ROUNDING * (axis[-1] - axis[0])
    if (outside := at[(at < axis[0] - slack) | (at > axis[-1] + slack)]).size:
        raise RunFailed(
            f"{where} runs from {places[0]:g} to {places[-1]:g}, so it has no value at {outside[0]:g}; "
            "have the command cover that, or shorten at"
        )
    return Series(_interpolated(at, axis, series, missing).tolist(), axis_of(name, pattern.at))


def _interpolated(at: Floats, axis: Floats, series: Floats, missing: Sequence[float]) -> Floats:
    """Beside a gap or a marker, that is passed on, to be refused with the output's name."""
    spoilt = ~(np.abs(series) <= MAGNITUDE) | marked(series, missing)
    found = np.interp(at, axis, np.where(spoilt, 0, series))
    return np.where(np.interp(at, axis, spoilt) > 0, series[spoilt.argmax()], found)
