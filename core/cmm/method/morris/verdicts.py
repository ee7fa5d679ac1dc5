"""Every test of a job: its evidence, boundaries and verdict."""

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.spec import Job
from cmm.method.status.results import Verdict

OPEN, IMPORTANT, NEGLIGIBLE, GIVEN_UP, NOT_RUN = range(5)
VERDICTS: tuple[Verdict, ...] = ("undecided", "important", "negligible", "undecided")


class VerdictTable:
    """Arrays are factors × outputs × tests. A further axis of two is (for important, for negligible)."""

    def __init__(self, job: Job, tests: list[str], verdicts: Ints) -> None:
        """`verdicts` says which tests are open to begin with."""
        self.job, self.tests, self.verdicts = job, tests, verdicts.astype(np.int8)
        self.count = int((verdicts == OPEN).sum())
        self.n: Ints = np.zeros(verdicts.shape, dtype=np.int64)  # effects at the last look
        self.evidence = np.zeros((*verdicts.shape, 2))
        self.boundaries = self.evidence + self.boundaries_after(0, 0)

    def boundaries_after(self, important: int, negligible: int) -> Floats:
        """The pair of boundaries once so many tests are decided each way. Bonferroni's do not move."""
        return np.asarray(np.log(max(self.count, 1)) - np.log([self.job.alpha, self.job.beta]))

    def open_factors(self) -> Bools:
        if not self.tests:
            return np.ones(len(self.verdicts), dtype=bool)
        return np.asarray((self.verdicts == OPEN).any(axis=(1, 2)))

    def close(self, factors: Ints | int, verdict: int) -> None:
        verdicts = self.verdicts[factors]
        verdicts[verdicts == OPEN] = verdict
        self.verdicts[factors] = verdicts
