"""Say what a table of inputs appears to be, once it is known to be no Morris design as it stands."""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling import recognise, saltelli
from cmm.method.sampling.shared_values import levels_of
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import count, some

NO_DESIGN = "the inputs are not a one-at-a-time design"
NEW_DESIGN = "or write a Morris design with cmm design and run that"
REORDER = "put the rows back in the order in which they were sampled, or name the column that numbers them as id (--id)"
SWEEP = (
    "the inputs are not a Morris design but a sweep, which varies each factor along a single line. "
    f"Plot the outputs against each factor, {NEW_DESIGN}"
)
SHORT_MOVE = 0.15  # of a factor's ranks, from run to run. In a random sample the average is a third
FEW_LEVELS = 5  # of each factor in a fractional factorial or a response-surface design
SOME_STEPS = 0.1  # of the runs, which lie one step from another in what may be a spoilt design
MOST = 0.8  # the share of the combinations from which a factorial is taken to have lost some runs


def describe(runs: Floats, space: Space) -> str | None:
    """What the sample is and what to do, or None if it may be a random or a Saltelli sample.

    `runs` is runs × axes, NaN throughout where the inputs are unknown.
    """
    is_known = ~np.isnan(runs[:, 0])
    known = runs[is_known]
    levels = levels_of(known, space)
    if still := space.names(levels.max(axis=0) == 0):
        return (
            f"{NO_DESIGN} in these factors, since no run changes {some(still)}; "
            "leave out of the factors what was not varied, or make it constant"
        )
    if np.isfinite(space.counts).all():
        return (
            None if np.isnan(runs).any() else _as_rounds(runs, space)
        )  # a random sample of these factors is on a grid too
    if is_factorial(known, space):
        return (
            f"{NO_DESIGN} but a full factorial, with every combination of the factors' levels. "
            f"Use an analysis of variance, {NEW_DESIGN}"
        )
    if is_sweep(known) or _around_one_point(levels):
        return SWEEP
    if _is_saltelli(levels):
        return None
    has_steps = _has_neighbour(np.unique(levels, axis=0)).mean() > SOME_STEPS or _round_size(runs)
    return (_as_rounds(runs, space) if has_steps else None) or _as_points(levels)


def _combinations(levels: Ints) -> int:
    return math.prod((levels.max(axis=0) + 1).tolist())


def is_factorial(runs: Floats, space: Space) -> bool:
    """Whether every combination of several factors' levels is run equally often."""
    if len(space.factor_names) < 2 or 2 ** len(space.factor_names) > len(runs):
        return False
    levels = levels_of(runs, space)
    repeats = np.unique(levels, axis=0, return_counts=True)[1]
    return len(repeats) == _combinations(levels) and bool(np.ptp(repeats) == 0)


def is_sweep(runs: Floats) -> bool:
    """Whether a lone factor only rises or only falls. Its runs would pair off as rounds, and skip every other step."""
    return runs.shape[1] == 1 and len(runs) >= 6 and abs(float(np.sign(np.diff(runs[:, 0])).sum())) == len(runs) - 1


def _is_saltelli(levels: Ints) -> bool:
    rounds = list(saltelli.rounds_of(levels))
    return len(rounds) > 1 and 2 * sum(len(round.rows) for round in rounds) > len(levels)


def _as_rounds(runs: Floats, space: Space) -> str | None:
    """For a Morris design that is unfinished, damaged, or made for other factors."""
    size = len(space.factor_names) + 1
    if not _in_stretches(runs) and (other := _round_size(runs)):
        if other != size:
            return (
                f"{NO_DESIGN} in these factors, whose rounds would have {size} runs. They appear to be one with rounds "
                f"of {other} runs; check the factors and their groups"
            )
        return f"{NO_DESIGN} in these groups, since a step moves factors of several; check the factors' groups"
    rounds = runs[: len(runs) - len(runs) % size].reshape(-1, size, runs.shape[1])
    broken = (
        number
        for number, points in enumerate(rounds)
        if not np.isnan(points).any() and recognise.one_at_a_time(points[None], space) is None
    )
    first = next(broken, None)
    if first is None and len(runs) % size:
        return (
            f"{len(runs)} runs are not a one-at-a-time design, whose rounds have {size} runs for these "
            "factors; check the factors and their groups, or analyse an unfinished one as partial (--partial)"
        )
    if first is None or size == 2 or first * size < 6:
        return None
    return (
        f"{NO_DESIGN} from run {first * size + 1} on, after {count(first, 'round')} of one. A run there seems to be "
        f"missing, repeated or out of place: give each run one row, with NaN outputs if it failed, and {REORDER}"
    )


