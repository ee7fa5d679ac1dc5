"""Fit the surrogate: a sparse regression chooses the leading axes, and a Gaussian process is fitted to those.

A fit follows from its runs alone, and starts from no earlier one. Neighbouring outputs share their hyperparameters.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.space import Space
from cmm.method.saved import saved_as
from cmm.method.sobol import kernel, main_effects, tuning
from cmm.method.sobol.features import Features
from cmm.method.sobol.kernel import Hyperparameters, Training
from cmm.method.sobol.main_effects import Beliefs, MainEffects
from cmm.method.sobol.sample import Sample
from cmm.method.stats.polynomials import orthonormal
from cmm.method.stats.rounding import deviation


@dataclass(frozen=True)
class OutputsFit:
    """What has been found for some outputs."""

    outputs: Annotated[Ints, saved_as("outputs")]
    axes: Annotated[Ints, saved_as("axes")]  # those of the Gaussian process
    hyperparameters: Annotated[Hyperparameters, saved_as("hyperparameters")]
    slopes: Annotated[Floats, saved_as("slopes")]  # all axes × these outputs, in units of `scale`; 0 for `axes`


@dataclass(frozen=True)
class Fit:
    """All that it takes to build a surrogate from the runs. It is stored, as another processor might find another."""

    ids: Annotated[Ints, saved_as("runs")]  # the (round, resample) of the runs that the processes are given
    centre: Annotated[Floats, saved_as("centre")]  # by which each output was standardised
    scale: Annotated[Floats, saved_as("scale")]
    parts: Annotated[list[OutputsFit], saved_as("parts")]


def linear_terms(positions: Floats, counts: Floats) -> Floats:
    return orthonormal(positions, counts, 1)[0]


def fit(
    sample: Sample, for_process: Ints | slice, space: Space, varying: Bools, beliefs: Beliefs
) -> tuple[Fit, list[MainEffects]]:
    """Fit the `varying` outputs. The regression behind each part of the fit is returned too.

    A process takes time in the cube of its runs, so it gets only those that `for_process` picks.
    """
    centre, spread = sample.outputs.mean(axis=0), deviation(sample.outputs)
    scale, parts, regressions = np.where(spread > 0, spread, 1.0), [], []
    sample = sample._replace(outputs=(sample.outputs - centre) / scale)
    for_regression, picked = (
        sample.only(slice(-main_effects.most_runs(len(space.axes)), None)),
        sample.only(for_process),
    )
    for outputs in np.array_split(np.flatnonzero(varying), min(tuning.SEPARATE_FITS, varying.sum())):
        regression = main_effects.estimate(for_regression, for_regression.outputs[:, outputs], space.counts, beliefs)
        parts.append(_fit_process(picked, outputs, space, regression, beliefs.confirmed))
        regressions.append(regression)
    return Fit(picked.ids, centre, scale, parts), regressions


def _fit_process(sample: Sample, outputs: Ints, space: Space, regression: MainEffects, confirmed: Bools) -> OutputsFit:
    count = np.clip(round(tuning.AXES_PER_RUN * len(sample.ids)), tuning.MIN_AXES, tuning.MAX_AXES)
    axes = np.sort(np.argsort(-regression.expected() - confirmed, kind="stable")[:count])
    slopes, features = regression.slopes.copy(), Features(space, axes)
    slopes[axes] = 0
    rest = sample.outputs[:, outputs] - linear_terms(sample.positions, space.counts) @ slopes
    some = slice(-tuning.MAX_RUNS_FOR_KERNEL, None)
    training = Training(features.at(sample.positions[some, axes]), rest[some], sample.rounds[some])
    found = kernel.estimate(features, training, _start(regression, axes))
    used = _worth_their_time(found, features, len(rest))
    return OutputsFit(
        outputs, axes[used], Hyperparameters(found.relevance[used], found.roughness[used], found.common), slopes
    )


def _start(regression: MainEffects, axes: Ints) -> Hyperparameters:
    """Every axis is given a part of what the regression leaves, since it may act through interactions alone."""
    relevance, usual = regression.expected()[axes] + regression.noise / len(regression.slopes), tuning.COMMON_CENTRES
    curved = regression.curved[axes] / relevance + tuning.ROUGH_START * regression.noise
    roughness = np.log(curved + np.exp(usual[0])) - usual[0]
    noise = np.log(max(tuning.INITIAL_NOISE_PART * regression.noise, tuning.MIN_NOISE_OF_PROCESS))
    return Hyperparameters(np.log(relevance), roughness, np.array([*usual[:2], noise, noise]))


def _worth_their_time(found: Hyperparameters, features: Features, runs: int) -> Bools:
    """The axes whose prior variance is large enough for so many runs to show an effect."""
    variances = found.scale * np.bincount(features.axis_of, found.weights(features))
    return np.asarray(variances >= min(variances.max(), tuning.MIN_SIGNAL_TO_NOISE * found.noise[0] / runs))
