"""What the other rows of a Saltelli sample's rounds add to their base points.

Its steps are pairs for `residual_pairs`: each factor is a group, and has all of them. They also give E[Pg·r] with less
noise, as half the product of the two differences, in which whatever r owes to other factors cancels. Its second
random point B halves the noise in the output's variance, and what a run that was not seen could add.
"""

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.sampling.placed import PlacedRuns
from cmm.method.sampling.saltelli import NONE
from cmm.method.sampling.space import Space
from cmm.method.sobol import residual_pairs
from cmm.method.sobol.cross_fit import CrossFit, fold_of
from cmm.method.sobol.indices import Sharper
from cmm.method.sobol.residual_pairs import Group


def groups_of(cross_fit: CrossFit, earlier: PlacedRuns, space: Space, rounds: int) -> tuple[list[Group], Ints]:
    """Those of the first so many rounds, and each factor's group or −1. Linked factors have no step together."""
    groups: list[Group] = []
    group_of = np.full(space.block_of.max() + 1, -1)
    if earlier.steps is None or len(group_of) < len(space.block_of):
        return groups, group_of
    has_residual = cross_fit.terms().residuals[: earlier.judges].any(axis=1)
    for factor in range(len(group_of)):
        rows = earlier.steps[:rounds, factor]
        sample = np.flatnonzero(has_residual & (rows != NONE) & ~np.isnan(earlier.outputs[rows, 0]))
        if len(sample) > len(rows) / 2:
            residuals = cross_fit.residuals(sample, earlier.positions[rows[sample]], earlier.outputs[rows[sample]])
            group_of[factor] = len(groups)
            groups.append(Group(np.array([factor]), len(rows), 0.0, sample, sample, residuals))
    return groups, group_of


def sharper_terms(cross_fit: CrossFit, groups: list[Group], earlier: PlacedRuns) -> Sharper | None:
    if not groups or earlier.steps is None:
        return None
    residuals, outputs = cross_fit.terms().residuals, earlier.outputs / cross_fit.entry_scale
    products = np.full((len(groups), len(residuals), len(cross_fit.folds.scale)), np.nan)
    for number, group in enumerate(groups):
        of_residual = group.residuals - residuals[group.sample]
        of_surrogate = _steps_of(group, earlier, outputs) - of_residual
        products[number, group.sample] = cross_fit.aggregation.summed(of_surrogate * of_residual)
    far, (at_far, centred) = earlier.steps[: len(residuals), -1], np.full((2, *residuals.shape), np.nan)
    rounds = np.flatnonzero((far != NONE) & ~np.isnan(outputs[far, 0]))
    at_far[rounds] = cross_fit.residuals(rounds, earlier.positions[far[rounds]], earlier.outputs[far[rounds]])
    means = np.array([surrogate.mean for surrogate in cross_fit.surrogates])[fold_of(rounds)] / cross_fit.entry_scale
    centred[rounds] = outputs[far[rounds]] - at_far[rounds] - means
    return Sharper(products, at_far, centred)


def _steps_of(group: Group, earlier: PlacedRuns, outputs: Floats) -> Floats:
    """The changes in these outputs."""
    assert earlier.steps is not None
    return np.asarray(outputs[earlier.steps[group.sample, group.blocks[0]]] - outputs[group.sample])


def most_noise(cross_fit: CrossFit, groups: list[Group], earlier: PlacedRuns) -> Floats:
    """By output, where no run can be repeated.

    Noise is in every factor's steps, of the model and of the residual. So it is at most the least of those.
    """
    if not groups or earlier.steps is None:
        return np.zeros(len(cross_fit.folds.scale))
    residuals, outputs = cross_fit.terms().residuals, earlier.outputs / cross_fit.entry_scale
    aggregation = cross_fit.aggregation
    squares = aggregation.squared(residuals)
    parts = [residual_pairs.part_of(group, residuals, squares, aggregation).terms.mean(axis=0) for group in groups]
    parts += [aggregation.squared(_steps_of(group, earlier, outputs)).mean(axis=0) / 2 for group in groups]
    return np.asarray(np.min(parts, axis=0))
