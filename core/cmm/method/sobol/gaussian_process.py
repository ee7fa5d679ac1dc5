"""A Gaussian process that has been fitted to runs, and the Sobol' decomposition of its mean.

That mean is g(x) = Σᵢ αᵢ·Πⱼ kⱼ(xⱼ, xᵢⱼ), a sum over the runs of products over the axes. The axes are independent, so to
average g over some of them is to replace their kⱼ by its mean, and a variance needs only the mean of each product of
two kⱼ. Those are integrals in one dimension, so every variance of g is exact up to quadrature.

A *part* is a list of axes that are treated as one, such as those of a group. Outputs are the last axis of every array.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cmm.method.arrays import Floats, Ints
from cmm.method.sobol import tuning
from cmm.method.sobol.features import Features
from cmm.method.sobol.kernel import Hyperparameters, Training, correlation, same_round

TINY = 1e-280  # keeps a kernel that has underflowed from being a divisor of 0


class GaussianProcess:
    def __init__(self, features: Features, training: Training, hyperparameters: Hyperparameters) -> None:
        self.features, self._training, self._hyperparameters = features, training, hyperparameters
        self._roots = np.sqrt(hyperparameters.weights(features))
        self._runs = training.features * self._roots
        self._coefficients = self._solved()
        # Next to no noise may have been estimated from other runs, or beside a step. It is raised until sums are safe.
        while (
            np.linalg.norm(self._coefficients, axis=0) > tuning.MAX_COEFFICIENTS * np.abs(training.targets).max(axis=0)
        ).any():
            self._hyperparameters = self._hyperparameters.noisier()
            self._coefficients = self._solved()

        nodes, weights = features.quadrature()
        at_nodes, self._every_axis = self._scaled(nodes), np.arange(len(features.axes))
        # For each axis, runs × nodes: its kernel times the root of the node's weight.
        parts = self._every_axis[:, None]
        self._at_nodes = [self._kernel(at_nodes, part).T * np.sqrt(weights[:, part]).T for part in parts]
        self._means = np.array([kernel @ np.sqrt(weights[:, axis]) for axis, kernel in enumerate(self._at_nodes)])
        self._all_averaged: Floats = self._coefficients * self._mean_of(self._every_axis)[:, None]
        self.mean: Floats = self._all_averaged.sum(axis=0)

    def _solved(self) -> Floats:
        solved = lapack.dpotrs(self._factorised(), self._training.targets, lower=True)[0]
        return np.asarray(self._hyperparameters.scale * solved)

    def _factorised(self) -> Floats:
        signal = self._hyperparameters.scale * correlation(self._runs, self._runs)
        return self._hyperparameters.factorise(signal, same_round(self._training.rounds))

    def _scaled(self, positions: Floats) -> Floats:
        return np.asarray(self.features.at(positions) * self._roots)

    def _kernel(self, points: Floats, part: Ints) -> Floats:
        """Points × runs: the product of these axes' kernels."""
        columns = self.features.of(part)
        return correlation(points[:, columns], self._runs[:, columns])

    def _mean_of(self, part: Ints) -> Floats:
        """By run: the mean of that product."""
        return np.asarray(self._means[part].prod(axis=0) + TINY)

    def _gram(self, part: Ints) -> Floats:
        """Runs × runs: the mean of the product of two of those."""
        first, *others = (self._at_nodes[axis] for axis in part.tolist())
        gram = first @ first.T.copy()  # without the copy, NumPy takes a slower way for a symmetric product
        for kernel in others:
            gram *= kernel @ kernel.T.copy()
        return np.asarray(gram)

    def _others_averaged(self, part: Ints) -> Floats:
        """The coefficients of the mean of g, given these axes."""
        return np.asarray(self._all_averaged / self._mean_of(part)[:, None])

    # Values at points, which are given as points × this process's axes

    def predict(self, positions: Floats, given: Ints | None = None) -> Floats:
        """g, or its mean over all axes but those `given`."""
        part = self._every_axis if given is None else given
        return self._kernel(self._scaled(positions), part) @ self._others_averaged(part)

    def effects(self, positions: Floats, parts: list[Ints]) -> Iterator[tuple[Floats, Floats]]:
        """For each part: its total effect g − E[g | all other axes], and its main effect E[g | the part] − E[g]."""
        points = self._scaled(positions)
        whole = correlation(points, self._runs)
        prediction = whole @ self._coefficients
        for part in parts:
            kernel = self._kernel(points, part)
            main = kernel @ self._others_averaged(part) - self.mean
            others = np.divide(whole, kernel + TINY, out=kernel)
            yield prediction - others @ (self._coefficients * self._mean_of(part)[:, None]), main

    def nested_means(self, positions: Floats, parts: list[Ints]) -> Iterator[Floats]:
        """E[g | the first so many parts] − E[g], from one part to all."""
        points, kernel, coefficients = self._scaled(positions), np.ones((len(positions), 1)), self._all_averaged
        for part in parts:
            kernel, coefficients = kernel * self._kernel(points, part), coefficients / self._mean_of(part)[:, None]
            yield kernel @ coefficients - self.mean

    def left_out_residuals(self) -> Floats:
        """Of each run, had its round been left out. They are too small, as the hyperparameters have seen them."""
        lower = lapack.dpotri(self._factorised(), lower=True, overwrite_c=True)[0]
        solved, rounds = self._coefficients / self._hyperparameters.scale, self._training.rounds
        residuals = solved / lower.diagonal()[:, None]
        _, starts, sizes = np.unique(rounds, return_index=True, return_counts=True)
        for size in np.unique(sizes[sizes > 1]).tolist():
            runs = starts[sizes == size, None] + np.arange(size)
            rows, columns = runs[:, :, None], runs[:, None, :]
            residuals[runs] = np.linalg.solve(lower[np.maximum(rows, columns), np.minimum(rows, columns)], solved[runs])
        return np.asarray(residuals)

    # Variances

    @cached_property
    def variance(self) -> Floats:
        return np.maximum(_quadratic(self._whole_gram, self._coefficients) - np.square(self.mean), 0)

    @cached_property
    def _whole_gram(self) -> Floats:
        return self._gram(self._every_axis)

    def total_variances(self, parts: list[Ints]) -> Iterator[Floats]:
        """Of each part's total effect."""
        for part in parts:
            gram = self._gram(part)
            gram += TINY
            others = np.divide(self._whole_gram, gram, out=gram)
            without = _quadratic(others, self._coefficients * self._mean_of(part)[:, None]) - np.square(self.mean)
            yield np.maximum(self.variance - without, 0)

    def closed_variance(self, part: Ints) -> Floats:
        """Of E[g | the part]."""
        coefficients = self._others_averaged(part)
        if len(part) == 1:
            squares = np.square(self._at_nodes[part[0]].T @ coefficients).sum(axis=0)
        else:
            squares = _quadratic(self._gram(part), coefficients)
        return np.asarray(np.maximum(squares - np.square(self.mean), 0))

    def nested_variances(self, parts: list[Ints]) -> Iterator[Floats]:
        """Of each of the `nested_means`."""
        gram, coefficients = np.ones((len(self._runs),) * 2), self._all_averaged
        for part in parts:
            gram *= self._gram(part)
            coefficients = coefficients / self._mean_of(part)[:, None]
            yield np.maximum(_quadratic(gram, coefficients) - np.square(self.mean), 0)


def _quadratic(matrix: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", matrix @ vectors, vectors))
