"""The evidence that a verdict takes, so that the error rates hold for all of a job's tests together.

Each function gives the boundaries for (important, negligible), of `count` tests of which so many have been decided each
way. Bonferroni's assume that evidence for a false verdict ever reaches b with chance e⁻ᵇ at most. Holm's allow for
twice that towards `important`, and three times towards `negligible`.

All of α goes to the tests. With group screening, the tests have three quarters of β and the pools one quarter. The
minimum sample size of `tails` is a further safeguard, and takes no part of it.
"""

from collections.abc import Callable

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job.spec import Job
from cmm.method.morris import tuning

Boundaries = Callable[[Job, int, int, int], Floats]


def bonferroni(job: Job, count: int, important: int, negligible: int) -> Floats:
    """Each test has an equal part of α and of β (Shi and Chen 2017, 3.2). These boundaries do not move."""
    return np.asarray(np.log(max(count, 1)) - np.log([job.alpha, job.beta]))


def holm(job: Job, count: int, important: int, negligible: int) -> Floats:
    """Holm's step-down: a test that has been decided one way cannot be a later error of that kind."""
    remaining = np.maximum([count - important, count - negligible], 1)
    slack = np.array([tuning.IMPORTANT_SLACK, tuning.NEGLIGIBLE_SLACK])
    part_of_beta = 1 - tuning.POOLS_PART_OF_BETA if job.pooling else 1
    return np.asarray(np.log(slack * remaining / [1, part_of_beta]) - np.log([job.alpha, job.beta]))
