"""After the search, sample until the interval of every total index is narrow enough.

An interval's width has three parts, and each step buys runs for the one that is in the way.

    the error of the means over the base points     more base points, which also train the surrogates
    the *gap*: the residual that may be the block's   its group is split, or at first more training if that is cheaper
    the error of its group's pairs                  more of those, or more base points if that is cheaper

A block whose intervals are narrow gets no more pairs. Once there are any, the surrogates stay as they are, since the
pairs were chosen by their residuals. The steps decide only the cost: `indices` gives the intervals.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job import limits
from cmm.method.sampling.streams import Stream, generator
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import given_steps, tuning
from cmm.method.sobol.cross_fit import CrossFit, Folds, can_be_fitted, fit_folds
from cmm.method.sobol.indices import ESTIMATE, HIGH, LOW, Indices, Known
from cmm.method.sobol.pick_freeze import Rounds, plain_rounds
from cmm.method.sobol.residual_pairs import Group, priority_sample, width_from_sampling
from cmm.method.sobol.search import Search
from cmm.method.study import Batch


class Refinement(Saved):
    """It owns the folds and the groups. The base points that it adds go to the search's runs."""

    folds: Annotated[Folds | None, saved_as("folds")]
    groups: Annotated[list[Group], saved_as("groups")]
    group_of: Annotated[Ints, saved_as("group_of")]  # by block: its latest group that has all its pairs, or −1
    rounds_due: Annotated[int, saved_as("rounds_due")]  # how many there are to be before the next analysis
    groups_due: Annotated[list[Group], saved_as("groups_due")]  # new or larger samples, with pairs still to run
    widest: Annotated[float | None, saved_as("widest")]  # interval of a total index, at the last analysis

    def __init__(self, search: Search, precision: float | None) -> None:
        self._search, self._runs, self.precision = search, search.runs, precision
        self.folds, self.groups, self.rounds_due, self.groups_due, self.widest = None, [], 0, [], None
        self.group_of = np.full(search.space.block_of.max() + 1, -1)
        self._cross_fit: CrossFit | None = None  # the last one that was asked for

    # What is known

    @property
    def reached(self) -> bool:
        return self.precision is not None and self.widest is not None and self.widest <= 2 * self.precision

    @property
    def too_noisy(self) -> bool:
        """No number of runs narrows what a model's failure to repeat itself adds to an interval."""
        return self.precision is not None and bool(self._noise().max() > self.precision)

    def _noise(self) -> Floats:
        return tuning.NOISE_MARGIN * self._search.noise.share("repeats")

    def indices(self, *, final: bool) -> Indices | None:
        """From the runs so far. Unless they are `final`, the surrogates may lack the latest runs, which saves time."""
        rounds, growth = len(self._runs.bases), tuning.REFIT_GROWTH_OF_FOLDS
        if self.folds and not (final and self._needs_new_folds):
            return self._indices(self.folds)
        if not final and can_be_fitted(self._runs, fewer := int(growth ** int(math.log(max(rounds, 1), growth)))):
            rounds = fewer
        if not can_be_fitted(self._runs, rounds):
            return None
        last = self._cross_fit
        return self._indices(
            last.folds
            if last and not final and last.folds.rounds == rounds and last.folds.cover(self._runs)
            else self._fit(rounds)
        )

    @property
    def _trained(self) -> bool:
        """Whether more runs would not reach the surrogates."""
        return self.folds is not None and self.folds.rounds * (1 - 1 / tuning.FOLDS) >= tuning.MAX_BASE_POINTS_IN_FOLD

    @property
    def _needs_new_folds(self) -> bool:
        """Whether there are runs that the surrogates lack and may still be given."""
        return not (self.folds and (self.groups or self._trained or self.folds.rounds == len(self._runs.bases)))

    def _fit(self, rounds: int) -> Folds:
        return fit_folds(self._runs, self._search.draws, self._search.space, rounds, self.folds)

    def _judged_by(self, folds: Folds) -> CrossFit:
        if not self._cross_fit or self._cross_fit.folds is not folds:
            search = self._search
            known = search.settings.may_run or not any(axis.factor.sample for axis in search.space.axes)
            self._cross_fit = CrossFit(folds, self._runs, search.draws, search.space, known_distributions=known)
        return self._cross_fit

    def _given_groups(self, folds: Folds) -> tuple[list[Group], Ints]:
        search = self._search
        return given_steps.groups_of(self._judged_by(folds), search.draws.earlier, search.space, len(self._runs.bases))

    def _indices(self, folds: Folds) -> Indices:
        search = self._search
        others = np.bincount(search.space.block_of, search.kept) == 0
        rounds, observed = self._runs.observed_rounds(search.kept)
        level = search.test.truncation_level(search.kept)
        randomness = tuning.NOISE_MARGIN * search.noise.share("reseeds") + self._noise()
        squares = observed * self._runs.variance
        known = Known(others, np.array(rounds, dtype=np.int64), squares, level, search.share, randomness, self._noise())
        cross_fit, groups, group_of = self._judged_by(folds), self.groups, self.group_of
        if not groups:
            groups, group_of = self._given_groups(folds)
            known = known._replace(sharper=given_steps.sharper_terms(cross_fit, groups, search.draws.earlier))
        if not search.settings.may_run:
            noise = given_steps.most_noise(cross_fit, groups, search.draws.earlier)
            known = known._replace(noise=noise)
        return Indices(cross_fit, known, groups, group_of)

    # Which runs next

    def plan(self) -> Iterator[Batch]:
        """In batches that are small beside the runs so far, so that a budget can be used to its end."""
        draws, first = self._search.draws, len(self._runs.bases)
        size = max(tuning.MIN_BATCH, math.ceil(tuning.REFINEMENT_BATCH * len(self._runs)))
        for start in range(first, self.rounds_due, size):
            rounds = range(start, min(start + size, self.rounds_due))
            yield plain_rounds(draws, rounds, 0, self._search.kept, self._take_bases)._replace(chances=1.0)
        for group in self.groups_due:
            factors, due = np.isin(self._search.space.block_of, group.blocks), _still_to_run(group)
            for start in range(0, len(due), size):
                points = [draws.resampled(round, 1, factors) for round in due[start : start + size].tolist()]
                yield Batch(points, partial(self._take_pairs, group, due[start : start + size], factors), chances=1.0)

    def runs_due(self) -> int:
        pairs = sum(len(_still_to_run(group)) for group in self.groups_due)
        return max(self.rounds_due - len(self._runs.bases), 0) + pairs

    def _take_bases(self, rounds: Rounds) -> None:
        self._runs.add(rounds, self._search.kept)
        if self.folds and not self.folds.cover(self._runs):
            self.folds, self.groups, self.group_of = None, [], np.full_like(self.group_of, -1)
        self.analyse_if_due()

    def _take_pairs(self, group: Group, rounds: Ints, factors: Bools, outputs: Floats) -> None:
        assert self.folds
        positions = np.array([self._search.draws.resampled(round, 1, factors).positions() for round in rounds.tolist()])
        residuals = self._judged_by(self.folds).residuals(rounds, positions, outputs)
        group.resampled, group.residuals = np.append(group.resampled, rounds), np.vstack([group.residuals, residuals])
        self.analyse_if_due()

    def analyse_if_due(self) -> None:
        """Once the search has ended and the last step's runs are in, take the next step, or none if all is narrow."""
        while self._search.ended and self.precision and not (self.runs_due() or self.reached or self.too_noisy):
            self._accept_groups()
            rounds = len(self._runs.bases)
            if rounds < self._search.settings.pilot or not can_be_fitted(self._runs, rounds):
                self._ask_for_rounds(max(self._search.settings.pilot, rounds + tuning.MIN_BATCH))
            else:
                if not self.folds or self._needs_new_folds:
                    self.folds = self._fit(rounds)
                if not self.groups:
                    self.groups, self.group_of = self._given_groups(self.folds)
                self._take_step(self._indices(self.folds), 2 * self.precision)
            if not self.groups_due:
                break

    def _accept_groups(self) -> None:
        """Each takes the place of its smaller sample, if it has one."""
        for group in self.groups_due:
            same = (number for number, old in enumerate(self.groups) if np.array_equal(old.blocks, group.blocks))
            number = next(same, len(self.groups))
            self.groups[number : number + 1] = [group]
            self.group_of[group.blocks[self.group_of[group.blocks] < number]] = number
        self.groups_due = []

    def _ask_for_rounds(self, rounds: int) -> None:
        self.rounds_due = min(rounds, limits.ROUNDS)

    # Choosing the next step

    def _take_step(self, indices: Indices, width: float) -> None:
        """More base points while their means are too unsure; else split or enlarge the groups of the wide blocks."""
        total, rounds = indices.total(), len(self._runs.bases)
        widths = np.where(self._runs.variance > 0, total[..., HIGH] - total[..., LOW], 0)
        self.widest = float(widths.max())
        if self.reached:
            return
        wide = widths > width
        sampling, gaps = self._sampling_and_gaps(indices, total, wide)
        by_training = (self.widest / width) ** tuning.GROWTH_BY_WIDTH
        if self._training_is_cheaper(sampling, gaps, width, rounds * (by_training - 1)):
            self._ask_for_rounds(_grown(rounds, by_training))
            return
        if (excess := sampling.max() / (tuning.SAMPLING_PART * width)) > 1:
            self._ask_for_rounds(_grown(rounds, min(excess**2, by_training)))
            return
        room, pairs_error = tuning.GAP_PART * (width - sampling), widths - sampling - gaps
        for number in np.unique(self.group_of[wide.any(axis=1)]).tolist():
            members = np.flatnonzero(wide.any(axis=1) & (self.group_of == number))
            if number < 0 or (gaps > np.maximum(room, pairs_error))[members].any():
                for blocks in self._split(indices, number, members, room):
                    self._ask_for_pairs(indices, blocks, tuning.FIRST_PAIRS_OF_GROUP)
            elif self._pairs_are_cheaper(indices, number, (widths * wide)[members]):
                group, unchanged = self.groups[number], (sampling + gaps)[members]
                excess = (pairs_error[members] / np.maximum(width - unchanged, 1e-9) * wide[members]).max()
                self._ask_for_pairs(indices, group.blocks, _grown(len(group.sample) + 1, excess))
        if not self.runs_due():  # pairs are not cheaper, or every base point has its own
            self._accept_groups()
            self._ask_for_rounds(_grown(rounds, by_training))

    def _sampling_and_gaps(self, indices: Indices, total: Floats, wide: Bools) -> tuple[Floats, Floats]:
        """Blocks × outputs, twice: the width that would be left if the residual's part were known, and the gap."""
        sampling, gaps = np.zeros((2, *wide.shape))
        for number, part in indices.parts.items():
            blocks = np.flatnonzero(wide.any(axis=1) & (self.group_of == number))
            if number >= 0 and len(self.groups[number].blocks) == 1:
                sampling[blocks] = indices.sampling_widths(blocks, np.tile(part.fraction, (len(blocks), 1)))
            else:
                sampling[blocks] = indices.sampling_widths(
                    blocks, np.minimum(total[blocks, :, ESTIMATE], part.fraction)
                )
                gaps[blocks] = part.fraction * indices.residual_variance
        return sampling * wide, gaps * wide

    def _training_is_cheaper(self, sampling: Floats, gaps: Floats, width: float, more: float) -> bool:
        """Than pairs, if so many `more` base points would shrink the intervals to that width."""
        if self.groups or self._trained:
            return False
        groups = min(sampling.any(axis=1).sum(), 1 + gaps.max() / (tuning.GAP_PART * width / 2))
        return bool(more < tuning.COST_OF_GROUP * groups)

    def _pairs_are_cheaper(self, indices: Indices, number: int, widths: Floats) -> bool:
        """Whether a group's pairs would take more off these squared widths, run for run, than base points.

        They would not if a spike that is in the sample for sure is behind them. Only more base points lessen its
        weight, once the sample has been drawn from those too.
        """
        group, rounds = self.groups[number], len(self._runs.bases)
        pairs = max(len(group.sample), 1)
        of_pairs = np.square(width_from_sampling(indices.parts[number], pairs) * indices.residual_variance)
        of_bases = np.square(widths) - of_pairs
        return group.rounds < rounds or bool((of_pairs / pairs > of_bases / (rounds + pairs))[widths > 0].any())

    def _split(self, indices: Indices, number: int, members: Ints, room: Floats) -> Iterator[Ints]:
        """Into groups whose part of the residual should fit in the `room` of each member.

        The residual is taken to be shared out partly as the surrogate's variance is, and partly evenly.
        """
        everyone = self.groups[number].blocks if number >= 0 else np.arange(len(self.group_of))
        sizes = indices.cross_fit.total_variances.mean(axis=0) ** tuning.POWER_OF_INDEX + 1e-12
        shares = (1 - tuning.EVEN_PART) * sizes / sizes[everyone].sum(axis=0) + tuning.EVEN_PART / len(everyone)
        expected = shares * tuning.OVERLAP * indices.parts[number].fraction * indices.residual_variance
        group: list[int] = []
        for block in members[np.argsort(-(expected / room)[members].max(axis=1), kind="stable")].tolist():
            if group and (expected[[*group, block]].sum(axis=0) > room[[*group, block]].min(axis=0)).any():
                yield np.sort(group)
                group = []
            group.append(block)
        yield np.sort(group)

    def _ask_for_pairs(self, indices: Indices, blocks: Ints, size: int) -> None:
        residuals = indices.terms.residuals
        uniforms = 1 - generator(self._search.job, Stream.PRIORITY).random(len(residuals))
        sample, threshold = priority_sample(indices.squared_residuals, uniforms, size)
        old = next((group for group in self.groups if np.array_equal(group.blocks, blocks)), None)
        resampled, known = (old.resampled, old.residuals) if old else (sample[:0], residuals[:0])
        self.groups_due.append(Group(blocks, len(residuals), threshold, sample, resampled, known))


def _grown(size: int, growth: float) -> int:
    """A sample's next size, on the way to so many times its present one."""
    return math.ceil(size * float(np.clip(growth, tuning.MIN_GROWTH, tuning.MAX_GROWTH)))


def _still_to_run(group: Group) -> Ints:
    return np.setdiff1d(group.sample, group.resampled)
