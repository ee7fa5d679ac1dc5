"""A rule that samples each factor until its tests are decided, and then moves the negligible ones together."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from cmm.method.arrays import Bools, Floats, Ints, Json
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job, Tests
from cmm.method.morris import intervals
from cmm.method.morris.measures import EffectSamples
from cmm.method.morris.sequential_tests import SequentialTests
from cmm.method.morris.stage import EffectsRule
from cmm.method.morris.tails import Tails
from cmm.method.rules.certificate.report import joint_of_estimate
from cmm.method.rules.effects import checks
from cmm.method.rules.effects.report import Estimates, estimate, result_rows
from cmm.method.rules.protocol import Report
from cmm.method.rules.sequential import warnings
from cmm.method.sobol.grid_index import GridIndex
from cmm.method.sobol.indices import Estimate
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.status.results import Lean, ResultRow
from cmm.method.study import Batch, Hopeless, Study


def _leans(row: ResultRow) -> Lean | None:
    """By whether any estimate is nearer to its upper threshold than to its lower one."""
    estimates = {"main": row["mu"], "total": row["mu_star"], "interaction": row["sigma"]}
    nearer = [
        2 * abs(estimate) > (test["negligible"] or 0) + important
        for name, test in row["tests"].items()
        if (estimate := estimates[name]) is not None
        and (important := test["important"])
        and test["verdict"] == "undecided"
    ]
    return None if not nearer else "influential" if any(nearer) else "negligible"


class SequentialRule(EffectsRule):
    default_tests: ClassVar[tuple[str, ...]]
    early_tests: ClassVar[tuple[str, ...]] = ()  # those that are looked at before the pilot ends

    table: SequentialTests
    tails: Tails

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.grid_index = GridIndex(self.design)

    @classmethod
    def defaults(cls, job: Job) -> Json:
        return super().defaults(job) | {"tests": Tests.parse({name: {} for name in cls.default_tests})}

    @classmethod
    def check(cls, job: Job) -> None:
        if job.starts != "random":
            message = f"{job.starts!r} starts are not independent, and {checks.INDEPENDENCE}; use rule fixed"
            raise InputError(message, "starts")
        super().check(job)
        checks.require_grid(job)
        if not job.tests.total:
            checks.require_signs(job)

    @classmethod
    def cautions(cls, job: Job) -> Iterator[str]:
        return warnings.about_job(job)

    @classmethod
    def test_names(cls, job: Job) -> list[str]:
        return list(job.tests.chosen())

    def fewest_bases(self) -> int:
        return max(2, self.job.pilot // 4)

    def new_table(self) -> SequentialTests:
        return SequentialTests(self.job, self.space, self.effects.output_sd)

    def begin(self, opening: Floats) -> None:
        super().begin(opening)
        self.tails = Tails(self.job, *self.effects.noise.shape)

    def check_opening(self) -> None:
        if self.table.unscaled.all():
            raise Hopeless(
                f"the output was the same at all {len(self.good_bases())} opening base points, so thresholds in sd "
                "have no scale; give the tests thresholds in output units, or check that the model reads its inputs. "
                "Rule variance also looks between the levels"
            )

    # Looks

    @abstractmethod
    def weigh(self, factors: Ints, looked: Bools) -> Bools:
        """Put the evidence of these tests into the table, and say which lean to important.

        `looked` and the answer are factors × outputs × tests.
        """

    def judge(self, factors: Ints, n: Ints, open: Bools) -> bool:
        early = np.array([test in self.early_tests for test in self.table.tests])
        looked = open & ((n >= self.job.pilot)[:, None, None] | early)
        if looked.any():
            self.table.settle(factors, looked, self.weigh(factors, looked))
        return bool(looked.any())

    def samples(self, factors: Ints, outputs: Ints) -> EffectSamples:
        """A sample for each pair of factor and output, after the job has taken note of their tails."""
        sample, tails = self.effects.samples(factors, outputs), self.tails
        tails.update(factors, outputs, sample, self.table.thresholds[outputs, :, 1].min(axis=1))
        return EffectSamples(sample, tails.borrowed()[outputs], tails.witnessed[factors, outputs], tempered=True)

    # The joint check

    def closing(self) -> Iterator[Batch]:
        return self.joint_check(self.table.negligible())

    def joint_check(self, factors: Bools) -> Iterator[Batch]:
        if self.grid_index.is_due(factors):
            bases = dict(zip(self.good_bases(), self.opening_outputs(), strict=True))
            yield self.grid_index.batch(factors, bases, self.output_moments.deviation())

    def _negligible(self) -> Bools:
        return self.table.negligible()

    def joint_estimate(self) -> Estimate | None:
        return self.grid_index.estimate(self.output_moments.deviation())

    def about_joint(self, report: Report, state: str) -> None:
        estimate = self.joint_estimate()
        report.joint = joint_of_estimate(self._negligible(), estimate, self.study.outputs) if estimate else None
        if report.joint:
            report.warnings += warnings.about_joint(report.joint)
        elif state == "done" and self.table.negligible().any():
            report.warnings.append(warnings.UNMEASURED)

    # Results

    def estimates(self) -> Estimates:
        def bounds(sample: Sample, factors: Ints, outputs: Ints) -> intervals.Intervals:
            # Other factors' tails guard verdicts. In an interval they would only widen it beyond its level.
            own = EffectSamples(sample, np.zeros(len(factors)), self.tails.witnessed[factors, outputs])
            return intervals.sequential(own, self.job.pilot)

        return estimate(self.effects, bounds)

    def rows(self) -> Iterator[ResultRow]:
        deviations = self.space.deviations, self.output_moments.deviation()
        for row in result_rows(self.study, self.effects, self.estimates(), self.table.shown(), *deviations):
            if counts := [test["n"] for test in row["tests"].values() if test["verdict"] == "negligible"]:
                # The share of the space that a region must cover to be met with chance 1 − β.
                row["unseen_share"] = float(1 - self.job.beta ** (1 / min(counts)))
            yield row | {"leans": _leans(row)} if row["class"] == "undecided" else row

    def report(self, state: str) -> Report:
        report = super().report(state)
        if self.begun:
            self.about_joint(report, state)
        return report

    def why_exhausted(self) -> str:
        if self.rounds < limits.ROUNDS:
            return super().why_exhausted()
        return f"Tests were still open at the limit of {limits.ROUNDS} rounds. Widen the gap between thresholds."

    def tested_outputs(self) -> Bools:
        return ~self.table.unscaled

    def doubts(self) -> Iterator[str]:
        if not self.table.unscaled.all():
            yield from warnings.about_constants([self.study.outputs[at] for at in np.flatnonzero(self.table.unscaled)])
        yield from super().doubts()
        yield from warnings.about_tails(self.tails, self.space)

    # Saving

    def factor_arrays(self) -> dict[str, NDArray[Any]]:
        tails = {name: getattr(self.tails, name) for name in ("kurtosis", "seen", "jumped", "witnessed")}
        return super().factor_arrays() | tails

    def save(self) -> Json:
        return super().save() | self.grid_index.save()

    def restore(self, saved: Json, factors: Mapping[int, Json]) -> None:
        super().restore(saved, factors)
        self.grid_index.restore(saved)
