"""Numbers that a simulator writes in place of a result."""

import re
from collections.abc import Iterable
from numbers import Real

import numpy as np

from cmm.files.cells import Cell
from cmm.method.arrays import Bools, Floats
from cmm.method.job.errors import InputError, shown

USUAL = re.compile(r"-?9{2,}(\.9+)?|-?(7{4,}|8{4,}|3276[78]|65535|214748364[78])|-?(1|9\.9+\d*|3\.4\d*|1\.79\d*)e\+\d+")
CLEAR, FAR = 1.0, 1000.0  # times the others' range, by which a usual marker, and any other value, must lie apart


def listed(missing: object) -> list[Cell]:
    """From one marker or several, as a user gives them."""
    given = np.atleast_1d(np.array(missing, dtype=object)).tolist()
    if wrong := [marker for marker in given if not isinstance(marker, str | Real | None)]:
        raise InputError(
            f"{shown(wrong[0])} is not a number or text; list the values that mark a failed run", "missing"
        )
    return [marker if isinstance(marker, str) else float(marker) for marker in given if marker is not None]


def marked(values: Floats, markers: Iterable[float]) -> Bools:
    """Single precision turns 9.96921e36 into another number."""
    found = np.zeros(values.shape, dtype=bool)
    for marker in markers:
        found |= np.abs(values - marker) <= (1e-6 * abs(marker) if abs(marker) > 1e15 or marker % 1 else 0)
    return found


def suspects(values: Floats) -> list[float]:
    """The least and the greatest value, if they look like markers."""
    distinct, found = np.unique(values[np.abs(values) < 1e300]), []
    usual = (
        [extreme for extreme in distinct[[0, -1]].tolist() if USUAL.fullmatch(f"{extreme:.10g}")]
        if len(distinct) > 2
        else []
    )
    for extreme in distinct[[0, -1]].tolist() if len(distinct) > 2 else ():
        others = distinct[~np.isin(distinct, [extreme, *usual])]
        gap = np.abs(others - extreme).min(initial=np.inf)
        alone = extreme in usual and extreme < 0 <= others.min(initial=0)
        if len(others) > 1 and (alone or gap > (CLEAR if extreme in usual else FAR) * np.ptp(others)):
            found.append(extreme)
    return found
