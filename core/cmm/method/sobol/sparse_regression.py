"""Bayesian regression with far more terms than rows, by expectation propagation.

It assumes normal noise, and that each coefficient is drawn from a mixture of centred normals, whose weights are learnt
for each class of terms. So one fit serves a few large terms among thousands as well as many tiny ones. A term's *site*
is the normal that stands in for its prior, and its *cavity* is what the data and all other terms say of it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_factor, lapack

from cmm.method.arrays import Floats, Ints
from cmm.method.sobol import tuning


class Prior(NamedTuple):
    """Each has an entry for each term."""

    classes: Ints  # terms of one class share their mixture's weights
    expected: Floats  # before any data, how many of the class's terms are of each scale
    odds: Floats  # a factor on the chance that this term is not zero


class Posterior(NamedTuple):
    mean: Floats  # terms × targets
    variance: Floats  # for each term
    noise: Floats  # groups of rows × targets: the variance that no term explains


def regress(design: Floats, targets: Floats, groups: Ints, prior: Prior) -> Posterior:
    """`design` is rows × terms, with columns of variance 1 or less, and `targets` rows × targets.

    Rows of one of the `groups`, numbered from 0, have the same noise. Targets share their terms' scales.
    """
    mixture = _Mixture(prior)
    site_mean, site_variance = np.zeros((design.shape[1], targets.shape[1])), tuning.PRIOR_VARIANCES @ mixture.weights()
    noise = np.full(groups.max() + 1, tuning.INITIAL_NOISE)
    for _ in range(tuning.ITERATIONS):
        precision, score, solved, freedom = _solve(design, targets - design @ site_mean, site_variance, noise[groups])
        cavity_variance = np.maximum(1 / precision - site_variance, 1e-12)
        cavity_mean = site_mean + score / precision[:, None]
        mean, variance = mixture.update(cavity_mean, cavity_variance)
        # The site that gives this posterior. A vague one would need a huge mean to do so, and oscillate.
        site_precision = np.maximum(
            1 / variance - 1 / cavity_variance, np.maximum(tuning.MIN_SITE_PRECISION / cavity_variance, 1.0)
        )
        site_mean_wanted = mean + (mean - cavity_mean) / (site_precision * cavity_variance)[:, None]
        site_variance = 1 / ((1 - tuning.DAMPING) / site_variance + tuning.DAMPING * site_precision)
        site_mean += (tuning.DAMPING * site_precision * site_variance)[:, None] * (site_mean_wanted - site_mean)
        noise_by_target = _noise(solved * noise[groups, None], freedom * noise[groups], groups)
        noise = np.maximum(
            noise_by_target.mean(axis=1) ** tuning.DAMPING * noise ** (1 - tuning.DAMPING), tuning.MIN_NOISE
        )
    return Posterior(mean, variance, noise_by_target)


def _solve(design: Floats, residuals: Floats, variances: Floats, noise: Floats) -> tuple[Floats, ...]:
    """With C the rows' covariance: diag(AᵀC⁻¹A), AᵀC⁻¹r, C⁻¹r and diag(C⁻¹). It factorises the smaller side."""
    rows, terms = design.shape
    if rows <= terms:
        scaled = design * np.sqrt(variances)
        root = cho_factor(scaled @ scaled.T + np.diag(noise), lower=True, check_finite=False)[0]
        inverse = np.tril(lapack.dtrtri(root, lower=True)[0])
        # The transpose of inverse @ scaled, in place and at half the work of a full product.
        whitened = blas.dtrmm(1.0, inverse, scaled.T, side=1, lower=True, trans_a=True, overwrite_b=True)
        precision, freedom = np.einsum("ij,ij->i", whitened, whitened) / variances, np.square(inverse).sum(axis=0)
        solved = inverse.T @ (inverse @ residuals)
    else:
        scaled = design * np.sqrt(variances) / np.sqrt(noise)[:, None]
        gram = scaled.T @ scaled
        root = cho_factor(gram + np.eye(terms), lower=True, check_finite=False)[0]
        inverse = np.tril(lapack.dtrtri(root, lower=True)[0])
        basis, weighted = scaled @ inverse.T, residuals / np.sqrt(noise)[:, None]
        solved = (weighted - basis @ (basis.T @ weighted)) / np.sqrt(noise)[:, None]
        precision = (1 - np.einsum("ij,ij->j", inverse, inverse)) / variances
        freedom = (1 - np.einsum("ij,ij->i", basis, basis)) / noise
    return np.maximum(precision, 1e-6), design.T @ solved, solved, freedom


def _noise(residuals: Floats, freedom: Floats, groups: Ints) -> Floats:
    """Groups × targets: squared residuals over their degrees of freedom."""
    squares = np.zeros((groups.max() + 1, residuals.shape[1]))
    np.add.at(squares, groups, np.square(residuals))
    degrees = np.bincount(groups, np.maximum(freedom, 1e-9))
    noise = np.empty_like(squares)
    noise[0] = squares[0] / degrees[0]
    for group in range(1, len(noise)):
        borrowed = tuning.BORROWED_ROWS * min(1.0, tuning.BORROWED_ROWS / max(degrees[group], 1e-9)) ** 2
        noise[group] = (squares[group] + borrowed * noise[group - 1]) / (degrees[group] + borrowed)
    return noise


class _Mixture:
    """The scales are the first axis of its arrays, since NumPy sums along a short last axis slowly."""

    def __init__(self, prior: Prior) -> None:
        self._odds = prior.odds
        self._members = np.eye(prior.classes.max() + 1)[:, prior.classes]  # classes × terms
        sizes = np.maximum(self._members.sum(axis=1), 1)
        scales = len(tuning.PRIOR_VARIANCES)
        each = np.minimum(self._members @ prior.expected / sizes, sizes / scales)
        self._assumed = np.array([sizes - each * (scales - 1), *[each] * (scales - 1)])
        self._counts = self._assumed  # scales × classes

    def weights(self) -> Floats:
        """Scales × terms."""
        weights = self._unnormalised_weights()
        return np.asarray(weights / weights.sum(axis=0))

    def _unnormalised_weights(self) -> Floats:
        weights: Floats = self._counts @ self._members
        weights[1:] *= self._odds
        return weights

    def update(self, cavity_mean: Floats, cavity_variance: Floats) -> tuple[Floats, Floats]:
        """Learn the weights, and give each coefficient's posterior mean and variance."""
        size, widths = np.square(cavity_mean).mean(axis=1), cavity_variance + tuning.PRIOR_VARIANCES[:, None]
        exponents = -0.5 * size / widths
        likelihood = np.exp(np.maximum(exponents - exponents.max(axis=0), -300)) / np.sqrt(widths)
        prior_counts = np.minimum(self._assumed, self._assumed[1])
        for _ in range(tuning.WEIGHT_UPDATES):
            chances = likelihood * self._unnormalised_weights()
            chances /= chances.sum(axis=0)
            self._counts = chances @ self._members.T + tuning.PRIOR_COUNT_WEIGHT * prior_counts
            # The terms cannot explain more than there is. Without this, a poor start can run away.
            self._counts[1:] *= min(1.0, tuning.MAX_PRIOR_VARIANCE / (tuning.PRIOR_VARIANCES @ self._counts).sum())
        shrink = tuning.PRIOR_VARIANCES[:, None] / widths
        chances *= shrink
        shrinkage = chances.sum(axis=0)
        variance = shrinkage * cavity_variance + size * (np.einsum("ij,ij->j", chances, shrink) - shrinkage**2)
        return cavity_mean * shrinkage[:, None], np.maximum(variance, 1e-14)
