"""Fit the surrogate: a sparse regression chooses the leading axes, and a Gaussian process is fitted to those.

A fit follows from its runs alone, and starts from no earlier one. It is to the targets that `components` gives,
and neighbouring targets share their hyperparameters.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.series import Aggregation
from cmm.method.sampling.space import Space
from cmm.method.saved import saved_as
from cmm.method.sobol import kernel, main_effects, tuning
from cmm.method.sobol.components import Components
from cmm.method.sobol.features import Features
from cmm.method.sobol.kernel import Hyperparameters, Training
from cmm.method.sobol.main_effects import Beliefs, MainEffects
from cmm.method.sobol.sample import Sample
from cmm.method.stats.polynomials import orthonormal
from cmm.method.stats.rounding import deviation


@dataclass(frozen=True)
class TargetsFit:
    """What has been found for some targets."""

    targets: Annotated[Ints, saved_as("outputs")]
    axes: Annotated[Ints, saved_as("axes")]  # those of the Gaussian process
    hyperparameters: Annotated[Hyperparameters, saved_as("hyperparameters")]
    slopes: Annotated[Floats, saved_as("slopes")]  # all axes × these targets, in units of `scale`; 0 for `axes`


@dataclass(frozen=True)
class Fit:
    """All that it takes to build a surrogate from the runs. It is stored, as another processor might find another."""

    ids: Annotated[Ints, saved_as("runs")]  # the (round, resample) of the runs that the processes are given
    centre: Annotated[Floats, saved_as("centre")]  # by which each target was standardised
    scale: Annotated[Floats, saved_as("scale")]
    parts: Annotated[list[TargetsFit], saved_as("parts")]
    components: Annotated[Components, saved_as("components")] = Components()  # noqa: RUF009


def linear_terms(positions: Floats, counts: Floats) -> Floats:
    return orthonormal(positions, counts, 1)[0]


def fit(
    sample: Sample, for_process: Ints | slice, space: Space, varying: Bools, beliefs: Beliefs, aggregation: Aggregation
) -> tuple[Fit, list[MainEffects]]:
    """Fit the `varying` outputs. The regression behind each part of the fit is returned too.

    A process takes time in the cube of its runs, so it gets only those that `for_process` picks.
    """
    components = Components.of(sample.outputs, aggregation)
    targets = components.targets(sample.outputs)
    output_of = components.repeated(np.arange(len(varying), dtype=float)).astype(int)
    centre, spread, shared = targets.mean(axis=0), deviation(targets), _sharing_a_fit(output_of, varying)
    scale, parts, regressions = np.ones(len(centre)), [], []
    for some in shared:
        scale[some] = _scale(spread[some], output_of[some])
    sample = sample._replace(outputs=(targets - centre) / scale)
    for_regression, picked = (
        sample.only(slice(-main_effects.most_runs(len(space.axes)), None)),
        sample.only(for_process),
    )
    for some in shared:
        regression = main_effects.estimate(for_regression, for_regression.outputs[:, some], space.counts, beliefs)
        parts.append(_fit_process(picked, some, space, regression, beliefs.confirmed))
        regressions.append(regression)
    return Fit(picked.ids, centre, scale, parts, components), regressions


def _sharing_a_fit(output_of: Ints, varying: Bools) -> list[Ints]:
    """The targets of each part. Where there is room for it, the first component of a series has a part of its own."""
    outputs = np.array_split(np.flatnonzero(varying), min(tuning.SEPARATE_FITS, varying.sum()))
    parts = [np.flatnonzero(np.isin(output_of, some)) for some in outputs]
    if 2 * len(parts) > tuning.SEPARATE_FITS:
        return parts
    return [targets for part in parts for targets in (part[:1], part[1:]) if len(targets)]


def _scale(spread: Floats, output_of: Ints) -> Floats:
    """It gives the targets a mean variance of 1. Every output weighs the same, and a component as its variance does."""
    _, output_of = np.unique(output_of, return_inverse=True)
    scale = np.sqrt(np.bincount(output_of, np.square(spread)) * (output_of.max() + 1) / len(spread))[output_of]
    return np.where(scale > 0, scale, 1.0)


def _fit_process(sample: Sample, targets: Ints, space: Space, regression: MainEffects, confirmed: Bools) -> TargetsFit:
    count = np.clip(round(tuning.AXES_PER_RUN * len(sample.ids)), tuning.MIN_AXES, tuning.MAX_AXES)
    axes = np.sort(np.argsort(-regression.expected() - confirmed, kind="stable")[:count])
    slopes, features = regression.slopes.copy(), Features(space, axes)
    slopes[axes] = 0
    rest = sample.outputs[:, targets] - linear_terms(sample.positions, space.counts) @ slopes
    some = slice(-tuning.MAX_RUNS_FOR_KERNEL, None)
    training = Training(features.at(sample.positions[some, axes]), rest[some], sample.rounds[some])
    found = kernel.estimate(features, training, _start(regression, axes))
    used = _worth_their_time(found, features, len(rest))
    return TargetsFit(
        targets, axes[used], Hyperparameters(found.relevance[used], found.roughness[used], found.common), slopes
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
