"""Optimised trajectories (Campolongo et al. 2007): keep the most mutually distant candidates."""

import numpy as np

from cmm.method.arrays import Floats, Ints

WORK = 5e10  # multiplications that the distances may take
SEARCHES = 50


def points_compared(candidates: int, points: int, axes: int) -> Ints:
    """All of a trajectory's points, or an even sample of them where all would take too long."""
    affordable = max(2, int(np.sqrt(WORK / axes) / candidates))
    return np.linspace(0, points - 1, min(points, affordable)).round().astype(np.int64)


def distances(trajectories: Floats) -> Floats:
    """For each two trajectories (candidates × points × axes), the sum of their points' distances."""
    count, length, axes = trajectories.shape
    points = trajectories.reshape(-1, axes).astype(np.float32) - np.float32(0.5)
    norms, ones = np.square(points).sum(axis=1, keepdims=True), np.ones((len(points), 1), np.float32)
    # With the norms as extra columns, one matrix product gives the squared distances.
    left, right = np.hstack([points, norms, ones]), np.hstack([-2 * points, ones, norms])
    summing = np.ones(length, np.float32)
    result = np.zeros((count, count))
    block = max(1, 200_000 // length**2)  # small enough to stay in the processor's cache
    for first in range(count - 1):
        columns = right[first * length : (first + 1) * length].T.copy()
        for start in range(first + 1, count, block):
            squares = left[start * length : (start + block) * length] @ columns
            np.sqrt(np.abs(squares, out=squares), out=squares)
            result[first, start : start + block] = (squares @ summing).reshape(-1, length).sum(axis=1)
    return result + result.T


def most_distant(trajectories: Floats, keep: int) -> Ints:
    """The candidates whose squared distances have the largest sum that a local search finds."""
    squares = np.square(distances(trajectories))
    remotest = np.argsort(-squares.sum(axis=1), kind="stable")[: max(1, min(SEARCHES, 1000 // keep))]
    found = [_improve(squares, _grow(squares, int(first), keep)) for first in remotest]
    return np.sort(max(found, key=lambda chosen: squares[np.ix_(chosen, chosen)].sum()))


def _grow(squares: Floats, first: int, keep: int) -> Ints:
    chosen, gains = [first], np.zeros(len(squares))
    while len(chosen) < keep:
        gains += squares[chosen[-1]]
        gains[chosen[-1]] = -np.inf
        chosen.append(int(np.argmax(gains)))
    return np.array(chosen)


def _improve(squares: Floats, chosen: Ints) -> Ints:
    while True:
        totals = squares[chosen].sum(axis=0)
        gains = totals - squares[chosen] - totals[chosen, None]
        gains[:, chosen] = 0
        leaving, entering = np.unravel_index(np.argmax(gains), gains.shape)
        if gains[leaving, entering] <= 1e-12 * totals.max():
            return chosen
        chosen[leaving] = entering
