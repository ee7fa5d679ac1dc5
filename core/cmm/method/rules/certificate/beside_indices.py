"""The parts of a status that go with the Sobol' indices: the losses, the main effects and the interactions.

Arrays of indices are blocks × outputs × (estimate, low, high), and NaN for a constant output.
"""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.json_values import listed
from cmm.method.rules.certificate.report import unseen_share
from cmm.method.sobol import summaries, tuning
from cmm.method.sobol.indices import ESTIMATE, HIGH, LOW, Indices
from cmm.method.sobol.search import Search
from cmm.method.status.document import Interaction, Loss, MainEffect, Sobol
from cmm.method.study import Study

# What is listed, so that a status stays small.
MOST_LOSSES, FEWEST_LOSSES, LOSSES_OF_ALL_OUTPUTS = 500, 20, 10_000
CURVES, SMALLEST_MAIN_EFFECT = 9, 0.005  # for each output, and the first-order index that one needs
INTERACTING, SMALLEST_INTERACTION = 8, 0.002  # factors whose pairs are looked at, and the index that a pair needs


def sobol_of(study: Study, search: Search, indices: Indices, total: Floats, first: Floats) -> Sobol:
    space, runs = study.space, search.runs
    count = min(MOST_LOSSES, max(FEWEST_LOSSES, LOSSES_OF_ALL_OUTPUTS // len(study.outputs)))
    order = np.lexsort([indices.others, -np.nanmax(total[..., ESTIMATE], axis=1)])[:count]
    members = [space.names(space.block_of == block) for block in order.tolist()]
    losses = np.where((runs.variance > 0)[:, None], summaries.losses(indices, order), np.nan)
    sobol: Sobol = {
        "points": runs.good_bases,
        "unseen_share": unseen_share(runs.good_bases, 2 * tuning.INTERVAL_TAIL),
        "promised": runs.good_bases > (1 - tuning.UNPROMISED_FAILURE_RATE) * len(runs.bases),
        "leading": [name for names in members for name in names],
        "loss": list(_losses(np.cumsum([0, *map(len, members)]), losses, study.outputs)),
        "main_effects": list(_main_effects(study, indices, first[..., ESTIMATE])),
    }
    if len(earlier := study.earlier.outputs[: min(study.earlier.judges, len(runs.bases))]):
        sobol["earlier_points"] = int((~np.isnan(earlier[:, 0])).sum())
    return sobol


def _losses(counts: Ints, losses: Floats, outputs: list[str]) -> Iterator[Loss]:
    for kept, by_output in zip(counts.tolist(), listed(losses), strict=True):
        found = dict(zip(outputs, by_output, strict=True))
        yield {
            "kept": kept,
            "share": {name: loss[ESTIMATE] for name, loss in found.items()},
            "interval": {name: None if loss[HIGH] is None else loss[LOW:] for name, loss in found.items()},
        }


def _sole_members(block_of: Ints) -> dict[int, int]:
    """For each block that has just one of these axes or factors, which that is."""
    alone = np.bincount(block_of)[block_of] == 1
    return dict(zip(block_of[alone].tolist(), np.flatnonzero(alone).tolist(), strict=True))


def _main_effects(study: Study, indices: Indices, first: Floats) -> Iterator[MainEffect]:
    """A group has no single axis to draw one along, and a constraint changes the values that the model gets."""
    space, curves = study.space, {}
    constrained = study.job.constrained()
    axes = _sole_members(indices.cross_fit.partition)
    axis_of = {block: axis for block, axis in axes.items() if space.axis_names[axis] not in constrained}
    for number, output in enumerate(study.outputs):
        largest = np.argsort(-first[:, number], kind="stable")[: (first[:, number] >= SMALLEST_MAIN_EFFECT).sum()]
        for axis in [axis_of[block] for block in largest.tolist() if block in axis_of][:CURVES]:
            if axis not in curves:
                positions, means = summaries.main_effect(indices, space.axes, axis)
                curves[axis] = space.values(positions, np.full(len(positions), axis)), means
            values, means = curves[axis]
            factor = space.factor_names[space.factor_of[axis]]
            yield {"output": output, "factor": factor, "values": values, "means": means[:, number].tolist()}


def interactions(study: Study, indices: Indices, total: Floats, first: Floats) -> Iterator[Interaction]:
    """Of factors that are linked to none, since only a whole block's share is free of how its values are drawn."""
    space, beyond_first = study.space, np.nanmax((total - first)[..., ESTIMATE], axis=1)
    factor_of = _sole_members(space.block_of)
    largest = np.argsort(-beyond_first, kind="stable")[: (beyond_first >= SMALLEST_INTERACTION).sum()]
    found = summaries.interactions(indices, [block for block in largest.tolist() if block in factor_of][:INTERACTING])
    for number, output in enumerate(study.outputs):
        for pair in sorted(found, key=lambda pair: -found[pair][number]):
            if (index := float(found[pair][number])) >= SMALLEST_INTERACTION:
                names = [space.factor_names[factor_of[block]] for block in pair]
                yield {"output": output, "factors": names, "variance_share": index}
