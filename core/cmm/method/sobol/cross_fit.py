"""Cross-fitting: judge each base point by a surrogate that has not seen its round.

The rounds are dealt into folds. A fold's surrogate is fitted to the runs of the other folds alone, down to the choice
of axes and the start of the optimiser. So at its base points, which are independent random draws, the residuals r = f −
g are a fair sample of its error. All that it owes to them is which factors the search froze in the other folds' pairs.

Where a run has failed, the model is taken to be what the surrogate says, so r is 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.placed import EARLIER
from cmm.method.sampling.space import Space
from cmm.method.saved import saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.fitting import Fit, fit
from cmm.method.sobol.main_effects import Beliefs, most_runs
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.sample import sample_of, worked
from cmm.method.sobol.surrogate import Surrogate


@dataclass(frozen=True)
class Folds:
    fits: Annotated[list[Fit], saved_as("fits")]
    rounds: Annotated[int, saved_as("rounds")]  # whose runs they have been given
    fitted_at: Annotated[int, saved_as("fitted_at")]  # the rounds to which their hyperparameters were fitted
    scale: Annotated[Floats, saved_as("scale")]  # each output's standard deviation then, and infinite if it had none

    def cover(self, runs: Runs) -> bool:
        """False once an output varies that was constant when they were fitted."""
        return bool(np.array_equal(np.isfinite(self.scale), runs.variance > 0))


def fold_of(rounds: Ints) -> Ints:
    return rounds % tuning.FOLDS


def can_be_fitted(runs: Runs, rounds: int) -> bool:
    """Whether the first so many rounds leave every fold enough runs that worked."""
    good = np.array([round for round in runs.good_rounds() if round < rounds], dtype=np.int64)
    in_folds = np.bincount(fold_of(good), minlength=tuning.FOLDS)
    return bool(runs.variance.any() and len(good) - in_folds.max() >= tuning.MIN_TRAINING_POINTS)


def fit_folds(runs: Runs, draws: Draws, space: Space, rounds: int, earlier: Folds | None = None) -> Folds:
    """To the runs of the first so many rounds. A fold keeps its `earlier` hyperparameters while they are recent."""
    ids, varies, fits = worked(runs, draws.earlier, rounds), runs.variance > 0, []
    if earlier and not (_is_recent(earlier, rounds) and earlier.cover(runs)):
        earlier = None
    for fold in range(tuning.FOLDS):
        others = ids[(fold_of(ids[:, 0]) != fold) | (ids[:, 0] < 0)]  # earlier runs that only train are in no fold
        without = others[others[:, 1] < EARLIER]
        if earlier:
            given = others if (earlier.fits[fold].ids[:, 1] >= EARLIER).any() else without
            fits.append(replace(earlier.fits[fold], ids=given[_best(given, 0)]))
        elif len(without) == len(others):
            fits.append(_fit(others, runs, draws, space))
        else:  # runs that only train can mislead, as where they share a value that the surrogate cannot explain
            both = [_fit(given, runs, draws, space) for given in (others, without)]
            fits.append(min(both, key=lambda one: _error_at_bases(one, runs, draws, space)))
    scale = np.where(varies, np.sqrt(runs.variance), np.inf)
    return Folds(fits, rounds, earlier.fitted_at if earlier else rounds, scale)


def _best(ids: Ints, at_least: int) -> Ints:
    """The places of as many runs as a process is given, or of so many: base points, resampled runs, earlier runs."""
    most = np.clip((ids[:, 1] == 0).sum(), tuning.MAX_RUNS_FOR_KERNEL, tuning.MAX_BASE_POINTS_IN_FOLD)
    return np.sort(np.argsort(ids[:, 1], kind="stable")[: max(most, at_least)])


def _fit(ids: Ints, runs: Runs, draws: Draws, space: Space) -> Fit:
    for_process, used = _best(ids, 0), _best(ids, most_runs(len(space.axes)))
    sample, nothing_known = sample_of(ids[used], runs, draws, space), Beliefs.none(len(space.axes))
    return fit(sample, np.searchsorted(used, for_process), space, runs.variance > 0, nothing_known, runs.aggregation)[0]


def _error_at_bases(one: Fit, runs: Runs, draws: Draws, space: Space) -> float:
    """At those that it was fitted to, had the round of each been left out."""
    residuals = Surrogate(one, sample_of(one.ids, runs, draws, space), space).left_out_residuals()
    return float(runs.over_variance(runs.aggregation.squared(residuals[one.ids[:, 1] == 0])).mean())


def _is_recent(folds: Folds, rounds: int) -> bool:
    most_useful = tuning.MAX_RUNS_FOR_KERNEL / (1 - 1 / tuning.FOLDS)
    return min(rounds, most_useful) < tuning.REFIT_GROWTH_OF_KERNELS * folds.fitted_at


class Terms(NamedTuple):
    """What some base points show, in units of `Folds.scale`. The base points are each array's last axis but one."""

    residuals: Floats  # by entry
    centred: Floats  # by entry: the surrogate's prediction, less its mean
    # Kinds of term × blocks × base points × outputs, as in `Effects.at_bases`.
    of_totals: Floats
    of_mains: Floats
    products_of_mains: Floats  # by output: twice the sum over all pairs of blocks


