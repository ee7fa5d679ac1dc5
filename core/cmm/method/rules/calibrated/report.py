"""What the default rule adds to the report of its sequential tests."""

import numpy as np

from cmm.method.morris import output_scale
from cmm.method.morris.preview import Preview
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.rules.calibrated import wording
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.certificate.report import (
    add_failures,
    index_of_others,
    joint_of_estimate,
    joint_of_search,
    measured_index,
)
from cmm.method.rules.protocol import Report
from cmm.method.sobol import forecast
from cmm.method.sobol.pair_intervals import Estimate
from cmm.method.sobol.stage import SobolStage
from cmm.method.stats.rounding import deviation
from cmm.method.status.document import Joint
from cmm.method.study import Study


def add_preview(report: Report, morris: SequentialStage, preview: Preview) -> None:
    """Say which way each factor leans, before the tests have begun."""
    if not preview.sizes:
        return
    excesses = preview.excess(deviation(morris.rounds.initial_outputs())).T.ravel()
    for row, excess in zip(report.results, excesses, strict=True):
        row["leans"] = None if np.isnan(excess) else "influential" if excess > 0 else "negligible"


def add_output_scale(report: Report, morris: SequentialStage) -> None:
    outputs = morris.rounds.initial_outputs()
    for scale, interval in zip(report.outputs, output_scale.intervals(outputs).tolist(), strict=True):
        scale["sd_interval"] = interval
    report.warnings += wording.about_output_scale(outputs, morris.study.outputs)


def add_certificate(report: Report, study: Study, stage: SobolStage, state: str) -> None:
    search, space, negligible = stage.search, study.space, stage.negligible()
    spared = negligible & search.kept & stage.certified  # negligible, and yet not in the certified set
    linked = space.with_linked(~negligible | search.failure_prone)

    missed = stage.missed_by_grid()
    for output, factor in np.argwhere((missed | spared[:, None]).T).tolist():
        row = report.results[output * len(spared) + factor]
        if missed[factor, output]:
            row["class"], row["note"] = "influential", wording.missed_note(stage.largest_changes[factor, output])
        elif search.failure_prone[factor]:
            row["note"] = wording.FAILURE_PRONE
        else:
            row["note"] = wording.LINKED if linked[factor] else wording.SMALL
    if names := space.names(stage.grid.negligible & ~negligible):
        report.warnings.append(wording.about_missed(names))

    add_failures(report, search)
    if search.estimates and not stage.gave_up:
        of_fixed = joint_of_search(search, index_of_others(search), study.outputs, too_noisy=stage.too_noisy)
        if not stage.abandoned:
            report.joint = _of_all_negligible(of_fixed, stage, study.outputs)
            if names := space.names(spared & ~linked):
                report.warnings.append(wording.about_spared(names, report.joint, study.job))
        report.warnings += certificate.warnings(search, study, of_fixed, state, too_noisy=stage.too_noisy)
    if stage.abandoned or (state == "done" and not search.ended):
        report.warnings.append(wording.no_certificate(study, stage, forecast.outlook(search).high))


def _of_all_negligible(of_fixed: Joint, stage: SobolStage, outputs: list[str]) -> Joint:
    """The search estimates the index of the fixed factors, which may be fewer than the negligible ones."""
    joint = of_fixed.copy()
    joint["candidates"] = None
    if not stage.fixes_all_negligible():
        estimated = joint_of_estimate(stage.negligible(), stage.crossing.estimate() or _from_pairs(stage), outputs)
        joint["factors"], joint["runs"] = estimated["factors"], estimated["runs"]
        joint["share"], joint["interval"] = estimated["share"], estimated["interval"]
    return joint


def _from_pairs(stage: SobolStage) -> Estimate:
    """The index of all negligible factors, from the pairs that happened to resample just those."""
    runs = stage.search.runs
    pairs = runs.with_frozen(~stage.negligible())
    index = measured_index(stage.search, pairs) if pairs else np.full((len(runs.variance), 3), np.nan)
    return Estimate(np.where(runs.variance[:, None] > 0, index, np.nan), len(pairs))
