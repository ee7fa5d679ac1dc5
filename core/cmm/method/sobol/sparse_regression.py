"""Bayesian regression with far more terms than rows, by expectation propagation.

Each coefficient is drawn from a mixture of centred normals, whose weights are learnt for each class of terms. So one
fit serves a few large terms among thousands as well as a crowd of tiny ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, lapack

from cmm.method.arrays import Floats, Ints

SCALES = np.array([1e-10, *(0.4 / 5.0 ** np.arange(7, -1, -1))])  # the normals' variances, for targets of variance 1
ITERATIONS = 20  # more settle a hard fit better, at that much more of our own time
DAMPING = 0.75  # the part of each update that is taken: more is quicker, and may oscillate
QUIETEST = 1e-6  # noise variance, which keeps the matrices well conditioned
FIRMNESS = 0.5  # a site's least precision, against the data's: more is steadier, and overrates the fit
MOST_VARIANCE = 1.3  # that the prior may give to all terms together
LENT_ROWS = 1.5  # the weight with which a group of rows leans on the noise of the group before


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
    site_mean, site_variance = np.zeros((design.shape[1], targets.shape[1])), mixture.weights() @ SCALES
    noise = np.full(groups.max() + 1, 0.1)
    for _ in range(ITERATIONS):
        precision, pull, surprise, freedom = _solve(design, targets - design @ site_mean, site_variance, noise[groups])
        # What the data and all other terms say of each term.
        said_variance = np.maximum(1 / precision - site_variance, 1e-12)
        said = site_mean + pull / precision[:, None]
        mean, variance = mixture.update(said, said_variance)
        # The site that gives this posterior. A vague one would need a huge mean to do so, and oscillate.
        new = np.maximum(1 / variance - 1 / said_variance, np.maximum(FIRMNESS / said_variance, 1.0))
        new_mean = mean + (mean - said) / (new * said_variance)[:, None]
        site_variance = 1 / ((1 - DAMPING) / site_variance + DAMPING * new)
        site_mean += (DAMPING * new * site_variance)[:, None] * (new_mean - site_mean)
        each = _noise(surprise * noise[groups, None], freedom * noise[groups], groups)
        noise = np.maximum(each.mean(axis=1) ** DAMPING * noise ** (1 - DAMPING), QUIETEST)
    return Posterior(mean, variance, each)


def _solve(design: Floats, residuals: Floats, variances: Floats, noise: Floats) -> tuple[Floats, ...]:
    """With C the rows' covariance: diag(AᵀC⁻¹A), AᵀC⁻¹r, C⁻¹r and diag(C⁻¹). It factorises the smaller side."""
    rows, terms = design.shape
    if rows <= terms:
        scaled = design * np.sqrt(variances)
        root = cho_factor(scaled @ scaled.T + np.diag(noise), lower=True, check_finite=False)[0]
        inverse = np.tril(lapack.dtrtri(root, lower=True)[0])
        whitened, surprise = inverse @ design, inverse.T @ (inverse @ residuals)
        precision, freedom = np.einsum("ij,ij->j", whitened, whitened), np.einsum("ij,ij->j", inverse, inverse)
    else:
        scaled = design * np.sqrt(variances) / np.sqrt(noise)[:, None]
        gram = scaled.T @ scaled
        root = cho_factor(gram + np.eye(terms), lower=True, check_finite=False)[0]
        inverse = np.tril(lapack.dtrtri(root, lower=True)[0])
        basis, weighted = scaled @ inverse.T, residuals / np.sqrt(noise)[:, None]
        surprise = (weighted - basis @ (basis.T @ weighted)) / np.sqrt(noise)[:, None]
        precision = (1 - np.einsum("ij,ij->j", inverse, inverse)) / variances
        freedom = (1 - np.einsum("ij,ij->i", basis, basis)) / noise
    return np.maximum(precision, 1e-6), design.T @ surprise, surprise, freedom


def _noise(residuals: Floats, freedom: Floats, groups: Ints) -> Floats:
    """Groups × targets: squared residuals over their degrees of freedom."""
    squares = np.zeros((groups.max() + 1, residuals.shape[1]))
    np.add.at(squares, groups, np.square(residuals))
    degrees = np.bincount(groups, np.maximum(freedom, 1e-9))
    noise = np.empty_like(squares)
    noise[0] = squares[0] / degrees[0]
    for group in range(1, len(noise)):
        lent = LENT_ROWS * min(1.0, LENT_ROWS / max(degrees[group], 1e-9)) ** 2
        noise[group] = (squares[group] + lent * noise[group - 1]) / (degrees[group] + lent)
    return noise


class _Mixture:
    def __init__(self, prior: Prior) -> None:
        self._classes, self._odds = prior.classes, prior.odds
        self._members = np.eye(prior.classes.max() + 1)[:, prior.classes]  # classes × terms
        sizes = np.maximum(self._members.sum(axis=1), 1)
        each = np.minimum(self._members @ prior.expected / sizes, sizes / len(SCALES))
        self._assumed = np.column_stack([sizes - each * (len(SCALES) - 1), *[each] * (len(SCALES) - 1)])
        self._counts = self._assumed  # classes × scales

    def weights(self) -> Floats:
        """Terms × scales."""
        weights = self._counts[self._classes]
        weights[:, 1:] *= self._odds[:, None]
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def update(self, said: Floats, said_variance: Floats) -> tuple[Floats, Floats]:
        """Learn the weights, and give each coefficient's posterior mean and variance."""
        size, widths = np.square(said).mean(axis=1)[:, None], said_variance[:, None] + SCALES
        logs = -0.5 * (size / widths + np.log(widths))
        likelihood = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300))
        for _ in range(2):
            chances = likelihood * self.weights()
            chances /= chances.sum(axis=1, keepdims=True)
            self._counts = self._members @ chances + 0.3 * np.minimum(self._assumed, self._assumed[:, 1:2])
            # The terms cannot explain more than there is. Without this, a poor start can run away.
            self._counts[:, 1:] *= min(1.0, MOST_VARIANCE / (self._counts @ SCALES).sum())
        shrink = SCALES / widths
        kept = (chances * shrink).sum(axis=1)
        variance = kept * said_variance + size[:, 0] * ((chances * shrink**2).sum(axis=1) - kept**2)
        return said * kept[:, None], np.maximum(variance, 1e-14)
