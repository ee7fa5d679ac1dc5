"""What a search from nothing kept has found, and the Sobol' indices, as a status has them."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.json_values import listed
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.certificate.beside_indices import interactions, sobol_of
from cmm.method.rules.certificate.indices import about_failed_points, add_index_cells, by_block, explained, linked_names
from cmm.method.rules.certificate.report import add_failures, joint_of_search
from cmm.method.rules.protocol import Report
from cmm.method.rules.variance import sentences
from cmm.method.rules.variance.series import series_of
from cmm.method.sobol import summaries
from cmm.method.sobol.indices import ESTIMATE, Indices
from cmm.method.sobol.refinement import Refinement
from cmm.method.sobol.search import Phase, Search
from cmm.method.status.document import OutputScale
from cmm.method.status.results import INDICES, MEASURES, Lean, ResultRow, blank_row
from cmm.method.study import Study


def report_of(study: Study, search: Search, refinement: Refinement, state: str) -> Report:
    report, too_noisy = Report([], len(search.runs.bases)), search.phase == Phase.TOO_NOISY
    report.warnings += sentences.about_earlier_runs(study)
    if search.estimates:
        indices, loss = refinement.indices(final=state not in ("queued", "running")), None
        total, first = by_block(indices, search)
        if indices:  # which a job with very few runs lacks
            report.sobol = sobol_of(study, search, indices, total, first)
            report.pairs = list(interactions(study, indices, total, first))
            loss = summaries.loss_of_search(indices, search)
            if not search.ended:  # its pairs helped to choose the set, so they can flatter it
                loss = summaries.at_least_each(loss, total[indices.others])
        report.outputs = list(_scales(study, search, indices))
        report.joint = joint_of_search(search, loss, study.outputs, too_noisy=too_noisy)
        report.results = list(_rows(study, search, total, first, report.joint["unseen_share"]))
        report.warnings += sentences.about_later_runs(report.joint, report.results, search.share)
        report.warnings += certificate.warnings(search, study, report.joint, state, too_noisy=too_noisy)
        report.warnings += [*about_failed_points(search, report.sobol), *sentences.about_precision(refinement)]
    else:
        for output in study.expected_outputs():
            report.results += [_without_indices(output, name) for name in study.space.factor_names]
    report.series = list(series_of(study, search, with_curves=report.sobol is not None))
    add_failures(report, search)
    failed = len(search.runs.bases) - search.runs.good_bases
    if failed and report.joint and report.joint["fixed"] and not (report.failure_regions or report.failure_prone):
        report.doubts.append(sentences.about_unlocated_failures(failed))
    if state == "exhausted" and search.estimates and not report.sobol:
        report.warnings.append(sentences.about_lack_of_indices(search))
    if state == "exhausted":
        report.warnings.append(sentences.why_exhausted(study, report.rounds, search_ended=search.ended))
    return report


def _without_indices(output: str, factor: str) -> ResultRow:
    return {
        **blank_row(output, factor),
        "intervals": dict.fromkeys((*MEASURES, *INDICES)),
        "variance_share": None,
        "total_index": None,
        "first_index": None,
    }


def _scales(study: Study, search: Search, indices: Indices | None) -> Iterator[OutputScale]:
    varies, noise = search.runs.variance > 0, search.noise
    fitted = explained(indices, search)
    of_seed = listed(np.where(varies & ("reseeds" in noise.squares), np.minimum(noise.share("reseeds"), 1), np.nan))
    for output, (name, variance) in enumerate(zip(study.outputs, search.runs.variance.tolist(), strict=True)):
        yield {"name": name, "sd": variance**0.5, "fitted": fitted[output], "noise": of_seed[output]}


def _rows(study: Study, search: Search, total: Floats, first: Floats, unseen: float | None) -> Iterator[ResultRow]:
    """`total` and `first` are by block."""
    space, has_leanings = study.space, not search.ended and search.kept.any()
    total, first = total[space.block_of], first[space.block_of]
    ranks: Ints = np.argsort(np.argsort(-total[..., ESTIMATE], axis=0, kind="stable"), axis=0) + 1
    linked = linked_names(space)
    reasons = {
        factor: sentences.why_kept(search, factor, total[factor, :, ESTIMATE], study.outputs, linked[factor])
        for factor in np.flatnonzero(search.kept).tolist()
    }
    for number, output in enumerate(study.outputs):
        rows = zip(space.factor_names, listed(total[:, number]), listed(first[:, number]), strict=True)
        for factor, (name, its_total, its_first) in enumerate(rows):
            known, (kept_for, note) = its_total[ESTIMATE] is not None, reasons.get(factor, (None, None))
            side: Lean = "influential" if factor in reasons else "negligible"
            row: ResultRow = {
                **blank_row(output, name),
                "class": side if search.ended else "undecided",
                "intervals": dict.fromkeys(MEASURES),
                "standardised": dict.fromkeys(MEASURES),
                "rank": int(ranks[factor, number]) if known else None,
                "outside_wedge": None,
                "lost": 0,
                "pooled": False,
                "bound": None,
                "unseen_share": None if factor in reasons else unseen,
                "note": note,
                "leans": side if has_leanings else None,
            }
            add_index_cells(row, its_total, its_first, linked[factor])
            row["kept_for"] = kept_for
            yield row
