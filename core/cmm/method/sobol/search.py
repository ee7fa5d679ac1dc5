"""The search for a set of factors to keep, and the bets that certify the rest.

It goes in stages. Each runs some rounds, and then in turn: probes of the factors that the fit proposes; reruns of loud
pairs, to see whether those explain them; and hunts in the pairs that are still loud. Once the other factors look small
enough, the rounds are bets.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np

from cmm.method.arrays import Bools, Floats, Json, Saved
from cmm.method.job import limits
from cmm.method.sampling.draws import Draws
from cmm.method.sobol import failure_test as failing
from cmm.method.sobol import truncation as caps
from cmm.method.sobol.bisection import Hunts
from cmm.method.sobol.e_process import Certificate
from cmm.method.sobol.noise import Noise
from cmm.method.sobol.nominal import Nominal
from cmm.method.sobol.pick_freeze import Pair, Place, Runs
from cmm.method.sobol.selection import Chooser
from cmm.method.study import Batch, Study

# Parts of the allowed share. A lower aim keeps more factors, and needs fewer bets.
AIM = 0.4  # at which the fit's choice aims
BEGIN = 0.62  # below which bets begin
TROUBLE = 0.7  # above which the search goes on beside them
STOP = 1.1  # above which they pause
TOO_NOISY = 0.75  # from which a model that does not repeat itself cannot be certified
LOUD = 1.5  # times the least cap: a change that is hunted even when all else is well
STALLED = 1.5  # times the mean change: one that is hunted when the fit has stopped helping
AFTER_HUNT = 0.6  # the part of the others' share that is guessed to be left, until there are new pairs
STAGE = 12  # runs, at least
GROWTH = 0.15  # of the runs so far: larger stages need fewer fits, and overshoot more
REDRAWS = 3  # to a round, while searching
REFIT = 1.1  # growth in runs after which the fit is renewed
TRUST = 10  # pairs that a prediction counts as
LAST = 10  # pairs under the final set, at least, from which its share is estimated
FEWEST_RUNS, FEWEST_BASES = 20, 6  # before bets, and before a fit
FEWEST_FOR_ALL = 60  # runs, before every factor is kept on the fit's word
PARTS = ("runs", "chooser", "hunts", "noise", "nominal")


class Search(Saved):
    phase: Literal["searching", "betting", "certified", "too noisy"]
    kept: Bools
    required: Bools  # kept whatever the fit says
    fragile: Bools  # kept because failures gather at their values
    certificate: Certificate | None
    reruns: list[Place]  # to be run next
    predicted: Floats  # the share of the other factors, for each output
    progress_at: int  # runs, when that last fell

    def __init__(self, study: Study, share: float, pilot: int, aim: float = AIM) -> None:
        self.job, self.space, self.share, self.pilot, self.aim = study.job, study.space, share, pilot, aim
        self.runs, self.draws = Runs(), Draws(self.job, self.space)
        self.chooser, self.hunts = Chooser(self.runs, self.draws, self.space), Hunts(self.runs, self.draws, self.space)
        self.noise = Noise(self.runs, self.draws, stochastic=self.job.stochastic)
        self.nominal = Nominal(self.runs, self.draws)
        self.kept, self.required, self.fragile = np.zeros((3, len(self.space.factor_names)), dtype=bool)
        self.phase, self.certificate, self.reruns = "searching", None, []
        self.predicted, self.progress_at = np.ones(1), 0

    @property
    def ended(self) -> bool:
        return self.phase in ("certified", "too noisy")

    @property
    def too_noisy(self) -> bool:
        return self.phase == "too noisy"

    # What is known

    def left_out(self) -> Floats:
        """The best guess at the share of the factors that are not kept."""
        changes = self.runs.changes(self.runs.under(self.kept))
        return np.asarray((TRUST * self.predicted + changes.sum(axis=0)) / (TRUST + len(changes)))

    def _level(self, part: float) -> Floats:
        """That part of the way to the allowed share, from the noise that no choice of factors removes."""
        noise = np.minimum(self.noise.share("repeats"), TOO_NOISY * self.share)
        return noise + part * (self.share - noise)

    def _floor(self) -> Floats:
        return caps.floor(self.share, self.runs, self.hunts.sizes)

    def terms(self) -> tuple[Floats, Floats]:
        """The next bet's cap and stake. A constant output has no stake."""
        assert self.certificate
        cap = caps.cap(self._floor(), self.runs, self.kept)
        stake = self.certificate.stake(self.left_out(), cap, wary=len(self.hunts.sizes) > 1)
        return cap, stake * (self.runs.variance > 0)

    def least_bets(self) -> int:
        """A pilot may meet a small region only where it happens to be quiet, so a sign of one doubles it."""
        return self.pilot * (1 + caps.spiky(self.share, self.runs.changes(self.runs.under(self.kept))))

    def fewest_bets(self) -> int:
        """How many more are needed if the other factors do nothing."""
        if not self.certificate:
            return self.pilot
        lacking = (self.certificate.goal - self.certificate.wealth) * self.terms()[0] / self.share
        return max(self.least_bets() - self.certificate.bets, math.ceil(lacking[self.runs.variance > 0].max()), 1)

    # Which runs next

    def plan(self) -> Iterator[Batch]:
        first = len(self.runs.bases)
        if self.ended:
            yield from self.nominal.plan(~self.kept)
        if self.ended or first >= limits.ROUNDS:
            return
        if self.chooser.fit:
            yield from self.noise.plan()
        if self.chooser.probes:
            yield Batch(self.chooser.points(self.chooser.probes), self._take_probes)
        elif self.reruns:
            yield Batch([self.draws.redrawn(*place, ~self.kept) for place in self.reruns], self._take_reruns)
        elif self.hunts.open:
            yield from (
                Batch(self.hunts.points(later), self._take_hunts, chances=0.96 - 0.2 * later) for later in range(3)
            )
        elif self.phase == "betting":
            # Some bets at a time, so that our own work stays small, but never so many as to overshoot.
            fewest = self.fewest_bets()
            size = max(1, min(fewest // 2, max(5, first // 20)))
            for at in range(first, first + fewest + LAST, size):
                yield self._rounds(at, size, 1)._replace(chances=0.96 if at < first + fewest else 0.7)
            yield from self.nominal.plan(~self.kept)
            return
        else:
            yield (stage := self._stage())
            first += stage.draws
        yield from self._certain_rounds(first)

    def _certain_rounds(self, first: int) -> Iterator[Batch]:
        """Whatever is decided, these base points will be needed."""
        return (self._rounds(at, 1, 0)._replace(chances=0.96) for at in range(first, first + self.fewest_bets()))

    def _stage(self) -> Batch:
        runs = self.runs
        size = max(STAGE, 2 * math.log2(len(self.kept)), 0 if self.hunts.streak else GROWTH * len(runs))
        # Until something is kept, a redraw is just another base point, but a hunt needs pairs.
        paired = self.chooser.fit and (self.kept.any() or len(runs) + size >= self.hunts.patience(self.kept))
        redraws = REDRAWS if paired and not self.kept.all() else 0
        return self._rounds(len(runs.bases), math.ceil(size / (1 + redraws)), redraws)

    def _rounds(self, first: int, count: int, redraws: int) -> Batch:
        rounds = range(first, first + count)
        places = [(round, redraw) for round in rounds for redraw in range(1, redraws + 1)]
        points = [*map(self.draws.base, rounds), *(self.draws.redrawn(*place, ~self.kept) for place in places)]
        return Batch(points, partial(self._take_rounds, places), draws=count)

    # What the outcomes change

    def _take_rounds(self, places: list[Place], values: Floats) -> None:
        runs, betting, count = self.runs, self.phase == "betting", len(values) - len(places)
        held = runs.number(self.kept)
        pairs = [Pair(*place, held, own, betting) for place, own in zip(places, values[count:], strict=True)]
        if betting:
            self._bet(values[:count], values[count:])
        runs.add(values[:count], pairs)
        if runs.worked < FEWEST_BASES or not runs.variance.any():
            return
        if np.isnan(values).any():
            self.fragile = self.fragile | failing.gathering(runs, self.draws, self.space, self.kept & ~self.fragile)
            self.required = self.required | self.fragile
        noise = self.noise.share("repeats").max()
        if noise > TOO_NOISY * self.share * (1 if runs.worked >= FEWEST_RUNS else 4):
            self.phase, self.kept = "too noisy", np.ones_like(self.kept)
        elif betting and self._certified():
            self.phase = "certified"
            self.chooser.refit(self.kept, self.required)
        elif not betting or self._surprised() or (self.left_out() > self._level(TROUBLE)).any():
            if len(runs) >= REFIT * self.chooser.fitted_at:
                self.chooser.refit(self.kept, self.required)
            self._choose(probing=True)

    def _bet(self, bases: Floats, redraws: Floats) -> None:
        assert self.certificate
        runs, (cap, stake) = self.runs, self.terms()
        for base, redraw in zip(bases, redraws, strict=True):
            if not math.isnan(base[0] + redraw[0]):
                # The error of the mean adds 1/n to the distance from it.
                change, distance = runs.change(base, redraw), runs.change(runs.mean, np.array([base, redraw])).sum(0)
                self.certificate.bet(change, distance / (1 + 1 / runs.worked), cap, stake)
                cap = np.maximum(cap, caps.HEADROOM * change)

    def _loud(self) -> float:
        return max(LOUD * caps.LEAST * self.share, float(self._floor().min()) / caps.HEADROOM)

    def _surprised(self) -> bool:
        return bool((self.required & ~self.kept).any() or self.hunts.quarry(self.kept, self._loud()))

    def _certified(self) -> bool:
        own, runs = self.certificate, self.runs
        if not (own and own.bets >= self.pilot and own.wealth[runs.variance > 0].min() >= own.goal):
            return False
        changes = runs.changes(runs.under(self.kept))
        enough = own.bets >= self.least_bets() and len(changes) >= LAST
        return enough and changes.mean(axis=0).max() < self.share and not self._surprised()

    def _take_probes(self, values: Floats) -> None:
        self.chooser.take(values, telling=self.aim * self.share)
        self._choose(probing=False)

    def _choose(self, *, probing: bool) -> None:
        fit, before = self.chooser.fit, self.kept
        assert fit
        # Once a bet has been placed, the kept set only grows.
        required = self.required | (before if self.certificate else False)
        chosen = self.chooser.choose(required, self._level(self.aim), probing=probing)
        if self.chooser.probes:
            return
        chosen = self.space.with_linked(chosen)
        if (fit.left_out(chosen) < 0.85 * fit.left_out(before & chosen)).any():
            self.progress_at = len(self.runs)
        if self.chooser.fitted_at == len(self.runs) or not np.array_equal(chosen, before):
            self.kept, self.predicted = chosen, fit.left_out(chosen)
        self._look_again(misfits=True)

    def _near(self) -> bool:
        return bool((self.left_out() <= self._level(STOP if self.phase == "betting" else BEGIN)).all())

    def _look_again(self, *, misfits: bool) -> None:
        assert self.chooser.fit
        if self.kept.all():
            # A fit to a few runs can explain them with any factors, and no pair would show that.
            enough = min(FEWEST_FOR_ALL, STAGE * len(self.kept))
            sure = self.certificate or (self.chooser.known | self.required).all() or len(self.runs) >= enough
            self.phase = "certified" if sure else "searching"
            return
        if self._near() or self.hunts.streak:
            known = self._floor(), self.runs, self.kept
            places = caps.stale(*known) + (caps.suspicious(*known, self.chooser.fit) if misfits else [])
            self.reruns = list(dict.fromkeys(places))
        if not self.reruns:
            self._hunt_or_bet()

    def _take_reruns(self, values: Floats) -> None:
        held, bets = self.runs.number(self.kept), {pair.place for pair in self.runs.pairs if pair.bet}
        for place, outputs in zip(self.reruns, values, strict=True):
            self.runs.reruns[place] = Pair(*place, held, outputs, place in bets)
        self.reruns = []
        self._hunt_or_bet()

    def _hunt_or_bet(self) -> None:
        assert self.chooser.fit
        runs, left_out, near = self.runs, self.left_out(), self._near()
        waited = len(runs) - self.progress_at >= self.hunts.patience(self.kept)
        stalled = waited and (left_out > self._level(BEGIN)).any()
        least = STALLED * float(left_out.max()) if stalled else self._loud() if near else math.inf
        for pair in self.hunts.quarry(self.kept, least):
            self.hunts.begin(pair, self.chooser.fit)
        if self.hunts.open:
            self._take_hunts(None)
        elif near and len(runs) >= FEWEST_RUNS:
            self.phase = "betting"
            self.certificate = self.certificate or Certificate.begin(self.share, self.job.beta, len(runs.variance))
            self.certificate.start_afresh()
        else:
            self.phase = "searching"

    def _take_hunts(self, values: Floats | None) -> None:
        if values is not None:
            self.hunts.take(values)
        if self.hunts.cornered:
            self._end_hunts()

    def _end_hunts(self) -> None:
        left_out = self.left_out()
        self.hunts.end(self.chooser.known, self.required, left_out)
        self.kept, self.progress_at = self.space.with_linked(self.kept | self.required), len(self.runs)
        self.predicted = left_out * (AFTER_HUNT if self.hunts.streak else 1)
        self._look_again(misfits=False)

    # Saving

    def save(self) -> Json:
        return super().save() | {name: getattr(self, name).save() for name in PARTS}

    def restore(self, saved: Json) -> None:
        super().restore(saved)
        for name in PARTS:
            getattr(self, name).restore(saved[name])
