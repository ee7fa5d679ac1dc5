"""Boxes in which events gather, found one after another among the observations that the earlier ones left.

A box is judged by the binomial log-likelihood of one rate inside it and a lower one outside, less a penalty for each
of its sides. This describes the observations, and tests nothing.
"""

from collections.abc import Iterator
from enum import Enum, auto

import numpy as np
from scipy.special import xlogy

from cmm.method.arrays import Bools, Floats, Ints

MOST_DIGITS = 17  # that a float has


class Side(Enum):
    ABOVE = auto()
    BELOW = auto()
    AMONG = auto()  # for a variable whose values have no order


Limit = float | list[float]  # a strict bound, or the values that `Side.AMONG` allows
Box = dict[tuple[int, Side], Limit]  # by variable and side


def inside(box: Box, values: Floats) -> Bools:
    """`values` is variables × observations."""
    held = np.ones(values.shape[1], dtype=bool)
    for (variable, side), limit in box.items():
        if side == Side.AMONG:
            held &= np.isin(values[variable], limit)
        else:
            held &= values[variable] > limit if side == Side.ABOVE else values[variable] < limit
    return held


def covering_boxes(values: Floats, events: Bools, unordered: Bools, penalty: float) -> Iterator[Box]:
    """The best box first. The events are taken to gather somewhere, so only the later ones pay for being there."""
    sides = [
        (variable, side)
        for variable in range(len(values))
        for side in ([Side.AMONG] if unordered[variable] else [Side.ABOVE, Side.BELOW])
    ]
    needed = 0.0
    while events.any() and not events.all():
        search = _Search(values, events, sides, penalty)
        box = max(map(search.improved, search.starts()), key=search.score)
        if search.score(box) <= needed:
            return
        yield box
        left = ~inside(box, values)
        values, events, needed = values[:, left], events[left], penalty


class _Search:
    def __init__(self, values: Floats, events: Bools, sides: list[tuple[int, Side]], penalty: float) -> None:
        self._values, self._events, self._sides, self._penalty = values, events, sides, penalty
        self._distinct = [np.unique(row, return_inverse=True) for row in values]

    def starts(self) -> Iterator[Box]:
        """Everything, and each half. Opposite corners show only from a half, since their margins are even."""
        yield {}
        for variable, side in self._sides:
            distinct = self._distinct[variable][0].tolist()
            if (half := len(distinct) // 2) > 0:
                limit = distinct[:half] if side == Side.AMONG else roundest_between(*distinct[half - 1 : half + 1])
                yield {(variable, side): limit}

    def improved(self, box: Box) -> Box:
        """Move, add or remove the side that gains most, until none gains."""
        score = self.score(box)
        while True:
            best = max((other for side in self._sides for other in self._changes(box, *side)), key=self.score)
            if (better := self.score(best)) <= score:
                return box
            box, score = best, better

    def score(self, box: Box) -> float:
        held = inside(box, self._values)
        return float(self._gain(self._events[held].sum(), held.sum())) - self._penalty * len(box)

    def _gain(self, found: Floats | Ints, held: Ints | np.integer) -> Floats:
        """In log-likelihood over one rate for all, from so many events among so many observations in a box."""
        count, size = self._events.sum(), len(self._events)
        gain = _log_likelihood(found, held) + _log_likelihood(count - found, size - held) - _log_likelihood(count, size)
        return np.where(found * size > count * held, gain, 0.0)

    def _changes(self, box: Box, variable: int, side: Side) -> Iterator[Box]:
        """The box without this side, and with this side at its best."""
        others = {key: limit for key, limit in box.items() if key != (variable, side)}
        yield others
        within, (distinct, numbers) = inside(others, self._values), self._distinct[variable]
        held = np.bincount(numbers[within], minlength=len(distinct))
        found = np.bincount(numbers[within & self._events], minlength=len(distinct))
        order = np.flatnonzero(held)  # in which the box takes the values in
        if len(order) < 2:
            return
        if side == Side.AMONG:
            order = order[np.argsort(-found[order] / held[order], kind="stable")]
        elif side == Side.ABOVE:
            order = order[::-1]
        taken = int(self._gain(found[order].cumsum(), held[order].cumsum())[:-1].argmax()) + 1
        if side == Side.AMONG:
            yield others | {(variable, side): sorted(distinct[order[:taken]].tolist())}
        else:
            yield others | {(variable, side): roundest_between(*sorted(distinct[order[taken - 1 : taken + 1]]))}


def _log_likelihood(events: Floats | Ints | np.integer, size: Ints | np.integer | int) -> Floats:
    return np.asarray(xlogy(events, events) + xlogy(size - events, size - events) - xlogy(size, size))


def roundest_between(low: float, high: float) -> float:
    """The number with the fewest digits that lies strictly between these, if any does."""
    middle = float(low + (high - low) / 2)
    rounded = [0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, MOST_DIGITS))]
    return next((number for number in rounded if low < number < high), middle)
