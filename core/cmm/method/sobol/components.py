"""The *targets* of a surrogate: each single output, and the leading principal components of each series.

The components are orthonormal, so the sum of their variances is the sum of the entries' in the surrogate. What they
leave out is part of the residual, like any other error of the surrogate. They are found from the runs of one fit alone.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.linalg import block_diag

from cmm.method.arrays import Floats, Ints
from cmm.method.job.series import Aggregation, sum_by
from cmm.method.saved import saved_as
from cmm.method.sobol import tuning


@dataclass(frozen=True)
class Components:
    """Without `loadings` no output is a series, and the targets are the outputs."""

    loadings: Annotated[Floats | None, saved_as("loadings")] = None  # entries × targets
    origin: Annotated[Floats | None, saved_as("origin")] = None  # by entry: where all targets are 0
    sizes: Annotated[Ints | None, saved_as("sizes")] = None  # by output: how many targets it has

    @classmethod
    def of(cls, entries: Floats, aggregation: Aggregation) -> "Components":
        """`entries` is runs × entries."""
        if not aggregation.series:
            return cls()
        origin = entries.mean(axis=0)
        centred = entries - origin
        blocks = [_leading(centred[:, aggregation.columns(output)]) for output in range(len(aggregation.sizes))]
        return cls(block_diag(*blocks), origin, np.array([block.shape[1] for block in blocks]))

    def of_changes(self, by_entry: Floats) -> Floats:
        """By target."""
        return by_entry if self.loadings is None else by_entry @ self.loadings

    def changes_of(self, by_target: Floats) -> Floats:
        """By entry."""
        return by_target if self.loadings is None else by_target @ self.loadings.T

    def targets(self, entries: Floats) -> Floats:
        return entries if self.origin is None else self.of_changes(entries - self.origin)

    def entries(self, targets: Floats) -> Floats:
        return targets if self.origin is None else self.changes_of(targets) + self.origin

    def summed(self, by_target: Floats) -> Floats:
        """By output."""
        return by_target if self.sizes is None else sum_by(self.sizes, by_target)

    def repeated(self, by_output: Floats) -> Floats:
        """By target: the value of its output."""
        return by_output if self.sizes is None else np.repeat(by_output, self.sizes, axis=-1)


def _leading(centred: Floats) -> Floats:
    """Entries × components: enough to leave next to none of the variance, and at least one."""
    if centred.shape[1] == 1:
        return np.ones((1, 1))
    runs = centred[-tuning.MAX_RUNS_FOR_KERNEL :]
    _, singular_values, directions = np.linalg.svd(runs, full_matrices=False)
    left = np.cumsum(np.square(singular_values[::-1] / max(singular_values[0], 1e-300)))[::-1]
    count = np.clip((left > tuning.VARIANCE_BEYOND_COMPONENTS * left[0]).sum(), 1, tuning.MAX_COMPONENTS)
    return np.asarray(directions[:count].T)
