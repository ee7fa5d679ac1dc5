"""Cross-fitting: judge each base point by a surrogate that has not seen its round.

The rounds are dealt into folds. A fold's surrogate is fitted to the runs of the other folds alone, down to the choice
of axes and the start of the optimiser. So at its base points, which are independent random draws, the residuals r = f −
g are a fair sample of its error. All that it owes to them is which factors the search froze in the other folds' pairs.

Where a run has failed, the model is taken to be what the surrogate says, so r is 0.
"""

from collections.abc import Callable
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
    return fit(sample, np.searchsorted(used, for_process), space, runs.variance > 0, nothing_known)[0]


def _error_at_bases(one: Fit, runs: Runs, draws: Draws, space: Space) -> float:
    """At those that it was fitted to, had the round of each been left out."""
    residuals = Surrogate(one, sample_of(one.ids, runs, draws, space), space).left_out_residuals()
    return float(runs.over_variance(np.square(residuals[one.ids[:, 1] == 0])).mean())


def _is_recent(folds: Folds, rounds: int) -> bool:
    most_useful = tuning.MAX_RUNS_FOR_KERNEL / (1 - 1 / tuning.FOLDS)
    return min(rounds, most_useful) < tuning.REFIT_GROWTH_OF_KERNELS * folds.fitted_at


class Terms(NamedTuple):
    """What some base points show, in units of `Folds.scale`. Each array ends in base points × outputs."""

    residuals: Floats
    centred: Floats  # the surrogate's prediction, less its mean
    total_effects: Floats  # by block, of the surrogate
    main_effects: Floats


class Effects(NamedTuple):
    """Some effects of the surrogates, each of which has an index, in units of `Folds.scale`."""

    variances: Floats  # folds × effects × outputs
    at_bases: Floats  # effects × base points × outputs
    # Effects × outputs: the most that a residual of 1 would move the index's term, anywhere and not only at those.
    leverage: Floats
    within: Floats | None = None  # for main effects, the total effects that they are part of, as `at_bases`
    products: Floats | None = None  # for a single effect: base points × outputs, as in `indices.Sharper`

    def only(self, rows: Ints | slice) -> "Effects":
        within = None if self.within is None else self.within[rows]
        return Effects(self.variances[:, rows], self.at_bases[rows], self.leverage[rows], within, self.products)


class CrossFit:
    """The folds' surrogates, and what the base points show of them. A *block* is as `Space.block_of` says."""

    def __init__(self, folds: Folds, runs: Runs, draws: Draws, space: Space) -> None:
        self.folds, self._runs, self._draws = folds, runs, draws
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
        return Effects(self.total_variances, terms.total_effects, self._leverage_of_totals)

    @cached_property
    def _leverage_of_totals(self) -> Floats:
        return self._leverage(self.total_variances, lambda surrogate, at: surrogate.effects(at, self.partition)[0])

    def main_effects(self, terms: Terms) -> Effects:
        variances = self.standardised([surrogate.main_variances(self.partition) for surrogate in self.surrogates])
        leverage = self._leverage(variances, lambda surrogate, at: surrogate.effects(at, self.partition)[1])
        return Effects(variances, terms.main_effects, leverage, terms.total_effects)

    def _leverage(self, variances: Floats, effects_at: Callable[[Surrogate, Floats], Floats]) -> Floats:
        """It needs no run, so it is sought at more points than a short job has."""
        rounds, largest = np.arange(tuning.POINTS_FOR_LEVERAGE), np.zeros(variances.shape[1:])
        for fold, surrogate in enumerate(self.surrogates):
            positions = self._positions(rounds[fold_of(rounds + 1) == fold])
            indices = variances[fold] / np.maximum(self.variances[fold], 1e-300)
            moves = effects_at(surrogate, positions) - indices[:, None] * (
                surrogate.predict(positions) - surrogate.mean
            )
            largest = np.maximum(largest, 2 * np.abs(moves).max(axis=1) / self.folds.scale)
        return largest

    def residuals(self, rounds: Ints, positions: Floats, outputs: Floats) -> Floats:
        """Of any runs of these rounds."""
        residuals = np.zeros_like(outputs)
        for fold in np.unique(fold_of(rounds)).tolist():
            rows = fold_of(rounds) == fold
            residuals[rows] = outputs[rows] - self.surrogates[fold].predict(positions[rows])
        return np.nan_to_num(residuals / self.folds.scale)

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

    def _terms_of(self, rounds: Ints) -> Terms:
        outputs, scale = np.array([self._runs.bases[round] for round in rounds.tolist()]), self.folds.scale
        residuals, centred = np.zeros((2, *outputs.shape))
        # Single precision halves the memory, which is most of what a large job needs.
        total, main = np.zeros((2, self.partition.max() + 1, *outputs.shape), dtype=np.float32)
        for fold in np.unique(fold_of(rounds)).tolist():
            rows, surrogate = fold_of(rounds) == fold, self.surrogates[fold]
            predicted = surrogate.predict(positions := self._positions(rounds[rows]))
            residuals[rows], centred[rows] = (outputs[rows] - predicted) / scale, (predicted - surrogate.mean) / scale
            total[:, rows], main[:, rows] = (
                effects / scale for effects in surrogate.effects(positions, self.partition)
            )
        return Terms(np.nan_to_num(residuals), centred, total, main)

    def nested(self, partition: Ints) -> Effects:
        """The total effect of each part together with all later ones."""
        variances = self.standardised([surrogate.nested_variances(partition) for surrogate in self.surrogates])
        effects = np.zeros((partition.max() + 1, len(self._runs.bases), len(self.folds.scale)))
        for chunk in self._chunks():
            for fold in np.unique(fold_of(chunk)).tolist():
                rounds = chunk[fold_of(chunk) == fold]
                effects[:, rounds] = self.surrogates[fold].nested_effects(self._positions(rounds), partition)
        leverage = self._leverage(variances, lambda surrogate, at: surrogate.nested_effects(at, partition))
        return Effects(variances, effects / self.folds.scale, leverage)
