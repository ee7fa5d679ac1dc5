"""What sequential tests have found, as a status."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Bools
from cmm.method.json_values import listed
from cmm.method.morris import tuning
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.morris.verdicts import NOT_RUN, VERDICTS
from cmm.method.rules.certificate.report import joint_of_estimate
from cmm.method.rules.effects import report as effects
from cmm.method.rules.protocol import Report
from cmm.method.rules.sequential import wording
from cmm.method.sobol.pair_intervals import Estimate
from cmm.method.status.results import Lean, ResultRow, TestResult


def report_of(stage: SequentialStage, state: str) -> Report:
    report = effects.report_of(stage, state, list(stage.job.tests.chosen()), lambda: _rows(stage))
    if stage.begun:
        constant = [stage.study.outputs[output] for output in np.flatnonzero(~stage.table.tested_outputs)]
        # If all are constant, the job's error says so.
        about_constants = wording.about_constants(constant) if stage.table.tested_outputs.any() else ()
        report.doubts = [*about_constants, *report.doubts, *wording.about_tails(stage)]
    return report


def add_grid_index(report: Report, stage: SequentialStage, factors: Bools, index: Estimate | None, state: str) -> None:
    """Add the total index that these negligible factors have together on the grid, if it has been measured."""
    if index:
        report.joint = joint_of_estimate(factors, index, stage.study.outputs)
        report.warnings += wording.about_joint(report.joint)
    elif state == "done" and stage.table.negligible().any():
        report.warnings.append(wording.UNMEASURED)


def _rows(stage: SequentialStage) -> Iterator[ResultRow]:
    rows = effects.result_rows(stage, _tests_of(stage), stage.space.deviations)
    for row, pool_bound in zip(rows, listed(stage.groups.bounds.T.ravel()), strict=True):
        if counts := [test["n"] for test in row["tests"].values() if test["verdict"] == "negligible"]:
            # The part of the space that a region must cover to be met with chance 1 − β.
            row["unseen_share"] = float(1 - stage.job.beta ** (1 / min(counts)))
        if row["class"] == "undecided":
            row["leans"] = _leaning(row)
        if pool_bound is not None:
            row["pooled"], row["bound"] = True, pool_bound
            # A pool's member moves in only half of the rounds.
            row["unseen_share"] = min(1.0, tuning.POOL_SAMPLE_MULTIPLE * (row["unseen_share"] or 1))
        yield row


def _tests_of(stage: SequentialStage) -> effects.TestsOf:
    # Lists are far quicker than arrays to read entry by entry.
    table = stage.table
    verdicts: list[list[list[int]]] = table.verdicts.tolist()
    n, boundaries, corrected = table.n.tolist(), table.boundaries.tolist(), stage.statistic.corrected.tolist()
    thresholds = listed(np.where(table.thresholds[..., 1:] > 0, table.thresholds, np.nan))
    evidence = effects.finite(table.evidence).tolist()

    def tests(factor: int, output: int) -> dict[str, TestResult]:
        return {
            name: {
                "verdict": VERDICTS[verdict],
                "n": n[factor][output][test],
                "negligible": thresholds[output][test][0],
                "important": thresholds[output][test][1],
                "evidence": effects.sides(evidence[factor][output][test]),
                "boundaries": effects.sides(boundaries[factor][output][test]),
                "control_variates": corrected[factor][output][test],
            }
            for test, name in enumerate(table.tests)
            if (verdict := verdicts[factor][output][test]) != NOT_RUN
        }

    return tests


def _leaning(row: ResultRow) -> Lean | None:
    """By whether the estimate of any open test is nearer to its upper threshold than to its lower one."""
    estimates = {"main": row["mu"], "total": row["mu_star"], "interaction": row["sigma"]}
    nearer_upper = []
    for name, test in row["tests"].items():
        estimate, important = estimates[name], test["important"]
        if test["verdict"] == "undecided" and estimate is not None and important:
            nearer_upper.append(2 * abs(estimate) > (test["negligible"] or 0) + important)
    if not nearer_upper:
        return None
    return "influential" if any(nearer_upper) else "negligible"
