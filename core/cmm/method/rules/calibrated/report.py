"""What the default rule adds to the report of its sequential tests."""

import numpy as np

from cmm.method.json_values import listed
from cmm.method.morris import output_scale
from cmm.method.morris.preview import Preview
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.rules.calibrated import wording
from cmm.method.rules.calibrated.certificates import Certificates
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.certificate.beside_indices import sobol_of
from cmm.method.rules.certificate.indices import about_failed_points, add_index_cells, by_block, explained, linked_names
from cmm.method.rules.certificate.report import add_failures, joint_of_estimate, joint_of_search
from cmm.method.rules.protocol import Report
from cmm.method.sobol import forecast, summaries
from cmm.method.sobol.indices import Indices
from cmm.method.sobol.pair_intervals import Estimate
from cmm.method.sobol.search import Search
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


def add_certificate(report: Report, morris: SequentialStage, certificates: Certificates, state: str) -> None:
    """The latest certificate. Without one, what the stage after the tests has found so far."""
    latest, study = certificates.latest, morris.study
    if not latest:
        if state == "exhausted" and certificates.has_more_to_fix():
            report.warnings.append(wording.certificate_waits(study))
        return
    stage = certificates.certified or latest
    _add_notes(report, morris, stage)
    add_failures(report, stage.search)
    if stage.search.estimates and not stage.gave_up and (stage.certified or not stage.turn.early):
        _add_findings(report, study, stage, state)
    unfinished = state in ("done", "exhausted") and not latest.search.ended
    if latest.abandoned or unfinished:
        runs_needed = forecast.outlook(latest.search).high
        report.warnings.append(wording.no_certificate(study, latest, runs_needed, has_earlier=stage is not latest))


def _add_notes(report: Report, morris: SequentialStage, stage: SobolStage) -> None:
    """On the negligible factors that are not in the certified set."""
    search, space, missed = stage.search, morris.space, stage.missed_by_grid()
    spared = morris.table.negligible() & ~missed.any(axis=1) & search.kept & stage.certified
    linked = space.with_linked(search.kept & ~spared | search.failure_prone)
    for output, factor in np.argwhere((missed | spared[:, None]).T).tolist():
        row = report.results[output * len(spared) + factor]
        if missed[factor, output]:
            row["class"], row["note"] = "influential", wording.missed_note(stage.largest_changes[factor, output])
        elif search.failure_prone[factor]:
            row["note"] = wording.FAILURE_PRONE
        elif not stage.grid.may_be_fixed[factor]:
            row["note"] = wording.CLEARED_LATER
        else:
            row["note"] = wording.LINKED if linked[factor] else wording.SMALL
    if names := space.names(np.asarray(missed.any(axis=1))):
        report.warnings.append(wording.about_missed(names))


def _add_findings(report: Report, study: Study, stage: SobolStage, state: str) -> None:
    search = stage.search
    indices = None if stage.abandoned else stage.refinement.indices(final=state not in ("queued", "running"))
    loss = summaries.loss_of_search(indices, search) if indices else None
    of_fixed = joint_of_search(search, loss, study.outputs, too_noisy=stage.too_noisy)
    if not stage.abandoned:
        report.joint = of_fixed if stage.turn.early else _of_all_negligible(of_fixed, stage, indices, study.outputs)
        small = [row["factor"] for row in report.results if row["note"] == wording.SMALL]
        if small and not stage.turn.early:
            report.warnings.append(wording.about_spared([*dict.fromkeys(small)], report.joint, study.job))
    if indices and stage.certified:
        _add_indices(report, study, search, indices)
    report.warnings += certificate.warnings(search, study, of_fixed, state, too_noisy=stage.too_noisy)


def _add_indices(report: Report, study: Study, search: Search, indices: Indices) -> None:
    total, first = by_block(indices, search)
    report.sobol = sobol_of(study, search, indices, total, first)
    by_row = (listed(found[study.space.block_of].swapaxes(0, 1).reshape(-1, 3)) for found in (total, first))
    linked = linked_names(study.space) * len(study.outputs)
    for row, its_total, its_first, members in zip(report.results, *by_row, linked, strict=True):
        add_index_cells(row, its_total, its_first, members)
    for scale, fitted in zip(report.outputs, explained(indices, search), strict=True):
        scale["fitted"] = fitted
    report.warnings += about_failed_points(search, report.sobol)


def _of_all_negligible(of_fixed: Joint, stage: SobolStage, indices: Indices | None, outputs: list[str]) -> Joint:
    """The search estimates the index of the fixed factors, which may be fewer than the negligible ones."""
    joint, search = of_fixed.copy(), stage.search
    joint["candidates"] = None
    if not stage.fixes_all_negligible():
        estimate = stage.crossing.estimate()
        if not estimate:
            others = ~stage.negligible()[search.space.factor_of]
            index = summaries.loss_of_keeping(indices, others) if indices else np.full((len(outputs), 3), np.nan)
            estimate = Estimate(np.where(search.runs.variance[:, None] > 0, index, np.nan), search.runs.good_bases)
        estimated = joint_of_estimate(stage.negligible(), estimate, outputs)
        joint["factors"], joint["runs"] = estimated["factors"], estimated["runs"]
        joint["share"], joint["interval"] = estimated["share"], estimated["interval"]
    return joint
