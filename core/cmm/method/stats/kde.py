"""An online kernel density estimate in one dimension, as Shi and Chen (2017, 3.3) take it from Kristan et al. (2011).

The sample is held as a Gaussian mixture; the density is that mixture widened by the bandwidth.
Every component is stored as two parts, so that it can split again when the bandwidth shrinks.
A mixture is an array of three rows: counts, means and variances.
"""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints, pack, unpack
from cmm.method.json_values import Json

HELLINGER = 0.02  # the distance within which components merge
MOST_COMPONENTS = 64  # beyond which that distance is raised, to bound time and storage
NEW_BEFORE_COMPRESSION = 20  # values; merging after each would cost more than it saves
_GRID = np.linspace(-4, 4, 33)
_CELL = float(_GRID[1] - _GRID[0])
_ROOT_NORMAL = np.sqrt(np.exp(-0.5 * _GRID**2) / math.sqrt(2 * math.pi))


class OnlineKde:
    def __init__(self) -> None:
        self.n = 0
        self._parts: Floats = np.zeros((3, 0))
        self._merged: Floats = self._parts
        self._new: list[float] = []

    def add(self, effect: float) -> None:
        self.n += 1
        self._new.append(effect)
        if len(self._new) >= NEW_BEFORE_COMPRESSION:
            self._compress()

    def components(self) -> Floats:
        return self._with_new(self._merged)

    def _with_new(self, mixture: Floats) -> Floats:
        known = mixture.shape[1]
        result = np.zeros((3, known + len(self._new)))
        result[:, :known], result[0, known:], result[1, known:] = mixture, 1, self._new
        return result

    def density(self) -> "Density | None":
        """None while all effects are equal: a point has no density."""
        mixture = self.components()
        bandwidth = plug_in_bandwidth(mixture)
        if bandwidth == 0:
            return None
        return Density(mixture[0] / self.n, mixture[1], mixture[2] + bandwidth**2, bandwidth)

    def _compress(self) -> None:
        bandwidth = plug_in_bandwidth(self.components())
        parts = self._with_new(self._parts)
        parts = parts[:, np.argsort(parts[1], kind="stable")]
        firsts = np.zeros(1, dtype=np.int64)
        tolerance = HELLINGER
        while bandwidth > 0 and len(firsts := _clusters(parts, bandwidth, tolerance)) > MOST_COMPONENTS:
            tolerance *= 1.5
        self._set_parts(_halves(parts, firsts))
        self._new = []

    def _set_parts(self, parts: Floats) -> None:
        self._parts = parts
        self._merged = _merge(parts, np.arange(0, parts.shape[1], 2)) if parts.size else parts

    def save(self) -> Json:
        return {"n": self.n, "parts": pack(self._parts), "new": list(self._new)}

    @classmethod
    def restore(cls, saved: Json) -> "OnlineKde":
        kde = cls()
        kde.n, kde._new = saved["n"], list(saved["new"])
        kde._set_parts(unpack(saved["parts"]))
        return kde


class Density:
    def __init__(self, weights: Floats, means: Floats, variances: Floats, bandwidth: float) -> None:
        self.weights, self.means, self.variances, self.bandwidth = weights, means, variances, bandwidth

    def log_pdf(self, points: Floats) -> Floats:
        """In log space throughout: a hypothesis may put the effects far outside the sample."""
        terms = np.square(self.means[:, None] - points)
        terms *= (-0.5 / self.variances)[:, None]
        terms += np.log(self.weights / np.sqrt(2 * math.pi * self.variances))[:, None]
        largest = terms.max(axis=0)
        terms -= largest
        result: Floats = largest + np.log(np.exp(np.maximum(terms, -700, out=terms)).sum(axis=0))
        return result


