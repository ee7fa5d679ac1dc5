"""Pick-freeze pairs: the runs from which total Sobol' indices are estimated.

A pair is a random base point, and the same point with some factors *frozen* and all others resampled. Its *difference*
is Jansen's term, half the squared difference of its outputs, over the output's variance. If the factors are
independent, the mean of that is the total Sobol' index of the resampled ones. So it is the kept factors that are frozen
in a pair, and those which are to be fixed that move.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, pack, unpack
from cmm.method.job.series import Aggregation
from cmm.method.json_values import Json
from cmm.method.sampling.draws import Draws
from cmm.method.sobol import tuning
from cmm.method.stats.rounding import deviation
from cmm.method.study import Batch

PairId = tuple[int, int]  # a round, and the number of one of its resamples


class Pair(NamedTuple):
    """A round's base point, and one resample of all the factors that were not frozen."""

    round: int
    resample: int
    frozen: int  # an index into `Runs.frozen_sets`
    outputs: Floats  # at the resampled point
    tested: bool = False  # whether it was an observation of the e-process

    @property
    def id(self) -> PairId:
        return self.round, self.resample


class Rounds(NamedTuple):
    """New rounds, with their outputs."""

    bases: Floats  # rounds × outputs
    pairs: list[PairId]
    resampled: Floats  # pairs × outputs
    # By round: an observation that is not a pair's difference, as `observations` explains. It is in squared units.
    one_sided: dict[int, Floats]


def plain_rounds(draws: Draws, rounds: range, resamples: int, frozen: Bools, take: Callable[[Rounds], None]) -> Batch:
    """The base points of these rounds, and then so many resamples of each."""
    ids = [(round, resample) for round in rounds for resample in range(1, resamples + 1)]
    points = [*map(draws.base, rounds), *(draws.resampled(*id, ~frozen) for id in ids)]
    return Batch(
        points, lambda values: take(Rounds(values[: len(rounds)], ids, values[len(rounds) :], {})), draws=len(rounds)
    )


