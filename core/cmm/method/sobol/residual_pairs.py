"""How much of the surrogate's residual r involves a group of blocks, from pairs that resample just that group.

Half the squared difference of a pair's residuals has the group's total variance of r as its mean. That bounds each
member's. Where r is spiky, most pairs would show nothing, so base points are chosen with a chance π that is
proportional to r², up to 1 (priority sampling). Either run of a pair could have been its base point, so the pair is
weighted by 2/(π + π′), which is the balance heuristic of multiple importance sampling. The weighted term is then a
pair's *size*, (r² + r′²)/(π + π′), times a ratio from 0 to 2. The group's part of r is the mean of those ratios,
weighted by size.

So a rare spike has to be met only once among the base points, which all groups share, and not again by every group.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job.series import Aggregation
from cmm.method.saved import saved_as
from cmm.method.sobol import tuning


@dataclass
class Group:
    blocks: Annotated[Ints, saved_as("blocks")]
    # Its sample is drawn from the first so many rounds. A base point's chance is its squared residual over `threshold`.
    rounds: Annotated[int, saved_as("rounds")]
    threshold: Annotated[float, saved_as("threshold")]
    sample: Annotated[Ints, saved_as("sample")]
    # Every round in which it has been resampled, and rounds × entries of the residuals there.
    resampled: Annotated[Ints, saved_as("resampled")]
    residuals: Annotated[Floats, saved_as("residuals")]


class Part(NamedTuple):
    """A group's part of the residual. Outputs are the last axis."""

    terms: Floats  # by base point; their mean estimates its variance, and their spread is that estimate's
    fraction: Floats  # that estimate over the residual's variance
    largest: Floats  # the term that one more pair could give


def priority_sample(squares: Floats, uniforms: Floats, size: int) -> tuple[Ints, float]:
    """So many rounds, and the threshold. A larger sample holds a smaller one, so no pair is wasted as it grows.

    `squares` is base points × outputs, of the residuals.
    """
    priorities = squares.max(axis=1) / uniforms
    threshold = float(np.sort(priorities)[-size - 1]) if size < len(priorities) else 0.0
    return np.flatnonzero(priorities > threshold), threshold


def width_from_sampling(part: Part, pairs: int) -> Floats:
    """About the most that having only so many pairs adds to the width of an interval for the part's `fraction`.

    It is that of a mean of ratios from 0 to 2, with one more of 2 allowed for.
    """
    fraction = np.clip(part.fraction, 0, 1)
    spread = np.sqrt(fraction * (2 - fraction) / pairs)
    return np.asarray(2 * tuning.INTERVAL_Z * spread + 2 * (tuning.SKEW_SHIFT + tuning.INTERVAL_Z) / pairs)


def whole(squares: Floats) -> Part:
    """All of it, which bounds any group's part and needs no pair."""
    return Part(squares, np.ones(squares.shape[1]), squares.max(axis=0))


def part_of(group: Group, residuals: Floats, squares: Floats, aggregation: Aggregation) -> Part:
    """`residuals` are those of all base points, and `squares` their squares by output."""
    order = np.argsort(group.resampled)
    after = group.residuals[order[np.searchsorted(group.resampled, group.sample, sorter=order)]]
    both = np.array([squares[group.sample], aggregation.squared(after)])
    chances = np.minimum(both.max(axis=2, keepdims=True) / max(group.threshold, 1e-300), 1).sum(axis=0)
    sizes, differences = both.sum(axis=0) / chances, aggregation.squared(residuals[group.sample] - after) / chances
    to_terms = squares.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1e-300)
    fraction = differences.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1e-300)
    terms = fraction * squares
    terms[group.sample] += to_terms * (differences - fraction * sizes)
    return Part(terms, fraction, np.maximum(to_terms * sizes.max(axis=0, initial=0), squares.max(axis=0)))
