"""Forward selection of the factors to keep, by their total indices in the surrogate.

With more factors than runs, a surrogate picks some inactive ones by chance. So a factor of which it is unsure
is first *probed*: one run moves that factor alone, and must show an effect. The certificate assumes nothing of this
choice.
"""

from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.placed import EARLIER
from cmm.method.sampling.points import Point
from cmm.method.sampling.space import Space
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.estimates import Estimates, of_surrogate
from cmm.method.sobol.fitting import Fit, fit
from cmm.method.sobol.main_effects import Beliefs, most_runs
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.sample import Sample, sample_of, worked
from cmm.method.sobol.supply import Supply
from cmm.method.sobol.surrogate import Surrogate


class Probe(NamedTuple):
    """A round's base point, with one factor moved to its value in one of the round's resamples."""

    factor: int
    round: int
    resample: int


def forward_selection(estimates: Estimates, required: Bools, candidates: Bools, target: Floats) -> Bools:
    """The required factors, and the largest candidates until the rest are predicted at `target` for every output."""
    totals, chosen, left = estimates.totals, required.copy(), candidates & ~required
    out_of_reach = np.maximum(estimates.index_of_rest(required | left) - target, 0)
    least = tuning.MIN_CONTRIBUTION * out_of_reach
    while left.any() and (above_target := estimates.index_of_rest(chosen) > target).any():
        gains = np.where(left, (totals - least)[:, above_target].max(axis=1), 0)
        if gains.max() <= 0:
            break
        chosen[gains.argmax()], left[gains.argmax()] = True, False
    return chosen


