"""The search for a set of factors to keep, and the test that certifies all the others.

The search proposes a kept set by any means, and `certification` tests it on fresh runs. So the certificate holds
however poor the search is, under the assumptions that `e_process` states.

A factor is *confirmed* once a run that moved it alone has shown an effect. It is *required* if a bisection, the
failures or the caller say that it must be kept. The *kept* factors are the required ones and those that selection adds.
"""

import math
from collections.abc import Iterator
from enum import Enum, StrEnum, auto
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.job import limits
from cmm.method.json_values import Json
from cmm.method.sampling.draws import Draws
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import failure_test, truncation, tuning
from cmm.method.sobol.bisection import Bisections
from cmm.method.sobol.certification import Certification
from cmm.method.sobol.estimates import Estimates
from cmm.method.sobol.noise import Noise
from cmm.method.sobol.nominal import NominalCheck
from cmm.method.sobol.pick_freeze import Pair, PairId, Rounds, Runs, plain_rounds
from cmm.method.sobol.selection import Selection
from cmm.method.sobol.settings import Settings
from cmm.method.sobol.supply import Supply
from cmm.method.study import Batch, Study


class Phase(StrEnum):
    """What the search has last concluded. The values are part of the stored format."""

    SEARCHING = "searching"
    TESTING = "betting"
    CERTIFIED = "certified"
    TOO_NOISY = "too noisy"


class State(Enum):
    """What the next batch is for. It follows from the phase, and from any probes, reruns or bisections due."""

    SAMPLING = auto()  # random rounds, to which the surrogate is fitted
    PROBING = auto()  # a step of each factor that the surrogate proposes and is unsure of
    RERUNNING = auto()  # pairs with a large difference again, to see whether the kept factors explain it
    BISECTING = auto()  # the pairs that they do not explain
    TESTING = auto()  # fresh rounds, each an observation of the e-process
    ENDED = auto()  # with a certificate, or because the model is too noisy for one