class Runs:
    """The base points and pairs of a search. A run has a value for each entry, which is NaN if it failed.

    Whatever is squared is summed over the entries of an aggregated series, and so is by output.
    """

    def __init__(self, earlier: int = 0, aggregation: Aggregation | None = None) -> None:
        self.aggregation = aggregation or Aggregation()
        self.earlier = earlier  # how many of the first base points are earlier runs
        self.bases: list[Floats] = []  # the outputs at each round's base point
        self.pairs: list[Pair] = []  # as first run, and so independent of what they showed
        self.reruns: dict[PairId, Pair] = {}  # chosen for a large difference, and run again with more factors frozen
        self.one_sided: dict[int, tuple[int, Floats]] = {}  # as in `Rounds`, each with the number of its frozen set
        self.frozen_sets: list[Bools] = []  # every set of factors that has been frozen
        self.mean = self.entry_variances = np.zeros(0)  # by entry
        self.variance = np.zeros(0)  # by output, and 0 for a constant one
        self.good_bases = 0  # how many base points worked

    def __len__(self) -> int:
        """A search's steps grow with this, and cost new runs. So earlier runs count only up to so many."""
        uncounted = max(min(len(self.bases), self.earlier) - tuning.MAX_EARLIER_COUNTED, 0)
        return len(self.bases) + len(self.pairs) - uncounted

    # Adding runs

    def add(self, rounds: Rounds, frozen: Bools, *, tested: bool = False) -> None:
        bases, ids, resampled, one_sided = rounds
        if self.bases and len(self.bases[0]) != bases.shape[1]:  # no run had worked, so the outputs were not known
            unknown = np.full(bases.shape[1], np.nan)
            self.bases = [unknown] * len(self.bases)
            self.pairs = [pair._replace(outputs=unknown) for pair in self.pairs]
        number = self._number_of(frozen)
        self.bases += list(bases)
        self.pairs += [Pair(*id, number, outputs, tested) for id, outputs in zip(ids, resampled, strict=True)]
        self.one_sided |= {round: (number, squares) for round, squares in one_sided.items()}
        self._update_moments()

    def add_reruns(self, ids: list[PairId], resampled: Floats, frozen: Bools) -> None:
        number, tested = self._number_of(frozen), {pair.id for pair in self.pairs if pair.tested}
        for id, outputs in zip(ids, resampled, strict=True):
            self.reruns[id] = Pair(*id, number, outputs, id in tested)

    def _number_of(self, frozen: Bools) -> int:
        if not (self.frozen_sets and np.array_equal(self.frozen_sets[-1], frozen)):
            self.frozen_sets.append(frozen.copy())
        return len(self.frozen_sets) - 1

    def _update_moments(self) -> None:
        outputs = np.array([*self.bases, *(pair.outputs for pair in self.pairs)])
        rounds = np.array([*range(len(self.bases)), *(pair.round for pair in self.pairs)])
        worked = ~np.isnan(outputs[:, 0])
        self.good_bases = int(worked[: len(self.bases)].sum())
        if self.good_bases < 2:
            return
        # The runs of a round are much alike, so each round weighs the same.
        outputs, weights = outputs[worked], 1 / np.bincount(rounds[worked])[rounds[worked]]
        self.mean = outputs[0] + np.average(outputs - outputs[0], axis=0, weights=weights)
        variance = np.average(np.square(outputs - self.mean), axis=0, weights=weights) / (1 - 1 / self.good_bases)
        self.entry_variances = np.where(deviation(outputs) > 0, variance, 0.0)
        self.variance = self.aggregation.summed(self.entry_variances)

    # Differences

    def over_variance(self, squares: Floats) -> Floats:
        """Squared outputs (the last axis) as parts of the variance, and 0 for a constant output."""
        return np.asarray(squares / np.where(self.variance > 0, self.variance, np.inf))

    def difference(self, before: Floats, after: Floats) -> Floats:
        """Half the squared difference, over the variance."""
        return self.over_variance(self.aggregation.squared(after - before) / 2)

    def differences(self, pairs: list[Pair]) -> Floats:
        """Pairs × outputs."""
        shape = len(pairs), len(self.mean)
        before = np.reshape([self.bases[pair.round] for pair in pairs], shape)
        return self.difference(before, np.reshape([pair.outputs for pair in pairs], shape))

    def observations_of(self, pairs: list[Pair]) -> Floats:
        """Pairs × outputs: their differences, but for those that were observed as one-sided."""
        observed = self.differences(pairs)
        for row, pair in enumerate(pairs if self.one_sided else ()):
            if (one_sided := self.one_sided.get(pair.round)) and one_sided[0] == pair.frozen:
                observed[row] = self.over_variance(one_sided[1])
        return observed

    def observed_rounds(self, factors: Bools) -> tuple[list[int], Floats]:
        """The round of each observation that was made with just these factors frozen, and observations × outputs."""
        exact = [np.array_equal(frozen, factors) for frozen in self.frozen_sets]
        plain = [pair for pair in self.with_frozen(factors) if pair.round not in self.one_sided]
        one_sided = {round: squares for round, (frozen, squares) in self.one_sided.items() if exact[frozen]}
        others = self.over_variance(np.reshape([*one_sided.values()], (len(one_sided), len(self.variance))))
        return [*(pair.round for pair in plain), *one_sided], np.vstack([self.differences(plain), others])

    def observations(self, factors: Bools) -> Floats:
        return self.observed_rounds(factors)[1]

    def largest_unpaired(self) -> Floats:
        """By output: the largest observation of an earlier run that has no pair. Others get one if they are large."""
        paired = {pair.round for pair in self.pairs} if self.earlier else set()
        squares = [one for round, (_, one) in self.one_sided.items() if round < self.earlier and round not in paired]
        return self.over_variance(np.max(squares, axis=0)) if squares else np.zeros(len(self.variance))

    @property
    def lost_a_second_run(self) -> bool:
        """Whether one that a large error called for has failed. The error then counts in full, which is costly."""
        return any(pair.round in self.one_sided and math.isnan(pair.outputs[0]) for pair in self.pairs)

    # Choosing among the pairs

    def worked(self, pair: Pair) -> bool:
        return not math.isnan(pair.outputs[0] + self.bases[pair.round][0])

    def freezes_all(self, factors: Bools) -> list[bool]:
        """For each of the `frozen_sets`, whether it holds all of these factors."""
        return [bool(frozen[factors].all()) for frozen in self.frozen_sets]

    def with_frozen(self, factors: Bools) -> list[Pair]:
        """The pairs that were first run with just these factors frozen, and worked."""
        exact = [np.array_equal(frozen, factors) for frozen in self.frozen_sets]
        return [pair for pair in self.pairs if exact[pair.frozen] and self.worked(pair)]

    def latest(self) -> list[Pair]:
        """Every pair as it was last run, if that worked."""
        pairs = {pair.id: pair for pair in self.pairs} | self.reruns
        return [pair for pair in pairs.values() if self.worked(pair)]

    def good_rounds(self) -> list[int]:
        """The rounds whose base point worked."""
        return [round for round, outputs in enumerate(self.bases) if not math.isnan(outputs[0])]

    # Saving

    def save(self) -> Json:
        return {
            "pairs": _pack_pairs(self.pairs),
            "reruns": _pack_pairs(list(self.reruns.values())),
            "bases": pack(np.array(self.bases)),
            "held": pack(np.array(self.frozen_sets)),
            "one_sided": [
                pack(np.array([(round, frozen) for round, (frozen, _) in self.one_sided.items()], dtype=np.int32)),
                pack(np.array([squares for _, squares in self.one_sided.values()])),
            ],
        }

    def restore(self, saved: Json) -> None:
        self.bases, self.frozen_sets = list(unpack(saved["bases"])), list(unpack(saved["held"]))
        self.pairs = _unpack_pairs(*saved["pairs"])
        self.reruns = {pair.id: pair for pair in _unpack_pairs(*saved["reruns"])}
        numbers, squares = map(unpack, saved["one_sided"])
        self.one_sided = {round: (frozen, row) for (round, frozen), row in zip(numbers.tolist(), squares, strict=True)}
        if self.bases:
            self._update_moments()


def _pack_pairs(pairs: list[Pair]) -> list[Json]:
    numbers = np.array([(pair.round, pair.resample, pair.frozen, pair.tested) for pair in pairs], dtype=np.int32)
    return [pack(numbers), pack(np.array([pair.outputs for pair in pairs]))]


def _unpack_pairs(numbers: Json, outputs: Json) -> list[Pair]:
    rows = zip(unpack(numbers).tolist(), unpack(outputs), strict=True)
    return [Pair(round, resample, frozen, values, bool(tested)) for (round, resample, frozen, tested), values in rows]
