"""Telling a model's changes from the rounding error of its outputs, and of numbers that were written to a file."""

from decimal import Decimal

import numpy as np

from cmm.method.arrays import Floats

ROUNDING = 8 * float(np.finfo(float).eps)
VALUES_FOR_DIGITS, CHOSEN_VALUES = 200, 10


def deviation(values: Floats) -> Floats:
    """The standard deviation of each column, and 0 where it is only rounding error."""
    sd = values.std(axis=0, ddof=1) if len(values) > 1 else np.zeros(values.shape[1])
    return np.where(sd > ROUNDING * np.abs(values).max(axis=0), sd, 0.0)


class Rounding:
    """The last axis of every array is the outputs."""

    def __init__(self, sample: Floats) -> None:
        # A value near zero may be the difference of two of the usual size.
        self._typical = np.median(np.abs(sample), axis=0)

    def error(self, before: Floats, after: Floats) -> Floats:
        error: Floats = ROUNDING * np.maximum(np.maximum(np.abs(before), np.abs(after)), self._typical)
        return error

    def change(self, before: Floats, after: Floats) -> Floats:
        """after − before, and 0 where that is only rounding error."""
        change = after - before
        return np.where(np.abs(change) <= self.error(before, after), 0.0, change)


def written_errors(values: Floats) -> Floats:
    """How far each of a column's values may have been moved when it was written with few digits or decimals.

    A few distinct values, such as 0.5 and 2, were more likely chosen than rounded, so they count as of three digits.
    """
    distinct = np.unique(values[np.isfinite(values)][:VALUES_FOR_DIGITS])
    written = [Decimal(repr(value)).normalize().as_tuple() for value in distinct.tolist()]
    chosen = len(distinct) <= CHOSEN_VALUES
    digits = max([3 if chosen else 1, *(len(number.digits) for number in written)])
    decimals = max([0, *(-int(number.exponent) for number in written)])
    with np.errstate(divide="ignore"):
        by_digits = 10.0 ** (np.floor(np.log10(np.abs(values))) - digits + 1)
    return np.asarray(np.maximum(by_digits, 0 if chosen else 10.0**-decimals) / 2)
