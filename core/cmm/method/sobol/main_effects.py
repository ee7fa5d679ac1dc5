"""A sparse regression on polynomials of each axis alone, which finds the few that matter among thousands.

It is the surrogate's first step. It chooses the axes of the Gaussian process, starts its hyperparameters, and says how
sure it is of each factor. Its terms are orthonormal, so a term's variance is its squared coefficient.
"""

from enum import IntEnum
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sobol import tuning
from cmm.method.sobol.sample import Sample
from cmm.method.sobol.sparse_regression import Prior, regress
from cmm.method.stats.polynomials import orthonormal


class TermClass(IntEnum):
    """Terms of one class share a prior."""

    LINEAR = 0
    CONFIRMED_LINEAR = 1
    HIGHER_ORDER = 2
    CONFIRMED_HIGHER_ORDER = 3


class Beliefs(NamedTuple):
    """What single steps have shown of each axis's factor."""

    confirmed: Bools  # it has shown an effect of its own
    null_probes: Ints  # how many steps showed nothing

    @classmethod
    def none(cls, axes: int) -> "Beliefs":
        return cls(np.zeros(axes, dtype=bool), np.zeros(axes, dtype=np.int64))


class MainEffects(NamedTuple):
    """Variances are in the squared unit of the targets."""

    slopes: Floats  # axes × targets: the coefficient of the linear term
    variances: Floats  # axes × targets: that of all its terms
    posterior_variances: Floats  # by axis: what its terms may add, as their coefficients are uncertain
    curved: Floats  # by axis: the expected variance of its terms of higher degree, as a mean over the targets
    noise: float  # the variance that no term explains

    def expected(self) -> Floats:
        """By axis: its expected variance, as a mean over the targets."""
        return np.asarray(self.variances.mean(axis=1) + self.posterior_variances)


def degree_for(axes: int) -> int:
    """With many axes, terms of higher degree would dilute the evidence, and take too long."""
    return 1 + sum(axes <= most for most in tuning.MOST_AXES_BY_DEGREE)


def most_runs(axes: int) -> int:
    """More would take too long."""
    return int(np.sqrt(tuning.MAX_FIT_WORK / (axes * degree_for(axes))))


def estimate(sample: Sample, targets: Floats, counts: Floats, beliefs: Beliefs) -> MainEffects:
    """`targets` are the sample's outputs on a scale of 1, and `counts` how many values each axis can take."""
    axes, degree = len(counts), degree_for(len(counts))
    design = np.hstack([*orthonormal(sample.positions, counts, degree), np.ones((len(targets), 1))])
    posterior = regress(*_independent_rows(design, targets, sample), _prior(beliefs, degree))
    means, variances = posterior.mean[:-1].reshape(degree, axes, -1), posterior.variance[:-1].reshape(degree, axes)
    squares = np.square(means)
    curved = (squares[1:].mean(axis=2) + variances[1:]).sum(axis=0)
    return MainEffects(means[0], squares.sum(axis=0), variances.sum(axis=0), curved, float(posterior.noise[0].mean()))


def _prior(beliefs: Beliefs, degree: int) -> Prior:
    confirmed = beliefs.confirmed
    linear = np.where(confirmed, TermClass.CONFIRMED_LINEAR, TermClass.LINEAR)
    higher = np.where(confirmed, TermClass.CONFIRMED_HIGHER_ORDER, TermClass.HIGHER_ORDER)
    lowered = tuning.ODDS_AFTER_NULL_PROBE ** np.minimum(beliefs.null_probes, tuning.MAX_NULL_PROBES)
    # The constant is one more term that is known to be there.
    classes = np.concatenate([linear, np.tile(higher, degree - 1), [TermClass.CONFIRMED_LINEAR]])
    odds = np.append(np.tile(np.where(confirmed, 1.0, lowered), degree), 1.0)
    return Prior(classes, tuning.EXPECTED_TERMS[classes], odds)


_contrasts = cache(helmert)


def _independent_rows(design: Floats, targets: Floats, sample: Sample) -> tuple[Floats, Floats, Ints]:
    """Each round as its mean, and as contrasts, which are free of whatever the frozen factors do.

    It returns the rows of the design, their targets, and the group whose noise each shares. The means are group 0.
    The contrasts have a group for each frozen set.
    """
    both, groups, rounds = np.hstack([design, targets]), np.full(len(targets), -1), sample.rounds.tolist()
    for _, members in groupby(range(len(rounds)), key=rounds.__getitem__):
        if len(runs := list(members)) > 1:
            both[runs] = np.vstack([both[runs].mean(axis=0), _contrasts(len(runs)) @ both[runs]])
            groups[runs[1:]] = sample.frozen[runs[-1]]
    return both[:, : design.shape[1]].copy(), both[:, design.shape[1] :], np.unique(groups, return_inverse=True)[1]
