"""How often a certificate is wrong or an index's interval misses, and at what cost, on functions with known indices."""

import gc
import resource
import time
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np

import cmm
from benchmarks import shares
from benchmarks.error_rates import MISSED_INTERVALS, Row, record, rows_of, worst_miss
from benchmarks.harness import (
    drive,
    in_parallel,
    publish_parts,
    remembered,
    table,
    to_benchmarks,
    unit_factors,
    version_of,
)

SHARE = 0.05
SCREENINGS, SCREENINGS_WITH_PRECISION = 300, 100
CHUNK = 25
PRECISION = 0.05
CALIBRATED = (*shares.HARD, "congestion", "overflow", "limits", "crowd")
WITH_PRECISION = (
    *("regime of 10%", "regime of 6%", "a gate of 8%", "ripples", "congestion", "just over: a corner", "lognormal"),
    *("just over: a tail", "weakest link", "whole numbers", "noise", "a few failures"),
)
SCREENINGS_OF_DEFAULT = 100
AMPLE_BUDGET = 100_000
SHORT_BUDGETS = (("11%: a crowd of 60", 600), ("weakest link", 800))  # which end with tests open
PILOTS = (50, 150, 400)
LOSSES = 4  # that are checked, for 1, 2, … factors kept


class Trial(NamedTuple):
    runs: int
    kept: int
    left_out: float
    covered: bool  # whether the fixed factors' interval has their true share, for every output
    held: list[bool]  # whether its interval has the true index: for each total one, and then each first-order one
    losses_held: list[bool]
    widest: float  # interval of a total index


def is_within(interval: list[float], truth: float, error: float) -> bool:
    """`error` is the truth's own, relative to it."""
    return bool(interval[0] <= truth * (1 + error) and truth * (1 - error) <= interval[1])


def trial(name: str, seed: int, keys: dict[str, Any], *, with_indices: bool = True) -> Trial:
    function = shares.FUNCTIONS[name]
    job = {"factors": unit_factors(function.factors), "rule": "variance", "stochastic": function.stochastic}
    machine, runs = drive(function.at, job | keys | {"seed": seed})
    assert machine.state == "done", (name, seed, machine.error)
    kept = machine.rule.search.kept
    if not with_indices:
        return Trial(runs, int(kept.sum()), shares.left_out(name, kept), False, [], [], 0)
    report = machine.rule.report("done")

    def holds(found: dict[str, Any], kept: Any, error: float) -> bool:
        truths = zip(found["interval"].values(), shares.left_out_of_each(name, kept), strict=True)
        return all(is_within(interval, truth, error) for interval, truth in truths)

    intervals = [row["intervals"][key] for key in ("total_index", "first_index") for row in report.results]
    truths = np.concatenate([index.T.ravel() for index in shares.indices(name)])
    leading, names = report.sobol["leading"], machine.space.factor_names
    return Trial(
        runs,
        int(kept.sum()),
        shares.left_out(name, kept),
        holds(report.joint, kept, 0),
        [is_within(interval, truth, 0.003) for interval, truth in zip(intervals, truths, strict=True)],
        [holds(loss, np.isin(names, leading[: loss["kept"]]), 0.02) for loss in report.sobol["loss"][1 : LOSSES + 1]],
        max(high - low for low, high in intervals[: len(report.results)]),
    )


def trials(name: str, seeds: range, keys: dict[str, Any] | None = None, with_indices: bool = True) -> list[Trial]:
    return [trial(name, seed, keys or {}, with_indices=with_indices) for seed in seeds]


def _remembered_trials(name: str, *settings: Any) -> list[Trial]:
    found = remembered("functions", (name, version_of("variance"), *settings), lambda: trials(name, *settings))
    return [Trial(*fields) for fields in found]


def _many(cases: list[tuple[str, dict[str, Any]]], seeds: range, *, with_indices: bool = True) -> list[list[Trial]]:
    starts = range(0, len(seeds), CHUNK)
    tasks = [(name, seeds[start : start + CHUNK], keys, with_indices) for name, keys in cases for start in starts]
    found = iter(in_parallel(_remembered_trials, tasks))
    return [[trial for _ in starts for trial in next(found)] for _ in cases]


def _runs(found: list[Trial]) -> str:
    return f"{mean(trial.runs for trial in found):,.0f}"


def _rows(name: str, keys: dict[str, Any], found: list[Trial]) -> list[Row]:
    held = np.array([trial.held for trial in found])
    large = np.concatenate(shares.indices(name), axis=1).T.ravel() > 0.01
    rates = {
        "wrong certificate": mean(trial.left_out > SHARE for trial in found),
        "joint interval misses": worst_miss([trial.covered for trial in found]),
        "worst index misses": worst_miss(held),
        "indices over 1% miss": 1 - held[:, large].mean(),
    }
    # Where runs fail, a set's true share is measured where the model works, which a loss does not claim to be.
    if not shares.FUNCTIONS[name].fails:
        rates["worst loss misses"] = worst_miss([trial.losses_held for trial in found])
    others = {"runs": round(mean(trial.runs for trial in found)), "widest": median(trial.widest for trial in found)}
    setting = ", ".join(f"{key}: {value}" for key, value in keys.items())
    return rows_of(name, setting, len(found), MISSED_INTERVALS, rates, others)


