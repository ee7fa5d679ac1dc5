"""The order of a job's rounds: the opening base points, one repeat, then each round's base point and steps."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from cmm.method.arrays import Floats, Json, pack, unpack
from cmm.method.job import limits
from cmm.method.rules.protocol import Rule
from cmm.method.sampling.design import Design
from cmm.method.stats.moments import Moments
from cmm.method.study import Batch, Hopeless, Study

FIRST_BASES = 10  # enough to stop a model that always fails


class RoundsRule(Rule):
    """It runs the base points, and leaves the steps to its subclasses."""

    checks_repeat: ClassVar[bool] = True
    farthest_first: ClassVar[bool] = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        job = self.job
        self.design = Design(job, self.space, farthest_first=self.farthest_first)
        self.opening = min(job.pilot, job.rounds or job.pilot)  # base points that run before all else
        self.based = self.rounds = 0  # base points, and whole rounds, that have been taken in
        self.bases: dict[int, Floats | None] = {}  # outputs at the opening's and the next round's; None if failed
        self.begun = False  # whether the opening is over
        self.repeats: bool | None = None if self.checks_repeat and not job.stochastic else True
        self.output_moments = Moments(0)
        self._planned: dict[tuple[int, int], Batch] = {}  # by first round and number of base points, 0 for steps

    @abstractmethod
    def begin(self, opening: Floats) -> None:
        """Set up for effects, given runs × outputs at the opening base points that worked."""

    @abstractmethod
    def steps(self, round: int) -> Batch:
        """A round's steps. It is asked for once, until `replan`."""

    @abstractmethod
    def differs(self, first: Floats, again: Floats) -> bool:
        """Whether two runs at one point gave different outputs."""

    def fewest_bases(self) -> int:
        """How many of the opening's base points must work."""
        return 1

    def more_bases(self) -> int:
        """How many to add to an opening that has its fewest."""
        return 0

    def detours(self) -> Iterator[Batch]:
        """Batches that come before the next round."""
        return iter(())

    def closing(self) -> Iterator[Batch]:
        """Batches that follow the last round."""
        return iter(())

    def replan(self) -> None:
        self._planned = {}

    def good_bases(self) -> list[int]:
        """The opening's rounds whose base point worked."""
        return [round for round in range(min(self.opening, self.based)) if self.bases[round] is not None]

    def opening_outputs(self) -> Floats:
        return np.array([self.bases[round] for round in self.good_bases()])

    def plan(self) -> Iterator[Batch]:
        based = self.based
        while based < self.opening:
            end = min(self.opening, FIRST_BASES) if based < FIRST_BASES else self.opening
            yield self._bases(based, end - based)
            based = end
        if self.repeats is None and (good := self.good_bases()):
            yield Batch([self.design.round(good[0]).box.point().again()], self._take_repeat)
        if self.answered:
            yield from self.closing()
            return
        if self.rounds < limits.ROUNDS:
            yield from self.detours()
        for round in range(self.rounds, self.job.rounds or limits.ROUNDS):
            if round >= based:
                yield self._bases(round, 1)
            if not self._spoilt(round):
                if (round, 0) not in self._planned:
                    self._planned[round, 0] = self.steps(round)
                yield self._planned[round, 0]

    def _spoilt(self, round: int) -> bool:
        return not self.design.cumulative and round in self.bases and self.bases[round] is None

    def _bases(self, first: int, count: int) -> Batch:
        if (first, count) not in self._planned:
            points = [self.design.round(round).box.point() for round in range(first, first + count)]
            self._planned[first, count] = Batch(points, partial(self._take_bases, first), draws=count)
        return self._planned[first, count]

    def _take_bases(self, first: int, values: Floats) -> None:
        self.based += len(values)
        for round, outputs in enumerate(values, first):
            self.bases[round] = None
            if not np.isnan(outputs[0]):
                self.take_base(round, outputs)
        if not self.begun and self.based == self.opening:
            self._end_opening()
        if self.begun:
            self.next_round()

    def take_base(self, round: int, outputs: Floats) -> None:
        self.bases[round] = outputs
        if not self.output_moments.sums.size:
            self.output_moments = Moments(len(outputs))
        self.output_moments.add(outputs[None])

    def _end_opening(self) -> None:
        good = len(self.good_bases())
        if good < self.fewest_bases() and self.opening < (self.job.rounds or limits.ROUNDS):
            self.opening += 1
        elif not good:
            raise Hopeless(self.study.failures.hopeless())
        elif more := self.more_bases():
            self.opening += more
        else:
            self.begin(self.opening_outputs())
            self.begun = True
            self.check_opening()

    def check_opening(self) -> None:
        """Raise Hopeless if the opening shows that no round can help."""

    def _take_repeat(self, values: Floats) -> None:
        self.repeats = not self.differs(self.opening_outputs()[0], values[0])

    def next_round(self) -> None:
        """Pass over rounds that a failed base point has spoilt, and forget what lies behind."""
        while self._spoilt(self.rounds):
            self.rounds += 1
        self.bases = {r: outputs for r, outputs in self.bases.items() if r < self.opening or r >= self.rounds}
        self._planned = {key: batch for key, batch in self._planned.items() if key[0] >= self.rounds}

    def save(self) -> Json:
        return {name: getattr(self, name) for name in ("opening", "based", "rounds", "begun", "repeats")} | {
            "bases": [[round, None if values is None else pack(values)] for round, values in self.bases.items()],
            "output_moments": pack(self.output_moments.sums),
        }

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        for name in ("opening", "based", "rounds", "begun", "repeats"):
            setattr(self, name, saved[name])
        self.bases = {round: None if values is None else unpack(values) for round, values in saved["bases"]}
        self.output_moments.sums = unpack(saved["output_moments"])
        if self.begun:
            self.begin(self.opening_outputs())
