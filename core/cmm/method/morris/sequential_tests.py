"""Sequential tests of each factor's μ*, |μ| and σ between two thresholds (Shi and Chen 2017, 3.1 and 3.2).

A measure at or below the `negligible` threshold must not be called important, and one at or above the `important`
threshold must not be called negligible. A test stays open until its evidence for either verdict reaches that verdict's
boundary. The evidence comes from a `Statistic`, and the error rates hold as far as that is valid.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.spec import Job
from cmm.method.morris.boundaries import Boundaries
from cmm.method.morris.elementary_effects import ElementaryEffects
from cmm.method.morris.measures import EffectSamples
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import GIVEN_UP, IMPORTANT, NEGLIGIBLE, NOT_RUN, OPEN, FactorArrays, VerdictTable
from cmm.method.sampling.design import Design
from cmm.method.sampling.failures import Failures
from cmm.method.sampling.space import Space


class Evidence(NamedTuple):
    """What a statistic has found. A sample is one factor's effects on one output."""

    sides: Floats  # samples × tests × (for important, for negligible)
    favours_important: Bools  # samples × tests; it decides a test that reaches both boundaries at once


class SequentialTests(VerdictTable):
    def __init__(self, job: Job, space: Space, output_sd: Floats, boundaries: Boundaries) -> None:
        self._job, self._boundaries, chosen = job, boundaries, job.tests.chosen()
        verdicts = np.full((len(space.factor_names), len(output_sd), len(chosen)), OPEN)
        self.thresholds = np.ones((*verdicts.shape[1:], 2))  # outputs × tests × (negligible, important)
        unscaled = np.zeros(len(output_sd), dtype=bool)  # constant outputs with thresholds in sd
        for test, (name, given) in enumerate(chosen.items()):
            scale = output_sd if given.unit == "sd" else np.ones_like(output_sd)
            self.thresholds[:, test] = np.outer(scale, [given.negligible, given.important])
            unscaled |= scale == 0
            if name != "total":
                verdicts[~space.signed, :, test] = NOT_RUN
        verdicts[(verdicts == OPEN) & unscaled[:, None]] = GIVEN_UP
        super().__init__(list(chosen), verdicts, boundaries(job, int((verdicts == OPEN).sum()), 0, 0))
        self.tested_outputs = ~unscaled
        self.smallest_important: Floats = self.thresholds[..., 1].min(axis=1)  # for each output, of all tests

    def negligible(self) -> Bools:
        """The factors that are negligible by all their tests, for every output that could be tested."""
        verdicts = self.verdicts[:, self.tested_outputs]
        if not ({"main", "total"} & set(self.tests) and verdicts.size):
            return np.zeros(len(verdicts), dtype=bool)
        return np.asarray(((verdicts == NEGLIGIBLE) | (verdicts == NOT_RUN)).all(axis=(1, 2)))

    def decide(self, factors: Ints, outputs: Ints, analysed: Bools, found: Evidence) -> None:
        """Record the evidence of the `analysed` tests (samples × tests), and decide those that reach a boundary.

        A verdict may lower the boundaries of the others, so they are tried again until none is decided.
        """
        cells = factors, outputs
        verdicts, boundaries = self.verdicts[cells], self.boundaries[cells]
        self.evidence[cells] = np.where(analysed[..., None], found.sides, self.evidence[cells])
        decided = np.array([(self.verdicts == verdict).sum() for verdict in (IMPORTANT, NEGLIGIBLE)])
        while True:
            pending = analysed & (verdicts == OPEN)
            boundaries[pending] = current = self._boundaries(self._job, self.count, *decided)
            reached = (found.sides >= current) & pending[..., None]
            if not reached.any():
                break
            important = reached[..., 0] & (found.favours_important | ~reached[..., 1])
            negligible = reached[..., 1] & ~important
            verdicts[important], verdicts[negligible] = IMPORTANT, NEGLIGIBLE
            decided += [important.sum(), negligible.sum()]
        self.verdicts[cells], self.boundaries[cells] = verdicts, boundaries

    def clear_together(self, factors: Ints, n: int, evidence: Floats, boundary: float) -> None:
        """Call these factors negligible on the evidence of their pool, which is given for each tested output."""
        cells = np.ix_(factors, np.flatnonzero(self.tested_outputs))
        self.n[cells], self.boundaries[..., 1][cells] = n, boundary
        self.evidence[cells] = np.column_stack([np.zeros_like(evidence), evidence])[:, None]
        self.close(factors, NEGLIGIBLE)


class Statistic(ABC):
    """A way to weigh the evidence of open tests. It reads the parts that it is given, and changes none of them."""

    early_tests: ClassVar[tuple[str, ...]] = ()  # those that may be analysed before the pilot ends

    def __init__(
        self, design: Design, failures: Failures, effects: ElementaryEffects, table: SequentialTests, tails: Tails
    ) -> None:
        self._design, self._failures, self._effects, self._table, self._tails = design, failures, effects, table, tails
        self.corrected = np.zeros(table.verdicts.shape, dtype=bool)  # whether control variates gave a test's evidence

    @abstractmethod
    def weigh(self, factors: Ints, outputs: Ints, wanted: Bools, samples: EffectSamples) -> Evidence:
        """Each sample has its entry in `factors` and `outputs`. `wanted` is samples × tests."""

    def due(self, factors: Ints, n: Ints) -> Bools:
        """Which of these factors, with so many effects each, are worth an analysis."""
        return n > 0

    def schedule(self, factors: Ints, n: Ints) -> None:  # noqa: B027
        """Set when these factors are next due, now that they have been analysed."""

    def factor_arrays(self) -> FactorArrays:
        return {}
