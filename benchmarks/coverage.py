"""How often the 95% intervals of a finished screening hold the true value."""

import argparse

import numpy as np

from benchmarks.error_rates import MISSED_INTERVALS, record, rows_of
from benchmarks.functions import function
from benchmarks.harness import drive, in_parallel
from benchmarks.trials import Case

ALL = ("main", "interaction", "total")
# Each with the factor whose true values are the upper thresholds. All factors are counted.
MODELS = {"normal × 3": 0, "exponential × 3": 0, "Ishigami": 0, "borehole": 5, "rainfall runoff": 2, "pole": 0}


def covered(name: str, seed: int) -> list[float]:
    benchmark = function(name)
    machine, _ = drive(benchmark.model, Case(name, ALL, "important", MODELS[name], 0.05).job() | {"seed": seed})
    found, shares = machine.rule.morris.estimates(), []
    for measure, truth in (
        ("mu", benchmark.mean),
        ("mu_star", benchmark.truth["total"]),
        ("sigma", benchmark.truth["interaction"]),
    ):
        _, low, high = found[measure][0].T
        shares.append(float(((low - 1e-9 <= truth) & (truth <= high + 1e-9)).mean()))
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenings", type=int, default=200)
    parser.add_argument("--write", action="store_true", help="update docs/calibration.csv")
    options, rows = parser.parse_args(), []
    for name in MODELS:
        shares = np.mean(in_parallel(covered, [(name, seed) for seed in range(options.screenings)]), axis=0)
        rates = {f"{measure} misses": 1 - share for measure, share in zip(("μ", "μ*", "σ"), shares, strict=True)}
        rows += rows_of(name, "", options.screenings, MISSED_INTERVALS, rates, {})
    record("coverage", rows, options.write)


if __name__ == "__main__":
    main()
