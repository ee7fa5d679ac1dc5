"""A sequential test of linearity: a factor stops once its elementary effects vary too much for a line.

Shi and Chen (2017, section 1) credit this kind of screening to Boukouvalas et al. (2014).

It assumes that what a linear factor adds about its line is normal noise, of at most the variance γ that the job
tolerates. Its elementary effects then have the variance 2γ/Δ², and their sample variance follows a χ² distribution.
The level is for each analysis, so no error rate of the whole job is controlled.
"""

import numpy as np
from scipy.special import chdtri

from cmm.method.arrays import Ints
from cmm.method.job.spec import Job
from cmm.method.morris import tuning
from cmm.method.morris.boundaries import bonferroni
from cmm.method.morris.elementary_effects import ElementaryEffects
from cmm.method.morris.verdicts import IMPORTANT, OPEN, VerdictTable
from cmm.method.sampling.space import Space

NAME = "linearity"


class LinearityTests(VerdictTable):
    """The evidence for `important` is the effects' variance, and its boundary is the most that is allowed."""

    def __init__(self, job: Job, space: Space, effects: ElementaryEffects) -> None:
        verdicts = np.full((*effects.shape, 1), OPEN)
        super().__init__([NAME], verdicts, bonferroni(job, verdicts.size, 0, 0))
        self._effects, self._tolerance = effects, job.tolerance or 0
        axes = [space.axes[axis] for axis in space.first_axis]
        self._steps = np.array([axis.jump / (axis.levels - 1) for axis in axes])

    def analyse(self, factors: Ints, n: Ints) -> None:
        """Test these factors, which have so many effects each."""
        rows, outputs = np.nonzero(self.begin_analysis(factors, n)[..., 0] & (n > 1)[:, None])
        if not len(rows):
            return
        factors, sample = factors[rows], self._effects.samples(factors[rows], outputs)
        freedom = sample.n - 1
        variance = np.square(sample.centred).sum(axis=1) / freedom
        quantile = chdtri(freedom, tuning.LINEARITY_LEVEL)
        allowed = quantile * 2 * self._tolerance / (self._steps[factors] ** 2 * freedom)
        self.evidence[factors, outputs, 0, 0], self.boundaries[factors, outputs, 0, 0] = variance, allowed
        nonlinear = variance > allowed
        self.verdicts[factors[nonlinear], outputs[nonlinear], 0] = IMPORTANT
