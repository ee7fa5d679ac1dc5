"""The covariance function of the Gaussian process, and the estimation of its hyperparameters.

The kernel is Gaussian in the `features`, with a weight for each (automatic relevance determination), and so it is a
product over the axes. An axis has two hyperparameters: its *relevance*, which is about the variance of its linear term,
and its *roughness*, which says how slowly the weights fall with the degree. A larger *scale* makes the process nearer
to a sum of terms in one axis each. Noise is partly a run's own, and partly shared by the runs of a round.

All are estimated on the log scale, at the mode of their posterior. They decide only how good the surrogate is.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from cmm.method.arrays import Floats, Ints
from cmm.method.saved import saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.features import Features

OFFSET = 1e6  # of the objective, which makes the optimiser's relative tolerance an absolute one


class Training(NamedTuple):
    """Each has an entry for each run, in the order of the rounds."""

    features: Floats
    targets: Floats  # runs × outputs, centred, and on a scale of about 1
    rounds: Ints


def correlation(a: Floats, b: Floats) -> Floats:
    """Between the rows of a and those of b, which are features times the roots of their weights."""
    exponent = a @ b.T
    exponent -= np.einsum("ij,ij->i", a, a)[:, None] / 2
    exponent -= np.einsum("ij,ij->i", b, b) / 2
    return np.asarray(np.exp(exponent, out=exponent))


@dataclass(frozen=True)
class Hyperparameters:
    """Logarithms. The first two are by axis."""

    relevance: Annotated[Floats, saved_as("relevance")]
    roughness: Annotated[Floats, saved_as("roughness")]  # beside the common one
    common: Annotated[Floats, saved_as("common")]  # roughness, scale, noise of a run and noise of a round

    @property
    def scale(self) -> float:
        return float(np.exp(self.common[1]))

    @property
    def noise(self) -> Floats:
        """The variances of a run's own noise and of its round's."""
        return np.asarray(np.exp(self.common[2:]) + tuning.MIN_NOISE_OF_PROCESS)

    def noisier(self) -> "Hyperparameters":
        """With ten times the noise of a run."""
        roughness, scale, _, of_round = self.common
        return replace(self, common=np.array([roughness, scale, np.log(10 * self.noise[0]), of_round]))

    def weights(self, features: Features) -> Floats:
        """Of each feature. They stay below 1, so that the quadrature resolves the kernel."""
        axes, (roughness, log_scale) = features.axis_of, self.common[:2]
        return np.asarray(
            expit(self.relevance[axes] - log_scale + (roughness + self.roughness[axes]) * features.fading)
        )

    def factorise(self, signal: Floats, same_round: Floats) -> Floats:
        """The lower Cholesky factor of the runs' covariance, given that of the process itself."""
        of_run, of_round = self.noise
        covariance = signal + of_round * same_round
        covariance.flat[:: len(signal) + 1] += of_run
        return np.asarray(lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0])


def same_round(rounds: Ints) -> Floats:
    return np.asarray(np.equal.outer(rounds, rounds), dtype=float)


def estimate(features: Features, training: Training, start: Hyperparameters) -> Hyperparameters:
    """The posterior mode, by L-BFGS. It is rounded, so that processors agree on it."""
    from scipy.optimize import minimize

    posterior, axes = _Posterior(features, training), len(features.axes)
    bounds = [*[tuning.RELEVANCE_BOUNDS] * axes, *[tuning.ROUGHNESS_BOUNDS] * axes, *tuning.COMMON_BOUNDS]

    def unpacked(vector: Floats) -> Hyperparameters:
        return Hyperparameters(vector[:axes], vector[axes:-4], vector[-4:])

    def objective(vector: Floats) -> tuple[float, Floats]:
        value, gradient = posterior.negative_log(unpacked(vector))
        return value + OFFSET, gradient

    first = np.concatenate([start.relevance, start.roughness, start.common])
    settings: Any = {"maxfun": tuning.OPTIMISER_STEPS, "ftol": tuning.OPTIMISER_TOLERANCE / OFFSET}
    found = minimize(objective, first, args=(), method="L-BFGS-B", jac=True, bounds=bounds, options=settings)
    return unpacked(np.round(found.x, 2))


class _Posterior:
    """Many runs are split into blocks that are taken as independent, so the work grows only in proportion to them."""

    def __init__(self, features: Features, training: Training) -> None:
        self._features, runs = features, np.arange(len(training.rounds))
        self._blocks = [
            (training.features[block], training.targets[block], same_round(training.rounds[block]))
            for block in np.array_split(runs, -(-len(runs) // tuning.RUNS_IN_BLOCK))
        ]

    def negative_log(self, at: Hyperparameters) -> tuple[float, Floats]:
        """Up to a constant, and its gradient."""
        features, weights = self._features, at.weights(self._features)
        value, by_weight, by_variance = (
            np.sum(parts, axis=0) for parts in zip(*(_likelihood(at, weights, *b) for b in self._blocks), strict=True)
        )
        by_logit, axes = by_weight * weights * (1 - weights), len(features.axes)
        by_relevance = np.bincount(features.axis_of, by_logit, axes)
        by_roughness = np.bincount(features.axis_of, by_logit * features.fading, axes)
        by_common = [by_roughness.sum(), by_variance[0] - by_logit.sum(), *(by_variance[1:] * np.exp(at.common[2:]))]
        # The prior is normal. The relevances scatter about their own mean.
        off_centre = np.concatenate(
            [at.relevance - at.relevance.mean(), at.roughness, at.common - tuning.COMMON_CENTRES]
        )
        widths = np.append(np.repeat([tuning.RELEVANCE_WIDTH, tuning.ROUGHNESS_WIDTH], axes), tuning.COMMON_WIDTHS)
        gradient = np.concatenate([by_relevance, by_roughness, by_common]) + off_centre / widths**2
        return float(value + np.square(off_centre / widths).sum() / 2), gradient


def _likelihood(
    at: Hyperparameters, weights: Floats, features: Floats, targets: Floats, same_round: Floats
) -> tuple[float, Floats, Floats]:
    """The negative log likelihood, as a mean over the outputs; and its derivatives by the features' weights, and by the
    log scale and the two noises."""
    scaled, outputs = features * np.sqrt(weights), targets.shape[1]
    signal = correlation(scaled, scaled)
    signal *= at.scale
    root = at.factorise(signal, same_round)
    log_determinant = 2 * np.log(root.diagonal()).sum()
    lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    solved = inverse @ targets
    by_covariance = inverse - (solved / outputs) @ solved.T  # twice the derivative by each entry
    by_noise = by_covariance.trace(), np.vdot(by_covariance, same_round)
    by_covariance *= signal
    sums = by_covariance.sum(axis=1)
    by_weight = np.einsum("ij,ij->j", by_covariance @ features, features) - sums @ np.square(features)
    value = np.vdot(targets, solved) / outputs + log_determinant
    return float(value / 2), by_weight / 2, np.array([sums.sum(), *by_noise]) / 2