class Effects(NamedTuple):
    """Some effects Pg of the surrogates, each of which has an index, in units of `Folds.scale`."""

    variances: Floats  # folds × effects × outputs
    # Kinds of term × effects × base points × outputs. The first kind is 2·Pg·r. Where the factors' distributions are
    # only estimated, a second has the terms of ‖Pg‖².
    at_bases: Floats
    # Effects × outputs: the most that a residual of 1 would move the index's term, anywhere and not only at those.
    leverage: Floats
    products: Floats | None = None  # for a single effect: base points × outputs, as in `indices.Sharper`

    def only(self, rows: Ints | slice) -> "Effects":
        return Effects(self.variances[:, rows], self.at_bases[:, rows], self.leverage[rows], self.products)


class CrossFit:
    """The folds' surrogates, and what the base points show of them. A *block* is as `Space.block_of` says."""

    def __init__(self, folds: Folds, runs: Runs, draws: Draws, space: Space, *, known_distributions: bool) -> None:
        """Without `known_distributions`, those of the factors are only estimated, from these base points."""
        self.folds, self._runs, self._draws, self.known_distributions = folds, runs, draws, known_distributions
        self.aggregation, self.entry_scale = runs.aggregation, runs.aggregation.repeated(folds.scale)
        self.partition: Ints = space.block_of[space.factor_of]
        self.surrogates = [Surrogate(one, sample_of(one.ids, runs, draws, space), space) for one in folds.fits]
        self._known: list[Terms] = []  # by chunk

    def standardised(self, variances: list[Floats]) -> Floats:
        """Those of the folds' surrogates as one array, in units of the scale."""
        return np.asarray(np.array(variances) / np.square(self.folds.scale))

    @cached_property
    def variances(self) -> Floats:
        """Folds × outputs."""
        return self.standardised([surrogate.variance for surrogate in self.surrogates])

    @cached_property
    def total_variances(self) -> Floats:
        """Folds × blocks × outputs."""
        return self.standardised([surrogate.total_variances(self.partition) for surrogate in self.surrogates])

    def total_effects(self, terms: Terms) -> Effects:
        return Effects(self.total_variances, terms.of_totals, self._leverages_of_blocks[0])

    @cached_property
    def _main_variances(self) -> Floats:
        return self.standardised([surrogate.main_variances(self.partition) for surrogate in self.surrogates])

    def main_effects(self, terms: Terms) -> Effects:
        return Effects(self._main_variances, terms.of_mains, self._leverages_of_blocks[1])

    @cached_property
    def _leverages_of_blocks(self) -> Floats:
        variances = self.total_variances, self._main_variances
        return self._leverages(variances, lambda surrogate, at: surrogate.effects(at, self.partition))

    def _leverages(
        self, variances: Sequence[Floats], effects_at: Callable[[Surrogate, Floats], Sequence[Floats]]
    ) -> Floats:
        """For each kind of effect. They need no run, so they are sought at more points than a short job has."""
        rounds, largest = np.arange(tuning.POINTS_FOR_LEVERAGE), np.zeros((len(variances), *variances[0].shape[1:]))
        for fold, surrogate in enumerate(self.surrogates):
            positions = self._positions(rounds[fold_of(rounds + 1) == fold])
            components = surrogate.components
            centred = components.of_changes(surrogate.predict(positions) - surrogate.mean)
            for kind, moves in enumerate(effects_at(surrogate, positions)):
                indices = components.repeated(variances[kind][fold] / np.maximum(self.variances[fold], 1e-300))
                moves -= indices[:, None] * centred
                sizes = np.sqrt(components.summed(np.square(moves, out=moves)).max(axis=1))
                largest[kind] = np.maximum(largest[kind], 2 * sizes / self.folds.scale)
        return largest

    def residuals(self, rounds: Ints, positions: Floats, outputs: Floats) -> Floats:
        """Of any runs of these rounds."""
        residuals = np.zeros_like(outputs)
        for fold in np.unique(fold_of(rounds)).tolist():
            rows = fold_of(rounds) == fold
            residuals[rows] = outputs[rows] - self.surrogates[fold].predict(positions[rows])
        return np.nan_to_num(residuals / self.entry_scale)

    def terms(self) -> Terms:
        """Of every base point so far. The chunks are always the same, so that a restored job gets the same digits."""
        for number, rounds in enumerate(self._chunks()):
            if number == len(self._known) or len(self._known[number].residuals) < len(rounds):
                self._known[number:] = [self._terms_of(rounds)]
        return Terms(*(np.concatenate(parts, axis=-2) for parts in zip(*self._known, strict=True)))

    def _chunks(self) -> list[Ints]:
        rounds = np.arange(len(self._runs.bases))
        return np.split(rounds, rounds[tuning.ROUNDS_IN_CHUNK :: tuning.ROUNDS_IN_CHUNK])

    def _positions(self, rounds: Ints) -> Floats:
        return self._draws.base_positions(rounds.tolist())

    def _no_terms(self, effects: int, rounds: int) -> Floats:
        """Single precision halves the memory, which is most of what a large job needs."""
        return np.zeros((2 - self.known_distributions, effects, rounds, len(self.folds.scale)), dtype=np.float32)

    def _at_bases(self, surrogate: Surrogate, effects: Floats, residuals: Floats, within: Floats) -> Floats:
        """As `Effects` has them. `within` is the total effects that these are part of."""
        components = surrogate.components
        kinds = [2 * effects * components.of_changes(residuals * np.nan_to_num(self.entry_scale, posinf=0))]
        kinds += [] if self.known_distributions else [effects * (2 * within - effects)]
        return self.standardised([*map(components.summed, kinds)])

    def _terms_of(self, rounds: Ints) -> Terms:
        outputs, blocks = np.array([self._runs.bases[round] for round in rounds.tolist()]), self.partition.max() + 1
        residuals, centred = np.zeros((2, *outputs.shape))
        of_totals, of_mains = (self._no_terms(blocks, len(rounds)) for _ in range(2))
        products = np.zeros((len(rounds), len(self.folds.scale)))
        for fold in np.unique(fold_of(rounds)).tolist():
            rows, surrogate = fold_of(rounds) == fold, self.surrogates[fold]
            predicted = surrogate.predict(positions := self._positions(rounds[rows]))
            residuals[rows] = np.nan_to_num((outputs[rows] - predicted) / self.entry_scale)
            centred[rows] = (predicted - surrogate.mean) / self.entry_scale
            total, main = surrogate.effects(positions, self.partition)
            of_totals[:, :, rows] = self._at_bases(surrogate, total, residuals[rows], total)
            of_mains[:, :, rows] = self._at_bases(surrogate, main, residuals[rows], total)
            of_pairs = np.square(main.sum(axis=0)) - np.square(main).sum(axis=0)
            products[rows] = surrogate.components.summed(of_pairs) / np.square(self.folds.scale)
        return Terms(residuals, centred, of_totals, of_mains, products)

    def nested(self, partition: Ints, terms: Terms) -> Effects:
        """The total effect of each part together with all later ones."""
        variances = self.standardised([surrogate.nested_variances(partition) for surrogate in self.surrogates])
        at_bases = self._no_terms(partition.max() + 1, len(self._runs.bases))
        for chunk in self._chunks():
            for fold in np.unique(fold_of(chunk)).tolist():
                rounds, surrogate = chunk[fold_of(chunk) == fold], self.surrogates[fold]
                effects = surrogate.nested_effects(self._positions(rounds), partition)
                at_bases[:, :, rounds] = self._at_bases(surrogate, effects, terms.residuals[rounds], effects)
        (leverage,) = self._leverages([variances], lambda surrogate, at: [surrogate.nested_effects(at, partition)])
        return Effects(variances, at_bases, leverage)
