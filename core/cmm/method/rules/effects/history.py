"""One factor in full: its effects, its online KDE and the path of each test's evidence."""

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.json_values import Json
from cmm.method.morris.factor_effects import FactorEffects
from cmm.method.morris.stage import record_of
from cmm.method.rules.effects.report import finite, sides
from cmm.method.stats.kde import OnlineKde
from cmm.method.status.results import HistoryRow, Kde, Look, ResultRow, TestResult


def history_rows(rows: list[ResultRow], saved: Json | None, tests: list[str]) -> list[HistoryRow]:
    """One factor's rows with what was saved of it. `tests` are all of the job's, of which a row may show only some."""
    # The rows may be a little older than what was saved, and so from before the first effect.
    record = record_of(saved) if saved and "intervals" in rows[0] else FactorEffects(len(rows))
    return [_history_row(row, record, output, tests) for output, row in enumerate(rows)]


def _history_row(row: ResultRow, record: FactorEffects, output: int, tests: list[str]) -> HistoryRow:
    path = finite(np.array([analysis[output] for analysis in record.path]))
    paths: dict[str, TestResult] = {
        test: {**shown, "path": _path(record.path_n, path[:, tests.index(test)], shown["n"]) if record.path else []}
        for test, shown in row["tests"].items()
    }
    effects = record.effects[output].tolist()
    return {**row, "tests": paths, "effects": effects, "rounds": record.rounds, "kde": _kde(record.kde(output))}


def _path(counts: list[int], analyses: Floats, last: int) -> list[Look]:
    """`analyses` is interim analyses × (evidence, boundaries) × (important, negligible)."""
    return [
        {"n": n, "evidence": sides(found), "boundaries": sides(needed)}
        for n, (found, needed) in zip(counts, analyses.tolist(), strict=True)
        if n <= last
    ]


def _kde(kde: OnlineKde) -> Kde | None:
    density = kde.density()
    if density is None:
        return None
    widths = 3 * np.sqrt(density.variances)
    grid = np.linspace((density.means - widths).min(), (density.means + widths).max(), 200)
    return {
        "bandwidth": density.bandwidth,
        "weights": density.weights.tolist(),
        "means": density.means.tolist(),
        "variances": density.variances.tolist(),
        "x": grid.tolist(),
        "density": np.exp(density.log_pdf(grid)).tolist(),
    }
