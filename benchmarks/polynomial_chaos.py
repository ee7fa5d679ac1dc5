"""OpenTURNS' sparse polynomial chaos, set up as a careful user would: the best of several bases, by its own error."""

from math import comb
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from cmm.method.arrays import Floats

MOST_TERMS = 2500  # among which least angle regression chooses
# Hyperbolic truncations, as (q-norm, degree). Those of q = 0.5 have no products below degree 4.
BASES = ((1, 1), (0.5, 2), (0.5, 3), (1, 2), (0.5, 4), (1, 3), (0.5, 6), (0.7, 5), (1, 4), (1, 5))


class Chaos(NamedTuple):
    result: Any
    error: float  # its corrected leave-one-out error

    def predict(self, points: Floats) -> Floats:
        return np.array(self.result.getMetaModel()(points)).ravel()

    @property
    def variance(self) -> float:
        return float(ot.FunctionalChaosRandomVector(self.result).getCovariance()[0, 0])

    def total_indices(self) -> Floats:
        indices = ot.FunctionalChaosSobolIndices(self.result)
        return np.array(
            [indices.getSobolTotalIndex(axis) for axis in range(self.result.getDistribution().getDimension())]
        )


def _terms(axes: int, norm: float, degree: int) -> int:
    """Counted here, since OpenTURNS would list them all to count them."""

    def ways(used: int, room: float) -> int:
        """Of giving so many axes a degree of at least 1 each."""
        if not used:
            return 1
        return sum(ways(used - 1, room - own**norm) for own in range(1, degree + 1) if own**norm <= room + 1e-9)

    return sum(comb(axes, used) * ways(used, degree**norm) for used in range(degree + 1))


def fit(points: Floats, outputs: Floats) -> Chaos:
    """To one output, at points that are uniform in the unit cube. Failed runs are left out."""
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", "Cholesky")  # the same, but sooner
    worked, axes, fits = ~np.isnan(outputs), points.shape[1], []
    cube = ot.JointDistribution([ot.Uniform(0, 1)] * axes)
    for norm, degree in BASES:
        if (terms := _terms(axes, norm, degree)) > MOST_TERMS:
            continue
        order = ot.HyperbolicAnisotropicEnumerateFunction(axes, norm)
        basis = ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * axes, order), terms)
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        algorithm = ot.FunctionalChaosAlgorithm(
            points[worked], outputs[worked, None], cube, basis, ot.LeastSquaresStrategy(selection)
        )
        algorithm.run()
        fits.append(Chaos(result := algorithm.getResult(), min(result.getErrorHistory())))
    return min(fits, key=lambda chaos: chaos.error)
