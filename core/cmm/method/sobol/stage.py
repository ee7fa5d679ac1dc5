"""The Sobol' stage that follows a Morris screening: certify that its negligible factors can be fixed together.

It is a `Search` that starts with every other factor kept. The search runs off the grid, on fresh points, so the
certificate assumes nothing of the screening. A negligible factor may still have to be kept: because the grid missed
what it does, or because many small factors add up.

The grid's runs train the surrogate, and judge nothing. The search's own points also give the Sobol' indices.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Annotated

import numpy as np
from scipy.special import bdtrc

from cmm.method.arrays import Bools, Floats
from cmm.method.job import limits
from cmm.method.json_values import Json
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.placed import PlacedRuns
from cmm.method.sampling.points import Point
from cmm.method.saved import Saved, saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.crossing import OFF_GRID, Crossing
from cmm.method.sobol.forecast import runs_from_scratch
from cmm.method.sobol.refinement import Refinement
from cmm.method.sobol.search import Phase, Search
from cmm.method.sobol.selection import Probe
from cmm.method.sobol.settings import Settings
from cmm.method.study import Batch, Study


@dataclass(frozen=True)
class GridFindings:
    """What the screening has shown. The first two are by factor, and the other arrays factors × outputs."""

    negligible: Annotated[Bools, saved_as("negligible")]
    may_be_fixed: Annotated[Bools, saved_as("may_be_fixed")]  # those, and perhaps some whose tests are open
    indices: Annotated[Floats, saved_as("indices")]  # rough total indices, as the elementary effects suggest them
    largest_effects: Annotated[Floats, saved_as("largest_effects")]
    # What one step changes, at the smallest `important` threshold.
    important_changes: Annotated[Floats, saved_as("important_changes")]
    runs: Annotated[int, saved_as("runs")]  # that it took
    rounds: Annotated[int, saved_as("rounds")]


@dataclass(frozen=True)
class Turn:
    """A stage's place among those of its job."""

    number: Annotated[int, saved_as("number")]  # how many came before it, all of them early
    early: Annotated[bool, saved_as("early")]  # whether tests were still open when it began

    @property
    def part_of_beta(self) -> float:
        return 0.5 ** (self.number + self.early)


class GaveUp(StrEnum):
    """Why the stage ended without a certificate. The values are part of the stored format."""

    FAILURES = "failures"
    CONSTANT_OUTPUT = "constant"
    TOO_EXPENSIVE = "too dear"


