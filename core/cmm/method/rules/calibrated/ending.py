"""What follows the tests: the certificate, the negligible factors' joint share, and what is said of both."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from cmm.method.arrays import Bools, Json
from cmm.method.job.spec import Job
from cmm.method.rules.certificate import report as findings
from cmm.method.rules.effects.effects import Effects
from cmm.method.rules.protocol import Report
from cmm.method.rules.sequential.tests import SequentialTests
from cmm.method.sampling.design import Design
from cmm.method.sobol import forecast
from cmm.method.sobol.crossing import OFF_GRID, Crossing, joint_of
from cmm.method.sobol.stage import Closing, Grid
from cmm.method.status.document import Joint
from cmm.method.status.phrases import figure, percent, rough, some
from cmm.method.study import Batch, Study

CULPRIT = (
    "negligible on the grid, but it acts between the levels, or in a region that the grid's runs missed: "
    "a change of it alone moved the output by {change}"
)
SMALL = "small by its own tests, but left out of the set to fix, so that the sum of the others is small enough"
FRAGILE = "negligible, but not to be fixed: off the grid, failures gather at some of its values"
LINKED = "negligible, but a constraint links it to a factor that is kept"
WHY_NOT = {
    "failures": "the model fails between the grid's levels. Mend that, or set share to null to stay on the grid",
    "constant": "off the grid, the output was the same in every run. Check how the model reads its inputs",
    "too dear": "the search for one was given up as too dear. Raise share, or screen under rule variance",
    "too noisy": "the model's noise is too large",
    "budget": "the budget of {budget} runs had no room for it. Raise max_runs by about {more} to carry on",
}


def on_grid(design: Design, effects: Effects, table: SequentialTests, runs: int) -> Grid:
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
    return Grid(table.negligible(), shares, largest, important, runs)


class Ending:
    def __init__(self, study: Study, grid: Grid) -> None:
        self._study, self._grid = study, grid
        self.search, self._crossing = Closing(study, grid), Crossing(study.space)

    def negligible(self) -> Bools:
        return self._grid.negligible & ~self.search.culprits().any(axis=1)

    def _certified(self) -> bool:
        return self.search.phase == "certified" and not self.search.abandoned

    def _all_left_out(self) -> bool:
        return bool(np.array_equal(self.negligible(), ~self.search.kept))

    def plan(self) -> Iterator[Batch]:
        search = self.search
        yield from search.plan()
        if self._certified() and self._crossing.shares is None and not self._all_left_out():
            yield self._crossing.batch(search.draws.base, OFF_GRID, self.negligible(), self._grid.runs)

    def _joint(self, certificate: Joint) -> Joint:
        """The certificate's own estimate is of the fixed factors, which may be fewer than the negligible ones."""
        search, outputs, negligible = self.search, self._study.outputs, self.negligible()
        if self._all_left_out():
            return certificate | {"candidates": None}
        pairs = search.runs.under(~negligible)
        shares = findings.measured(search, pairs) if pairs else np.full((len(outputs), 3), np.nan)
        shares = np.where(search.runs.variance[:, None] > 0, shares, np.nan)
        own = self._crossing.joint(negligible, outputs) or joint_of(negligible, len(pairs), outputs, shares)
        estimates = {key: own[key] for key in ("factors", "runs", "share", "interval", "candidates")}
        return cast(Joint, certificate | estimates)

    def amend(self, report: Report, state: str) -> None:
        """Add to the tests' report."""
        search, names, culprits = self.search, self._study.space.names, self.search.culprits()
        small = self.negligible() & search.kept & self._certified()
        linked = self._study.space.with_linked(~self.negligible() | search.fragile)
        for output, factor in np.argwhere((culprits | small[:, None]).T).tolist():
            row = report.results[output * len(small) + factor]
            if culprits[factor, output]:
                row["class"], row["note"] = "influential", CULPRIT.format(change=figure(search.changes[factor, output]))
            else:
                row["note"] = FRAGILE if search.fragile[factor] else LINKED if linked[factor] else SMALL
        if missed := names(self._grid.negligible & ~self.negligible()):
            report.warnings.append(
                f"The grid missed what these factors do: {some(missed)}. They matter between its "
                "levels or in a small region, so their μ*, μ and σ understate them. More levels may measure them."
            )
        if search.chooser.fit and not search.gave_up:
            certificate = findings.joint(search, self._study.outputs)
            report.joint = None if search.abandoned else self._joint(certificate)
            if report.joint and (small & ~linked).any():
                report.warnings.append(_about_crowd(names(small & ~linked), report.joint, self._study.job))
            report.warnings += findings.warnings(search, self._study.outputs, certificate, state)
        if search.abandoned or (state == "done" and not search.ended):
            why = WHY_NOT[search.gave_up or ("too noisy" if search.abandoned else "budget")]
            more = rough(forecast.outlook(search, len(search.runs)).high)
            report.warnings.append(
                "There is no certificate for fixing the negligible factors, so their verdicts speak for the grid "
                f"alone: {why.format(budget=self._study.job.max_runs, more=more)}."
            )

    def save(self) -> Json:
        return {"search": self.search.save(), "crossing": self._crossing.save()}

    def restore(self, saved: Json) -> None:
        self.search.restore(saved["search"])
        self._crossing.restore(saved["crossing"])


def _about_crowd(names: list[str], joint: Joint, job: Job) -> str:
    shares = {output: share for output, share in joint["share"].items() if share is not None}
    worst = max(shares, key=shares.__getitem__, default=None)
    seen = f" Jointly they make up about {percent(shares[worst])} of the variance of {worst}." if worst else ""
    over = worst and shares[worst] > (job.share or 0)
    why = "Negligible one by one is not negligible together" if over else "Not all negligible factors were certified"
    kept = f"these keep their class, but are left out of the set to fix: {some(names)}"
    if job.tests.chosen().keys() == {"main"}:
        return f"Test main sees only a mean effect, so it passes factors that act both ways.{seen} So {kept}."
    return f"{why}.{seen} Each is small by its tests, so {kept}."
