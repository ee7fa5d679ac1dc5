"""The first rounds' steps, run while the initial sample still grows, so that a budget that ends there tells something.

They give only a leaning, and no verdict. The rounds ask for the same runs later, and find them made.
"""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.morris.group_screening import survey_rounds
from cmm.method.sampling.design import Design
from cmm.method.saved import Saved, saved_as
from cmm.method.study import Batch


class Preview(Saved):
    # For each round, factors × outputs: the sizes of the elementary effects, NaN where a run failed.
    sizes: Annotated[list[Floats], saved_as("sizes")]

    def __init__(self, design: Design) -> None:
        self._design, self.sizes = design, []

    def plan(self, bases: dict[int, Floats]) -> Iterator[Batch]:
        """`bases` has the outputs at the base points that worked, by round."""
        all_factors = np.arange(len(self._design.space.factor_names))
        for round in list(bases)[len(self.sizes) : survey_rounds(len(all_factors))]:
            factors, points = self._design.steps(round, all_factors)
            yield Batch(points, partial(self._take, round, factors, bases[round]))

    def _take(self, round: int, factors: Ints, base: Floats, after: Floats) -> None:
        design, changes = self._design, np.zeros_like(after)
        box = design.round(round).box
        changes[factors] = after - (np.vstack([base, after[:-1]]) if design.cumulative else base)
        self.sizes.append(np.abs(changes / design.space.steps(box.base, box.other)[:, None]))

    def excess(self, output_sd: Floats) -> Floats:
        """Factors × outputs: by how much the largest effect passes the lowest middle between a test's thresholds."""
        middles = [
            (test.negligible + test.important) / 2 * (output_sd if test.unit == "sd" else np.ones_like(output_sd))
            for test in self._design.job.tests.chosen().values()
        ]
        return np.asarray(np.fmax.reduce(self.sizes) - np.min(middles, axis=0))
