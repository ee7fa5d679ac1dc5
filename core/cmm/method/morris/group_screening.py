"""Pools: one run a round speaks for many quiet factors.

Put each member on a random end of its pair and let D be the change in output. Then every member
has μ² + σ² ≤ E[2D²/Δ²], whatever the signs and interactions. Here a *swing* is √2·D/Δ in units
of the smallest `important` threshold, so a pool clears once its swings' mean square is below 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cmm.method.arrays import Floats, Ints, Json, pack, unpack
from cmm.method.morris.boundaries import POOLS_SHARE, SLACK
from cmm.method.morris.elementary_effects import Effects
from cmm.method.morris.intervals import invert
from cmm.method.morris.measures import margin
from cmm.method.morris.sequential_tests import SequentialTests
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import NEGLIGIBLE, NOT_RUN, OPEN
from cmm.method.sampling.design import Design
from cmm.method.sampling.points import Point
from cmm.method.stats.empirical_likelihood import Sample, evidence

CAPACITY = 0.04  # the sum of its members' surveyed squared effects: a fuller pool saves more, but clears later
SMALLEST = 3  # members, below which a pool's double wait costs more than it saves
ALARM = 3.0  # a squared swing after which a pool would be slow to clear
NOISY = 0.4  # and likewise a mean squared swing
LOUD = 0.1  # a squared swing that a search follows
PATIENCE = 2.5  # times the wait, after which a pool that has not cleared is taken apart
BRANCHES = 4  # of a search: more take more runs, in fewer batches
MANY_FACTORS = 100
FORESIGHT = 6  # rounds between looks at whether a pool can clear at all
STOP_LOSS = 0.2  # of what the tests cost without pools: more rescues more pools, and loses more on hopeless ones


def survey_rounds(factors: int) -> int:
    """A survey costs a run a factor. With many factors, searching a pool costs less than a second one."""
    return 1 if factors >= MANY_FACTORS else 2


@dataclass
class Pool:
    members: Ints
    swings: list[Floats] = field(default_factory=list)  # rounds × tested outputs
    loudest: float = -1.0
    loudest_round: int = 0
    loudest_base: Floats = field(default_factory=lambda: np.zeros(0))
    # A pool in trouble is searched for its loud members at its loudest round.
    suspects: list[Ints] = field(default_factory=list)
    evicted: list[int] = field(default_factory=list)

    def troubled(self) -> bool:
        return self.loudest > ALARM or np.square(self.swings).sum(axis=0).max() > NOISY * (len(self.swings) + 2)

    def state(self) -> Json:
        arrays = {"rows": pack(self.members), "swings": pack(np.array(self.swings))}
        search = {"suspects": [pack(members) for members in self.suspects], "evicted": list(self.evicted)}
        loudest = [min(self.loudest, 1e300), self.loudest_round, pack(self.loudest_base)]
        return arrays | search | {"loudest": loudest}

    @classmethod
    def restore(cls, state: Json) -> "Pool":
        loudest, round, base = state["loudest"]
        suspects = [unpack(members) for members in state["suspects"]]
        swings = list(unpack(state["swings"]))
        return cls(unpack(state["rows"]), swings, loudest, round, unpack(base), suspects, list(state["evicted"]))


class Pools:
    def __init__(
        self, design: Design, effects: Effects, table: SequentialTests, tails: Tails, unsaved: set[int]
    ) -> None:
        self.design, self.effects, self.table, self.tails, self.unsaved = design, effects, table, tails, unsaved
        self.bound = np.full(effects.noise.shape, np.nan)  # factors × outputs: on √(μ² + σ²), once cleared in a pool
        self.generation = np.zeros(len(effects.factors), dtype=np.int64)  # pools that each factor has been in
        self.pools: list[Pool] = []
        self.lost = 0  # runs of pools that did not clear, and of their searches
        self.changes = 0  # counts those that alter the next runs
        self._live = np.flatnonzero(~self.table.unscaled)
        self.survey_rounds = survey_rounds(len(effects.factors))

    def running(self) -> list[Pool]:
        return [pool for pool in self.pools if not pool.suspects]

    def _thresholds(self, members: Ints) -> Floats:
        applies = (self.table.verdicts[members, 0] != NOT_RUN).any(axis=0)
        smallest: Floats = self.table.thresholds[self._live][:, applies, 1].min(axis=1)
        return smallest

    def _loudness(self, members: Ints) -> Floats:
        """Members × outputs: the mean square of the surveyed effects, in units of the threshold."""
        squares = [np.square(self.effects.factors[member].effects[self._live]).mean(axis=1) for member in members]
        limit = self._thresholds(members) ** 2
        loudness: Floats = np.minimum(squares, 1e9 * limit) / limit
        return loudness

    def form(self) -> None:
        """Pool the factors that were quiet in the survey."""
        factors, verdicts = self.effects.factors, self.table.verdicts[:, self._live]
        untouched = ((verdicts == OPEN) | (verdicts == NOT_RUN)).all(axis=(1, 2))
        members = np.array([r for r in np.flatnonzero(untouched) if factors[r].n and not factors[r].lost])
        if len(members) <= SMALLEST:
            return
        loudness = self._loudness(members)
        order = np.argsort(loudness.max(axis=1), kind="stable")
        members, loudness = members[order], loudness[order]
        while (count := int((np.cumsum(loudness, axis=0).max(axis=1) <= CAPACITY).sum())) >= SMALLEST:
            if not self.pools and count == SMALLEST:
                break  # too few to repay the longer wait
            self._start(members[:count])
            members, loudness = members[count:], loudness[count:]

    def _start(self, members: Ints) -> None:
        self.changes += 1
        if len(members) >= SMALLEST:
            self.generation[members] += 1
            self.unsaved.update(members.tolist())
            self.pools.append(Pool(members))

    def _end(self, pool: Pool) -> None:
        self.changes += 1
        self.pools = [other for other in self.pools if other is not pool]

    def _swing(self, round: int, members: Ints, base: Floats, moved: Floats) -> Floats:
        box = self.design.round(round).box
        shortest = np.abs(self.design.space.steps(box.base, box.other)[members]).min()
        swing = (
            np.sqrt(2) * self.effects.rounding.change(base, moved)[self._live] / shortest / self._thresholds(members)
        )
        # A failed run says nothing in a member's favour, so it counts as loud.
        return np.asarray(np.clip(np.nan_to_num(swing, nan=1e9), -1e9, 1e9))

    def observe(self, pool: Pool, round: int, base: Floats, moved: Floats) -> None:
        swing = self._swing(round, pool.members, base, moved)
        pool.swings.append(swing)
        if (square := float(np.square(swing).max())) > pool.loudest:
            pool.loudest, pool.loudest_round, pool.loudest_base = square, round, base
        # A member sits out half of the rounds, so a pool waits twice as long as a single test.
        wait = 2 * int(self.tails.wait()[self._live].max())
        if len(pool.swings) >= wait and self._clear(pool):
            self._end(pool)
        elif pool.troubled() or len(pool.swings) >= PATIENCE * wait or self._hopeless(pool, wait):
            self.lost += len(pool.swings)
            if not self._affordable(len(pool.members)):
                self._end(pool)
                return
            coins = self.design.round(pool.loudest_round).coins
            pool.suspects = _divide(pool.members[coins[pool.members]])
            self.changes += 1
            if not pool.suspects:
                self._regroup(pool)

    def _affordable(self, members: int) -> bool:
        """Whether a troubled pool is worth a search and a fresh start, which may well last as long and fail again."""
        wait = int(self.tails.wait()[self._live].max())
        alone = np.maximum(self.effects.counts(), wait).sum()
        at_stake = sum(len(pool.swings) for pool in self.pools) + BRANCHES * math.log(members, BRANCHES)
        return bool(self.lost + at_stake <= STOP_LOSS * alone)

    def _evidence(self, pool: Pool, rounds: int) -> tuple[Callable[[Floats], Floats], Sample, Floats]:
        """The evidence that the swings' root mean square is below a bound, with the margin of so many rounds.

        Also the squared swings, and how far those are taken to reach.
        """
        swings = Sample.of(list(np.array(pool.swings).T))
        squares = swings.having(np.square(swings.values))
        # Sitting out half of the rounds doubles a member's kurtosis.
        kurtosis = np.maximum(swings.kurtosis / 2, self.tails.borrowed()[self._live])
        reach = margin(np.full(len(kurtosis), rounds), kurtosis) ** 2 * squares.values.max(axis=1)
        return lambda bound: evidence(-squares.less(bound**2), reach - bound**2), squares, reach

    def _boundary(self, members: Ints) -> float:
        # A factor stakes 1/(g(g + 1)) of its share of β on its g-th pool, so never more than the whole.
        generation = self.generation[members]
        stake = POOLS_SHARE * (1 / (generation * (generation + 1))).sum() / self.generation.size
        return float(np.log(SLACK[1] * len(self._live) / stake) - np.log(self.design.job.beta))

    def _hopeless(self, pool: Pool, wait: int) -> bool:
        """Whether swings like these would not clear it in its time, or before its members could be tested alone."""
        n = len(pool.swings)
        if n % FORESIGHT:
            return False
        horizon = max(n, int(min(PATIENCE * wait, n + len(pool.members) * wait / 2)))
        expected = self._evidence(pool, horizon)[0](np.ones(len(self._live))) * horizon / n
        return bool((expected < self._boundary(pool.members)).any())

    def _clear(self, pool: Pool) -> bool:
        table, members = self.table, pool.members
        (below, squares, reach), boundary = self._evidence(pool, len(pool.swings)), self._boundary(members)
        found = below(np.ones(len(self._live)))
        if (found < boundary).any():
            return False
        cells = np.ix_(members, self._live)
        bounds = invert(below, np.sqrt(squares.mean), np.minimum(np.sqrt(reach), 1), boundary)
        self.bound[cells] = bounds * self._thresholds(members)
        table.n[cells], table.boundaries[..., 1][cells] = len(pool.swings), boundary
        table.evidence[cells] = np.column_stack([np.zeros_like(found), found])[:, None]
        table.close(members, NEGLIGIBLE)
        self.unsaved.update(members.tolist())
        return True

    def probes(self, pool: Pool) -> list[Point]:
        return [self.design.pooled(pool.loudest_round, members) for members in pool.suspects]

    def narrow(self, pool: Pool, outputs: Floats) -> None:
        """Follow the probes that were loud. Probes choose members; they are never evidence for a pool."""
        suspects, pool.suspects = pool.suspects, []
        self.lost += len(suspects)
        for members, moved in zip(suspects, outputs, strict=True):
            swing = self._swing(pool.loudest_round, members, pool.loudest_base, moved)
            if np.square(swing).max() < min(pool.loudest / 5, LOUD):
                continue
            if len(members) > 1:
                pool.suspects += _divide(members)
                continue
            pool.evicted.append(int(members[0]))
            if not np.isnan(moved[0]):
                self.tails.witnessed[members[0], self._live] = np.abs(swing) * self._thresholds(members) / np.sqrt(2)
                self.unsaved.add(int(members[0]))
        self.changes += 1
        if not pool.suspects:
            self._regroup(pool)

    def _regroup(self, pool: Pool) -> None:
        self._end(pool)
        if pool.evicted:
            self._start(pool.members[~np.isin(pool.members, pool.evicted)])
        else:
            # Members are in order of surveyed loudness, so the few at the end weigh as much as the rest.
            weights = np.cumsum(np.sqrt(self._loudness(pool.members).max(axis=1)))
            count = len(weights)
            cut = np.clip(np.searchsorted(weights, weights[-1] / 2), count // 2, count - max(1, count // 32))
            for part in np.split(pool.members, [cut]):
                self._start(part)


def _divide(members: Ints) -> list[Ints]:
    return [part for part in np.array_split(members, BRANCHES) if len(part)]
