"""What a search from nothing kept has found, as rows of a status."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cmm.method.json_values import listed
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.certificate.report import add_failures, joint_of_search
from cmm.method.rules.protocol import Report
from cmm.method.rules.variance import wording
from cmm.method.sobol import tuning
from cmm.method.sobol.search import Phase, Search
from cmm.method.sobol.surrogate import Surrogate
from cmm.method.status.document import Interaction, OutputScale
from cmm.method.status.results import MEASURES, Lean, ResultRow, blank_row
from cmm.method.study import Study

SMALLEST_INTERACTION = 0.002  # of the variance, that is listed
SMALLEST_KEPT_INDEX = 0.001  # a smaller fitted index is no estimate for a factor that is known to matter


def report_of(study: Study, search: Search, state: str) -> Report:
    report, too_noisy = Report([], len(search.runs.bases)), search.phase == Phase.TOO_NOISY
    if surrogate := search.surrogate:
        report.outputs = list(_scales(study, search, surrogate))
        report.joint = joint_of_search(search, study.outputs, too_noisy=too_noisy)
        report.results = list(_rows(study, search, surrogate, report.joint["unseen_share"]))
        report.pairs = list(_interactions(study, surrogate))
        report.warnings += certificate.warnings(search, study.outputs, report.joint, state, too_noisy=too_noisy)
    else:
        for output in study.expected_outputs():
            report.results += [{**blank_row(output, name), "variance_share": None} for name in study.space.factor_names]
    add_failures(report, search)
    if state == "exhausted":
        report.warnings.append(wording.why_exhausted(study.job, report.rounds))
    return report


def _scales(study: Study, search: Search, surrogate: Surrogate) -> Iterator[OutputScale]:
    deviations = np.sqrt(search.runs.variance).tolist()
    explained = listed(1 - (1 - surrogate.explained) / surrogate.output_variance())
    for name, sd, fitted in zip(study.outputs, deviations, explained, strict=True):
        yield {"name": name, "sd": sd, "fitted": fitted}


def _rows(study: Study, search: Search, surrogate: Surrogate, unseen_share: float | None) -> Iterator[ResultRow]:
    totals = np.minimum(surrogate.total_indices() / surrogate.output_variance(), 1)
    certain = surrogate.certainty() > tuning.PROBE_CERTAINTY
    estimated = np.where(search.kept, totals.max(axis=1) > SMALLEST_KEPT_INDEX, certain)
    indices = np.where(estimated[:, None] & (search.runs.variance > 0), totals, np.nan).T  # outputs × factors
    ranks = np.argsort(np.argsort(-indices, axis=1, kind="stable"), axis=1) + 1
    reasons = [search.failure_prone, search.kept & search.required]
    notes = np.select(reasons, [wording.FAILURE_PRONE, wording.FOUND_BY_BISECTION], "").tolist()
    has_leanings = not search.ended and search.kept.any()
    for output, its_indices, its_ranks in zip(study.outputs, listed(indices), ranks.tolist(), strict=True):
        factors = zip(study.space.factor_names, search.kept.tolist(), its_indices, its_ranks, notes, strict=True)
        for name, kept, index, rank, note in factors:
            side: Lean = "influential" if kept else "negligible"
            yield {
                **blank_row(output, name),
                "class": side if search.ended else "undecided",
                "intervals": dict.fromkeys(MEASURES),
                "standardised": dict.fromkeys(MEASURES),
                "rank": None if index is None else rank,
                "outside_wedge": None,
                "lost": 0,
                "pooled": False,
                "bound": None,
                "unseen_share": None if kept else unseen_share,
                "note": note or None,
                "leans": side if has_leanings else None,
                "variance_share": index,
            }


def _interactions(study: Study, surrogate: Surrogate) -> Iterator[Interaction]:
    names = study.space.factor_names
    significant = surrogate.product_variance * surrogate.product_is_significant / surrogate.output_variance()
    for output, products in zip(study.outputs, significant.T.tolist(), strict=True):
        indices: Counter[tuple[int, ...]] = Counter()  # the axes of groups can give two factors several products
        for factors, index in zip(surrogate.product_factors.tolist(), products, strict=True):
            indices[tuple(sorted(factors))] += index
        for factors, index in indices.most_common():
            if index >= SMALLEST_INTERACTION:
                yield {"output": output, "factors": [names[factor] for factor in factors], "variance_share": index}
