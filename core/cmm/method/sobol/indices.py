"""First-order and total Sobol' indices, with 95% intervals that allow for the surrogate's error.

Let P take a function to a block's total effect: what is left once it is averaged over that block. P is an orthogonal
projection, and the block's total variance is ‖Pf‖². With f = g + r for the surrogate g,

    ‖Pf‖² = ‖Pg‖² + 2·E[Pg·r] + ‖Pr‖²,    where 0 ≤ ‖Pr‖² ≤ E[r²].

The first term is known. The second is a mean over base points that g has not seen, and every base point serves every
block. The third is left out of the lower bound, and taken at its largest in the upper one, unless `residual_pairs` have
measured it. The same holds for a main effect, for any set of blocks, and for the output's variance. For an aggregated
series, each square and product is summed over the entries.

Where the factors' distributions are taken from the sample, ‖Pg‖² is not known either. It is then a mean over the base
points too, of terms that vary as it would with another sample (its influence function).

It assumes independent blocks, and that residuals which have not been seen add little. Each bound allows for
one more run: with a residual as large as any seen, as the output's standard deviation, or as its tail suggests; or with
a smaller one where that would move the index most.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sobol import ratio, residual_pairs, tuning
from cmm.method.sobol.cross_fit import CrossFit, Effects, Terms, fold_of
from cmm.method.sobol.residual_pairs import Group, Part

ESTIMATE, LOW, HIGH = range(3)  # the last axis of an array of indices
INDICES_AT_ONCE = 500  # which bounds the memory


class Sharper(NamedTuple):
    """Terms that further runs of the rounds give, as `given_steps` explains. They are NaN for a round without those."""

    products: Floats  # groups × base points × outputs, in place of 2·Pg·r
    residuals: Floats  # as in `Terms`, at the round's second random point
    centred: Floats


class Known(NamedTuple):
    """What the search has shown."""

    others: Bools  # by block: those that it has not kept
    rounds: Ints  # of its observations of their total index
    observations: Floats  # observations × outputs, in the outputs' squared units
    unseen: Floats  # by output: the largest observation that it allows for, as a part of the variance
    share: float  # the limit that it tests their index against
    randomness: Floats  # by output: the most of the variance that the seed and any noise are likely to account for
    noise: Floats  # by output: an upper bound on the part of the variance by which a run differs from its repeat
    sharper: Sharper | None = None


class Indices:
    """Arrays of indices are blocks × outputs × (estimate, low, high). Those of a constant output are meaningless."""

    def __init__(self, cross_fit: CrossFit, known: Known, groups: list[Group], group_of: Ints) -> None:
        """`group_of` gives each block the number of its latest group, or −1."""
        self.cross_fit, self._known, self._groups, self._group_of = cross_fit, known, groups, group_of
        self.others = known.others
        self.terms = terms = cross_fit.terms()
        self._folds = fold_of(np.arange(len(terms.residuals)))
        aggregation, of_surrogates = cross_fit.aggregation, cross_fit.variances[self._folds]
        if not cross_fit.known_distributions:  # the products of two main effects have a mean of 0, and only add noise
            of_surrogates = aggregation.squared(terms.centred) - terms.products_of_mains
        draws: list[Terms | Sharper] = [terms, known.sharper] if known.sharper else [terms]
        residuals, centred = np.array([one.residuals for one in draws]), np.array([one.centred for one in draws])
        self._variances = of_surrogates + np.nanmean(aggregation.summed((2 * centred + residuals) * residuals), axis=0)
        self._draws_in_round = float((~np.isnan(residuals[..., 0])).sum(axis=0).mean())
        self.squared_residuals = aggregation.squared(terms.residuals)  # base points × outputs
        self._whole = residual_pairs.whole(self.squared_residuals)
        self.variance: Floats = np.maximum(self._variances.mean(axis=0), 1e-9)  # in units of the folds' scale
        self.residual_variance: Floats = self._whole.terms.mean(axis=0) / self.variance  # as a part of that
        noise = np.minimum(known.randomness, self.residual_variance) * self.variance
        self._variance_of_surrogates = np.maximum(cross_fit.variances.mean(axis=0) + noise, 1e-300)
        # Where one run holds much of the variance, the tail is long, and a farther run would be mispredicted by more.
        squares = np.nan_to_num(aggregation.squared(centred + residuals)).reshape(-1, len(self.variance))
        beyond_tail = tuning.TAIL_RESIDUAL * squares.max(axis=0) ** 2 / np.maximum(squares.sum(axis=0), 1e-300)
        largest = np.nanmax(aggregation.squared(residuals), axis=(0, 1))
        self._unseen = np.max([beyond_tail, tuning.UNSEEN_RESIDUAL * self.variance, largest], axis=0)
        self.parts = {
            number: residual_pairs.part_of(groups[number], terms.residuals, self.squared_residuals, aggregation)
            for number in {*group_of} - {-1}
        }
        self.parts[-1] = self._whole
        self.others_at_most = self._bound_by_observations()
        # For single blocks that overrules all base points, so it is to fail no more often than the certificate.
        self.each_other_at_most: Floats = np.maximum(self.others_at_most, known.share)

    def _bound(self, numerators: Floats, effects: Effects, output: int, side: int, part: Part) -> Floats:
        variance = self.variance[output]
        unseen = max(part.largest[output], self._unseen[output]) / self._draws_in_round
        unchecked = tuning.UNCHECKED_RESIDUAL * np.sqrt(variance) * effects.leverage[:, output]
        return ratio.bound(numerators, self._variances[:, output], self._folds, side, unseen, unchecked)

    def _bound_by_observations(self) -> Floats:
        """For each output, an upper bound on the index of all blocks that are not kept."""
        known = self._known
        if len(set(known.rounds.tolist())) < tuning.MIN_FINAL_OBSERVATIONS:
            return np.ones(len(self.variance))
        rounds, places = np.unique(known.rounds, return_inverse=True)
        means = np.zeros((len(rounds), len(self.variance)))
        np.add.at(means, places, known.observations / np.square(self.cross_fit.folds.scale))
        means /= np.bincount(places)[:, None]
        # The variance is taken from all base points. Its error is small beside that of so small an index.
        folds, ones = fold_of(np.arange(len(rounds))), np.ones(len(rounds))
        # No pair has shown whether the kept factors are behind a large residual at a later base point.
        later = self._whole.terms[rounds[-1] + 1 :].max(axis=0, initial=0) / self.variance
        by_output = zip((means / self.variance).T, np.maximum(known.unseen, later).tolist(), strict=True)
        return np.concatenate([ratio.bound(shares[None], ones, folds, 1, unseen) for shares, unseen in by_output])

    def _numerators(self, effects: Effects, output: int) -> Floats:
        """Indices × base points: the terms of ‖Pg‖² + 2·E[Pg·r]."""
        products, *sampled = effects.at_bases[..., output].astype(float)
        known = sampled[0] if sampled else effects.variances[self._folds, :, output].T
        if effects.products is not None:
            products = np.where(np.isnan(effects.products[:, output]), products, effects.products[:, output])
        return np.asarray(known + products)

    def of(self, effects: Effects, part: Part, *, exact: bool = False) -> Floats:
        """The indices of these effects. The residual's `part` bounds what each lacks, or is just that if `exact`."""
        count = len(effects.leverage)
        found = np.zeros((count, len(self.variance), 3))
        for output, start in product(range(len(self.variance)), range(0, count, INDICES_AT_ONCE)):
            rows = slice(start, start + INDICES_AT_ONCE)
            found[rows, output] = self._of_output(effects.only(rows), output, part, exact=exact)
        return found

    def _of_output(self, effects: Effects, output: int, part: Part, *, exact: bool) -> Floats:
        terms, rest = self._numerators(effects, output), part.terms[:, output]
        low = self._bound(terms, effects, output, -1, self._whole)
        high = self._bound(terms + rest, effects, output, 1, part)
        estimates, lacking = terms.mean(axis=1) / self.variance[output], rest.mean() / self.variance[output]
        if exact:
            low = np.maximum(low, self._bound(terms + rest, effects, output, -1, part) - self._known.noise[output])
            return np.transpose([estimates + lacking, low, high])
        # The surrogates' own index is usually nearer than one that few runs correct, so it stands if they bear it out.
        suggested = effects.variances[..., output].mean(axis=0) / self._variance_of_surrogates[output]
        return np.transpose([np.clip(suggested, (low + estimates) / 2, (high + estimates + lacking) / 2), low, high])

    def sampling_widths(self, blocks: Ints, fractions: Floats) -> Floats:
        """Blocks × outputs: those of their total indices' intervals, were they known to have these parts of r."""
        effects, widths = self.cross_fit.total_effects(self.terms).only(blocks), np.zeros_like(fractions)
        for output, squares in enumerate(self._whole.terms.T):
            terms = self._numerators(effects, output) + fractions[:, output, None] * squares
            low, high = (self._bound(terms, effects, output, side, self._whole) for side in (-1, 1))
            widths[:, output] = high - low
        return widths

    def _by_group(self, effects: Effects, *, total: bool) -> Floats:
        found = self.of(effects, self._whole)
        for number, part in self.parts.items():
            if number >= 0:
                blocks = np.flatnonzero(self._group_of == number)
                high, alone = found[blocks, :, HIGH], len(self._groups[number].blocks) == 1
                products = self._known.sharper.products[number] if total and self._known.sharper else None
                found[blocks] = self.of(effects.only(blocks)._replace(products=products), part, exact=total and alone)
                found[blocks, :, HIGH] = np.minimum(found[blocks, :, HIGH], high)
        found[self.others] = capped(found[self.others], self.each_other_at_most)
        return found

    def total(self) -> Floats:
        return consistent(self._by_group(self.cross_fit.total_effects(self.terms), total=True))

    def total_and_first(self) -> tuple[Floats, Floats]:
        """No first-order index is above its total one."""
        total, first = self.total(), self._by_group(self.cross_fit.main_effects(self.terms), total=False)
        return total, consistent(np.minimum(first, total))


def capped(indices: Floats, most: Floats) -> Floats:
    """With upper bounds of at most these, for each output, unless the index's own lower bound refutes that."""
    high = np.where(indices[..., LOW] < most, np.minimum(indices[..., HIGH], most), indices[..., HIGH])
    return np.concatenate([indices[..., :HIGH], high[..., None]], axis=-1)


def consistent(indices: Floats) -> Floats:
    """With each estimate within its bounds. Bounds from different runs seldom cross, and are then swapped."""
    low, high = np.moveaxis(np.sort(indices[..., LOW:]), -1, 0)
    return np.stack([np.clip(indices[..., ESTIMATE], low, high), low, high], axis=-1)