class Search(Saved):
    """It owns the kept set and the phase. Its parts return what they find, and it applies that.

    Its states are those of `State`. One that has nothing to do is passed over.

                    ┌─────────────────────────────────────────────────┐
                    ▼                                                 │ the index looks too large
        start → SAMPLING ──→ PROBING ──→ RERUNNING ⇄ BISECTING ───────┤
                                ▲                                     │ it looks small enough
                                │ a large difference, or an           ▼
                                └─ index that creeps up ────────── TESTING ──→ ENDED
                                                                    the e-value reaches the boundary

    It also ends once every factor is kept, and when the model's noise leaves no room for a certificate.
    """

    phase: Annotated[Phase, saved_as("phase")]
    kept: Annotated[Bools, saved_as("kept")]
    required: Annotated[Bools, saved_as("required")]  # kept whatever the surrogate says
    failure_prone: Annotated[Bools, saved_as("fragile")]  # required because failures gather at some of their values
    reruns_due: Annotated[list[PairId], saved_as("reruns")]
    predicted_index: Annotated[Floats, saved_as("predicted")]  # for each output, when the kept set was chosen
    progress_at: Annotated[int, saved_as("progress_at")]  # the number of runs when that last fell

    def __init__(self, study: Study, settings: Settings) -> None:
        self.job, self.space, self.settings, self.share = study.job, study.space, settings, settings.share
        nothing = np.zeros(len(self.space.factor_names), dtype=bool)
        active = nothing if settings.known_active is None else settings.known_active
        self.runs = Runs(study.earlier.judges, study.aggregation)
        self.draws = Draws(self.job, self.space, study.earlier, settings.skipped_rounds)
        parts, self.supply = (self.runs, self.draws, self.space), Supply(study.earlier, self.runs, settings)
        self.selection = Selection(*parts, self.supply, active, settings.trusted_certainty)
        self.bisections = Bisections(*parts)
        self.test = Certification(settings, *parts, self.supply, self.selection, self.bisections)
        self.noise = Noise(self.runs, self.draws, stochastic=self.job.stochastic)
        self.nominal = NominalCheck(self.runs, self.draws)
        self.kept = self.required = self.space.with_linked(active)
        self.phase, self.failure_prone, self.reruns_due = Phase.SEARCHING, nothing, []
        self.predicted_index, self.progress_at = np.ones(1), 0

    # What is known

    @property
    def ended(self) -> bool:
        return self.phase in (Phase.CERTIFIED, Phase.TOO_NOISY)

    @property
    def state(self) -> State:
        if self.ended:
            return State.ENDED
        if self.selection.probes:
            return State.PROBING
        if self.reruns_due:
            return State.RERUNNING
        if self.bisections.open:
            return State.BISECTING
        return State.TESTING if self.phase == Phase.TESTING else State.SAMPLING

    @property
    def estimates(self) -> Estimates | None:
        """From the first fit on."""
        return self.selection.estimates

    def estimated_index(self) -> Floats:
        """For each output, the mean observation under the present kept set, shrunk towards the prediction."""
        observed, weight = self.runs.observations(self.kept), tuning.PREDICTION_WEIGHT
        return np.asarray((weight * self.predicted_index + observed.sum(axis=0)) / (weight + len(observed)))

    def index_level(self, part: Floats | float) -> Floats:
        """That part of the way to `share`, from the noise that no choice of factors removes."""
        noise = np.minimum(self.noise.share("repeats"), tuning.MAX_NOISE * self.share)
        return noise + part * (self.share - noise)

    # Which runs next

    def plan(self) -> Iterator[Batch]:
        state, next_round = self.state, len(self.runs.bases)
        if state == State.ENDED:
            yield from self._nominal_check()
            return
        if not self.supply.left and (next_round >= limits.ROUNDS or not self.settings.may_run):
            return
        if self.estimates:
            yield from self.noise.plan()
        match state:
            case State.SAMPLING:
                batch = self._sampling_batch(next_round)
                yield batch
                next_round += batch.draws
            case State.PROBING:
                yield Batch(self.selection.points(self.selection.probes), self._take_probes)
            case State.RERUNNING:
                yield Batch([self.draws.resampled(*id, ~self.kept) for id in self.reruns_due], self._take_reruns)
            case State.BISECTING:
                for later in range(tuning.BISECTION_LOOKAHEAD):
                    chance = tuning.LIKELY_NEEDED - tuning.CHANCE_LOST_PER_HALVING * later
                    yield Batch(self.bisections.points(later), self._take_halvings, chances=chance)
            case State.TESTING:
                yield from self.test.plan(self.kept, self._take_rounds)
                yield from self._nominal_check()
                return
        if not self.supply.suffices:
            yield from self._speculative_rounds(next_round)

    def _nominal_check(self) -> Iterator[Batch]:
        """A certificate that earlier runs give is to cost no more."""
        return iter(()) if self.supply.suffices else self.nominal.plan(~self.kept)

    def _sampling_batch(self, first: int) -> Batch:
        if self.supply.suffices:
            return self._rounds(first, len(self.supply.next_rounds(testing=False)), resamples=0)
        if self.settings.first_pairs and not self.estimates:
            return self._rounds(first, self.settings.first_pairs, resamples=1)
        growth = 0 if self.bisections.streak else tuning.BATCH_GROWTH * len(self.runs)
        size = max(tuning.MIN_BATCH, tuning.BATCH_PER_HALVING * math.log2(len(self.kept)), growth)
        # Until something is kept, a resample is just another base point, but a bisection needs pairs.
        bisection_is_near = len(self.runs) + size >= self.bisections.stall_runs(self.kept)
        paired = self.estimates and (self.kept.any() or bisection_is_near) and not self.kept.all()
        resamples = tuning.RESAMPLES_PER_ROUND if paired else 0
        return self._rounds(first, math.ceil(size / (1 + resamples)), resamples)

    def _speculative_rounds(self, first: int) -> Iterator[Batch]:
        """Whatever is kept, the test will need these base points."""
        for round in range(first, first + self.test.fewest_observations_left(self.kept)):
            yield self._rounds(round, 1, resamples=0)._replace(chances=tuning.LIKELY_NEEDED)

    def _rounds(self, first: int, count: int, resamples: int) -> Batch:
        return plain_rounds(self.draws, range(first, first + count), resamples, self.kept, self._take_rounds)

    # Sampling and testing

    def _take_rounds(self, rounds: Rounds) -> None:
        self._analyse(rounds)
        if not self.ended:
            self.supply.give_up_if_short(needs_reserve=self.phase == Phase.SEARCHING and not self.kept.all())

    def _analyse(self, rounds: Rounds) -> None:
        runs, testing = self.runs, self.phase == Phase.TESTING
        if testing:
            self.test.observe(rounds, self.kept, self.estimated_index())  # first, so that they have no say in the stake
        runs.add(rounds, self.kept, tested=testing)
        if runs.good_bases < tuning.MIN_BASE_POINTS or not runs.variance.any():
            return
        if np.isnan(rounds.bases).any() or np.isnan(rounds.resampled).any():
            blamed = failure_test.blamed_factors(runs, self.draws, self.space, self.kept & ~self.failure_prone)
            self.failure_prone = self.failure_prone | blamed
            self.required = self.required | self.failure_prone
        if self._noise_is_too_large():
            self.phase, self.kept = Phase.TOO_NOISY, np.ones_like(self.kept)
        elif testing and self.test.has_passed(self.kept) and not self._factor_is_missing():
            self.phase = Phase.CERTIFIED
        elif not testing or self._kept_set_is_doubtful():
            if self.supply.suffices or len(runs) >= tuning.REFIT_GROWTH * self.selection.fitted_at:
                self.selection.refit()
            if self.settings.also_required:
                self.required = self.required | self.settings.also_required()
            self._select(may_probe=True)
        elif len(runs) >= tuning.REFIT_GROWTH_IN_TEST * self.selection.fitted_at:
            self.selection.refit()
        elif rounds.one_sided and (rounds.pairs or self.supply.suffices):
            self.selection.update()

    def _noise_is_too_large(self) -> bool:
        margin = 1 if self.runs.good_bases >= tuning.MIN_RUNS_BEFORE_TESTING else tuning.EARLY_NOISE_MARGIN
        return bool(self.noise.share("repeats").max() > tuning.MAX_NOISE * self.share * margin)

    def _large_difference(self) -> float:
        """One above this is bisected even when the index looks small enough."""
        return max(
            tuning.LARGE_DIFFERENCE * tuning.MIN_TRUNCATION * self.share,
            float(self.test.truncation_floor().min()) / tuning.TRUNCATION_HEADROOM,
        )

    def _factor_is_missing(self) -> bool:
        """Whether a required factor is not kept yet, or a large difference is still to be bisected."""
        if (self.required & ~self.kept).any():
            return True
        return bool(self.bisections.unexplained_pairs(self.kept, self._large_difference()))

    def _kept_set_is_doubtful(self) -> bool:
        if self._factor_is_missing():
            return True
        return bool((self.estimated_index() > self.index_level(self.supply.resume_selection())).any())

    # Selection and probing

    def _select(self, *, may_probe: bool) -> None:
        """Choose the kept set, unless some factors must be probed first."""
        estimates, before = self.estimates, self.kept
        assert estimates
        # Once testing has begun, the kept set only grows. The e-process rests on that.
        required = self.required | before if self.test.e_process else self.required
        target = self.index_level(self.supply.target(estimates)) - self._underestimate()
        chosen = self.selection.choose(required, target, may_probe=may_probe)
        if self.selection.probes:
            return
        chosen = self.space.with_linked(chosen)
        predicted = estimates.index_of_rest(chosen)
        if (predicted < tuning.PROGRESS * estimates.index_of_rest(before & chosen)).any():
            self.progress_at = len(self.runs)
        if self.selection.fitted_at == len(self.runs) or not np.array_equal(chosen, before):
            self.kept, self.predicted_index = chosen, predicted
        self._rerun_or_go_on(with_outliers=self.supply.pairs_large_errors)

    def _underestimate(self) -> Floats | float:
        """By how much the test's observations show the surrogate to underrate the index."""
        assert self.estimates
        if not self.test.e_process or len(self.runs.observations(self.kept)) < tuning.PREDICTION_WEIGHT:
            return 0.0
        excess = self.estimated_index() - self.estimates.index_of_rest(self.kept)
        return np.clip(excess, 0, tuning.MAX_UNDERESTIMATE * self.share)

    def _take_probes(self, values: Floats) -> None:
        for probe, outputs in zip(self.selection.probes, values, strict=True):
            self.settings.on_single_step(probe.factor, np.abs(outputs - self.runs.bases[probe.round]))
        self.selection.take_probes(values, decisive=self.settings.target * self.share)
        self._select(may_probe=False)

    # Rerunning

    def _index_looks_small(self) -> bool:
        part = tuning.PAUSE_TESTING if self.phase == Phase.TESTING else self.supply.start_testing()
        return bool((self.estimated_index() <= self.index_level(part)).all())

    def _rerun_or_go_on(self, *, with_outliers: bool) -> None:
        """The kept set has changed. Before it is tested or bisected, see whether it explains the large differences."""
        assert self.estimates
        if self.kept.all():
            self.phase = Phase.CERTIFIED if self._all_are_needed() else Phase.SEARCHING
            return
        if self._index_looks_small() or self.bisections.streak:
            floor = self.test.truncation_floor()
            ids = truncation.outdated_pairs(floor, self.runs, self.kept)
            if with_outliers:
                ids += truncation.outlying_pairs(floor, self.runs, self.kept, self.estimates)
            self.reruns_due = list(dict.fromkeys(ids))
        if not self.reruns_due:
            self._bisect_or_test()

    def _all_are_needed(self) -> bool:
        """A fit to a few runs can explain them with any factors, and with all of them kept no pair would show that."""
        if self.supply.left:
            return False
        if self.test.e_process or (self.selection.confirmed | self.required).all():
            return True
        return len(self.runs) >= min(tuning.MIN_RUNS_TO_KEEP_ALL, tuning.MIN_BATCH * len(self.kept))

    def _take_reruns(self, values: Floats) -> None:
        self.runs.add_reruns(self.reruns_due, values, self.kept)
        self.reruns_due = []
        self._bisect_or_test()

    # Bisecting

    def _bisect_or_test(self) -> None:
        """Bisect if the surrogate has stalled or a large difference is left; else test, if the index looks small."""
        assert self.estimates
        index, looks_small = self.estimated_index(), self._index_looks_small()
        stalled = len(self.runs) - self.progress_at >= self.bisections.stall_runs(self.kept)
        if stalled and (index > self.index_level(tuning.START_TESTING)).any():
            pairs = self._pairs_after_stall(tuning.STALLED_DIFFERENCE * float(index.max()))
        else:
            pairs = self.bisections.unexplained_pairs(self.kept, self._large_difference() if looks_small else math.inf)
        for pair in pairs:
            self.bisections.begin(pair, self.estimates)
        if self.bisections.open:
            self._conclude_if_finished()  # a pair that moves only one factor needs no run
        elif looks_small and len(self.runs) >= self.settings.runs_before_testing:
            self.phase = Phase.TESTING
            self.test.begin()
        else:
            self.phase = Phase.SEARCHING

    def _pairs_after_stall(self, min_difference: float) -> list[Pair]:
        """A poor surrogate proposes other factors after every fit, and then no pair has frozen all that are kept."""
        steady = self.required | (self.kept & self.runs.frozen_sets[-1])
        unexplained = self.bisections.unexplained_pairs
        return unexplained(self.kept, min_difference) or unexplained(steady, min_difference)

    def _take_halvings(self, values: Floats) -> None:
        self.bisections.take(values)
        self._conclude_if_finished()

    def _conclude_if_finished(self) -> None:
        if not self.bisections.finished:
            return
        index = self.estimated_index()
        found, self.required = self.bisections.conclude(self.required, index)
        for active in found:
            self.selection.confirm(active.factor)
            self.settings.on_single_step(active.factor, np.sqrt(2 * active.difference * self.runs.variance))
        self.kept, self.progress_at = self.space.with_linked(self.kept | self.required), len(self.runs)
        self.predicted_index = index * tuning.INDEX_LEFT_AFTER_BISECTION if self.bisections.streak else index
        self._rerun_or_go_on(with_outliers=False)

    # Saving

    def _parts(self) -> dict[str, Runs | Saved]:
        """By the keys under which they are stored."""
        return {
            "runs": self.runs,
            "chooser": self.selection,
            "hunts": self.bisections,
            "noise": self.noise,
            "nominal": self.nominal,
        }

    def save(self) -> Json:
        parts = {key: part.save() for key, part in self._parts().items()}
        return super().save() | self.test.save() | self.supply.save() | parts

    def restore(self, saved: Json) -> None:
        super().restore(saved)
        for key, part in self._parts().items():
            part.restore(saved[key])
        self.test.restore(saved)
        self.supply.restore(saved)
        if self.selection.fitted_at and not self.selection.fit:  # it was stored with another kind of surrogate
            self.selection.refit()
