"""Drive a machine from the outcomes that are known. The library and the service share this."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from cmm.method.engine.machine import Machine
from cmm.method.job.outputs import Outcome
from cmm.method.sampling.points import Point
from cmm.method.study import Budget

Lookup = Callable[[Sequence[Point]], Sequence[Outcome | None]]  # None where not yet run
SURE = 0.97  # the chance from which a speculative run is as good as needed
LIKELY = 0.95  # and from which the library gives it to an idle worker
WASTE = 0.08  # of `ahead`: more keeps slots busier, and makes more runs
HORIZON = 3  # times the doubtful runs that may be in play, among which the likeliest are sought
RELIABLE = 20  # base points that all worked, after which steps do not wait for theirs
GATED = 4  # sure runs that wait for their base point, and count as one


def _outcomes(machine: Machine, lookup: Lookup, points: Sequence[Point]) -> Sequence[Outcome | None]:
    found = lookup(points)
    if not machine.study.earlier.judges:
        return found
    return [machine.earlier_outcome(point) or outcome for point, outcome in zip(points, found, strict=True)]


def advance(machine: Machine, lookup: Lookup, most: int | None = None, left: int | None = None) -> int:
    """Take in every batch whose runs have all finished, or at most that many. Returns how many.

    `left` is the runs that the budget has left. A change of plan on its account counts as a batch.
    """
    taken = 0
    while taken != most and (batch := machine.next_batch()):
        outcomes = [outcome for outcome in _outcomes(machine, lookup, batch.points) if outcome is not None]
        if len(outcomes) == len(batch.points):
            machine.absorb(outcomes)
        elif left is None or not machine.mind_budget(
            Budget(left, len(batch.points) - len(outcomes), partial(_made_ahead, machine, lookup, left))
        ):
            break
        taken += 1
    return taken


def _made_ahead(machine: Machine, lookup: Lookup, left: int) -> int:
    return sum(finished for chance, _, finished in _speculative_runs(machine, lookup, left, left) if chance >= LIKELY)


def wanted(machine: Machine, lookup: Lookup, ahead: int | None, most: int | None = None) -> tuple[list[Point], int]:
    """The points to run now, most urgent first, and how many runs the next batch still lacks.

    With `ahead`, runs of later batches are added, the likeliest first, until there are `most` points, or a part of
    `ahead` is expected to be wasted. Finished ones count too, so that one slow run cannot let them pile up.
    """
    if (first := machine.next_batch()) is None:
        return [], 0
    outcomes = zip(first.points, _outcomes(machine, lookup, first.points), strict=True)
    points = {point.key: point for point, outcome in outcomes if outcome is None}
    lacking, most = len(points), most or ahead or 0
    if not ahead or lacking >= most:
        return list(points.values()), lacking
    waste = 0.0
    speculative = _speculative_runs(machine, lookup, ahead, most - lacking)
    for chance, point, finished in sorted(speculative, key=lambda run: -run[0]):
        waste += 1 - chance
        if len(points) >= most or waste > WASTE * ahead + 0.5:
            break
        if not finished:
            points.setdefault(point.key, point)
    return list(points.values()), lacking


def sure(machine: Machine, lookup: Lookup, most: int) -> list[Point]:
    """Points of later batches that are as good as needed, and have not been run."""
    runs = _speculative_runs(machine, lookup, most, most) if machine.next_batch() else ()
    return list({point.key: point for chance, point, finished in runs if chance >= LIKELY and not finished}.values())


def _speculative_runs(machine: Machine, lookup: Lookup, ahead: int, room: int) -> Iterator[tuple[float, Point, bool]]:
    """Each with its chance, and whether it has finished. It looks a little farther than could be run."""
    doubtful, failures = 0, machine.study.failures
    reliable = failures.bases >= RELIABLE and not failures.failed_bases
    for batch in machine.rule.speculate():
        gate = {} if batch.gate is None or reliable else lookup([batch.gate])[0]
        chances = np.broadcast_to(batch.chances, len(batch.points)).tolist()
        doubtful += sum(chance < SURE for chance in chances) if chances else 1
        if isinstance(gate, dict):
            outcomes = _outcomes(machine, lookup, batch.points)
            for chance, point, outcome in zip(chances, batch.points, outcomes, strict=True):
                room -= chance >= SURE and outcome is None
                yield chance, point, outcome is not None
        elif gate is None:
            room -= sum(chance >= SURE for chance in chances) // GATED
        if room <= 0 or doubtful >= HORIZON * ahead:
            return
