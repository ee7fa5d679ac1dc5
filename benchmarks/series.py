"""Aggregated series and correlated factors: their error rates, their runs on real simulators, and our own work."""

import json
import resource
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, mean, median
from typing import Any

import numpy as np

import cmm
from benchmarks.certificates import PRECISION, SCREENINGS, SCREENINGS_WITH_PRECISION, SHARE, is_within
from benchmarks.error_rates import MISSED_INTERVALS, Row, record, rows_of, worst_miss
from benchmarks.harness import in_parallel, publish_parts, remembered, table, to_benchmarks, unit_factors, version_of
from benchmarks.products import PRODUCTS
from benchmarks.simulators import AS_SERIES, WITH_SERIES, load
from benchmarks.simulators.truth import job_of, simulator, truth

SEEDS = range(10)
WITH_PRECISION = ("series: a moving peak", "correlated: effects that cancel")
ROUNDING = 1e-3  # of a true index, from its quadrature


def _runs(result: cmm.Result) -> int:
    assert result.state == "done"
    return result["runs"]["done"] + result["runs"]["failed"]


def trial(name: str, seed: int, precision: float | None = None) -> dict[str, Any]:
    product = PRODUCTS[name]
    job = product.job() | {"seed": seed, "precision": precision}
    result = cmm.screen(lambda x: product.at(np.column_stack([*x.values()])), job, vectorized=True)
    left_out = 1 - product.explained(np.isin([factor["name"] for factor in job["factors"]], result.kept))
    intervals = [row["intervals"][key] for key in ("total_index", "first_index") for row in result["results"]]
    truths = np.concatenate(product.indices())
    return {
        "runs": _runs(result),
        "wrong": left_out > SHARE,
        "joint": is_within(result["joint"]["interval"]["y"], left_out, ROUNDING),
        "held": [is_within(interval, truth, ROUNDING) for interval, truth in zip(intervals, truths, strict=True)],
        "widest": max(high - low for low, high in intervals[: product.factors]),
    }


def _remembered_trial(*case: Any) -> dict[str, Any]:
    return remembered("products", (version_of("variance"), *case), lambda: trial(*case))


def errors() -> list[Row]:
    rows, later = [], range(SCREENINGS, SCREENINGS + SCREENINGS_WITH_PRECISION)
    cases = [(name, None, range(SCREENINGS)) for name in PRODUCTS] + [
        (name, PRECISION, later) for name in WITH_PRECISION
    ]
    for name, precision, seeds in cases:
        found = in_parallel(_remembered_trial, [(name, seed, precision) for seed in seeds])
        runs, wrong, joint, held, widest = ([one[key] for one in found] for key in found[0])
        rates = {
            "wrong certificate": mean(wrong),
            "joint interval misses": worst_miss(joint),
            "worst index misses": worst_miss(held),
        }
        others = {"runs": round(mean(runs)), "widest": median(widest)}
        rows += rows_of(
            name, f"precision: {precision}" if precision else "", len(found), MISSED_INTERVALS, rates, others
        )
    return rows


def _screen(name: str, seed: int, keys: dict[str, Any]) -> tuple[int, list[str]]:
    result = cmm.screen(simulator(name), job_of(name, rule="variance", seed=seed, **keys))
    return _runs(result), result.kept


def _on_simulator(name: str, seed: int) -> list[float]:
    """The runs of the single output, and the runs, the factors kept and the share left out of the aggregated series."""
    series, key = name + AS_SERIES, ("series", version_of("variance"), seed)
    single, _ = remembered(name, key, lambda: _screen(name, seed, {}))
    runs, kept = remembered(series, key, lambda: _screen(series, seed, {"aggregate": True}))
    return [single, runs, len(kept), truth(series).left_out(np.isin(truth(series).space.factor_names, kept))]


def _about(name: str) -> tuple[int, int, int]:
    known = truth(name + AS_SERIES)
    return known.entries, known.factors, known.fewest(SHARE / 2)


def runs() -> str:
    rows, ratios = [], []
    for name, (entries, factors, fewest) in zip(WITH_SERIES, in_parallel(_about, zip(WITH_SERIES)), strict=True):
        found = np.array(in_parallel(_on_simulator, [(name, seed) for seed in SEEDS]))
        single, aggregated, kept, _ = found.mean(axis=0)
        ratios.append(aggregated / single)
        over = f"{(found[:, -1] > SHARE).sum()} of {len(SEEDS)}"
        costs = f"{aggregated:,.0f}", f"{single:,.0f}", f"{ratios[-1]:.2f}"
        rows.append([load(name).title, entries, factors, *costs, f"{kept:.1f}", fewest, over])
        print(rows[-1], flush=True)
    rows.append(["**Geometric mean**", *[""] * 4, f"**{geometric_mean(ratios):.2f}**", *[""] * 3])
    header = ["Simulator", "Entries", "Factors", "Runs", "Single output: runs", "Ratio", "Kept", "Fewest", "Over 5%"]
    return table(header, rows)


def _own_work(active: int) -> list[str]:
    """Each active factor has a spell of its own, and the first also moves a peak."""
    times = np.linspace(0, 1, 1000)
    spells = np.exp(-np.square((times - np.linspace(0, 1, active)[:, None]) / 0.1))

    def model(inputs: dict[str, float]) -> Any:
        x = np.array([*inputs.values()])
        return (1 + x[1] / 2) * (x[:active] @ spells) + np.exp(-np.square((times - 0.4 - 0.2 * x[0]) / 0.1))

    began = time.process_time()
    result = cmm.screen(model, {"factors": unit_factors(50), "rule": "variance", "aggregate": True, "seed": 1})
    each, began = (time.process_time() - began) / _runs(result), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        result.save_report(Path(folder) / "report.html")
    report, memory = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    size = len(json.dumps(result.to_dict())) / 1e6
    return [str(len(result.kept)), f"{1000 * each:.0f} ms", f"{memory:.0f} MB", f"{size:.2f} MB", f"{report:.1f} s"]


def work() -> str:
    rows = [in_parallel(_own_work, [(active,)])[0] for active in (8, 50)]
    return table(["Factors kept, of 50", "Time a run", "Peak memory", "Status", "Report"], rows)


PARTS = {"work": (to_benchmarks, work), "runs": (to_benchmarks, runs), "errors": (record, errors)}


if __name__ == "__main__":
    publish_parts(__doc__, "series", PARTS)