def _round_size(runs: Floats) -> int | None:
    """The size of the rounds, if there are several and each moves every axis once."""
    for size in (size for size in range(3, len(runs) // 2 + 1) if len(runs) % size == 0):
        rounds = runs.reshape(-1, size, runs.shape[1])
        for starts in (rounds[:, :-1], rounds[:, :1]):  # of a trajectory's steps, and of a star's
            if ((rounds[:, 1:] != starts).sum(axis=1) == 1).all():
                return size
    return None


def _around_one_point(levels: Ints) -> bool:
    """Whether several factors each take several steps from one base point, and no run moves two."""
    base = np.array([np.bincount(column).argmax() for column in levels.T])
    return levels.shape[1] > 1 and levels.max(axis=0).min() > 1 and bool(((levels != base).sum(axis=1) <= 1).all())


def _as_points(levels: Ints) -> str | None:
    """From the points alone, in whatever order they stand."""
    factors = levels.shape[1]
    points, repeats = np.unique(levels, axis=0, return_counts=True)
    if repeats.max() == 1 and len(points) >= max(8, MOST * _combinations(levels)):
        return (
            f"{NO_DESIGN}. They appear to be a full factorial that lacks {_combinations(levels) - len(points)} of its "
            f"{_combinations(levels)} combinations. Use an analysis of variance, {NEW_DESIGN}"
        )
    stepped = _has_neighbour(points)
    if stepped.all() and _in_stretches(levels):
        return (
            f"{NO_DESIGN} as they stand, since each point is listed several times. Give each run one row: average "
            "the replicates, or add a column that tells them apart and name it as by (--by)"
        )
    if stepped.mean() > 0.95 and _every_factor_steps(points):
        return (
            f"{NO_DESIGN} as they stand, where each round of {factors + 1} runs must move every factor once. The runs "
            f"do lie one step from each other, so if they were sampled as such a design, "
            f"leave none out, and {REORDER}"
        )
    if (np.abs(np.diff(levels, axis=0)).mean(axis=0) < SHORT_MOVE * levels.max(axis=0)).all():
        return (
            f"{NO_DESIGN}. Each run lies near the one before, so they appear to be a path, as of an optimiser or a "
            f"study along a line. Plot the outputs along it, {NEW_DESIGN}"
        )
    if levels.max() >= FEW_LEVELS or len(levels) <= FEW_LEVELS:
        return None
    seen = "they do not form rounds of single steps" if stepped.any() else "no two runs differ in one factor alone"
    return (
        f"{NO_DESIGN}: {seen}. They appear to be a fractional factorial or another sample on a grid. "
        f"Use regression, {NEW_DESIGN}"
    )


def _in_stretches(runs: Floats | Ints) -> bool:
    """Whether most rows repeat the one above."""
    return bool((runs[1:] == runs[:-1]).all(axis=1).mean() >= 0.5)


def _without_each_factor(points: Ints) -> Ints:
    """Factors × points: a hash of all the point's other levels, which two points share if only that factor differs."""
    weights = np.random.default_rng(0).integers(2**62, size=points.shape[1])
    terms = points * weights  # overflow wraps round, as a hash may
    return np.asarray((terms.sum(axis=1, keepdims=True) - terms).T)


def _has_neighbour(points: Ints) -> Bools:
    """For each of these distinct points, whether another differs from it in one factor alone."""
    found = np.zeros(len(points), dtype=bool)
    for others in _without_each_factor(points):
        _, line, sizes = np.unique(others, return_inverse=True, return_counts=True)
        found |= sizes[line] > 1
    return found


def _every_factor_steps(points: Ints) -> bool:
    """Whether every factor has steps of its own, as it has in each round of a Morris design."""
    return all(len(np.unique(others)) < len(points) for others in _without_each_factor(points))