class SobolStage(Saved):
    gave_up: Annotated[GaveUp | None, saved_as("gave_up")]
    kept_for_their_sum: Annotated[Bools, saved_as("crowd")]  # only because their effects on the grid add up
    # Factors × outputs: the largest change that a step of that factor alone has made off the grid.
    largest_changes: Annotated[Floats, saved_as("changes")]
    examined: Annotated[bool, saved_as("examined")]

    def __init__(self, study: Study, grid: GridFindings, grid_runs: PlacedRuns, turn: Turn) -> None:
        job = study.job
        assert job.share
        small = grid.indices[grid.may_be_fixed].sum(axis=0).max() < tuning.SMALL_ON_GRID * job.share
        settings = Settings(
            job.share,
            job.beta * turn.part_of_beta,
            pilot=max(job.pilot, tuning.MIN_OBSERVATIONS_AFTER_SCREENING),
            target=tuning.TARGET_AFTER_SCREENING,
            resume_selection=tuning.RESUME_AFTER_SCREENING,
            known_active=~grid.may_be_fixed,
            trusted_certainty=math.inf,  # against a verdict, the surrogate's word is not enough
            first_pairs=0 if small else tuning.FIRST_PAIRS,
            runs_before_testing=tuning.MIN_BATCH,
            skipped_rounds=turn.number * limits.ROUNDS,
            also_required=self._keep_by_grid_indices,
            on_single_step=self._note_change,
        )
        self.grid, self.turn, self.search = grid, turn, Search(replace(study, earlier=grid_runs), settings)
        self.refinement = Refinement(self.search, None)  # which gives the indices, and makes no runs
        self.crossing = Crossing(study.space, self.search.draws.base, OFF_GRID)
        self.gave_up, self.examined = None, False
        self.kept_for_their_sum, self.largest_changes = np.zeros_like(grid.negligible), np.zeros(grid.indices.shape)

    # What is known

    @property
    def too_noisy(self) -> bool:
        """Unlike the search, it believes the first measurement of the noise: the job has an answer without it."""
        search = self.search
        measured = (search.noise.share("repeats") > tuning.MAX_NOISE * search.share).any()
        return search.phase == Phase.TOO_NOISY or bool(measured)

    @property
    def abandoned(self) -> bool:
        return self.gave_up is not None or self.too_noisy

    @property
    def certified(self) -> bool:
        return self.search.phase == Phase.CERTIFIED and not self.abandoned

    def missed_by_grid(self) -> Bools:
        """Factors × outputs: negligible on the grid, yet kept, with a change that is both important and new."""
        grid = self.grid
        large = self.largest_changes > np.maximum(grid.important_changes, tuning.BEYOND_GRID * grid.largest_effects)
        if self.too_noisy:
            return np.zeros_like(large)
        return large & (self.search.kept & grid.negligible)[:, None]

    def negligible(self) -> Bools:
        """The factors that are still held to be negligible."""
        return self.grid.negligible & ~self.missed_by_grid().any(axis=1)

    def fixes_all_negligible(self) -> bool:
        return bool(np.array_equal(self.negligible(), ~self.search.kept))

    # Which runs next

    def plan(self) -> Iterator[Batch]:
        search = self.search
        if self.abandoned:
            return
        if search.ended:
            yield from search.noise.plan()
            if not self.examined and (probes := self._examinations()):
                yield Batch(search.selection.points(probes), lambda values: self._take_examinations(probes, values))
        for batch in search.plan():
            # None counts towards max_failure_rate: a model that fails off the grid loses only its certificate.
            yield batch._replace(draws=0).then(self._consider_giving_up) if batch.draws else batch
        # The search's pairs measure the index of the fixed factors, but the job reports that of all negligible ones.
        if self.certified and not (self.turn.early or self.crossing.done or self.fixes_all_negligible()):
            yield self.crossing.batch(self.negligible(), self.grid.runs)

    def _consider_giving_up(self) -> None:
        search, runs, pilot = self.search, self.search.runs, self.search.settings.pilot
        if search.ended:
            return
        failed = len(runs.bases) - runs.good_bases
        allowed_rate = min(search.job.max_failure_rate, tuning.GIVE_UP_FAILURE_RATE)
        if bdtrc(failed - 1, len(runs.bases), allowed_rate) < tuning.GIVE_UP_P_VALUE:
            self.gave_up = GaveUp.FAILURES
        elif runs.good_bases >= pilot and not runs.variance.any():
            self.gave_up = GaveUp.CONSTANT_OUTPUT
        elif len(runs) >= max(tuning.GIVE_UP_RUNS, self.grid.runs, tuning.GIVE_UP_PILOTS * pilot):
            chooses = (self.grid.may_be_fixed & ~self.grid.negligible).any()
            if not chooses or len(runs) >= 2 * runs_from_scratch(self.grid.indices)[-1]:
                self.gave_up = GaveUp.TOO_EXPENSIVE

    # Many small factors that add up

    def _keep_by_grid_indices(self) -> Bools:
        """Where the grid's effects explain an index that is too large, they also say which to keep, at no cost."""
        search, differences = self.search, self.search.runs.observations(self.search.kept)
        if len(differences) < tuning.FIRST_PAIRS // 2:
            return self.kept_for_their_sum
        measured, free = differences.mean(axis=0), ~(search.kept | search.required)
        target = search.index_level(search.settings.target)
        for output in np.flatnonzero(measured > search.index_level(tuning.START_TESTING)).tolist():
            indices = self.grid.indices[:, output] * free
            if indices.sum() >= tuning.EXPLAINED_BY_GRID * measured[output]:
                smallest_first = np.argsort(indices, kind="stable")
                # The truth is taken to lie between the two estimates.
                sums = np.cumsum(indices[smallest_first]) * math.sqrt(measured[output] / indices.sum())
                too_many = smallest_first[sums > target[output]]
                self.kept_for_their_sum[too_many], free[too_many] = True, False
        return self.kept_for_their_sum

    # Factors that the grid missed

    def _note_change(self, factor: int, change: Floats) -> None:
        self.largest_changes[factor] = np.fmax(self.largest_changes[factor], change)

    def _examinations(self) -> list[Probe]:
        """More steps of the negligible factors that were kept. One probe, or none, may not show what they can do."""
        search, grid = self.search, self.grid
        assert search.estimates
        totals = search.estimates.totals
        beyond_grid = (totals > tuning.BEYOND_GRID_INDEX + tuning.BEYOND_GRID**2 * grid.indices).any(axis=1)
        unsure = search.kept & self.negligible() & (~self.kept_for_their_sum | beyond_grid)
        largest_first = sorted(np.flatnonzero(unsure).tolist(), key=lambda factor: -totals[factor].max())
        probes = []
        for factor in largest_first[: tuning.MAX_EXAMINED]:
            probes += search.selection.best_probes(factor, int(totals[factor].argmax()), tuning.EXAMINATION_STEPS)
        return probes

    def _take_examinations(self, probes: list[Probe], values: Floats) -> None:
        for probe, outputs in zip(probes, values, strict=True):
            self._note_change(probe.factor, np.abs(outputs - self.search.runs.bases[probe.round]))
        self.examined = True

    # Saving

    def save(self) -> Json:
        return {"search": self.search.save() | super().save(), "crossing": self.crossing.save()}

    def restore(self, saved: Json) -> None:
        super().restore(saved["search"])
        self.search.restore(saved["search"])
        self.crossing.restore(saved["crossing"])


def first_points(draws: Draws) -> list[Point]:
    """The runs that a job's first stage makes in any case. Idle workers may run them ahead."""
    return [*map(draws.base, range(tuning.FIRST_PAIRS + tuning.MIN_OBSERVATIONS_AFTER_SCREENING))]
