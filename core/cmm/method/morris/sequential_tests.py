"""Sequential tests between two thresholds."""

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints, listed
from cmm.method.job.spec import Job
from cmm.method.morris.verdicts import GIVEN_UP, IMPORTANT, NEGLIGIBLE, NOT_RUN, OPEN, VERDICTS, VerdictTable
from cmm.method.rules.effects.report import TestsOf, finite, sides
from cmm.method.sampling.space import Space
from cmm.method.status.results import TestResult


class SequentialTests(VerdictTable):
    def __init__(self, job: Job, space: Space, output_sd: Floats) -> None:
        chosen = job.tests.chosen()
        verdicts = np.full((len(space.factor_names), len(output_sd), len(chosen)), OPEN)
        self.thresholds = np.ones((*verdicts.shape[1:], 2))  # outputs × tests × (negligible, important)
        self.unscaled = np.zeros(len(output_sd), dtype=bool)  # constant outputs with thresholds in sd
        for test, (name, given) in enumerate(chosen.items()):
            unit = output_sd if given.unit == "sd" else np.ones_like(output_sd)
            self.thresholds[:, test] = np.outer(unit, [given.negligible, given.important])
            self.unscaled |= unit == 0
            if name != "total":
                verdicts[~space.signed, :, test] = NOT_RUN
        verdicts[(verdicts == OPEN) & self.unscaled[:, None]] = GIVEN_UP
        super().__init__(job, list(chosen), verdicts)

    def negligible(self) -> Bools:
        """The factors that are negligible by all their tests, for every output that could be tested."""
        verdicts = self.verdicts[:, ~self.unscaled]
        if not ({"main", "total"} & set(self.tests) and verdicts.size):
            return np.zeros(len(verdicts), dtype=bool)
        return np.asarray(((verdicts == NEGLIGIBLE) | (verdicts == NOT_RUN)).all(axis=(1, 2)))

    def settle(self, factors: Ints, looked: Bools, leaning: Bools) -> None:
        """Decide the tests just looked at. Where both boundaries are crossed, `leaning` is for important."""
        verdicts, evidence, boundaries = self.verdicts[factors], self.evidence[factors], self.boundaries[factors]
        declared = np.array([(self.verdicts == side).sum() for side in (IMPORTANT, NEGLIGIBLE)])
        while True:
            pending = looked & (verdicts == OPEN)
            boundaries[pending] = current = self.boundaries_after(*declared)
            crossed = (evidence >= current) & pending[..., None]
            if not crossed.any():
                break
            important = crossed[..., 0] & (leaning | ~crossed[..., 1])
            negligible = crossed[..., 1] & ~important
            verdicts[important], verdicts[negligible] = IMPORTANT, NEGLIGIBLE
            declared += [important.sum(), negligible.sum()]
        self.verdicts[factors], self.boundaries[factors] = verdicts, boundaries

    def shown(self) -> TestsOf:
        # Lists are far quicker than arrays to read entry by entry.
        verdicts: list[list[list[int]]] = self.verdicts.tolist()
        n, boundaries = self.n.tolist(), self.boundaries.tolist()
        thresholds = listed(np.where(self.thresholds[..., 1:] > 0, self.thresholds, np.nan))
        evidence = finite(self.evidence).tolist()

        def tests(factor: int, output: int) -> dict[str, TestResult]:
            return {
                name: {
                    "verdict": VERDICTS[verdict],
                    "n": n[factor][output][test],
                    "negligible": thresholds[output][test][0],
                    "important": thresholds[output][test][1],
                    "evidence": sides(evidence[factor][output][test]),
                    "boundaries": sides(boundaries[factor][output][test]),
                    "control_variates": False,
                }
                for test, name in enumerate(self.tests)
                if (verdict := verdicts[factor][output][test]) != NOT_RUN
            }

        return tests
