"""A distribution that is given by a sample, with the methods of SciPy's that a factor uses."""

from typing import Any

import numpy as np

from cmm.method.arrays import Floats


class Empirical:
    """The sorted values are evenly spaced quantiles, and it is uniform between them. Equal ones are a point mass."""

    def __init__(self, sample: list[float]) -> None:
        self._values, self._chances = np.array(sample), np.linspace(0, 1, len(sample))

    def support(self) -> tuple[float, float]:
        return self._values[0], self._values[-1]

    def ppf(self, chances: Any) -> Floats:
        return np.asarray(np.interp(chances, self._chances, self._values))

    def cdf(self, values: Any) -> Floats:
        return np.asarray(np.interp(values, self._values, self._chances))
