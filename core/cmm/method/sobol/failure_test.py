"""Find the factors on which failure depends. To fix one of them would change where the model works.

If an axis has no part in the failures, a fresh draw of it is independent of whether the run fails. That stays so among
runs that are chosen by their other axes, and if the draw is mirrored for some of them. So `stats.scan` can test an axis
within a range of another, and each axis that is blamed has a test of its own, with Bonferroni's correction over all
axes. The runs are split at the range of a blamed axis and both parts are tested again, as in a classification tree.

A resampled run is no evidence on the axes that it shares with its base point: it repeats their values, and may have
been made because of them. It is evidence on all the others.
"""

import math
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol import tuning
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.stats.scan import Ranges, densest_ranges


class RandomRuns(NamedTuple):
    """Base points and their resamples, in the order of their rounds."""

    rounds: Ints
    resamples: Ints  # 0 for a base point
    frozen: Ints  # an index into `Runs.frozen_sets`, and -1 for a base point
    failed: Bools

    @classmethod
    def of(cls, runs: Runs) -> "RandomRuns":
        rows = [(round, 0, -1, math.isnan(outputs[0])) for round, outputs in enumerate(runs.bases)]
        rows += [(pair.round, pair.resample, pair.frozen, math.isnan(pair.outputs[0])) for pair in runs.pairs]
        rounds, resamples, frozen, failed = np.array(sorted(rows), dtype=np.int64).reshape(-1, 4).T
        return cls(rounds, resamples, frozen, failed.astype(bool))

    def only(self, chosen: Bools) -> "RandomRuns":
        return RandomRuns(self.rounds[chosen], self.resamples[chosen], self.frozen[chosen], self.failed[chosen])


class Sample(NamedTuple):
    """What is tested. The first two are runs × axes."""

    uniforms: Floats  # from which the positions follow; unlike those, they have no ties
    fresh: Bools  # whether the run drew it, and did not share it with its base point
    failed: Bools


def blamed_factors(runs: Runs, draws: Draws, space: Space, kept: Bools) -> Bools:
    """Those of the factors that are not kept on which failure depends."""
    blamed = np.zeros(len(kept), dtype=bool)
    blamed[space.factor_of[blamed_axes(runs, draws, space)]] = True
    return blamed & ~kept


def blamed_axes(runs: Runs, draws: Draws, space: Space) -> list[int]:
    """All axes on which failure depends, whether or not they are kept, in the order in which they were found."""
    made = RandomRuns.of(runs)
    if made.failed.sum() < tuning.MIN_FAILURES:
        return []
    made = made.only(tested_runs(made.rounds, made.failed))
    return axes_of_sample(sample_of(made, runs.frozen_sets, draws, space, np.arange(len(space.axes))))


def tested_runs(rounds: Ints, failed: Bools) -> Bools:
    """The first runs of each kind, so that a long job takes no more time, and no more chances of a mistake.

    They end with a failure's round. So a report finds what the search found after the last batch with a failure.
    """
    early = np.where(failed, failed.cumsum() <= tuning.TESTED_FAILURES, (~failed).cumsum() <= tuning.TESTED_SUCCESSES)
    return np.asarray(early & (rounds <= rounds[failed].max()))


def sample_of(made: RandomRuns, frozen_sets: list[Bools], draws: Draws, space: Space, axes: Ints) -> Sample:
    """The draws of these axes, as these runs got them."""
    factors = space.factor_of[axes]
    fresh = ~np.array([*(frozen[factors] for frozen in frozen_sets), np.zeros(len(axes), dtype=bool)])[made.frozen]
    uniforms, last_round, base = np.empty(fresh.shape), -1, np.empty(0)
    for run, (round, resample) in enumerate(zip(made.rounds.tolist(), made.resamples.tolist(), strict=True)):
        if round != last_round:
            last_round, base = round, draws.uniforms(round, 0)[axes]
        uniforms[run] = np.where(fresh[run], draws.uniforms(round, resample)[axes], base) if resample else base
    return Sample(uniforms, fresh, made.failed)


def axes_of_sample(sample: Sample) -> list[int]:
    # Factors that act on the output are likelier causes, and have fewer fresh draws. They get a share of their own.
    frozen = np.asarray(~sample.fresh.all(axis=0))
    weights = 1 / len(frozen) + tuning.KEPT_FACTORS_PART * frozen / max(frozen.sum(), 1)
    blamed: list[int] = []
    parts = [np.arange(len(sample.failed))]
    for depth in range(tuning.FAILURE_TREE_DEPTH):
        log_levels = np.log(tuning.FAILURE_TEST_LEVEL * tuning.LEVEL_AFTER_SPLIT**depth * weights)
        tested, parts = parts, []
        for runs in tested:
            if tuning.MIN_FAILURES <= sample.failed[runs].sum() < len(runs):
                axes, inside = _Part(sample, runs, log_levels).test()
                blamed += axes
                parts += [runs[inside], runs[~inside]] if axes else []
    return list(dict.fromkeys(blamed))


