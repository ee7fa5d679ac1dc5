"""The paper's experiment: the 20-factor function under both rules, with β_ij = +15 and −15."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from benchmarks.functions import function
from benchmarks.harness import DOCS, drive, in_parallel, publish, rate, table, unit_factors
from benchmarks.trials import errors
from cmm.method.morris.verdicts import IMPORTANT

TESTS = {"main": {"negligible": 20, "important": 30}, "interaction": {"negligible": 40, "important": 60}}
JOB = {"factors": unit_factors(20), "tests": TESTS, "alpha": 0.1, "beta": 0.1}
FUNCTIONS = ("paper +15", "paper −15")
RULES = {"published": "#8A8F98", "calibrated": "#0072B2"}


def repeat(name: str, rule: str, seed: int) -> tuple:
    benchmark = function(name)
    machine, runs = drive(benchmark.model, JOB | {"rule": rule, "seed": seed})
    tests = machine.rule.morris.table
    return tests.verdicts[:, 0] == IMPORTANT, tests.n[:, 0], *errors(machine, benchmark), runs


def draw(found: dict, column: int, label: str) -> Figure:
    """The paper's figure 1 (column 0) or 2 (column 1), with the true values under the factors."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    for name, row in zip(FUNCTIONS, figure.subplots(2, 2, sharey="row"), strict=True):
        for index, (test, axes) in enumerate(zip(TESTS, row, strict=True)):
            for shift, (rule, colour) in zip((-0.2, 0.2), RULES.items(), strict=True):
                heights = found[name, rule][column].mean(axis=0)[:, index]
                axes.bar(np.arange(20) + shift, heights, 0.4, color=colour, label=rule)
            truth = function(name).truth[test]
            axes.set_xticks(range(20), [f"{j + 1}\n{value:.0f}" for j, value in enumerate(truth)], fontsize=8)
            symbol, limits = "|μ|" if test == "main" else "σ", TESTS[test]
            title = f"β_ij = {name[6:]}, {test} test ({limits['negligible']} against {limits['important']})"
            axes.set(title=title, xlabel=f"factor, and its true {symbol}", ylabel=label)
    figure.axes[1].legend(frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=1000)
    parser.add_argument("--write", action="store_true", help="update docs/calibration.md and its figures")
    options, found, rows = parser.parse_args(), {}, []
    for name in FUNCTIONS:
        function(name)  # before the fork, so that its truth is worked out once
        for rule in RULES:
            results = in_parallel(repeat, [(name, rule, seed) for seed in range(options.repetitions)])
            found[name, rule] = [np.array(column) for column in zip(*results, strict=True)]
            _, n, alarms, misses, runs = found[name, rule]
            shares = [rate(int(wrong.sum()), options.repetitions) for wrong in (alarms, misses)]
            sizes = f"{n.mean(axis=0).min():.0f} to {n.mean(axis=0).max():.0f}"
            rows.append([name[6:], rule, *shares, sizes, round(runs.mean())])
    header = ["β_ij", "Rule", "False important", "False negligible", "Mean sample sizes", "Runs"]
    publish("calibration.md", "paper", table(header, rows), options.write)
    if options.write:
        draw(found, 0, "share declared important").savefig(DOCS / "images/paper-verdicts.png", dpi=90)
        draw(found, 1, "mean sample size").savefig(DOCS / "images/paper-sample-sizes.png", dpi=90)


if __name__ == "__main__":
    main()
