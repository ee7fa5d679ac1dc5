"""A scan statistic: the range of a variable in which events are densest, with a p-value that allows for the search.

Sort the observations by the variable. If it has no part in the events, the other observations fall into the gaps
between the events in any way with equal chance. So the number in any given gaps has a negative hypergeometric
distribution, whatever the rate of events. Ranges that end at events are tested so, with a weighted Bonferroni
correction.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from cmm.method.arrays import Bools, Floats, Ints

MOST_CUTS = 24  # events at which a range may end, evenly spaced by rank
# The weights of four kinds of range, which add up to 1.
ONE_END_ALL_EVENTS, ONE_END = 0.25, 0.55  # it reaches one end of the variable, and holds all events or only some
INNER_ALL_EVENTS, INNER_OR_BOTH_ENDS = 0.05, 0.15


class Ranges(NamedTuple):
    """The best range of each variable."""

    log_p: Floats
    low: Floats
    high: Floats
    outside: Bools  # whether the events gather at both ends, and not between `low` and `high`

    def holds(self, variable: int, values: Floats) -> Bools:
        low, high = self.low[variable], self.high[variable]
        return np.asarray(
            (values <= low) | (values >= high) if self.outside[variable] else (low <= values) & (values <= high)
        )


def densest_ranges(values: Floats, events: Bools) -> Ranges:
    """`values` is variables × observations, without ties. It is infinite where a variable lacks an observation."""
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    present = np.isfinite(ordered)
    is_event = events[order] & present
    size, count = present.sum(axis=1, keepdims=True), is_event.sum(axis=1, keepdims=True)

    # Each cut has a rank among the events, and a place among all observations. The two ends are cuts too.
    cuts = int(np.clip(count.max(), 2, MOST_CUTS))
    ranks = np.rint(np.linspace(0, 1, cuts) * np.maximum(count - 1, 0)).astype(np.int64)
    places = np.take_along_axis(np.argsort(~is_event, axis=1, kind="stable"), ranks, axis=1)
    ends = np.full(count.shape, np.inf)
    bounds = np.hstack([-ends, np.take_along_axis(ordered, places, axis=1), ends])
    ranks, places = np.hstack([0 * count, ranks + 1, count + 1]), np.hstack([0 * size, places + 1, size + 1])

    first, last = np.triu_indices(cuts + 2, 1)
    gaps, span = ranks[:, last] - ranks[:, first], places[:, last] - places[:, first]
    one_end = (first == 0) | (last == cuts + 1)
    outside = ~one_end & (gaps * (size + 1) < span * (count + 1))
    gaps, span = np.where(outside, count + 1 - gaps, gaps), np.where(outside, size + 1 - span, span)

    # From one end, a range that holds more events weighs more. Those are what a weak trend shows in.
    distinct = np.clip(count, 2, cuts)
    weights = np.where(
        one_end,
        np.where(gaps == count, ONE_END_ALL_EVENTS / 2, ONE_END * gaps / (distinct * (count + 1))),
        np.where(~outside & (gaps == count - 1), INNER_ALL_EVENTS, INNER_OR_BOTH_ENDS / (distinct * (distinct - 1))),
    )
    log_p = np.zeros(gaps.shape)
    dense = (gaps <= count) & (gaps * size > span * count) & (count > 0)
    variable = np.nonzero(dense)[0]
    tails = log_upper_tail(gaps[dense], span[dense], count[variable, 0], size[variable, 0])
    log_p[dense] = tails - np.log(weights[dense])
    each, best = np.arange(len(values)), log_p.argmin(axis=1)
    return Ranges(log_p[each, best], bounds[each, first[best]], bounds[each, last[best]], outside[each, best])


def log_upper_tail(found: Ints, drawn: Ints, events: Ints, size: Ints) -> Floats:
    """A bound on the hypergeometric chance of `found` or more events among `drawn`, for `found` above the mean.

    The terms fall ever faster, so a geometric series bounds their sum. That is close in the tail, and far quicker.
    """
    log_factorial = gammaln(np.arange(size.max(initial=0) + 1) + 1)

    def log_choose(total: Ints, part: Ints) -> Floats:
        return np.asarray(log_factorial[total] - log_factorial[part] - log_factorial[total - part])

    first = log_choose(events, found) + log_choose(size - events, drawn - found) - log_choose(size, drawn)
    ratio = (events - found) * (drawn - found) / ((found + 1) * (size - events - drawn + found + 1))
    return np.asarray(first - np.log1p(-ratio))
