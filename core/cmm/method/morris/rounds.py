"""The order of a screening's runs: an initial sample of base points, one repeat, and then round after round of steps.

Each round starts from a base point that is drawn independently of all others, and the sequential tests assume that.
Rounds are taken in by their numbers, never in order of arrival. The initial sample is the first rounds' base points.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

import numpy as np

from cmm.method.arrays import Floats, pack, unpack
from cmm.method.job import limits
from cmm.method.json_values import Json
from cmm.method.morris import tuning
from cmm.method.sampling.design import Design
from cmm.method.saved import Saved, saved_as
from cmm.method.stats.moments import Moments
from cmm.method.stats.rounding import Rounding, deviation
from cmm.method.study import Batch, Hopeless, Study

TakeBases = Callable[[int, Floats], None]  # gets the first one's round, and runs × outputs


class Rounds(Saved):
    """It keeps the base points and counts the rounds. The steps are its stage's."""

    initial_size: Annotated[int, saved_as("opening")]  # base points that run before all else
    bases_run: Annotated[int, saved_as("based")]
    completed: Annotated[int, saved_as("rounds")]
    begun: Annotated[bool, saved_as("begun")]  # whether the initial sample is complete
    model_repeats: Annotated[bool | None, saved_as("repeats")]  # None until that has been tried

    def __init__(self, study: Study, design: Design, *, checks_repeat: bool) -> None:
        job = study.job
        self._design, self._failures, self._last = design, study.failures, job.rounds or limits.ROUNDS
        self.initial_size = min(job.pilot, job.rounds or job.pilot)
        self.bases_run, self.completed, self.begun = 0, 0, False
        self.model_repeats = None if checks_repeat and not job.stochastic else True
        # The outputs at the base points of the initial sample and of the next round, by round; None if it failed.
        self.bases: dict[int, Floats | None] = {}
        self.output_moments = Moments(0)
        self._planned: dict[tuple[int, int], Batch] = {}  # by first round and number of base points, 0 for steps

    def initial_sample(self) -> dict[int, Floats]:
        """The outputs at those of its base points that worked, by round."""
        rounds = range(min(self.initial_size, self.bases_run))
        return {round: outputs for round in rounds if (outputs := self.bases[round]) is not None}

    def initial_outputs(self) -> Floats:
        """The same, as runs × outputs."""
        return np.array(list(self.initial_sample().values()))

    # Which runs next

    def plan_initial_sample(self, take_bases: TakeBases) -> Iterator[Batch]:
        first = self.bases_run
        for end in (min(self.initial_size, tuning.FIRST_BASE_POINTS), self.initial_size):
            if first < end:
                yield self._bases(first, end - first, take_bases)
                first = end
        if self.model_repeats is None and (sample := self.initial_sample()):
            yield Batch([self._design.base(min(sample)).again()], self._take_repeat)

    def plan_rounds(self, take_bases: TakeBases, steps: Callable[[int], Batch]) -> Iterator[Batch]:
        """Each round's base point and steps. `steps` is asked once for a round, until `replan`."""
        for round in range(self.completed, self._last):
            if round >= max(self.bases_run, self.initial_size):
                yield self._bases(round, 1, take_bases)
            if not self._spoilt(round):
                if (round, 0) not in self._planned:
                    self._planned[round, 0] = steps(round)
                yield self._planned[round, 0]

    def replan(self) -> None:
        self._planned = {}

    def _bases(self, first: int, count: int, take_bases: TakeBases) -> Batch:
        if (first, count) not in self._planned:
            points = [self._design.base(round) for round in range(first, first + count)]
            self._planned[first, count] = Batch(points, partial(take_bases, first), draws=count)
        return self._planned[first, count]

    def _spoilt(self, round: int) -> bool:
        """Whether its base point has failed, and all its steps would start from there."""
        return not self._design.cumulative and round in self.bases and self.bases[round] is None

    # What the outcomes change

    def add_bases(self, first: int, values: Floats) -> None:
        self.bases_run += len(values)
        for round, outputs in enumerate(values, first):
            if np.isnan(outputs[0]):
                self.bases[round] = None
            else:
                self.bases[round] = outputs
                self.count_outputs(outputs[None])

    def count_outputs(self, outputs: Floats) -> None:
        """Add runs that worked to the outputs' moments."""
        if not self.output_moments.sums.size:
            self.output_moments = Moments(outputs.shape[1])
        self.output_moments.add(outputs)

    def end_initial_sample(self, fewest: int = 1, more: Callable[[Floats, int], int] | None = None) -> bool:
        """End the initial sample if it has been run and is large enough, or else extend it. True if it ends now.

        The `fewest` base points must have worked. `more` then says how many to add, given their outputs and how many
        have been run.
        """
        if self.begun or self.bases_run < self.initial_size:
            return False
        outputs = self.initial_outputs()
        if len(outputs) < fewest and self.initial_size < self._last:
            self.initial_size += 1
        elif not len(outputs):
            raise Hopeless(self._failures.hopeless())
        elif more and (lacking := more(outputs, self.bases_run)):
            self.initial_size += lacking
        else:
            self.begun = True
        return self.begun

    def _take_repeat(self, values: Floats) -> None:
        outputs = self.initial_outputs()
        change = np.abs(Rounding(outputs).change(outputs[0], values[0]))
        self.model_repeats = not (change > tuning.REPEAT_TOLERANCE * deviation(outputs)).any()

    def complete_round(self) -> None:
        self.completed += 1

    def move_on(self) -> None:
        """Pass over rounds that a failed base point has spoilt, and forget what lies behind."""
        while self._spoilt(self.completed):
            self.completed += 1
        self.bases = {
            round: outputs
            for round, outputs in self.bases.items()
            if round < self.initial_size or round >= self.completed
        }
        self._planned = {key: batch for key, batch in self._planned.items() if key[0] >= self.completed}

    def adopt(self, outputs: Floats, rounds: int) -> None:
        """Stand for so many rounds that were run elsewhere, given the outputs of all runs that worked."""
        self.count_outputs(outputs)
        self.begun, self.completed = True, rounds

    # Saving

    def save(self) -> Json:
        return super().save() | {
            "bases": [[round, None if outputs is None else pack(outputs)] for round, outputs in self.bases.items()],
            "output_moments": pack(self.output_moments.sums),
        }

    def restore(self, saved: Json) -> None:
        super().restore(saved)
        self.bases = {round: None if outputs is None else unpack(outputs) for round, outputs in saved["bases"]}
        self.output_moments.sums = unpack(saved["output_moments"])