def _study(cases: list[tuple[str, dict[str, Any]]], seeds: range) -> list[Row]:
    return [row for case, found in zip(cases, _many(cases, seeds), strict=True) for row in _rows(*case, found)]


def errors() -> list[Row]:
    return _study([(name, {}) for name in CALIBRATED], range(SCREENINGS))


def precision() -> list[Row]:
    seeds = range(SCREENINGS, SCREENINGS + SCREENINGS_WITH_PRECISION)
    return _study([(name, {"precision": PRECISION}) for name in WITH_PRECISION], seeds)


def rare() -> list[Row]:
    return _study([(name, {"pilot": pilot}) for name in shares.RARE for pilot in PILOTS], range(SCREENINGS // 2))


def runs() -> str:
    names = [*shares.USUAL, *shares.LARGE]
    rows = [
        [
            *(name, f"{shares.FUNCTIONS[name].factors:,}", _runs(found), f"{max(trial.runs for trial in found):,}"),
            *(f"{mean(trial.kept for trial in found):.1f}", shares.fewest(name, SHARE / 2)),
        ]
        for name, found in zip(names, _many([(name, {}) for name in names], range(20), with_indices=False), strict=True)
    ]
    return table(["Function", "Factors", "Runs", "Most", "Kept", "Fewest"], rows)


def closing_trial(name: str, seed: int, budget: int) -> dict[str, Any] | None:
    """Under the default rule. None without a certificate."""
    function, factors = shares.FUNCTIONS[name], np.arange(shares.FUNCTIONS[name].factors)
    job = {"factors": unit_factors(function.factors), "seed": seed, "max_runs": budget}
    result = cmm.screen(lambda x: function.at(np.column_stack([*x.values()]), None), job, vectorized=True)
    rows, joint = result["results"], result["joint"]
    if not result["sobol"]:
        return None
    kept = np.isin([row["factor"] for row in rows], result.kept)
    others = kept if joint["factors"] == len(joint["fixed"]) else np.array([r["class"] != "negligible" for r in rows])
    off_grid = [at for at, row in enumerate(rows) if row["class"] == "influential" and row["note"]]
    totals = zip((row["intervals"]["total_index"] for row in rows), shares.indices(name)[0][:, 0], strict=True)
    return {
        "wrong": shares.left_out(name, kept) > 2 * SHARE,
        "idle": any(shares.left_out(name, factors != factor) < 1e-4 for factor in off_grid),
        "joint": is_within(joint["interval"]["y"], shares.left_out(name, others), 1e-9),
        "held": [is_within(interval, truth, 0.003) for interval, truth in totals],
        "runs": result["runs"]["done"],
    }


def _remembered_closing(*case: Any) -> dict[str, Any] | None:
    return remembered("closing", (version_of("calibrated"), *case), lambda: closing_trial(*case))


def _closing_study(cases: list[tuple[str, int]]) -> list[Row]:
    rows = []
    for name, budget in cases:
        trials = in_parallel(_remembered_closing, [(name, seed, budget) for seed in range(SCREENINGS_OF_DEFAULT)])
        found = [one for one in trials if one]
        wrong, idle, joint, held, runs = ([one[key] for one in found] for key in found[0])
        rates = {
            "wrong certificate": sum(wrong) / len(trials),
            "joint interval misses": worst_miss(joint),
            "worst index misses": worst_miss(held),
        }
        others = {"certified": len(found), "idle factor called influential": sum(idle), "runs": round(mean(runs))}
        setting = f"max_runs: {budget}" * ((name, budget) in SHORT_BUDGETS)
        rows += rows_of(name, setting, len(trials), MISSED_INTERVALS, rates, others)
    return rows


def closing() -> list[Row]:
    return _closing_study([*((name, AMPLE_BUDGET) for name in shares.OFF_GRID), *SHORT_BUDGETS])


def closing_rare() -> list[Row]:
    return _closing_study([(name, AMPLE_BUDGET) for name in shares.RARE_OFF_GRID])


def _own_work(name: str) -> list[str]:
    function, began = shares.FUNCTIONS[name], time.process_time()
    job = {"factors": unit_factors(function.factors), "rule": "variance"}

    def model(inputs: dict[str, float]) -> float:
        return function.at(np.array([[*inputs.values()]]), None)[0]

    runs = 0
    for seed in range(3):
        runs += cmm.screen(model, job | {"seed": seed})["runs"]["done"]
        gc.collect()  # so that the peak is that of one job
    each = (time.process_time() - began) / runs
    return [name, f"{1000 * each:.1f} ms", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"]


def work() -> str:
    rows = [
        in_parallel(_own_work, [(name,)])[0]
        for name in ("exponential", "limits", "crowd", "7 of 1,000", "limits among 1,000", "7 of 10,000")
    ]
    return table(["Function", "Time a run", "Peak memory"], rows)


PARTS = {
    "work": (to_benchmarks, work),
    "runs": (to_benchmarks, runs),
    "errors": (record, errors),
    "precision": (record, precision),
    "closing": (record, closing),
    "rare": (record, rare),
    "closing-rare": (record, closing_rare),
}


if __name__ == "__main__":
    publish_parts(__doc__, "variance", PARTS)
