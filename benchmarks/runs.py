"""Runs and errors of this product, SALib and pyeee on the same models."""

import argparse
import contextlib
import io
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pyeee
from SALib.analyze import morris as salib_analysis
from SALib.sample import morris as salib_design

from benchmarks import paper
from benchmarks.functions import Function, enumerated, function, measures
from benchmarks.harness import drive, in_parallel, publish, table, unit_factors
from benchmarks.trials import errors

HERE = Path(__file__).parent
METHANE_SD = 0.213  # of the output, over the base points of the reference effects
OFF = {"pooling": False, "control_variates": False}


@cache
def model(name: str) -> Function:
    if name == "dense":
        return enumerated(lambda x: np.exp(x @ np.linspace(0.15, 0.6, 8)), 8)
    if name != "methane":
        return function(name)
    simulate = runpy.run_path(str(HERE.parent / "examples/methane/ignition.py"))["simulate"]
    names = [f"R{index + 1}" for index in range(325)]

    def delays(x: np.ndarray, seed: None) -> np.ndarray:
        return np.array([simulate(dict(zip(names, 0.5 * 4**row, strict=True)))["log10_delay"] for row in x])

    return Function(delays, measures(np.loadtxt(HERE / "effects/methane-ignition.csv", delimiter=",", skiprows=1)))


def ours(name: str, job: dict, seed: int) -> tuple:
    benchmark = model(name)
    machine, runs = drive(benchmark.model, {"factors": unit_factors(benchmark.factors), "seed": seed} | job)
    return runs, *errors(machine, benchmark)


def judged(name: str, limits: dict, important: dict) -> tuple:
    truth = model(name).truth
    alarms = any((important[test] & (truth[test] <= low)).any() for test, (low, _) in limits.items())
    return alarms, any((~important[test] & (truth[test] >= high)).any() for test, (_, high) in limits.items())


def salib(name: str, options: dict, seed: int) -> tuple:
    """A fixed design, with each estimate cut at the midpoint of its thresholds."""
    benchmark, limits = model(name), options["limits"]
    problem = {
        "num_vars": benchmark.factors,
        "names": list(map(str, range(benchmark.factors))),
        "bounds": [[0, 1]] * benchmark.factors,
    }
    x = salib_design.sample(problem, options["trajectories"], seed=seed)
    found = salib_analysis.analyze(problem, x, benchmark.model(x, None), num_resamples=2)
    estimates = {"main": np.abs(found["mu"]), "total": found["mu_star"], "interaction": found["sigma"]}
    return len(x), *judged(name, limits, {test: np.array(estimates[test]) > np.mean(limits[test]) for test in limits})


def efficient(name: str, limits: dict, seed: int) -> tuple:
    """pyeee with its defaults. It chooses its own cut."""
    benchmark, calls = model(name), []

    def counted(x: np.ndarray) -> float:
        calls.append(None)
        return float(benchmark.model(x[None], None)[0])

    with contextlib.redirect_stdout(io.StringIO()):
        kept = pyeee.eee(counted, np.zeros(benchmark.factors), np.ones(benchmark.factors), seed=seed + 1)
    return len(calls), *judged(name, limits, {"total": np.array(kept, dtype=bool)})


def cases(seeds: int, methane_seeds: int) -> list[tuple]:
    methane, limits = {"total": (0.1 * METHANE_SD, 0.3 * METHANE_SD)}, {"main": (20, 30), "interaction": (40, 60)}
    gri, few = "GRI-Mech 3.0, 325 factors, `total`", max(1, methane_seeds // 2)
    listed = [
        (gri, "**controlled-morris**", ours, "methane", {"tests": {"total": {}}}, methane_seeds),
        (gri, "SALib, 10 trajectories", salib, "methane", {"limits": methane, "trajectories": 10}, few),
        (gri, "pyeee", efficient, "methane", methane, few),
        ("GRI-Mech 3.0, default tests", "**controlled-morris**", ours, "methane", {}, methane_seeds),
    ]
    for name in paper.FUNCTIONS:
        label = f"The paper's experiment, {name[6:]}"
        listed.append((label, "**controlled-morris**", ours, name, paper.JOB, seeds))
        for count in (10, 40, 80):
            listed.append(
                (
                    label,
                    f"SALib, {count} trajectories",
                    salib,
                    name,
                    {"limits": limits, "trajectories": count},
                    2 * seeds,
                )
            )
    listed.append(("A dense model, 8 factors", "**controlled-morris**", ours, "dense", {}, seeds))
    return [*listed, ("A dense model, 8 factors", "the same, savings off", ours, "dense", OFF, seeds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--methane-seeds", type=int, default=3, help="half as many for the peers")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, rows = parser.parse_args(), []
    for label, tool, screen, name, settings, seeds in cases(options.seeds, options.methane_seeds):
        factors = model(name).factors
        runs, alarms, misses = np.array(in_parallel(screen, [(name, settings, seed) for seed in range(seeds)])).T
        wrong = [f"{int(column.sum())} of {seeds}" for column in (alarms, misses)]
        rows.append([label, tool, f"{runs.mean():,.0f}", f"{runs.mean() / factors:.1f}", *wrong])
        print(rows[-1], flush=True)
    text = table(["Case", "Tool", "Runs", "A factor", "With a false alarm", "With a miss"], rows)
    publish("benchmarks.md", "runs", text, options.write)


if __name__ == "__main__":
    main()
