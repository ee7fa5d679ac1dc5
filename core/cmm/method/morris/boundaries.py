"""Boundaries that step down as tests are decided."""

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.morris.sequential_tests import SequentialTests

POOLS_SHARE = 0.25  # of β, when pooling is on: more clears pools sooner, and single factors later
# The evidence is a maximum over λ and is looked at many times. These factors pay for that:
# for `important`, and for `negligible`, which also leans on the margin.
SLACK = np.array([2.0, 3.0])


class StepDownTests(SequentialTests):
    def boundaries_after(self, important: int, negligible: int) -> Floats:
        """Holm's step-down: a test that has been decided one way cannot be a later error of that kind."""
        remaining = np.maximum([self.count - important, self.count - negligible], 1)
        beta_share = 1 - POOLS_SHARE if self.job.pooling else 1
        boundaries: Floats = np.log(SLACK * remaining / [1, beta_share]) - np.log([self.job.alpha, self.job.beta])
        return boundaries
