"""What the folds' surrogates say beside the indices: the loss by the number kept, main effects and interactions."""

from itertools import combinations

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.axis import Axis
from cmm.method.sobol import tuning
from cmm.method.sobol.indices import ESTIMATE, HIGH, LOW, Indices, capped, consistent
from cmm.method.sobol.pair_intervals import index_from_pairs
from cmm.method.sobol.search import Search


def losses(indices: Indices, order: Ints) -> Floats:
    """The total index of all blocks but the first 0, 1, … of `order`, as kept × outputs × (estimate, low, high)."""
    others = indices.others
    place = np.full(len(others), len(order))
    place[order] = np.arange(len(order))
    found = indices.of(indices.cross_fit.nested(place[indices.cross_fit.partition], indices.terms), indices.parts[-1])
    if len(order) == len(others):
        found = np.concatenate([found, np.zeros_like(found[:1])])
    all_kept = place[~others].max(initial=-1) + 1
    found[all_kept:] = capped(found[all_kept:], indices.each_other_at_most)
    found[0, :, HIGH] = 1
    return consistent(np.minimum.accumulate(found, axis=0))  # to keep more never loses more


def loss_of_keeping(indices: Indices, axes: Bools) -> Floats:
    """Outputs × (estimate, low, high): the total index of all axes but these, from the base points alone."""
    if axes.all():
        return np.zeros((len(indices.variance), 3))
    effects = indices.cross_fit.nested((~axes).astype(int), indices.terms)
    return consistent(indices.of(effects, indices.parts[-1])[1])


def loss_of_search(indices: Indices, search: Search) -> Floats:
    """Outputs × (estimate, low, high): the total index of the factors that the search has not kept."""
    runs, found = search.runs, loss_of_keeping(indices, search.kept[search.space.factor_of])
    if search.kept.all():
        return found
    found = capped(found, indices.others_at_most)
    observed, pairs = runs.observations(search.kept), runs.with_frozen(search.kept)
    if len(pairs) == len(observed) > 0 and not any(pair.round in runs.one_sided for pair in pairs):
        found[:, ESTIMATE] = observed.mean(axis=0)
        found[:, LOW] = np.maximum(found[:, LOW], index_from_pairs(runs, pairs, 0 * runs.variance)[:, LOW])
    elif pairs:
        # Single runs also count some of the surrogate's error in the kept factors. The pairs show how much that is.
        rounds = np.array([pair.round for pair in pairs])
        positions = np.array([search.draws.resampled(*pair.id, ~search.kept).positions() for pair in pairs])
        after = indices.cross_fit.residuals(rounds, positions, np.array([pair.outputs for pair in pairs]))
        before, squared = indices.terms.residuals[rounds], runs.aggregation.squared
        part = squared(before - after).sum(axis=0) / ((squared(before) + squared(after)).sum(axis=0) + 1e-300)
        found[:, ESTIMATE] += np.minimum(part, 1) * (observed.mean(axis=0) - found[:, ESTIMATE])
    return consistent(found)


def at_least_each(loss: Floats, members: Floats) -> Floats:
    """A set's total index, with an estimate that is no lower than those of its `members`, which are blocks."""
    raised = loss.copy()
    raised[:, ESTIMATE] = np.fmax.reduce([loss[:, ESTIMATE], *members[..., ESTIMATE]])
    return consistent(raised)


def main_effect(indices: Indices, axes: list[Axis], axis: int) -> tuple[Floats, Floats]:
    """Positions along an axis, and positions × outputs of the output's mean there, as the surrogates have it.

    That of an aggregated series is also the mean of its entries.
    """
    count, points = axes[axis].count, tuning.POINTS_OF_CURVE
    if axes[axis].unordered or count <= points:
        along = np.linspace(0, 1, int(count))
    elif axes[axis].factor.distribution:
        along = (np.arange(points) + 0.5) / points  # an end may lie far from any run
    else:
        along = np.linspace(0, 1, points)
        along = along if np.isinf(count) else np.round(along * (count - 1)) / (count - 1)
    positions, given = np.zeros((len(along), len(axes))), np.arange(len(axes)) == axis
    positions[:, axis] = along
    means = np.mean([surrogate.predict(positions, given) for surrogate in indices.cross_fit.surrogates], axis=0)
    return along, indices.cross_fit.aggregation.summed(means) / indices.cross_fit.aggregation.sizes


def interactions(indices: Indices, leading: list[int]) -> dict[tuple[int, int], Floats]:
    """By pair of these blocks, for each output: the second-order index, or 0 unless every fold finds much the same."""
    cross_fit, pairs = indices.cross_fit, list(combinations(sorted(leading), 2))
    by_fold = cross_fit.standardised(
        [one.interaction_variances(cross_fit.partition, pairs) for one in cross_fit.surrogates]
    )
    mean, by_chance = by_fold.mean(axis=0), indices.residual_variance / len(indices.terms.residuals)
    clear = (by_fold.min(axis=0) > tuning.FOLDS_AGREE * mean) & (mean > tuning.SIGNIFICANT_PRODUCT**2 * by_chance)
    return dict(zip(pairs, np.minimum(mean * clear / indices.variance, 1), strict=True))