class _Part:
    """Some of the runs. Its tests return the axes that they blame, and the runs in the range of the first of those."""

    def __init__(self, sample: Sample, runs: Ints, log_levels: Floats) -> None:
        self._sample, self._runs, self._failed, self._log_levels = sample, runs, sample.failed[runs], log_levels
        failures = runs[self._failed]
        self._at_failures = np.where(sample.fresh[failures], sample.uniforms[failures], np.inf).T
        # Only the most uneven axes are tested, which saves time. The correction is for all of them.
        self._suspects = np.argsort(-_unevenness(self._at_failures) - log_levels, kind="stable")

    def test(self) -> tuple[list[int], Bools]:
        axes = self._suspects[: tuning.SUSPECT_AXES]
        ranges = densest_ranges(self._fresh(axes), self._failed)
        return (
            self._significant(axes, ranges, 1.0)
            or self._test_within_leaders(axes, ranges)
            or self._test_mirrored()
            or ([], self._failed)
        )

    def _test_within_leaders(self, axes: Ints, ranges: Ranges) -> tuple[list[int], Bools] | None:
        """A corner shows better within the range of one of its axes, even if that axis could not be blamed alone."""
        ranked = np.argsort(ranges.log_p - self._log_levels[axes], kind="stable")[: tuning.LEADING_AXES]
        if len(ranked) < 2:
            return None
        # Each is tested within the range of the best of the others, which its own draws had no part in choosing.
        best, second = (ranges.holds(leader, self._values(axes[leader])) for leader in ranked[:2].tolist())
        values = np.where([second] + [best] * (len(ranked) - 1), self._fresh(axes[ranked]), np.inf)
        return self._significant(axes[ranked], densest_ranges(values, self._failed), tuning.TWO_FACTOR_PART)

    def _test_mirrored(self) -> tuple[list[int], Bools] | None:
        """Opposite corners fall together if one axis is mirrored wherever the other is in its upper half."""
        suspects = self._suspects[: tuning.PAIRED_AXES]
        if len(suspects) < 2:
            return None
        centred = self._sample.uniforms[np.ix_(self._runs[self._failed], suspects)].astype(np.float32) - 0.5
        products = np.abs(centred.T @ centred)
        np.fill_diagonal(products, -1)
        pair = suspects[list(divmod(int(products.argmax()), len(suspects)))]
        upper, values = np.array([self._values(axis) > 0.5 for axis in pair.tolist()]), self._fresh(pair)
        ranges = densest_ranges(np.where(upper[::-1] & np.isfinite(values), 1 - values, values), self._failed)
        halves = ranges._replace(low=np.full(2, 0.5), high=np.ones(2), outside=np.zeros(2, dtype=bool))
        return self._significant(pair, halves, tuning.TWO_FACTOR_PART / (len(self._suspects) - 1))

    def _significant(self, axes: Ints, ranges: Ranges, part_of_level: float) -> tuple[list[int], Bools] | None:
        excess = ranges.log_p - self._log_levels[axes] - math.log(part_of_level)
        if not (found := [index for index in np.argsort(excess, kind="stable").tolist() if excess[index] < 0]):
            return None
        return axes[found].tolist(), ranges.holds(found[0], self._values(axes[found[0]]))

    def _values(self, axis: int) -> Floats:
        return np.asarray(self._sample.uniforms[self._runs, axis])

    def _fresh(self, axes: Ints) -> Floats:
        """Axes × runs, infinite where the draw is not fresh."""
        cells = np.ix_(self._runs, axes)
        return np.where(self._sample.fresh[cells], self._sample.uniforms[cells], np.inf).T


def _unevenness(uniforms: Floats) -> Floats:
    """For each row's finite values, roughly minus the log p-value of Kuiper's test of uniformity."""
    ordered = np.sort(np.ascontiguousarray(uniforms, dtype=np.float32), axis=1)
    present = np.isfinite(ordered)
    count = np.maximum(present.sum(axis=1), 1).astype(np.float32)
    ahead = np.where(present, ordered - np.arange(ordered.shape[1], dtype=np.float32) / count[:, None], ordered[:, :1])
    spread = np.ptp(np.minimum(ahead, 1), axis=1) + 1 / count
    return np.asarray(2 * count * spread**2, dtype=np.float64)
