"""Orthonormal polynomials of a position that is uniform on [0, 1], or on evenly spaced values in it."""

import numpy as np

from cmm.method.arrays import Floats


def orthonormal(positions: Floats, values: Floats, degrees: int) -> list[Floats]:
    """Degrees 1 and up of runs × axes, and zero where an axis has too few values for one.

    `values` is each axis's number of values. If it is infinite these are Legendre's, and otherwise Gram's.
    """
    centred, step = positions - 0.5, 1 / (values - 1)
    before, now, norm = np.zeros(1), np.ones(1), np.zeros(1)
    found = []
    for n in range(1, degrees + 1):
        next_norm = np.sqrt(np.maximum(n**2 * ((1 + step) ** 2 - (n * step) ** 2) / (16 * n**2 - 4), 0))
        following = centred * now - norm * before if n > 1 else centred
        before, now, norm = now, following / np.where(values > n, next_norm, np.inf), next_norm
        found.append(now)
    return found
