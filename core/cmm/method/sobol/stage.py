"""The certificate that ends a job: the search of `fixing`, begun with all but the negligible factors kept."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import bdtrc

from cmm.method.arrays import Bools, Floats
from cmm.method.sobol.search import BEGIN, TOO_NOISY, Search
from cmm.method.sobol.selection import Probe
from cmm.method.study import Batch, Study

FIRST_PAIRS = 10  # they set the scale of the bets
FEWEST_BETS = 40  # more meet smaller regions, for two runs each
AIM = 0.55  # above the search's own, since each factor that is kept here has tested as negligible
FEWEST_ALLOWED = 1000  # runs after which the search is given up, unless the tests took more
EXPLAINS = 0.5  # the part of the measured share that the grid's effects must account for, to be believed
BEYOND = 1.5  # times a factor's largest effect on the grid: a change that those do not account for
STEPS, MOST_EXAMINED = 3, 20  # own steps that may show a kept factor to be a culprit; and of how many factors


@dataclass(frozen=True)
class Grid:
    """What the tests have shown. Arrays are factors × outputs."""

    negligible: Bools  # by factor
    shares: Floats  # of the variance, as the effects suggest
    largest: Floats  # effect
    important: Floats  # the change that one step makes at the smallest upper threshold
    runs: int


class Closing(Search):
    gave_up: Literal["failures", "constant", "too dear"] | None
    crowd: Bools  # kept only because their effects on the grid add up
    changes: Floats  # factors × outputs: the largest change that a step of that factor alone has made
    examined: bool

    def __init__(self, study: Study, grid: Grid) -> None:
        assert study.job.share
        super().__init__(study, study.job.share, max(study.job.pilot, FEWEST_BETS), AIM)
        self.grid, self.gave_up, self.examined = grid, None, False
        self.kept, self.chooser.known = study.space.with_linked(~grid.negligible), ~grid.negligible
        self.required = self.kept.copy()
        self.chooser.sure = math.inf  # against the grid's verdict, the fit's word is not enough
        self.crowd, self.changes = np.zeros_like(self.kept), np.zeros(grid.shares.shape)

    @property
    def too_noisy(self) -> bool:
        return super().too_noisy or bool((self.noise.share("repeats") > TOO_NOISY * self.share).any())

    @property
    def abandoned(self) -> bool:
        return self.gave_up is not None or self.too_noisy

    def culprits(self) -> Bools:
        """Factors × outputs: negligible on the grid, yet kept, with a change that is both important and new."""
        grid = self.grid
        large = self.changes > np.maximum(grid.important, BEYOND * grid.largest)
        return large & (self.kept & grid.negligible & (not self.too_noisy))[:, None]

    def plan(self) -> Iterator[Batch]:
        if self.abandoned:
            return
        if self.ended:
            yield from self.noise.plan()
        if self.ended and not self.examined and (probes := self._examinations()):
            yield Batch(self.chooser.points(probes), partial(self._take_examinations, probes))
        # A model that fails off the grid loses its certificate, not its job.
        yield from (batch._replace(draws=0) for batch in super().plan())

    def _certain_rounds(self, first: int) -> Iterator[Batch]:
        """The kept set seldom changes here, so whole pairs are worth guessing."""
        return (self._rounds(at, 1, 1) for at in range(first, first + self.fewest_bets()))

    def _stage(self) -> Batch:
        return super()._stage() if self.chooser.fit else self._rounds(len(self.runs.bases), FIRST_PAIRS, 1)

    def _take_rounds(self, places: list[tuple[int, int]], values: Floats) -> None:
        super()._take_rounds(places, values)
        runs, tried = self.runs, len(self.runs.bases)
        if self.ended:
            return
        if bdtrc(tried - runs.worked - 1, tried, min(self.job.max_failure_rate, 0.6)) < 0.01:
            self.gave_up = "failures"
        elif runs.worked >= self.pilot and not runs.variance.any():
            self.gave_up = "constant"
        elif len(runs) >= max(FEWEST_ALLOWED, self.grid.runs, 4 * self.pilot):
            self.gave_up = "too dear"

    # A crowd

    def _choose(self, *, probing: bool) -> None:
        if probing:
            self._thin_crowd()
        super()._choose(probing=probing)

    def _thin_crowd(self) -> None:
        """Where the grid's effects explain a share that is too large, they also say whom to keep, at no cost."""
        pairs, free = self.runs.under(self.kept), ~(self.kept | self.required)
        if len(pairs) < FIRST_PAIRS // 2:
            return
        measured = self.runs.changes(pairs).mean(axis=0)
        for output in np.flatnonzero(measured > self._level(BEGIN)).tolist():
            own = self.grid.shares[:, output] * free
            if own.sum() >= EXPLAINS * measured[output]:
                order = np.argsort(own, kind="stable")
                # The truth is taken to lie between the two estimates.
                over = np.cumsum(own[order]) * math.sqrt(measured[output] / own.sum()) > self._level(AIM)[output]
                self.crowd[order[over]], free[order[over]] = True, False
        self.required = self.required | self.crowd

    # Culprits

    def _note(self, probes: list[Probe], values: Floats) -> None:
        for probe, outputs in zip(probes, values, strict=True):
            change = np.abs(outputs - self.runs.bases[probe.round])
            self.changes[probe.factor] = np.fmax(self.changes[probe.factor], change)

    def _take_probes(self, values: Floats) -> None:
        self._note(self.chooser.probes, values)
        super()._take_probes(values)

    def _end_hunts(self) -> None:
        for culprit in (culprit for hunt in self.hunts.open for culprit in hunt.culprits(self.runs)):
            change = np.sqrt(2 * culprit.change * self.runs.variance)
            self.changes[culprit.factor] = np.fmax(self.changes[culprit.factor], change)
        super()._end_hunts()

    def _examinations(self) -> list[Probe]:
        """One probe, or none for a crowd, may not have shown what a kept factor can do."""
        assert self.chooser.fit
        totals = self.chooser.fit.totals()
        unsure = self.kept & self.grid.negligible & ~self.culprits().any(axis=1)
        # Among a crowd, only one that the fit puts far above its effects on the grid.
        unsure &= ~self.crowd | (totals > 0.01 + BEYOND**2 * self.grid.shares).any(axis=1)
        factors = sorted(np.flatnonzero(unsure).tolist(), key=lambda factor: -totals[factor].max())[:MOST_EXAMINED]
        return [own for factor in factors for own in self.chooser.best(factor, int(totals[factor].argmax()), STEPS)]

    def _take_examinations(self, probes: list[Probe], values: Floats) -> None:
        self._note(probes, values)
        self.examined = True
