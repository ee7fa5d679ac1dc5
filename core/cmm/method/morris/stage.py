"""A rule that takes an effect of each open factor in each round."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from cmm.method.arrays import Bools, Floats, Ints, Json, pack, unpack
from cmm.method.job.spec import Job
from cmm.method.morris.elementary_effects import Effects
from cmm.method.morris.factor_effects import FactorEffects
from cmm.method.morris.rounds import RoundsRule
from cmm.method.morris.verdicts import GIVEN_UP, OPEN, VerdictTable
from cmm.method.rules.effects import checks
from cmm.method.rules.effects.history import history_row
from cmm.method.rules.protocol import Report
from cmm.method.status.phrases import some
from cmm.method.status.results import HistoryRow, ResultRow, TestResult, blank_row
from cmm.method.study import Batch, Study

GIVE_UP = 19  # lost steps for each effect, beyond which a factor is given up
NOT_REPEATED = (
    "The model did not repeat itself: the same inputs gave different outputs, and that noise looks "
    "like effects. If it is random, set stochastic to true and use the seed that it is given."
)


class EffectsRule(RoundsRule):
    keys: ClassVar[tuple[str, ...]] = ("design", "starts", "candidates")
    # Every round is looked at until there are 2 to this power; then looks thin out, so a long test stays cheap.
    look_bits: ClassVar[int] = 9

    effects: Effects  # both exist once the job has begun
    table: VerdictTable

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.moving: Ints = np.arange(len(self.space.factor_names))  # the factors that step in the next round

    @classmethod
    def defaults(cls, job: Job) -> Json:
        return {"design": "trajectory", "starts": "random"}

    @classmethod
    def check(cls, job: Job) -> None:
        checks.check_layout(job)

    @classmethod
    def test_names(cls, job: Job) -> list[str]:
        return []

    @abstractmethod
    def rows(self) -> Iterator[ResultRow]:
        """The results of a job that has begun."""

    def new_table(self) -> VerdictTable:
        tests = self.test_names(self.job)
        return VerdictTable(self.job, tests, np.full((*self.effects.noise.shape, len(tests)), OPEN))

    def begin(self, opening: Floats) -> None:
        self.effects = Effects(self.space, opening)
        self.table = self.new_table()

    def differs(self, first: Floats, again: Floats) -> bool:
        return bool((np.abs(self.effects.rounding.change(first, again)) > 1e-9 * self.effects.output_sd).any())

    # Rounds

    def steps(self, round: int) -> Batch:
        factors, points = self.design.steps(round, self.moving)
        gate = None if self.design.cumulative else self.design.round(round).box.point()
        return Batch(points, partial(self._take_round, round, factors), gate=gate)

    def _take_round(self, round: int, factors: Ints, values: Floats) -> None:
        self.take_steps(round, factors, values)
        self.next_round()

    def take_steps(self, round: int, factors: Ints, after: Floats) -> None:
        """`after` is the outputs of these factors' steps, factors × outputs."""
        base = self.bases[round]
        if len(factors):
            self.add_effects(round, factors, np.full(after.shape[1], np.nan) if base is None else base, after)
        self.rounds += 1
        self.unsaved.update(factors.tolist())
        spacing = self.rounds.bit_length() - self.look_bits
        if self.table.tests and (spacing <= 0 or self.rounds % (1 << spacing) == 0):
            self._look(np.sort(factors))
        for factor in factors.tolist() if np.isnan(after[:, 0]).any() else ():
            own = self.effects.factors[factor]
            if own.lost >= max(self.job.pilot, 20) and own.lost > GIVE_UP * own.n:
                self.table.close(factor, GIVEN_UP)

    def add_effects(self, round: int, factors: Ints, base: Floats, after: Floats) -> None:
        box, space = self.design.round(round).box, self.space
        before = np.vstack([base, after[:-1]]) if self.design.cumulative else np.broadcast_to(base, after.shape)
        self.effects.add_steps(round, factors, before, after, space.steps(box.base, box.other)[factors])
        telling = ~np.isnan(before[:, 0]) & (space.sizes[factors] == 1)
        axes = space.first_axis[factors[telling]]
        self.study.failures.tally(axes, box.other[axes], np.isnan(after[telling, 0]))

    def next_round(self) -> None:
        super().next_round()
        moving = np.flatnonzero(self.stepping())
        if not np.array_equal(moving, self.moving):
            self.moving = moving
            self.replan()

    def stepping(self) -> Bools:
        return self.table.open_factors()

    @property
    def answered(self) -> bool:
        return self.begun and (self.rounds == self.job.rounds or not self.table.open_factors().any())

    # Looks

    def due(self, factors: Ints, n: Ints) -> Bools:
        """Which of these factors, with so many effects each, are looked at."""
        return n > 0

    def judge(self, factors: Ints, n: Ints, open: Bools) -> bool:
        """Weigh the open tests (factors × outputs × tests) and decide those that can be. False if it is too soon."""
        return False

    def _look(self, factors: Ints) -> None:
        table, n = self.table, self.effects.counts(factors)
        due = self.due(factors, n)
        if not due.any():
            return
        factors, n = factors[due], n[due]
        open = table.verdicts[factors] == OPEN
        table.n[factors] = np.where(open, n[:, None, None], table.n[factors])
        if self.judge(factors, n, open):
            looks = np.stack([table.evidence[factors], table.boundaries[factors]], axis=3)
            for factor, count, look in zip(factors.tolist(), n.tolist(), looks, strict=True):
                self.effects.factors[factor].path_n.append(count)
                self.effects.factors[factor].path.append(look)

    # Results

    def report(self, state: str) -> Report:
        report = Report(list(self.rows() if self.begun else self._blank_rows()), self.rounds)
        report.warnings += [NOT_REPEATED] if self.repeats is False else []
        if self.begun:
            scales = zip(self.study.outputs, self.effects.output_sd.tolist(), strict=True)
            report.outputs = [{"name": name, "sd": sd} for name, sd in scales]
            report.tests = {"all": self.table.count, "open": int((self.table.verdicts == OPEN).sum())}
            report.doubts += self.doubts()
        report.warnings += [self.why_exhausted()] if state == "exhausted" else []
        return report

    def why_exhausted(self) -> str:
        return f"The budget of {self.job.max_runs} runs ended with tests open. Raise max_runs to carry on."

    def tested_outputs(self) -> Bools:
        return np.ones(len(self.study.outputs), dtype=bool)

    def doubts(self) -> Iterator[str]:
        given_up = (self.table.verdicts[:, self.tested_outputs()] == GIVEN_UP).any(axis=(1, 2))
        if given_up.any():
            names = some(self.space.names(given_up))
            yield f"Given up as undecided, because nearly all of their steps failed: {names}."

    def _blank_rows(self) -> Iterator[ResultRow]:
        chosen, tests = self.job.tests.chosen(), self.test_names(self.job)

        def blank(test: str) -> TestResult:
            own = chosen.get(test)
            low, high = (own.negligible, own.important) if own and own.unit == "output" else (None, None)
            return {"verdict": "undecided", "n": 0, "negligible": low, "important": high}

        for output in self.study.expected_outputs():
            for factor, signed in zip(self.space.factor_names, self.space.signed.tolist(), strict=True):
                yield {**blank_row(output, factor), "tests": {t: blank(t) for t in tests if signed or t == "total"}}

    @classmethod
    def history(cls, job: Job, rows: list[ResultRow], saved: Json | None) -> list[HistoryRow]:
        # The rows may be a little older than what was saved, and so from before the first effect.
        own = FactorEffects.restore(saved["record"]) if saved and "intervals" in rows[0] else FactorEffects(len(rows))
        return [history_row(row, own, output, cls.test_names(job)) for output, row in enumerate(rows)]

    # Saving

    def factor_arrays(self) -> dict[str, NDArray[Any]]:
        """The arrays that are saved factor by factor, which is their first axis."""
        table = {name: getattr(self.table, name) for name in ("verdicts", "n", "evidence", "boundaries")}
        return table | {"noise": self.effects.noise}

    def save_factor(self, factor: int) -> Json | None:
        if not self.begun:
            return None
        arrays = {name: pack(array[factor : factor + 1]) for name, array in self.factor_arrays().items()}
        return {"record": self.effects.factors[factor].state(), **arrays}

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        super().restore(saved, factors)
        if not self.begun:
            return
        arrays = self.factor_arrays()
        for factor, own in factors.items():
            self.effects.factors[factor] = FactorEffects.restore(own["record"])
            for name, array in arrays.items():
                array[factor : factor + 1] = unpack(own[name])
        self.moving = np.flatnonzero(self.stepping())
