"""The runs to which a surrogate is fitted, as arrays."""

from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.placed import EARLIER, PlacedRuns
from cmm.method.sampling.space import Space
from cmm.method.sobol.pick_freeze import Runs

BASE = -1  # in place of a frozen set's number


class Sample(NamedTuple):
    """Runs that worked, in the order of their rounds. Each field has an entry for each run."""

    ids: Ints  # its round and resample, which is 0 for a base point, and as `placed` says for an earlier run
    frozen: Ints  # the number of its frozen set
    positions: Floats
    outputs: Floats

    @property
    def rounds(self) -> Ints:
        return self.ids[:, 0]

    def only(self, runs: Ints | slice) -> "Sample":
        return Sample(self.ids[runs], self.frozen[runs], self.positions[runs], self.outputs[runs])


def worked(runs: Runs, earlier: PlacedRuns, rounds: int | None = None) -> Ints:
    """The (round, resample) of each run that worked, in order; of all rounds, or of the first so many."""
    own = [(round, 0) for round in runs.good_rounds()]
    own += [pair.id for pair in runs.pairs if not np.isnan(pair.outputs[0])]
    rounds = len(runs.bases) if rounds is None else rounds
    ids = np.vstack([np.array(own, dtype=np.int64).reshape(-1, 2), earlier.training_ids(rounds)])
    return np.asarray(ids[np.lexsort(ids.T[::-1])][: (ids[:, 0] < rounds).sum()])


def sample_of(ids: Ints, runs: Runs, draws: Draws, space: Space) -> Sample:
    pairs, frozen_axes = (
        {pair.id: pair for pair in runs.pairs},
        [frozen[space.factor_of] for frozen in runs.frozen_sets],
    )
    sample = Sample(
        ids, np.full(len(ids), BASE), np.empty((len(ids), len(space.axes))), np.empty((len(ids), len(runs.mean)))
    )
    for run, (round, resample) in enumerate(ids.tolist()):
        if (row := resample - EARLIER) >= 0:
            sample.positions[run], sample.outputs[run] = draws.earlier.positions[row], draws.earlier.outputs[row]
            sample.frozen[run] = EARLIER
            continue
        sample.positions[run], sample.outputs[run] = draws.positions(round), runs.bases[round]
        if resample:
            pair = pairs[round, resample]
            np.copyto(sample.positions[run], draws.positions(round, resample), where=~frozen_axes[pair.frozen])
            sample.frozen[run], sample.outputs[run] = pair.frozen, pair.outputs
    return sample
