"""Describe where runs fail: boxes in the values of the axes that `failure_test` blames, and the runs in each."""

import math
from itertools import islice

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job.factors import Factor
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol import tuning
from cmm.method.sobol.failure_test import RandomRuns, blamed_axes, sample_of
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.stats.boxes import Box, Side, covering_boxes, inside
from cmm.method.status.document import FailureCondition, FailureRegion


def failure_regions(runs: Runs, draws: Draws, space: Space) -> list[FailureRegion]:
    """The clearest first. They may overlap, and the counts of each are of all the random runs."""
    axes = sorted(blamed_axes(runs, draws, space)[: tuning.DESCRIBED_AXES])
    if not axes:
        return []
    uniforms, _, failed = sample_of(RandomRuns.of(runs), runs.frozen_sets, draws, space, np.array(axes))
    values = np.array([_values(draws, space, axis, column) for axis, column in zip(axes, uniforms.T, strict=True)])
    boxes = covering_boxes(values, failed, space.unordered[axes], tuning.SIDE_PENALTY)
    regions, left = [], failed.copy()
    for box in islice(boxes, tuning.MOST_REGIONS):
        held, named = inside(box, values), sorted({variable for variable, _ in box})
        # A later box is fitted to the runs that the earlier ones left. Among all runs it may add little to them.
        mostly_new = 2 * left[held].sum() > failed[held].sum()
        left[held] = False
        if not mostly_new or failed[held].mean() <= failed.mean():
            continue
        regions.append(
            FailureRegion(
                conditions=[_condition(space.axes[axes[variable]].factor, box, variable) for variable in named],
                failed=int(failed[held].sum()),
                runs=int(held.sum()),
                failed_elsewhere=int(failed[~held].sum()),
                runs_elsewhere=int((~held).sum()),
            )
        )
    return regions


def _values(draws: Draws, space: Space, axis: int, uniforms: Floats) -> Floats:
    """The axis's own values before any constraint, or the numbers of its choices."""
    count = draws.counts[axis]
    if space.unordered[axis]:
        return np.asarray(np.floor(uniforms * count))
    positions = np.floor(uniforms * count) / (count - 1) if math.isfinite(count) else uniforms
    return np.array(space.values(positions, np.full(len(positions), axis)), dtype=float)


def _condition(factor: Factor, box: Box, variable: int) -> FailureCondition:
    above, below, among = (box.get((variable, side)) for side in (Side.ABOVE, Side.BELOW, Side.AMONG))
    condition = FailureCondition(factor=factor.name, above=None, below=None, choices=None)
    if isinstance(above, float):
        condition["above"] = math.floor(above) if factor.integer else above
    if isinstance(below, float):
        condition["below"] = math.ceil(below) if factor.integer else below
    if isinstance(among, list) and factor.choices:
        condition["choices"] = [factor.choices[int(number)] for number in among]
    return condition
