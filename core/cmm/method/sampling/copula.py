"""The map from independent positions to correlated ones, by a Gaussian copula. docs/simulators.md describes it.

The normal scores of a set's positions are mixed by the symmetric root of its correlation matrix. Of all roots, that
leaves each score nearest to what it was, and it does not depend on the order of the factors.
"""

from collections.abc import Container

import numpy as np
from scipy.special import ndtr, ndtri

from cmm.method.arrays import Floats
from cmm.method.job.correlations import correlated_sets
from cmm.method.job.factors import Value
from cmm.method.job.spec import Job
from cmm.method.sampling.axis import Axis

# The ends of a range have no normal score, so a grid's first and last levels stand this far inside.
GRID_END, AT_AN_END = 0.025, 1e-12
DIGITS = 12  # of a root, so that machines with other linear algebra agree on it


class Copula:
    def __init__(self, job: Job, axes: list[Axis]) -> None:
        number_of = {axis.factor.name: number for number, axis in enumerate(axes)} if job.correlations else {}
        self._axes, self._roots = axes, []
        self.sets: list[list[int]] = []  # of axes
        for linked in correlated_sets(job.correlations or []):
            values, vectors = np.linalg.eigh(linked.normal)
            self.sets.append([number_of[name] for name in linked.names])
            self._roots.append(np.round((vectors * np.sqrt(values)) @ vectors.T, DIGITS))

    def apply(self, values: dict[str, Value], held: Container[str]) -> None:
        """Change them in place. A set that is at its nominal values, named (`held`) or central, stays as it is."""
        for numbers, root in zip(self.sets, self._roots, strict=True):
            axes = [self._axes[number] for number in numbers]
            positions = np.array([axis.position(float(values[axis.factor.name])) for axis in axes])
            if any(axis.factor.name in held for axis in axes) or np.allclose(positions, 0.5, 0, AT_AN_END):
                continue
            at_an_end = np.abs(positions - 0.5) > 0.5 - AT_AN_END
            mixed = ndtr(root @ ndtri(np.where(at_an_end, np.clip(positions, GRID_END, 1 - GRID_END), positions)))
            values |= {axis.factor.name: axis.value(at) for axis, at in zip(axes, mixed.tolist(), strict=True)}

    def undo(self, positions: Floats, errors: Floats) -> None:
        """Move rows × axes, in place, to where `apply` gives their values. Rounding may have put one at an end."""
        for numbers, root in zip(self.sets, self._roots, strict=True):
            inside = np.maximum(errors[:, numbers] / 2, 1e-9)
            scores = np.linalg.solve(root, ndtri(np.clip(positions[:, numbers], inside, 1 - inside)).T).T
            positions[:, numbers] = np.clip(ndtr(scores), 2 * AT_AN_END, 1 - 2 * AT_AN_END)
