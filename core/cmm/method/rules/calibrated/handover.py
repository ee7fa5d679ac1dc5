"""What the Morris stage hands to a Sobol' stage."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.morris.verdicts import IMPORTANT
from cmm.method.sampling.placed import PlacedRuns
from cmm.method.sobol import tuning
from cmm.method.sobol.stage import GridFindings


def grid_findings(morris: SequentialStage) -> GridFindings:
    """A factor's rough total index is that of a linear one whose squared slope is its effects' mean square."""
    space, output_sd = morris.space, morris.effects.output_sd
    effects = [record.effects if record.n else np.zeros((len(output_sd), 1)) for record in morris.effects.factors]
    mean_squares = np.array([np.square(sample).mean(axis=1) for sample in effects])
    largest = np.array([np.abs(sample).max(axis=1) for sample in effects])
    # A change of choice counts as a whole step, and half its square is a variance.
    axis_variances = np.where(space.unordered, 0.5, space.deviations**2)
    variances = np.bincount(space.factor_of, axis_variances) / space.sizes
    indices = mean_squares * variances[:, None] / np.where(output_sd > 0, output_sd**2, np.inf)
    box = morris.design.round(0).box
    changes = np.outer(np.abs(space.steps(box.base, box.other)), morris.table.smallest_important)
    negligible, rounds = morris.table.negligible(), morris.rounds.completed
    return GridFindings(negligible, may_be_fixed(morris), indices, largest, changes, morris.runs_made(), rounds)


def may_be_fixed(morris: SequentialStage) -> Bools:
    """The negligible factors. Where the tests have cleared fewer than they leave in doubt, those in doubt too."""
    table = morris.table
    negligible, in_doubt = table.negligible(), table.open_factors() & ~(table.verdicts == IMPORTANT).any(axis=(1, 2))
    return negligible | in_doubt if in_doubt.sum() > negligible.sum() else negligible


def grid_runs(morris: SequentialStage, grid: GridFindings) -> PlacedRuns:
    """Some of the runs up to those findings, to train a surrogate: base points, and then steps from them."""
    bases, stepped = morris.rounds.initial_sample(), np.flatnonzero(~grid.negligible & morris.space.signed)
    most = min(tuning.MAX_GRID_RUNS, tuning.GRID_RUNS + tuning.GRID_RUNS_PER_FACTOR * len(stepped))
    runs = [(round, morris.design.round(round).box.base, outputs) for round, outputs in islice(bases.items(), most)]
    if not morris.design.cumulative:  # along a trajectory, only the first step starts from the base point
        runs += islice(_steps(morris, stepped.tolist(), bases, grid.rounds), most - len(runs))
    rounds, positions, outputs = map(np.array, zip(*runs, strict=True))
    return PlacedRuns.for_training(positions, rounds, outputs)


def _steps(
    morris: SequentialStage, factors: list[int], bases: dict[int, Floats], rounds: int
) -> Iterator[tuple[int, Floats, Floats]]:
    """The round, the position and the outputs of each, from its elementary effect."""
    space, records = morris.space, morris.effects.factors
    places = {factor: {round: at for at, round in enumerate(records[factor].rounds)} for factor in factors}
    for round in (round for round in bases if round < rounds):
        box = morris.design.round(round).box
        steps = space.steps(box.base, box.other)
        for factor in (factor for factor in factors if round in places[factor]):
            change = steps[factor] * records[factor].effects[:, places[factor][round]]
            yield round, box.point(space.members[factor]).positions(), bases[round] + change
