"""What every Morris screening holds: its rounds, the elementary effects that they gave, and a table of verdicts.

`SequentialStage` and `PlannedStage` each say what happens when. This module has the steps that they share.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from cmm.method.arrays import Floats, Ints, pack, unpack
from cmm.method.json_values import Json
from cmm.method.morris import tuning
from cmm.method.morris.elementary_effects import ElementaryEffects, Estimates
from cmm.method.morris.factor_effects import FactorEffects
from cmm.method.morris.rounds import Rounds
from cmm.method.morris.verdicts import GIVEN_UP, FactorArrays, VerdictTable
from cmm.method.sampling.design import Design
from cmm.method.study import Batch, Study


class MorrisStage(ABC):
    # These exist once the initial sample is complete, since they need the outputs and their scale.
    effects: ElementaryEffects
    table: VerdictTable

    def __init__(self, study: Study, design: Design, *, checks_repeat: bool) -> None:
        self.study, self.job, self.space, self.design = study, study.job, study.space, design
        self.rounds = Rounds(study, design, checks_repeat=checks_repeat)
        self.stepping: Ints = np.arange(len(self.space.factor_names))  # the factors that step alone in the next round
        self._unsaved: set[int] = set()  # factors whose own state has changed

    @abstractmethod
    def plan(self) -> Iterator[Batch]:
        """The next batch, and those that would follow if it decided nothing."""

    @abstractmethod
    def estimates(self) -> Estimates:
        """μ, μ* and σ with their intervals."""

    @property
    def begun(self) -> bool:
        return self.rounds.begun

    @property
    def finished(self) -> bool:
        return self.begun and (self.rounds.completed == self.job.rounds or not self.table.open_factors().any())

    # A round

    def _steps(self, round: int, take: Callable[[int, Ints, Floats], None]) -> Batch:
        """A step of each stepping factor. `take` gets the round, the factors in their runs' order, and the outputs."""
        factors, points = self.design.steps(round, self.stepping)
        gate = None if self.design.cumulative else self.design.base(round)
        return Batch(points, partial(take, round, factors), gate=gate)

    def _base_outputs(self, round: int) -> Floats:
        """NaN if the base point failed."""
        base = self.rounds.bases[round]
        return np.full(self.effects.shape[1], np.nan) if base is None else base

    def _add_steps(self, round: int, factors: Ints, after: Floats) -> None:
        """`after` is the outputs of these factors' steps, factors × outputs."""
        box, space, base = self.design.round(round).box, self.space, self._base_outputs(round)
        before = np.vstack([base, after[:-1]]) if self.design.cumulative else np.broadcast_to(base, after.shape)
        self.effects.add_steps(round, factors, before, after, space.steps(box.base, box.other)[factors])
        # A step tells where the model fails if it moves one axis, from a run that worked.
        telling = ~np.isnan(before[:, 0]) & (space.sizes[factors] == 1)
        axes = space.first_axis[factors[telling]]
        self.study.failures.tally(axes, box.other[axes], np.isnan(after[telling, 0]))

    def _analysis_is_due(self, bits: int) -> bool:
        """Every round has an interim analysis until there are 2 to the power `bits`. Then they thin out."""
        spacing = 1 << max(self.rounds.completed.bit_length() - bits, 0)
        return self.rounds.completed % spacing == 0

    def _give_up_on_failing(self, factors: Ints, after: Floats) -> None:
        if not np.isnan(after[:, 0]).any():
            return
        least = max(self.job.pilot, tuning.GIVE_UP_MIN_LOST)
        for factor in factors.tolist():
            record = self.effects.factors[factor]
            if record.lost >= least and record.lost > tuning.GIVE_UP_LOST_PER_EFFECT * record.n:
                self.table.close(factor, GIVEN_UP)

    def _set_stepping(self, factors: Ints) -> None:
        if not np.array_equal(factors, self.stepping):
            self.stepping = factors
            self.rounds.replan()

    # Saving each factor's own state

    def _factor_arrays(self) -> FactorArrays:
        return self.table.factor_arrays() | {"noise": self.effects.rounding_errors}

    def take_changed_factors(self) -> list[int]:
        """Those whose own state has changed since the last call."""
        factors, self._unsaved = sorted(self._unsaved), set()
        return factors

    def save_factor(self, factor: int) -> Json | None:
        if not self.begun:
            return None
        arrays = {key: pack(array[factor : factor + 1]) for key, array in self._factor_arrays().items()}
        return {"record": self.effects.factors[factor].save(), **arrays}

    def _restore_factors(self, factors: Mapping[int, Json]) -> None:
        arrays = self._factor_arrays()
        for factor, saved in factors.items():
            self.effects.factors[factor] = record_of(saved)
            for key, array in arrays.items():
                array[factor : factor + 1] = unpack(saved[key])


def record_of(saved: Json) -> FactorEffects:
    """A factor's effects, from what `save_factor` gave for it."""
    return FactorEffects.restore(saved["record"])
