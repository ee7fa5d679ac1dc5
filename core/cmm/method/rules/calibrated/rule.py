"""The default rule: its tests, with pools and control variates wired in."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cmm.method.arrays import Bools, Floats, Ints, Json, listed
from cmm.method.job.spec import Job
from cmm.method.morris import alternatives as advice
from cmm.method.morris import forecast as cost
from cmm.method.morris import output_scale as unit
from cmm.method.morris.boundaries import StepDownTests
from cmm.method.morris.elementary_effects import Effects
from cmm.method.morris.group_screening import Pool, Pools, survey_rounds
from cmm.method.morris.likelihood_ratio import Looks
from cmm.method.morris.preview import Preview
from cmm.method.morris.sequential_stage import SequentialRule
from cmm.method.morris.sequential_tests import SequentialTests
from cmm.method.morris.speculation import Guesser
from cmm.method.rules.calibrated.formats import first_format
from cmm.method.rules.calibrated.report import add_certificate
from cmm.method.rules.calibrated.wording import CalibratedWording
from cmm.method.rules.effects.report import Estimates
from cmm.method.rules.protocol import Report
from cmm.method.sampling.design import Design
from cmm.method.sobol import forecast, tuning
from cmm.method.sobol.crossing import ON_GRID, Crossing
from cmm.method.sobol.indices import Estimate
from cmm.method.sobol.stage import GridFindings, SobolStage
from cmm.method.stats.rounding import deviation
from cmm.method.status.results import MEASURES, ResultRow
from cmm.method.study import Batch, Outlook, Study


class Calibrated(SequentialRule):
    keys = (*SequentialRule.keys, "pooling", "control_variates", "share")
    wording = CalibratedWording
    default_tests = ("total", "interaction")
    early_tests = ("total",)  # |d| cannot fall below 0, so `important` needs to know nothing of the tails
    look_bits = 6

    looks: Looks
    pools: Pools

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.good_rounds = 0  # whose base point worked
        self._pools_planned_for = 0
        self.ending: SobolStage | None = None  # once the tests are decided, if there is anything to certify
        self._crossing = Crossing(self.space, self.design.base, ON_GRID)  # on the grid
        self._preview = Preview(self.design)
        self._guesser = Guesser(self.design)
        self._first_format = first_format(self.job)
        self._steady = not self._first_format and any(test.unit == "sd" for test in self.job.tests.chosen().values())

    @classmethod
    def defaults(cls, job: Job) -> Json:
        share = {} if "share" in job.model_fields_set else {"share": 0.1}  # null is a choice
        return super().defaults(job) | {"design": "star", "pooling": True, "control_variates": True} | share

    def more_bases(self) -> int:
        return unit.more_bases(self.opening_outputs(), self.based, self.job.pilot) if self._steady else 0

    def _opening(self) -> dict[int, Floats]:
        return dict(zip(self.good_bases(), self.opening_outputs(), strict=True))

    def plan(self) -> Iterator[Batch]:
        if self._steady and not self.begun and self.based >= self.job.pilot:
            yield from self._preview.plan(self._opening())
        yield from super().plan()

    def guesses(self) -> Iterator[Batch]:
        if self.answered:
            return super().guesses()
        surveyed = self.rounds >= survey_rounds(len(self.space.factor_names))
        return self._guesser.weighed(super().guesses(), self.rounds, self.opening, self._costs() if surveyed else None)

    def _costs(self) -> cost.Costs:
        return cost.Costs(self.effects, self.table, self.tails, self.pools, self.looks.corrected, self.moving)

    def new_table(self) -> StepDownTests:
        return StepDownTests(self.job, self.space, self.effects.output_sd)

    def begin(self, opening: Floats) -> None:
        super().begin(opening)
        self.looks = Looks(self.design, self.effects, self.table, self.tails, self.study.failures)
        self.pools = Pools(self.design, self.effects, self.table, self.tails, self.unsaved)

    # Looks

    def due(self, factors: Ints, n: Ints) -> Bools:
        return np.asarray(n > self.looks.next_look[factors])

    def weigh(self, factors: Ints, looked: Bools) -> Bools:
        at, outputs = np.nonzero(looked.any(axis=2))
        leaning, samples = np.zeros_like(looked), self.samples(factors[at], outputs)
        leaning[at, outputs] = self.looks.weigh(factors[at], outputs, looked[at, outputs], samples)
        return leaning

    def judge(self, factors: Ints, n: Ints, open: Bools) -> bool:
        if judged := super().judge(factors, n, open):
            self.looks.put_off(factors, n)
        return judged

    # Pools

    def stepping(self) -> Bools:
        alone = super().stepping()
        for pool in self.pools.pools:
            alone[pool.members] = False
        return alone

    def steps(self, round: int) -> Batch:
        batch = super().steps(round)
        pooled = [self.design.pooled(round, pool.members) for pool in self.pools.running()] if self.begun else []
        return batch._replace(points=batch.points + pooled)

    def take_steps(self, round: int, factors: Ints, after: Floats) -> None:
        """After the factors' own runs comes one for each running pool."""
        super().take_steps(round, factors, after[: len(factors)])
        if (base := self.bases[round]) is None:
            return
        self.good_rounds += 1
        for pool, moved in zip(self.pools.running(), after[len(factors) :], strict=True):
            self.pools.observe(pool, round, base, moved)
        if self.job.pooling and self.good_rounds == self.pools.survey_rounds:
            self.pools.form()

    def detours(self) -> Iterator[Batch]:
        for pool in self.pools.pools if self.begun else ():
            if pool.suspects:
                yield Batch(self.pools.probes(pool), partial(self._take_probes, pool))

    def _take_probes(self, pool: Pool, values: Floats) -> None:
        self.pools.narrow(pool, values)
        self.next_round()

    def next_round(self) -> None:
        super().next_round()
        if self._pools_planned_for != self.pools.changes:
            self._pools_planned_for = self.pools.changes
            self.replan()
        if self.job.share and not self.ending and self.answered and self.table.negligible().any():
            self.ending = SobolStage(self.study, on_grid(self.design, self.effects, self.table, self._spent()))

    # After the tests

    def _spent(self) -> int:
        """Roughly."""
        return self.based + int(self.effects.counts().sum())

    def _negligible(self) -> Bools:
        return self.ending.negligible() if self.ending else self.table.negligible()

    def closing(self) -> Iterator[Batch]:
        if self.ending:
            yield from self.ending.plan()
        if self.ending and not self.ending.abandoned:
            return
        yield from self.joint_check(self._negligible())
        estimate = super().joint_estimate()
        large = estimate and (estimate.values[:, 0] > tuning.CROSS_FROM).any()
        if large and not self._first_format and not self._crossing.done:
            yield self._crossing.batch(self._negligible(), self._spent())

    def joint_estimate(self) -> Estimate | None:
        return self._crossing.estimate() or super().joint_estimate()

    def about_joint(self, report: Report, state: str) -> None:
        if self.ending:
            add_certificate(report, self.study, self.ending, state)
        if not self.ending or self.ending.abandoned:
            super().about_joint(report, state)

    # Results

    def estimates(self) -> Estimates:
        found, bound = super().estimates(), self.pools.bound.T
        pooled = ~np.isnan(bound)
        for name, lowest in zip(MEASURES, (-1, 0, 0), strict=True):
            found[name][pooled, 1:] = np.outer(bound[pooled], [lowest, 1])
        return found

    def rows(self) -> Iterator[ResultRow]:
        bounds = listed(self.pools.bound.T.ravel())
        corrected = self.looks.corrected.transpose(1, 0, 2).reshape(len(bounds), -1).tolist()
        for row, bound, helped in zip(super().rows(), bounds, corrected, strict=True):
            for name, test in row["tests"].items():
                test["control_variates"] = helped[self.table.tests.index(name)]
            if bound is not None:
                # A pool's member moves in only half of the rounds.
                row["pooled"], row["bound"], row["unseen_share"] = True, bound, min(1.0, 2 * (row["unseen_share"] or 1))
            yield row

    def report(self, state: str) -> Report:
        report = super().report(state)
        if self.begun and self._steady:
            for output, interval in zip(report.outputs, unit.intervals(self.opening_outputs()), strict=True):
                output["sd_interval"] = interval
            report.warnings += unit.warnings(self.opening_outputs(), self.study.outputs)
        elif not self.begun and self._preview.sizes:
            for row, lean in zip(report.results, self._preview.leans(deviation(self.opening_outputs())), strict=True):
                row["leans"] = lean
        return report

    def outlook(self, spent: int) -> Outlook:
        if self.ending and not self.ending.abandoned:
            return forecast.outlook(self.ending.search)
        if self.answered:
            return Outlook.within(self.job.pilot, 1)
        if self.rounds < 2:
            return cost.guess(self.study, spent)
        costs = self._costs()
        ahead = self.based - self.rounds
        tests = costs.outlook(ahead).at_most(cost.unrun(self.study, spent))
        found = tests + cost.closing(self.job)
        if dear := advice.dear(self.study, costs, spent, tests.runs):
            wider = advice.wider(costs, ahead, tests.runs)
            logarithm = advice.logarithm(costs, self.design, self._opening(), found.runs)
            variance = advice.variance(on_grid(self.design, self.effects, self.table, spent).indices)
            found.warnings.append(" ".join([dear, wider, *logarithm, variance]))
        return found

    # Saving

    def factor_arrays(self) -> dict[str, NDArray[Any]]:
        looks = {name: getattr(self.looks, name) for name in ("corrected", "next_fit", "next_look")}
        return super().factor_arrays() | looks | {"bound": self.pools.bound, "generation": self.pools.generation}

    def save(self) -> Json:
        pools = self.pools.pools if self.begun else []
        return super().save() | {
            "good_rounds": self.good_rounds,
            "pools": [pool.state() for pool in pools],
            "pools_lost": self.pools.lost if self.begun else 0,
            "preview": None if self.begun else self._preview.save(),
            "ending": self.ending and self.ending.save(),
            "crossing": self._crossing.save(),
        }

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        super().restore(saved, factors)
        self.good_rounds = saved["good_rounds"]
        if self.begun:
            self.pools.pools = [Pool.restore(pool) for pool in saved["pools"]]
            self.pools.lost = saved["pools_lost"]
            self.next_round()
        if saved["preview"]:
            self._preview.restore(saved["preview"])
        self._crossing.restore(saved["crossing"])
        if self.ending:
            self.ending.restore(saved["ending"])


def on_grid(design: Design, effects: Effects, table: SequentialTests, runs: int) -> GridFindings:
    space, box = design.space, design.round(0).box
    own = [factor.effects if factor.n else np.zeros((len(effects.output_sd), 1)) for factor in effects.factors]
    squares, largest = (
        np.array([np.square(d).mean(axis=1) for d in own]),
        np.array([np.abs(d).max(axis=1) for d in own]),
    )
    # Of a linear factor with that slope. A change of choice counts as a whole step.
    variances = np.bincount(space.factor_of, np.where(space.unordered, 0.5, space.deviations**2)) / space.sizes
    shares = squares * variances[:, None] / np.where(effects.output_sd > 0, effects.output_sd**2, np.inf)
    important = np.outer(np.abs(space.steps(box.base, box.other)), table.thresholds[..., 1].min(axis=1))
    return GridFindings(table.negligible(), shares, largest, important, runs)
