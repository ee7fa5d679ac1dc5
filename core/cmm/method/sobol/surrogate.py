"""The surrogate g of the model: a Gaussian process in the leading axes, plus a linear term in each of the others.

It is never trusted. Whatever rests on it is checked on runs that it has not seen, so a poor one costs runs or widens
intervals. Only its own variances are taken as known. `fitting` finds its hyperparameters.

A *partition* gives each axis the number of the part that it belongs to, such as its factor. All is in the outputs' own
units. The last axis of a prediction is the entries, that of an effect the targets of `components`, and that of a
variance the outputs. They are all the same unless a series is aggregated.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.space import Space
from cmm.method.sobol.features import Features
from cmm.method.sobol.fitting import Fit, linear_terms
from cmm.method.sobol.gaussian_process import GaussianProcess
from cmm.method.sobol.kernel import Training
from cmm.method.sobol.sample import Sample


class Surrogate:
    def __init__(self, fit: Fit, sample: Sample, space: Space) -> None:
        """`sample` has the runs that the fit names."""
        self.fit, self.components, self._counts, self._outputs = fit, fit.components, space.counts, sample.outputs
        self._slopes = np.zeros((len(space.axes), len(fit.scale)))
        for part in fit.parts:
            self._slopes[:, part.targets] = part.slopes * fit.scale[part.targets]
        rest = self.components.targets(sample.outputs) - fit.centre
        rest -= linear_terms(sample.positions, self._counts) @ self._slopes
        self._processes = []  # each with its targets and its axes
        for part in fit.parts:
            features = Features(space, part.axes)
            training = Training(features.at(sample.positions[:, part.axes]), rest[:, part.targets], sample.rounds)
            self._processes.append((GaussianProcess(features, training, part.hyperparameters), part.targets, part.axes))

    # Values at points, which are given as points × axes

    @cached_property
    def mean(self) -> Floats:
        mean = self.fit.centre.copy()
        for process, targets, _ in self._processes:
            mean[targets] += process.mean
        return self.components.entries(mean)

    def predict(self, positions: Floats, given: Bools | None = None) -> Floats:
        """g, or its mean over all axes but those `given`."""
        used = np.ones(len(self._counts), dtype=bool) if given is None else given
        values = self.fit.centre + linear_terms(positions, self._counts) @ (self._slopes * used[:, None])
        for process, targets, axes in self._processes:
            values[:, targets] += process.predict(positions[:, axes], np.flatnonzero(used[axes]))
        return self.components.entries(values)

    def effects(self, positions: Floats, partition: Ints) -> tuple[Floats, Floats]:
        """Parts × points × targets, twice: each part's total effect, and its main effect."""
        total = self._linear_effects(positions, partition)
        main = total.copy()
        for process, targets, axes in self._processes:
            numbers, parts = _parts_among(partition, axes)
            for number, (its_total, its_main) in zip(numbers, process.effects(positions[:, axes], parts), strict=True):
                total[number][:, targets] += its_total
                main[number][:, targets] += its_main
        return total, main

    def nested_effects(self, positions: Floats, partition: Ints) -> Floats:
        """Parts × points × targets: the total effect of each part together with all later ones."""
        nested = _with_later(self._linear_effects(positions, partition))
        for process, targets, axes in self._processes:
            numbers, parts = _parts_among(partition, axes)
            nested[:, :, targets] += _of_rest(process.nested_means(positions[:, axes], parts), numbers, len(nested))
        return nested

    def _linear_effects(self, positions: Floats, partition: Ints) -> Floats:
        by_axis = linear_terms(positions, self._counts).T[:, :, None] * self._slopes[:, None]
        return _sums_by_part(by_axis, partition)

    def left_out_residuals(self) -> Floats:
        """Of each run of the fit, had its round been left out. They are too small, as the fit has seen them."""
        residuals = np.zeros((len(self.fit.ids), len(self.fit.scale)))
        for process, targets, _ in self._processes:
            residuals[:, targets] = process.left_out_residuals()
        beyond_components = self._outputs - self.components.entries(self.components.targets(self._outputs))
        return self.components.changes_of(residuals) + beyond_components

    # Variances

    @cached_property
    def variance(self) -> Floats:
        variance: Floats = np.square(self._slopes).sum(axis=0)
        for process, targets, _ in self._processes:
            variance[targets] += process.variance
        return self.components.summed(variance)

    def total_variances(self, partition: Ints) -> Floats:
        """Parts × outputs: the variance of each part's total effect."""
        variances = self._linear_variances(partition)
        for process, targets, axes in self._processes:
            numbers, parts = _parts_among(partition, axes)
            variances[numbers[:, None], targets] += list(process.total_variances(parts))
        return self.components.summed(variances)

    def main_variances(self, partition: Ints) -> Floats:
        """Parts × outputs: the variance of each part's main effect."""
        variances = self._linear_variances(partition)
        for process, targets, axes in self._processes:
            numbers, parts = _parts_among(partition, axes)
            variances[numbers[:, None], targets] += [*map(process.closed_variance, parts)]
        return self.components.summed(variances)

    def nested_variances(self, partition: Ints) -> Floats:
        """Parts × outputs: the variance of each of the `nested_effects`."""
        nested = _with_later(self._linear_variances(partition))
        for process, targets, axes in self._processes:
            numbers, parts = _parts_among(partition, axes)
            nested[:, targets] += _of_rest(process.nested_variances(parts), numbers, len(nested))
        return self.components.summed(nested)

    def interaction_variances(self, partition: Ints, pairs: list[tuple[int, int]]) -> Floats:
        """Pairs × outputs: the variance of the second-order effect of each of these pairs of parts."""
        variances = np.zeros((len(pairs), len(self.fit.scale)))
        for process, targets, axes in self._processes:
            members = dict(zip(*_parts_among(partition, axes), strict=True))
            for row, (a, b) in enumerate(pairs):
                if a in members and b in members:
                    alone = process.closed_variance(members[a]) + process.closed_variance(members[b])
                    variances[row, targets] = process.closed_variance(np.append(members[a], members[b])) - alone
        return self.components.summed(variances)

    def _linear_variances(self, partition: Ints) -> Floats:
        return _sums_by_part(np.square(self._slopes), partition)


def _sums_by_part(values: Floats, partition: Ints) -> Floats:
    """From an array that has the axes first to one that has the parts first."""
    from scipy.sparse import csc_array

    members = csc_array((np.ones(len(partition)), partition, np.arange(len(partition) + 1)))
    return np.asarray(members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _parts_among(partition: Ints, axes: Ints) -> tuple[Ints, list[Ints]]:
    """The numbers of the parts that have any of these axes, in order, and the places of each one's axes among them."""
    numbers = np.unique(partition[axes])
    return numbers, [np.flatnonzero(partition[axes] == number) for number in numbers.tolist()]


def _with_later(values: Floats) -> Floats:
    """Each added to all later ones."""
    return np.cumsum(values[::-1], axis=0)[::-1]


def _of_rest(explained: Iterator[Floats], numbers: Ints, count: int) -> Floats:
    """For each of so many parts, what those before it leave, given what each of these explains with all before it."""
    values = np.array([first := next(explained), *explained])
    return np.asarray(values[-1] - np.concatenate([0 * first[None], values])[np.searchsorted(numbers, range(count))])
