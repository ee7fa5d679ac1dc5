"""How often a certificate is wrong or an index's interval misses, and at what cost, on functions with known indices."""

import resource
import time
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binom

import cmm
from benchmarks import shares
from benchmarks.harness import drive, in_parallel, publish_parts, rate, remembered, table, unit_factors, version_of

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


def _wrong(found: list[Trial]) -> str:
    return rate(sum(trial.left_out > SHARE for trial in found), len(found))


def _runs(found: list[Trial]) -> str:
    return f"{mean(trial.runs for trial in found):,.0f}"


def held_least_often(held: list[Any]) -> str:
    """How often the worst of these intervals holds, marked if that is significantly under 95% (one-sided, 1%)."""
    least = int(np.sum(held, axis=0).min())
    return f"{least / len(held):.1%}" + " **!**" * int(binom.cdf(least, len(held), 0.95) < 0.01)


def _coverage(name: str, found: list[Trial]) -> list[str]:
    held, large = (
        np.array([trial.held for trial in found]),
        np.concatenate(shares.indices(name), axis=1).T.ravel() > 0.01,
    )
    widest = median(trial.widest for trial in found)
    # Where runs fail, a set's true share is measured where the model works, which a loss does not claim to be.
    losses = "–" if shares.FUNCTIONS[name].fails else held_least_often([trial.losses_held for trial in found])
    return [held_least_often(held), f"{held[:, large].mean():.1%}", losses, f"{widest:.2f}"]


COVERAGE = ["Worst index holds", "Those over 1%", "Worst loss holds", "Widest"]


def errors() -> str:
    rows = [
        [
            *(name, shares.FUNCTIONS[name].factors, _runs(found), _wrong(found)),
            *(held_least_often([trial.covered for trial in found]), *_coverage(name, found)),
        ]
        for name, found in zip(CALIBRATED, _many([(name, {}) for name in CALIBRATED], range(SCREENINGS)), strict=True)
    ]
    return table(["Function", "Factors", "Runs", "Wrong certificates", "`joint.interval` holds", *COVERAGE], rows)


def precision() -> str:
    seeds = range(SCREENINGS, SCREENINGS + SCREENINGS_WITH_PRECISION)
    by_function = zip(
        WITH_PRECISION, _many([(name, {"precision": PRECISION}) for name in WITH_PRECISION], seeds), strict=True
    )
    return table(
        ["Function", "Runs", *COVERAGE], [[name, _runs(found), *_coverage(name, found)] for name, found in by_function]
    )


def rare() -> str:
    cases = [(name, {"pilot": pilot}) for name in shares.RARE for pilot in PILOTS]
    rows = [
        [name, keys["pilot"], _runs(found), _wrong(found), held_least_often([trial.held for trial in found])]
        for (name, keys), found in zip(cases, _many(cases, range(SCREENINGS // 2)), strict=True)
    ]
    return table(["Function", "`pilot`", "Runs", "Wrong certificates", "Worst index holds"], rows)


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


def closing() -> str:
    rows = []
    for name, budget in [*((name, 100_000) for name in shares.OFF_GRID), *SHORT_BUDGETS]:
        trials = in_parallel(_remembered_closing, [(name, seed, budget) for seed in range(SCREENINGS_OF_DEFAULT)])
        found = [one for one in trials if one]
        wrong, idle, joint, held, runs = ([one[key] for one in found] for key in found[0])
        title = name + f", in {budget:,} runs" * ((name, budget) in SHORT_BUDGETS)
        rates = rate(sum(wrong), len(trials)), sum(idle), held_least_often(joint), held_least_often(held)
        rows.append([title, shares.FUNCTIONS[name].factors, len(found), *rates, f"{mean(runs):,.0f}"])
        print(rows[-1], flush=True)
    header = ["Function", "Factors", "Certified", "Wrongly", "Idle factor called influential", "`joint.interval` holds"]
    return table([*header, "Worst total index holds", "Runs"], rows)


def _own_work(name: str) -> list[str]:
    function, began = shares.FUNCTIONS[name], time.process_time()
    job = {"factors": unit_factors(function.factors), "rule": "variance"}
    results = [
        cmm.screen(lambda x: function.at(np.array([[*x.values()]]), None)[0], job | {"seed": seed}) for seed in range(3)
    ]
    each = (time.process_time() - began) / sum(result["runs"]["done"] for result in results)
    return [name, f"{1000 * each:.1f} ms", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"]


def work() -> str:
    rows = [
        in_parallel(_own_work, [(name,)])[0]
        for name in ("exponential", "limits", "crowd", "7 of 1,000", "limits among 1,000", "7 of 10,000")
    ]
    return table(["Function", "Time a run", "Peak memory"], rows)


PARTS = {
    "work": ("benchmarks.md", work),
    "runs": ("benchmarks.md", runs),
    "errors": ("calibration.md", errors),
    "precision": ("calibration.md", precision),
    "closing": ("calibration.md", closing),
    "rare": ("calibration.md", rare),
}


if __name__ == "__main__":
    publish_parts(__doc__, "variance", PARTS)
