"""How often a certificate is wrong, and what it costs, on functions whose shares are known."""

import argparse
import resource
import time
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from benchmarks import shares
from benchmarks.harness import drive, in_parallel, publish, rate, table, unit_factors

SHARE = 0.05
SCREENINGS = 300
CHUNK = 25
CALIBRATED = (*shares.HARD, "overflow", "limits", "crowd")
PILOTS = (50, 150, 400)


class Trial(NamedTuple):
    runs: int
    kept: int
    left_out: float
    covered: bool  # whether the interval of every output has its true share


def trials(name: str, seeds: range, keys: dict[str, Any] | None = None) -> list[Trial]:
    own, found = shares.FUNCTIONS[name], []
    job = {"factors": unit_factors(own.factors), "rule": "variance", "stochastic": own.stochastic} | (keys or {})
    for seed in seeds:
        machine, runs = drive(own.at, job | {"seed": seed})
        assert machine.state == "done", (name, seed, machine.error)
        joint = machine.rule.report("done").joint
        kept = ~np.isin(machine.space.factor_names, joint["fixed"])
        truth = zip(joint["interval"].values(), shares.left_out_of_each(name, kept), strict=True)
        covered = all(low <= share <= high for (low, high), share in truth)
        found.append(Trial(runs, int(kept.sum()), shares.left_out(name, kept), covered))
    return found


def _many(cases: list[tuple[str, dict[str, Any]]], count: int) -> list[list[Trial]]:
    starts = range(0, count, CHUNK)
    tasks = [(name, range(start, min(count, start + CHUNK)), keys) for name, keys in cases for start in starts]
    found = iter(in_parallel(trials, tasks))
    return [[trial for _ in starts for trial in next(found)] for _ in cases]


def _wrong(found: list[Trial]) -> str:
    return rate(sum(trial.left_out > SHARE for trial in found), len(found))


def _runs(found: list[Trial]) -> str:
    return f"{mean(trial.runs for trial in found):,.0f}"


def errors() -> str:
    rows = [
        [name, shares.FUNCTIONS[name].factors, _wrong(own), _runs(own), f"{mean(trial.covered for trial in own):.0%}"]
        for name, own in zip(CALIBRATED, _many([(name, {}) for name in CALIBRATED], SCREENINGS), strict=True)
    ]
    return table(["Function", "Factors", "Wrong certificates", "Runs", "Interval holds"], rows)


def rare() -> str:
    found = iter(_many([(name, {"pilot": pilot}) for name in shares.RARE for pilot in PILOTS], SCREENINGS // 2))
    rows = [[name, *(f"{_wrong(own := next(found))}, {_runs(own)} runs" for _ in PILOTS)] for name in shares.RARE]
    return table(["Function", *(f"`pilot: {pilot}`" for pilot in PILOTS)], rows)


def runs() -> str:
    names = [*shares.USUAL, *shares.LARGE]
    rows = [
        [
            *(name, f"{shares.FUNCTIONS[name].factors:,}", _runs(own), f"{max(trial.runs for trial in own):,}"),
            *(f"{mean(trial.kept for trial in own):.1f}", shares.fewest(name, SHARE / 2)),
        ]
        for name, own in zip(names, _many([(name, {}) for name in names], 20), strict=True)
    ]
    return table(["Function", "Factors", "Runs", "Most", "Kept", "Fewest"], rows)


def closing_trial(name: str, seed: int) -> tuple[bool, bool, bool, bool, int]:
    """Under the default rule: whether there is a certificate, it is wrong, its interval holds and a culprit is idle."""
    own = shares.FUNCTIONS[name]
    machine, runs = drive(own.at, {"factors": unit_factors(own.factors), "seed": seed})
    report, factors = machine.rule.report("done"), np.arange(own.factors)
    if not report.joint:
        print(name, seed, report.warnings, flush=True)
        return False, False, False, False, runs
    kept = ~np.isin(machine.space.factor_names, report.joint["fixed"])
    others = np.array([row["class"] != "negligible" for row in report.results])
    low, high = report.joint["interval"]["y"]
    culprits = np.flatnonzero(others & machine.rule.morris.table.negligible())
    idle = any(shares.left_out(name, factors != factor) < 1e-4 for factor in culprits)
    held = low - 1e-9 <= shares.left_out(name, others) <= high
    return True, shares.left_out(name, kept) > 2 * SHARE, held, idle, runs


def closing() -> str:
    rows = []
    for name, own in shares.OFF_GRID.items():
        count = SCREENINGS if own.factors < 100 else SCREENINGS // 3
        given, wrong, held, idle, runs = np.sum(
            in_parallel(closing_trial, [(name, seed) for seed in range(count)]), axis=0
        )
        rows.append(
            [
                name,
                own.factors,
                f"{given} of {count}",
                rate(wrong, count),
                idle,
                f"{held / given:.0%}",
                f"{runs / count:,.0f}",
            ]
        )
    return table(["Function", "Factors", "Certified", "Wrongly", "False culprits", "Interval holds", "Runs"], rows)


def _own_work(name: str) -> list[str]:
    import cmm

    own, began = shares.FUNCTIONS[name], time.process_time()
    job = {"factors": unit_factors(own.factors), "rule": "variance"}
    results = [
        cmm.screen(lambda x: own.at(np.array([[*x.values()]]), None)[0], job | {"seed": seed}) for seed in range(3)
    ]
    each = (time.process_time() - began) / sum(result["runs"]["done"] for result in results)
    return [name, f"{1000 * each:.1f} ms", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"]


def work() -> str:
    rows = [in_parallel(_own_work, [(name,)])[0] for name in ("7 of 1,000", "limits among 1,000", "7 of 10,000")]
    return table(["Function", "Time a run", "Peak memory"], rows)


PARTS = {
    "work": ("benchmarks.md", work),
    "runs": ("benchmarks.md", runs),
    "errors": ("calibration.md", errors),
    "closing": ("calibration.md", closing),
    "rare": ("calibration.md", rare),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--only", choices=PARTS, action="append")
    options = parser.parse_args()
    for name in options.only or PARTS:
        page, measure = PARTS[name]
        publish(page, f"variance-{name}", measure(), options.write)


if __name__ == "__main__":
    main()
