"""The default rule on the real simulators: its unit, its cost from seed to seed, and both rules' forecasts."""

import argparse
from statistics import mean, median
from typing import Any

import numpy as np

from benchmarks.harness import in_parallel, publish, table
from benchmarks.simulators import NAMES, SET_ASIDE, load
from benchmarks.suite import BUDGET, SEEDS, screened

PILOT = 20


def measure(name: str) -> dict[str, list[dict[str, Any]]]:
    found = {rule: [screened(name, rule, seed) for seed in SEEDS] for rule in ("calibrated", "variance")}
    finished = [
        seed for seed, screening in zip(SEEDS, found["calibrated"], strict=True) if screening["state"] == "done"
    ]
    if PILOT * len(load(name).factors) > 2 * max(screening["runs"] for screening in found["calibrated"]):
        return found  # without pools, every negligible factor takes at least the pilot
    return found | {"unpooled": [screened(name, "calibrated", seed, pooling=False) for seed in finished]}


def _row(name: str, found: dict[str, list[dict[str, Any]]]) -> list[str]:
    every, title = found["calibrated"], load(name).title + " †" * (name in SET_ASIDE)
    done, sd = (
        [screening for screening in every if screening["state"] == "done"],
        np.array([screening["sd"] for screening in every]),
    )
    runs, unit = [screening["runs"] for screening in every], f"{(sd.max(axis=0) / sd.min(axis=0)).max():.2f}"
    if len(done) <= len(every) / 2:
        return [title, unit, f"over {BUDGET:,}", "–", "–", "–"]
    pooled, alone = (np.array([screening["runs"] for screening in part]) for part in (done, found.get("unpooled", [])))
    return [
        *(title, unit, f"{median(runs):,.0f}", f"{'over ' * (done != every)}{max(runs) / median(runs):.2f}"),
        f"{pooled.mean() / alone.mean():.2f} ({(pooled / alone).max():.2f})" if len(alone) else "far less",
        f"{mean(screening['closing'] for screening in done):.0f} ({max(screening['closing'] for screening in done)})",
    ]


def _forecasts(rule: str, screenings: list[dict[str, Any]]) -> list[str]:
    done = [screening for screening in screenings if screening["state"] == "done"]
    spent, runs, low, high = np.array([screening["halfway"] for screening in done]).T
    left = np.array([screening["runs"] for screening in done]) - spent
    errors = np.abs(np.log(runs / left))
    shares = (errors < np.log(3), errors < np.log(2), (low <= left) & (left <= high))
    return [f"`{rule}`", str(len(done)), *(f"{within.mean():.0%}" for within in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    write, found = parser.parse_args().write, in_parallel(measure, [(name,) for name in NAMES])
    header = ["Simulator", "`sd`: most / least", "Median runs", "Most / median", "Pooled / not", "Certificate's runs"]
    publish("benchmarks.md", "steadiness", table(header, map(_row, NAMES, found)), write)
    rows = [
        _forecasts(rule, [one for by_rule in found for one in by_rule[rule]]) for rule in ("calibrated", "variance")
    ]
    header = ["Rule", "Screenings", "Within a factor of 3", "Of 2", "Within its range"]
    publish("benchmarks.md", "forecasts", table(header, rows), write)


if __name__ == "__main__":
    main()
