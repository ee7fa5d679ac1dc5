"""The survey's steps, run before the unit is settled, so that a budget that ends there still tells something.

They are only looked at for a lean. The rounds ask for the same runs later, and find them made.
"""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.morris.group_screening import survey_rounds
from cmm.method.sampling.design import Design
from cmm.method.saved import Saved, saved_as
from cmm.method.status.results import Lean
from cmm.method.study import Batch


class Preview(Saved):
    sizes: Annotated[list[Floats], saved_as("sizes")]  # by round, factors × outputs; NaN where a run failed

    def __init__(self, design: Design) -> None:
        self._design, self.sizes = design, []

    def plan(self, bases: dict[int, Floats]) -> Iterator[Batch]:
        """`bases` has the outputs of those that worked, by round."""
        everyone = np.arange(len(self._design.space.factor_names))
        for round in list(bases)[len(self.sizes) : survey_rounds(len(everyone))]:
            factors, points = self._design.steps(round, everyone)
            yield Batch(points, partial(self._take, round, factors, bases[round]))

    def _take(self, round: int, factors: Ints, base: Floats, after: Floats) -> None:
        design, sizes = self._design, np.zeros_like(after)
        box, before = design.round(round).box, np.vstack([base, after[:-1]]) if design.cumulative else base
        sizes[factors] = after - before
        self.sizes.append(np.abs(sizes / design.space.steps(box.base, box.other)[:, None]))

    def leans(self, sd: Floats) -> list[Lean | None]:
        """In the order of the rows, given each output's deviation so far."""
        tests = self._design.job.tests.chosen().values()
        middles = [(test.negligible + test.important) / 2 * (sd if test.unit == "sd" else sd * 0 + 1) for test in tests]
        excess = np.fmax.reduce(self.sizes) - np.min(middles, axis=0)
        return [None if np.isnan(own) else "influential" if own > 0 else "negligible" for own in excess.T.ravel()]
