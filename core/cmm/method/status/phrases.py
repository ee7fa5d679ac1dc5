"""Numbers and names as they stand in a sentence."""

import math
from collections.abc import Sequence

from cmm.method.job.factors import SMALLEST_TAILS

MOST_NAMES = 8


def figure(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"


def percent(share: float, *, up: bool = False) -> str:
    """To a tenth of a percent below 10%. A bound is rounded `up`, so that it stays true."""
    digits = int(share < 0.0995)
    value = math.ceil(round(share * 10 ** (2 + digits), 6)) / 10**digits if up else 100 * share
    return "under 0.1%" if 0 < value < 0.05 else f"{round(value, digits):g}%"


def about(share: float) -> str:
    """An estimated share, which is never said to be all or nothing."""
    return "over 99%" if share >= 0.995 else percent(share) if share < 0.0005 else f"about {percent(share)}"


def percent_interval(bounds: Sequence[float]) -> str:
    """Rounded outwards, so that it stays true."""
    low, high = bounds
    digits = int(low < 0.0995)
    return f"{math.floor(round(low * 10 ** (2 + digits), 6)) / 10**digits:g}% to {percent(high, up=True)}"


def exact_percent(share: float) -> str:
    """Of a share that the user has set."""
    return f"{100 * share:.12g}%"


def tails_cut(tails: float) -> str:
    if tails > SMALLEST_TAILS:
        return f"tails cut at {exact_percent(tails)}"
    return f"tails cut only at a probability of {SMALLEST_TAILS:g}"


def rounded(number: float) -> int:
    """Up, to two digits."""
    step = 10 ** max(len(str(math.ceil(number))) - 2, 0)
    return int(step * math.ceil(number / step))


def rough(number: float) -> str:
    return f"{rounded(number):,}"


def interval(bounds: Sequence[float | None] | None) -> str:
    if bounds is None:
        return "–"
    return f"at least {figure(bounds[0])}" if bounds[1] is None else f"{figure(bounds[0])} to {figure(bounds[1])}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def some(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES
    return f"{', '.join(names[:MOST_NAMES])} and {more} more" if more > 1 else ", ".join(names)


class Listing(str):
    """How many of all, and the first of their names. A page can fold out the rest."""

    names: Sequence[str]

    @classmethod
    def of(cls, names: Sequence[str], total: int, after: str = "") -> "Listing":
        listing = cls(f"{len(names)} of {total}: {some(names)}{after}")
        listing.names = names
        return listing


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.2g} {unit}" if seconds < 10 * size else f"{seconds / size:.0f} {unit}"
    return f"{seconds * 1000:.2g} ms" if seconds < 0.1 else f"{seconds:.2g} s"