class Selection(Saved):
    """It owns the surrogate, and what probes have shown of single factors."""

    fit: Annotated[Fit | None, saved_as("surrogate")]
    estimates: Annotated[Estimates | None, saved_as("estimates")]
    fitted_at: Annotated[int, saved_as("fitted_at")]  # the number of runs then
    confirmed: Annotated[Bools, saved_as("known")]  # factors that have shown an effect of their own
    null_probes: Annotated[Ints, saved_as("refuted")]  # for each factor, how many showed nothing
    probes: Annotated[list[Probe], saved_as("probes")]  # to be run next
    tried: Annotated[set[Probe], saved_as("tried")]

    def __init__(
        self, runs: Runs, draws: Draws, space: Space, supply: Supply, confirmed: Bools, trusted_certainty: float
    ) -> None:
        """A factor needs no probe if it is `confirmed` already, or if its certainty is above `trusted_certainty`."""
        self._runs, self._draws, self._space, self._trusted_certainty = runs, draws, space, trusted_certainty
        self._supply = supply
        self.fit, self.estimates, self.fitted_at, self.probes, self.tried = None, None, 0, [], set()
        self._surrogate: Surrogate | None = None
        self.confirmed = confirmed.copy()
        self.null_probes = np.zeros(len(confirmed), dtype=np.int64)

    def surrogate(self) -> Surrogate:
        assert self.fit
        if not self._surrogate or self._surrogate.fit is not self.fit:
            self._surrogate = Surrogate(self.fit, self._sample(self.fit.ids), self._space)
        return self._surrogate

    def _sample(self, ids: Ints) -> Sample:
        return sample_of(ids, self._runs, self._draws, self._space)

    def refit(self) -> None:
        runs, space = self._runs, self._space
        beliefs = Beliefs(self.confirmed[space.factor_of], self.null_probes[space.factor_of])
        most = self._supply.most_in_process
        sample = self._sample(self._latest(max(most_runs(len(space.axes)), most)))
        self.fit, regressions = fit(sample, slice(-most, None), space, runs.variance > 0, beliefs, runs.aggregation)
        self.estimates, self.fitted_at = of_surrogate(self.surrogate(), regressions, runs, space), len(runs)
        if self._supply.has_steps:
            self.estimates = self._supply.with_steps(self.estimates)

    def _latest(self, count: int) -> Ints:
        """Runs that share a base point's values say less than other base points, of which a table may have enough."""
        ids = worked(self._runs, self._draws.earlier)
        shared = (ids[:, 0] >= 0) & (ids[:, 1] >= EARLIER)
        return np.asarray(ids[~shared | (shared.cumsum() <= count - (~shared).sum())][-count:])

    def update(self) -> None:
        """Give the surrogate the latest runs, under the hyperparameters that it has. That is far quicker than a fit."""
        assert self.fit
        self.fit = replace(self.fit, ids=self._latest(self._supply.most_in_process))

    def choose(self, required: Bools, target: Floats, *, may_probe: bool) -> Bools:
        """The factors to keep. Those that would be chosen but are unsure are left out, and get `probes` instead."""
        assert self.estimates
        certainty, totals = self.estimates.certainty, self.estimates.totals
        # A factor that acts through interactions alone has no main effect to be certain of.
        least = tuning.PROBE_SIGNAL_TO_NOISE * tuning.DOUBT_AFTER_NULL_PROBE**self.null_probes
        worth_a_probe = (certainty > tuning.PROBE_CERTAINTY) | (self.estimates.signal_to_noise > least)
        trusted = self.confirmed | (certainty > self._trusted_certainty)
        if self._supply.suffices:
            trusted = trusted | worth_a_probe
        candidates = trusted | worth_a_probe if may_probe else trusted
        chosen = forward_selection(self.estimates, required, candidates, target)
        unsure = chosen & ~required & ~trusted
        self.probes = []
        for factor in np.flatnonzero(unsure).tolist():
            self.probes += self.best_probes(factor, int(totals[factor].argmax()), count=1)
        return chosen & ~unsure

    def best_probes(self, factor: int, output: int, count: int) -> list[Probe]:
        """Where the factor should show best: in pairs with a large difference, in which it moves far."""
        runs = self._runs
        pairs = [pair for pair in runs.latest()[-tuning.RECENT_PAIRS :] if not runs.frozen_sets[pair.frozen][factor]]
        sizes = {}
        if len(pairs) < tuning.FEW_PAIRS:
            sizes = {Probe(factor, round, 1): 1.0 for round in runs.good_rounds()[: tuning.PROBE_BASE_POINTS]}
        for pair, size in zip(pairs, np.sqrt(runs.differences(pairs)[:, output]).tolist(), strict=True):
            sizes[Probe(factor, *pair.id)] = size
        scores = {probe: size * self._squared_step(probe) for probe, size in sizes.items() if probe not in self.tried}
        return sorted((probe for probe in scores if scores[probe]), key=lambda probe: -scores[probe])[:count]

    def _squared_step(self, probe: Probe) -> float:
        """As a multiple of the average one, which is 1/6 between two uniform positions."""
        box, axes = self._draws.box(probe.round, probe.resample), self._space.members[probe.factor]
        return 6 * float(np.square(box.other[axes] - box.base[axes]).mean())

    def points(self, probes: list[Probe]) -> list[Point]:
        members = self._space.members
        return [self._draws.box(probe.round, probe.resample).point(members[probe.factor]) for probe in probes]

    def take_probes(self, values: Floats, decisive: float) -> None:
        """A probe confirms its factor if it shows part of what was predicted, or a difference above `decisive`."""
        assert self.estimates
        totals = self.estimates.totals
        for probe, outputs in zip(self.probes, values, strict=True):
            difference = self._runs.difference(self._runs.bases[probe.round], outputs)
            output = totals[probe.factor].argmax()
            least = tuning.CONFIRMING_PART * totals[probe.factor, output] * self._squared_step(probe)
            if difference[output] > least or difference.max() > decisive:
                self.confirm(probe.factor)
            else:
                self.null_probes[probe.factor] += 1
        self.tried.update(self.probes)
        self.probes = []

    def confirm(self, factor: int) -> None:
        self.confirmed[factor] = True
