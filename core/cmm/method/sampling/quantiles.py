"""The values of many axes with distributions at once. A call of scipy's costs far more than a value."""

from collections import defaultdict

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.job.factors import Factor


class Quantiles:
    def __init__(self, factors: list[Factor], tails: float) -> None:
        """`factors` has one for each axis."""
        kinds: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for axis, factor in enumerate(factors):
            if factor.distribution and not factor.sample:
                kinds[factor.distribution, *sorted(factor.parameters or {})].append(axis)
        self._kinds, self._factors = list(kinds), factors
        self._kind_of = np.full(len(factors), -1)
        self._covered = np.array([factor.covered(tails) if factor.distribution else (0, 1) for factor in factors])
        self._parameters: dict[str, Floats] = defaultdict(lambda: np.zeros(len(factors)))
        for kind, axes in enumerate(kinds.values()):
            self._kind_of[axes] = kind
            for axis in axes:
                for name, value in (factors[axis].parameters or {}).items():
                    self._parameters[name][axis] = value

    def at(self, axes: Ints, positions: Floats) -> list[float]:
        """As `Factor.quantiles`, for axes that all have a distribution."""
        first, last = self._covered[axes].T
        return self.at_chances(axes, first + positions * (last - first))

    def at_chances(self, axes: Ints, chances: Floats) -> list[float]:
        """Of the whole distributions, whatever is cut from them."""
        from scipy import stats

        kinds, values = self._kind_of[axes], np.zeros(len(axes))
        for place in np.flatnonzero(kinds < 0).tolist():  # empirical distributions, of which nothing is cut
            values[place] = self._factors[axes[place]].quantiles([chances[place]])[0]
        for kind in np.unique(kinds[kinds >= 0]).tolist():
            (family, *names), of_kind = self._kinds[kind], kinds == kind
            parameters = {name: self._parameters[name][axes[of_kind]] for name in names}
            with np.errstate(all="ignore"):
                values[of_kind] = getattr(stats, family).ppf(chances[of_kind], **parameters)
        found: list[float] = values.tolist()
        return found