def plug_in_bandwidth(mixture: Floats) -> float:
    """The bandwidth of least asymptotic error, with the curvature estimated under a pilot bandwidth."""
    counts, means, variances = mixture
    n = counts.sum()
    if n < 2:
        return 0.0
    weights = counts / n
    centred = means - weights @ means
    variance = weights @ (variances + centred**2)
    if variance <= (1e-13 * np.abs(means).max()) ** 2 or variance < 1e-280:
        return 0.0
    centred, variances = centred / math.sqrt(variance), variances / variance
    # The pilot bandwidth is the one that would estimate a normal density's curvature best.
    widths = variances[:, None] + (variances + (1.2407 * n ** (-1 / 7)) ** 2)
    z2 = np.square(centred[:, None] - centred) / widths
    fourth_derivatives = ((z2 - 6) * z2 + 3) * np.exp(-0.5 * z2) / (widths * widths * np.sqrt(widths))
    curvature = weights @ fourth_derivatives @ weights / math.sqrt(2 * math.pi)
    return float(math.sqrt(variance) * (2 * math.sqrt(math.pi) * n * curvature) ** -0.2)


def _owners(firsts: Ints, size: int) -> Ints:
    return np.searchsorted(firsts, np.arange(size), side="right") - 1


def _merge(parts: Floats, firsts: Ints) -> Floats:
    """One Gaussian for each run of parts, with the run's count, mean and variance."""
    counts, means, variances = parts
    owners = _owners(firsts, len(counts))
    total = np.add.reduceat(counts, firsts)
    anchor = means[firsts]  # measured from a member, equal means merge without rounding
    mean = anchor + np.add.reduceat(counts * (means - anchor[owners]), firsts) / total
    variance = np.add.reduceat(counts * (variances + (means - mean[owners]) ** 2), firsts) / total
    return np.array([total, mean, variance])


def _cuts(parts: Floats, firsts: Ints, merged: Floats) -> tuple[Ints, Bools]:
    """Where each run crosses its own mean, and whether that leaves parts on both sides."""
    cuts = np.searchsorted(parts[1], merged[1], side="right")
    return cuts, (cuts > firsts) & (cuts < np.append(firsts[1:], parts.shape[1]))


def _clusters(parts: Floats, bandwidth: float, tolerance: float) -> Ints:
    """Split the sorted parts until one Gaussian stands for each run within the tolerance."""
    firsts = np.zeros(1, dtype=np.int64)
    while True:
        merged = _merge(parts, firsts)
        cuts, divisible = _cuts(parts, firsts, merged)
        poor = divisible & (_hellinger(parts, firsts, merged, bandwidth) > tolerance)
        if not poor.any():
            return firsts
        firsts = np.sort(np.concatenate([firsts, cuts[poor]]))


def _hellinger(parts: Floats, firsts: Ints, merged: Floats, bandwidth: float) -> Floats:
    owners = _owners(firsts, parts.shape[1])
    count, mean, variance = merged[:, owners]
    scale = np.sqrt(variance + bandwidth**2)
    centre, width = (parts[1] - mean) / scale, np.sqrt(parts[2] + bandwidth**2) / scale
    heights = parts[0] / count / width / math.sqrt(2 * math.pi)
    kernels = heights[:, None] * np.exp(-0.5 * np.minimum(((_GRID - centre[:, None]) / width[:, None]) ** 2, 1400))
    density = np.add.reduceat(kernels, firsts)
    off_grid = np.abs(1 - density.sum(axis=1) * _CELL)
    distance: Floats = np.sqrt(0.5 * (np.square(np.sqrt(density) - _ROOT_NORMAL).sum(axis=1) * _CELL + off_grid))
    return distance


def _halves(parts: Floats, firsts: Ints) -> Floats:
    """Two parts for each run, which together keep its moments."""
    merged = _merge(parts, firsts)
    cuts, divisible = _cuts(parts, firsts, merged)
    count, mean, variance = np.repeat(merged, 2, axis=1)
    sides = np.tile([-0.5, 0.5], len(firsts))
    halves = np.array([count / 2, mean + sides * np.sqrt(variance), 0.75 * variance])
    real = _merge(parts, np.sort(np.concatenate([firsts, cuts[divisible]])))
    halves[:, np.repeat(divisible, 2)] = real[:, np.repeat(divisible, 1 + divisible)]
    return halves
