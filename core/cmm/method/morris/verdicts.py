"""The record of every test of a job: its evidence, its boundaries and its verdict."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.status.results import Verdict

# These numbers are part of the stored format.
OPEN, IMPORTANT, NEGLIGIBLE, GIVEN_UP, NOT_RUN = range(5)
VERDICTS: tuple[Verdict, ...] = ("undecided", "important", "negligible", "undecided")

FactorArrays = dict[str, NDArray[Any]]  # arrays whose first axis is the factors, by the keys that they are stored under


class VerdictTable:
    """Arrays are factors × outputs × tests. A further axis of two is (for important, for negligible)."""

    def __init__(self, tests: list[str], verdicts: Ints, boundaries: Floats) -> None:
        """`verdicts` says which tests are open to begin with, and `boundaries` is the pair that all start from."""
        self.tests, self.verdicts = tests, verdicts.astype(np.int8)
        self.count = int((verdicts == OPEN).sum())
        self.n: Ints = np.zeros(verdicts.shape, dtype=np.int64)  # the number of effects at the last analysis
        self.evidence = np.zeros((*verdicts.shape, 2))
        self.boundaries = self.evidence + boundaries
        self.tested_outputs = np.ones(verdicts.shape[1], dtype=bool)

    def open_factors(self) -> Bools:
        """In a job without tests, all are."""
        if not self.tests:
            return np.ones(len(self.verdicts), dtype=bool)
        return np.asarray((self.verdicts == OPEN).any(axis=(1, 2)))

    def given_up(self) -> Bools:
        return np.asarray((self.verdicts[:, self.tested_outputs] == GIVEN_UP).any(axis=(1, 2)))

    def begin_analysis(self, factors: Ints, n: Ints) -> Bools:
        """Note that these factors are analysed with so many effects each, and say which of their tests are open."""
        open: Bools = self.verdicts[factors] == OPEN
        self.n[factors] = np.where(open, n[:, None, None], self.n[factors])
        return open

    def standing(self, factors: Ints) -> Floats:
        """Factors × outputs × tests × (evidence, boundaries) × (important, negligible)."""
        return np.stack([self.evidence[factors], self.boundaries[factors]], axis=3)

    def close(self, factors: Ints | int, verdict: int) -> None:
        """Give this verdict to all open tests of these factors."""
        verdicts = self.verdicts[factors]
        verdicts[verdicts == OPEN] = verdict
        self.verdicts[factors] = verdicts

    def factor_arrays(self) -> FactorArrays:
        return {"verdicts": self.verdicts, "n": self.n, "evidence": self.evidence, "boundaries": self.boundaries}
