"""One factor in full: its effects, its online KDE and the path of each test's evidence."""

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.morris.factor_effects import FactorEffects
from cmm.method.rules.effects.report import finite, sides
from cmm.method.stats.kde import OnlineKde
from cmm.method.status.results import HistoryRow, Kde, Look, ResultRow, TestResult


def history_row(row: ResultRow, own: FactorEffects, output: int, tests: list[str]) -> HistoryRow:
    """`tests` are all of the job's, of which a row may show only some."""
    path = finite(np.array([look[output] for look in own.path]))
    paths: dict[str, TestResult] = {
        test: {**shown, "path": _path(own.path_n, path[:, tests.index(test)], shown["n"]) if own.path else []}
        for test, shown in row["tests"].items()
    }
    effects = own.effects[output].tolist()
    return {**row, "tests": paths, "effects": effects, "rounds": own.rounds, "kde": _kde(own.kde(output))}


def _path(counts: list[int], looks: Floats, last: int) -> list[Look]:
    """`looks` is looks × (evidence, boundaries) × sides."""
    return [
        {"n": n, "evidence": sides(found), "boundaries": sides(needed)}
        for n, (found, needed) in zip(counts, looks.tolist(), strict=True)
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
