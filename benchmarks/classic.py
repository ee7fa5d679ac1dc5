"""Time beside SALib for the classic method, and the time of one calibrated screening."""

import argparse
import itertools
import time

import numpy as np
from SALib.analyze import morris as salib_analysis
from SALib.sample import morris as salib_design
from SALib.sample.morris.local import LocalOptimisation
from scipy.spatial.distance import cdist

import cmm
from benchmarks import paper
from benchmarks.harness import publish, table
from cmm import morris20
from cmm.method.sampling import distant


def timed(work, repeats=1):
    """The least time, and the result."""
    times = []
    for _ in range(repeats):
        began, result = time.perf_counter(), work()
        times.append(time.perf_counter() - began)
    return min(times), result


def problem(count):
    return {"num_vars": count, "names": [f"x{index}" for index in range(count)], "bounds": [[0, 1]] * count}


def spread_of(trajectories):
    return np.sqrt(sum(cdist(a, b).sum() ** 2 for a, b in itertools.combinations(trajectories, 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options = parser.parse_args()
    sample = salib_design.sample(problem(50), 500, seed=1)
    candidates = sample.reshape(500, 51, 50)
    ours, kept = timed(lambda: distant.most_distant(candidates, 10))
    theirs, chosen = timed(lambda: LocalOptimisation().find_local_maximum(sample, 500, 50, 10))
    rows = [
        ["Choose 10 of 500 trajectories, 50 factors", f"{ours:.2f} s", f"{theirs:.1f} s"],
        [
            "Their spread, from the same candidates",
            *(f"{spread_of(candidates[selection]):,.0f}" for selection in (kept, chosen)),
        ],
    ]
    x = salib_design.sample(problem(1000), 50, seed=1)
    y = np.sin(x).sum(axis=1) + x[:, 0] * x[:, 1]
    times = [
        timed(lambda library=library: library.analyze(problem(1000), x, y), 2)[0] for library in (cmm, salib_analysis)
    ]
    rows.append(["Analyse 1,000 factors by 50 trajectories", *(f"{seconds:.2f} s" for seconds in times)])
    times = [timed(lambda seed=seed: cmm.screen(morris20.minus, paper.JOB | {"seed": seed}))[0] for seed in range(5)]
    rows.append(["`cmm.screen` of `morris20`, the paper's tests", f"{np.median(times):.2f} s", ""])
    publish("benchmarks.md", "classic", table(["Task", "controlled-morris", "SALib"], rows), options.write)


if __name__ == "__main__":
    main()
