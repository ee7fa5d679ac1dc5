"""Group screening: one run a round speaks for many factors whose effects are small.

Factors that are screened together form a *pool*, as "group" already names factors that the user has joined. Put each
member on a random end of its step Δ, and let D be the change in the output. The signs are random, so effects cannot
cancel on average, and every member has μ² + σ² ≤ E[2D²/Δ²], whatever the model's interactions.

A pool's *group effect* is √2·D/Δ, in units of the smallest `important` threshold. The pool is *cleared*, and its
members are negligible, once empirical likelihood shows that the mean square of those is below 1. That takes the same
assumption on the tails as a single test. Pools are formed from the first rounds, the *survey*, and judged only on later
ones. A pool with large group effects is searched for the members responsible, and the others start afresh.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints, pack, unpack
from cmm.method.json_values import Json
from cmm.method.morris import tuning
from cmm.method.morris.elementary_effects import ElementaryEffects
from cmm.method.morris.intervals import invert
from cmm.method.morris.measures import damped_kurtosis, margin
from cmm.method.morris.sequential_tests import SequentialTests
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import NOT_RUN, OPEN, FactorArrays
from cmm.method.sampling.design import Design
from cmm.method.sampling.points import Point
from cmm.method.stats.empirical_likelihood import Sample, evidence

HUGE = 1e9  # a group effect that no pool survives, and whose powers stay finite


def survey_rounds(factors: int) -> int:
    """A survey costs a run a factor. With many factors, searching a pool costs less than a second one."""
    return 1 if factors >= tuning.MANY_FACTORS else 2


@dataclass
class Pool:
    members: Ints  # in order of their surveyed effects, smallest first
    group_effects: list[Floats] = field(default_factory=list)  # rounds × tested outputs
    # The round with the largest squared group effect, and the outputs at its base point. A search takes place there.
    largest_square: float = -1.0
    largest_round: int = 0
    largest_base: Floats = field(default_factory=lambda: np.zeros(0))
    suspects: list[Ints] = field(default_factory=list)  # during a search: the sets of members to run next
    evicted: list[int] = field(default_factory=list)  # and the members that it has found

    @property
    def n(self) -> int:
        return len(self.group_effects)

    def has_large_effects(self) -> bool:
        sum_of_squares = np.square(self.group_effects).sum(axis=0).max()
        allowed = tuning.ALARMING_MEAN_SQUARE * (self.n + tuning.GRACE_ROUNDS)
        return self.largest_square > tuning.ALARMING_SQUARE or sum_of_squares > allowed

    def save(self) -> Json:
        return {
            "rows": pack(self.members),
            "swings": pack(np.array(self.group_effects)),
            "loudest": [self.largest_square, self.largest_round, pack(self.largest_base)],
            "suspects": [pack(members) for members in self.suspects],
            "evicted": list(self.evicted),
        }

    @classmethod
    def restore(cls, saved: Json) -> "Pool":
        square, round, base = saved["loudest"]
        effects, suspects = list(unpack(saved["swings"])), [unpack(members) for members in saved["suspects"]]
        return cls(unpack(saved["rows"]), effects, square, round, unpack(base), suspects, list(saved["evicted"]))


class Cleared(NamedTuple):
    """A pool whose members have been shown to be negligible."""

    members: Ints
    n: int  # its group effects
    evidence: Floats  # for each tested output
    boundary: float


class Witnessed(NamedTuple):
    """An elementary effect that a search has met. It was sought for its size, so it joins no sample."""

    factor: int
    sizes: Floats  # for each tested output


class _PoolTest(NamedTuple):
    """Arrays are by tested output."""

    evidence_below: Callable[[Floats], Floats]  # that the group effects' root mean square is below a bound
    mean_square: Floats
    largest: Floats  # how large a squared group effect is allowed for


class GroupScreening:
    """It owns the pools. It reads the effects, the tests and the tails, and returns what should change in them."""

    def __init__(self, design: Design, effects: ElementaryEffects, table: SequentialTests, tails: Tails) -> None:
        self._design, self._effects, self._table, self._tails = design, effects, table, tails
        self._tested = np.flatnonzero(table.tested_outputs)
        self.pools: list[Pool] = []
        self.good_rounds = 0  # of the job, whose base point worked
        self.wasted = 0  # runs of pools that did not clear, and of their searches
        self.bounds = np.full(effects.shape, np.nan)  # on √(μ² + σ²), of each factor that was cleared in a pool
        self._generations = np.zeros(len(effects.factors), dtype=np.int64)  # pools that each factor has been in
        self.revision = 0  # it rises with every change that alters the next runs
        self._newly_pooled: set[int] = set()

    def running(self) -> list[Pool]:
        return [pool for pool in self.pools if not pool.suspects]

    def being_searched(self) -> list[Pool]:
        return [pool for pool in self.pools if pool.suspects]

    def _min_sample_size(self) -> int:
        """Of a single test."""
        return int(self._tails.min_sample_sizes()[self._tested].max())

    def _thresholds(self, members: Ints) -> Floats:
        """For each tested output, the smallest `important` threshold of any test that these factors have."""
        applies = (self._table.verdicts[members, 0] != NOT_RUN).any(axis=0)
        return np.asarray(self._table.thresholds[self._tested][:, applies, 1].min(axis=1))

    # Forming pools

    def _surveyed_squares(self, members: Ints) -> Floats:
        """Members × tested outputs: the mean square of their elementary effects, in units of the threshold."""
        squares = [np.square(self._effects.factors[member].effects[self._tested]).mean(axis=1) for member in members]
        unit = self._thresholds(members) ** 2
        return np.asarray(np.minimum(squares, HUGE * unit) / unit)

    def _form_pools(self) -> None:
        """Fill one pool after another with the factors whose effects were smallest in the survey."""
        records, verdicts = self._effects.factors, self._table.verdicts[:, self._tested]
        undecided = np.flatnonzero(((verdicts == OPEN) | (verdicts == NOT_RUN)).all(axis=(1, 2)))
        members = np.array([factor for factor in undecided if records[factor].n and not records[factor].lost])
        if len(members) <= tuning.MIN_POOL:
            return
        squares = self._surveyed_squares(members)
        order = np.argsort(squares.max(axis=1), kind="stable")
        members, squares = members[order], squares[order]
        while True:
            fitting = int((np.cumsum(squares, axis=0).max(axis=1) <= tuning.POOL_CAPACITY).sum())
            # The first pool also makes the whole job run more rounds, which one more member must repay.
            if fitting < (tuning.MIN_POOL if self.pools else tuning.MIN_POOL + 1):
                return
            self._start(members[:fitting])
            members, squares = members[fitting:], squares[fitting:]

    def _start(self, members: Ints) -> None:
        self.revision += 1
        if len(members) >= tuning.MIN_POOL:
            self._generations[members] += 1
            self._newly_pooled.update(members.tolist())
            self.pools.append(Pool(members))

    def _end(self, pool: Pool) -> None:
        """Its members go on alone, unless they are decided or pooled again."""
        self.revision += 1
        self.pools = [other for other in self.pools if other is not pool]

    # Testing pools

    def points(self, round: int) -> list[Point]:
        return [self._design.pooled(round, pool.members) for pool in self.running()]

    def take_round(self, round: int, base: Floats, values: Floats) -> list[Cleared]:
        """Take in the runs of `points`, in a round whose base point worked and gave the outputs `base`."""
        self.good_rounds += 1
        found = [self._observe(pool, round, base, moved) for pool, moved in zip(self.running(), values, strict=True)]
        if self._design.job.pooling and self.good_rounds == survey_rounds(len(self._effects.factors)):
            self._form_pools()
        return [cleared for cleared in found if cleared]

    def _group_effect(self, round: int, members: Ints, base: Floats, moved: Floats) -> Floats:
        box = self._design.round(round).box
        shortest_step = np.abs(self._design.space.steps(box.base, box.other)[members]).min()
        change = self._effects.rounding.change(base, moved)[self._tested]
        effect = np.sqrt(2) * change / shortest_step / self._thresholds(members)
        # A failed run says nothing in a member's favour, so it counts as a large effect.
        return np.asarray(np.clip(np.nan_to_num(effect, nan=HUGE), -HUGE, HUGE))

    def _observe(self, pool: Pool, round: int, base: Floats, moved: Floats) -> Cleared | None:
        effect = self._group_effect(round, pool.members, base, moved)
        pool.group_effects.append(effect)
        if (square := float(np.square(effect).max())) > pool.largest_square:
            pool.largest_square, pool.largest_round, pool.largest_base = square, round, base
        least = tuning.POOL_SAMPLE_MULTIPLE * self._min_sample_size()
        if pool.n >= least and (cleared := self._try_to_clear(pool)):
            return cleared
        if pool.has_large_effects() or pool.n >= tuning.POOL_LIFETIME * least or self._is_futile(pool, least):
            self.wasted += pool.n
            if self._is_worth_a_search(pool):
                self._begin_search(pool)
            else:
                self._end(pool)
        return None

    def _test(self, pool: Pool, n: int) -> _PoolTest:
        """With the margin of a sample of `n` group effects."""
        effects = Sample.of(list(np.array(pool.group_effects).T))
        squares = effects.having(np.square(effects.values))
        # Sitting out half of the rounds doubles a member's kurtosis.
        own = damped_kurtosis(effects.kurtosis, effects.deviation, important=1.0) / 2
        kurtosis = np.maximum(own, self._tails.borrowed_kurtosis()[self._tested])
        largest = margin(np.full(len(kurtosis), n), kurtosis) ** 2 * squares.values.max(axis=1)
        return _PoolTest(lambda bound: evidence(-squares.less(bound**2), largest - bound**2), squares.mean, largest)

    def _boundary(self, members: Ints) -> float:
        """Each factor has an equal part of the pools' β, and spends 1/(g(g + 1)) of that on its g-th pool."""
        generations = self._generations[members]
        part = tuning.POOLS_PART_OF_BETA * (1 / (generations * (generations + 1))).sum() / self._generations.size
        return float(np.log(tuning.NEGLIGIBLE_SLACK * len(self._tested) / part) - np.log(self._design.job.beta))

    def _try_to_clear(self, pool: Pool) -> Cleared | None:
        test, boundary = self._test(pool, pool.n), self._boundary(pool.members)
        found = test.evidence_below(np.ones(len(self._tested)))
        if (found < boundary).any():
            return None
        bounds = invert(test.evidence_below, np.sqrt(test.mean_square), np.minimum(np.sqrt(test.largest), 1), boundary)
        self.bounds[np.ix_(pool.members, self._tested)] = bounds * self._thresholds(pool.members)
        self._end(pool)
        return Cleared(pool.members, pool.n, found, boundary)

    def _is_futile(self, pool: Pool, least: int) -> bool:
        """Whether effects like these would not clear it in its lifetime, or sooner than its members' own tests."""
        if pool.n % tuning.FUTILITY_INTERVAL:
            return False
        tested_alone = pool.n + len(pool.members) * self._min_sample_size()
        horizon = max(pool.n, int(min(tuning.POOL_LIFETIME * least, tested_alone)))
        expected = self._test(pool, horizon).evidence_below(np.ones(len(self._tested))) * horizon / pool.n
        return bool((expected < self._boundary(pool.members)).any())

    # Searching a pool for the members behind its large effects

    def _is_worth_a_search(self, pool: Pool) -> bool:
        """The fresh pool that follows a search may well last as long and fail again, so the losses are limited."""
        cost_without_pools = np.maximum(self._effects.counts(), self._min_sample_size()).sum()
        search = tuning.SEARCH_BRANCHES * math.log(len(pool.members), tuning.SEARCH_BRANCHES)
        at_stake = sum(other.n for other in self.pools) + search
        return bool(self.wasted + at_stake <= tuning.STOP_LOSS * cost_without_pools)

    def _begin_search(self, pool: Pool) -> None:
        moved = self._design.round(pool.largest_round).coins[pool.members]
        self._search_among(pool, _divide(pool.members[moved]))

    def search_points(self, pool: Pool) -> list[Point]:
        return [self._design.pooled(pool.largest_round, members) for members in pool.suspects]

    def take_search(self, pool: Pool, values: Floats) -> list[Witnessed]:
        """Follow the suspects whose effect is large. These runs choose members, and are never evidence for a pool."""
        self.wasted += len(pool.suspects)
        followed = min(pool.largest_square / tuning.FOLLOWED_ONE_IN, tuning.FOLLOWED_SQUARE)
        suspects, witnessed = [], []
        for members, moved in zip(pool.suspects, values, strict=True):
            effect = self._group_effect(pool.largest_round, members, pool.largest_base, moved)
            if np.square(effect).max() < followed:
                continue
            if len(members) > 1:
                suspects += _divide(members)
                continue
            pool.evicted.append(int(members[0]))
            if not np.isnan(moved[0]):
                witnessed.append(Witnessed(int(members[0]), np.abs(effect) * self._thresholds(members) / np.sqrt(2)))
        self._search_among(pool, suspects)
        return witnessed

    def _search_among(self, pool: Pool, suspects: list[Ints]) -> None:
        """Without any, the search is over and the pool is replaced."""
        pool.suspects = suspects
        self.revision += 1
        if suspects:
            return
        self._end(pool)
        if pool.evicted:
            self._start(pool.members[~np.isin(pool.members, pool.evicted)])
            return
        # No one member stood out, so the pool is cut in two. The few at its end weigh as much as the rest.
        weights = np.cumsum(np.sqrt(self._surveyed_squares(pool.members).max(axis=1)))
        count = len(weights)
        latest = count - max(1, count // tuning.SMALLEST_SPLIT_ONE_IN)
        for part in np.split(pool.members, [np.clip(np.searchsorted(weights, weights[-1] / 2), count // 2, latest)]):
            self._start(part)

    # Saving

    def take_newly_pooled(self) -> set[int]:
        """The factors that have joined a pool since the last call, and so must be saved again."""
        factors, self._newly_pooled = self._newly_pooled, set()
        return factors

    def factor_arrays(self) -> FactorArrays:
        return {"bound": self.bounds, "generation": self._generations}

    def save(self) -> Json:
        return {
            "good_rounds": self.good_rounds,
            "pools": [pool.save() for pool in self.pools],
            "pools_lost": self.wasted,
        }

    @staticmethod
    def blank() -> Json:
        """What is saved before the first round."""
        return {"good_rounds": 0, "pools": [], "pools_lost": 0}

    def restore(self, saved: Json) -> None:
        self.good_rounds, self.wasted = saved["good_rounds"], saved["pools_lost"]
        self.pools = [Pool.restore(pool) for pool in saved["pools"]]


def _divide(members: Ints) -> list[Ints]:
    return [part for part in np.array_split(members, tuning.SEARCH_BRANCHES) if len(part)]
