"""Choosing factors from the fit. With more factors than runs it picks bystanders, so an unsure one is probed first."""

from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints, Saved
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.points import Point
from cmm.method.sampling.space import Space
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.surrogate import Fit, fit

LIKELY = 0.3  # the fit's certainty from which a factor is worth a probe
SURE = 0.97  # and from which it needs none
SMALL = 0.03  # of what cannot be explained yet: a factor below that waits, since it may never be needed
CONFIRMS = 0.15  # the part of its predicted change that a probe must show
RECENT = 200  # pairs among which a probe's is chosen


class Probe(NamedTuple):
    """One factor's own step within a pair."""

    factor: int
    round: int
    redraw: int


class Chooser(Saved):
    fit: Fit | None
    fitted_at: int  # runs
    known: Bools  # factors that have shown an effect of their own
    refuted: Ints  # by factor: probes that showed nothing
    probes: list[Probe]  # to be run next
    tried: set[Probe]

    def __init__(self, runs: Runs, draws: Draws, space: Space) -> None:
        self._runs, self._draws, self._space = runs, draws, space
        self.sure = SURE
        self.fit, self.fitted_at, self.probes, self.tried = None, 0, [], set()
        self.known = np.zeros(len(space.factor_names), dtype=bool)
        self.refuted = np.zeros(len(space.factor_names), dtype=np.int64)

    def refit(self, kept: Bools, required: Bools) -> None:
        worth = self.fit.totals().max(axis=1) if self.fit else np.zeros(len(kept))
        leading = np.flatnonzero(kept | (self.fit.certainty() > LIKELY) if self.fit else kept)
        # A required factor that the fit has missed probably acts through products.
        leading = leading[np.argsort(-(worth + 0.05 * required)[leading], kind="stable")]
        self.fit = fit(self._runs, self._draws, self._space, leading, self.known, self.refuted)
        self.fitted_at = len(self._runs)

    def choose(self, required: Bools, aim: Floats, *, probing: bool) -> Bools:
        """Add factors until the rest are predicted at `aim`, for each output. Unsure ones go into `probes` instead."""
        assert self.fit
        certainty, totals = self.fit.certainty(), self.fit.totals()
        trusted = self.known | (certainty > self.sure)
        eligible = ~required & (trusted | (probing & (certainty > LIKELY)))
        least = SMALL * np.maximum(self.fit.left_out(required | eligible) - aim, 0)
        chosen = required.copy()
        while eligible.any() and (over := self.fit.left_out(chosen) > aim).any():
            worth = np.where(eligible, (totals - least)[:, over].max(axis=1), 0)
            if worth.max() <= 0:
                break
            chosen[worth.argmax()], eligible[worth.argmax()] = True, False
        unsure = chosen & ~required & ~trusted
        factors = np.flatnonzero(unsure).tolist()
        self.probes = [probe for factor in factors for probe in self.best(factor, int(totals[factor].argmax()), 1)]
        return chosen & ~unsure

    def best(self, factor: int, output: int, count: int) -> list[Probe]:
        """Where the factor should show best: loud pairs in which it moves far."""
        runs = self._runs
        pairs = [pair for pair in runs.latest()[-RECENT:] if not runs.held[pair.held][factor]]
        sizes = {(round, 1): 1.0 for round in runs.good_rounds()[:20]} if len(pairs) < 8 else {}
        sizes |= zip([pair.place for pair in pairs], np.sqrt(runs.changes(pairs)[:, output]).tolist(), strict=True)
        probes = {Probe(factor, *place): size for place, size in sizes.items()}
        scores = {probe: size * self._stride(probe) for probe, size in probes.items() if probe not in self.tried}
        return sorted((probe for probe in scores if scores[probe]), key=lambda probe: -scores[probe])[:count]

    def _stride(self, probe: Probe) -> float:
        """The squared step, as a multiple of the average one."""
        box, axes = self._draws.box(probe.round, probe.redraw), self._space.members[probe.factor]
        return 6 * float(np.square(box.other[axes] - box.base[axes]).mean())

    def points(self, probes: list[Probe]) -> list[Point]:
        return [self._draws.box(round, redraw).point(self._space.members[own]) for own, round, redraw in probes]

    def take(self, values: Floats, telling: float) -> None:
        """Take in the probes. A change of `telling` confirms a factor, whatever was predicted."""
        assert self.fit
        totals = self.fit.totals()
        for probe, outputs in zip(self.probes, values, strict=True):
            change, output = self._runs.change(self._runs.bases[probe.round], outputs), totals[probe.factor].argmax()
            if change[output] > CONFIRMS * totals[probe.factor, output] * self._stride(probe) or change.max() > telling:
                self.known[probe.factor] = True
            else:
                self.refuted[probe.factor] += 1
        self.tried.update(self.probes)
        self.probes = []
