"""Runs that a user already has: the error rates on given samples and changed jobs, and the runs that they save."""

import resource
import time
from collections.abc import Callable
from statistics import geometric_mean, mean, median
from typing import Any

import numpy as np
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sampling
from scipy.stats import qmc

import cmm
from benchmarks import shares
from benchmarks.certificates import SHARE, is_within
from benchmarks.error_rates import MISSED_INTERVALS, Row, record, rows_of, worst_miss
from benchmarks.harness import in_parallel, publish_parts, remembered, table, to_benchmarks, unit_factors, version_of
from benchmarks.simulators import NAMES, ROUGH, SET_ASIDE, load
from benchmarks.simulators.truth import job_of, simulator, truth
from cmm.method.arrays import Floats

ROWS, SALTELLI_POINTS, TRIALS, CHUNK, SEEDS = 256, 128, 100, 20, range(10)
EARLIER_ROWS = 250


def _problem(factors: int) -> dict[str, Any]:
    return {"num_vars": factors, "names": [f"x{n + 1}" for n in range(factors)], "bounds": [[0, 1]] * factors}


SAMPLES: dict[str, Callable[[int, int], Floats]] = {
    "random": lambda factors, seed: np.random.default_rng(seed).random((ROWS, factors)),
    "Latin hypercube": lambda factors, seed: qmc.LatinHypercube(factors, rng=seed).random(ROWS),
    "optimised Latin hypercube": lambda d, seed: qmc.LatinHypercube(d, optimization="random-cd", rng=seed).random(ROWS),
    "Sobol'": lambda factors, seed: qmc.Sobol(factors, rng=seed).random(ROWS),
    "Saltelli": lambda d, seed: salib_sampling.sample(
        _problem(d), SALTELLI_POINTS, calc_second_order=False, seed=seed + 1
    ),
}
NAMES_ONLY, NARROWER, WIDENED, FREED = (
    "random, no factor table",
    "from a narrower range",
    "range widened",
    "constant freed",
)
HIDDEN, MINIMUM = "just over: a corner", "weakest link"
CASES = [(kind, function) for kind in (*SAMPLES, NAMES_ONLY) for function in (HIDDEN, MINIMUM)]
CASES += [
    ("random", "lognormal"),
    ("Saltelli", "lognormal"),
    ("random", "a few failures"),
    (NARROWER, HIDDEN),
    (NARROWER, "regime of 10%"),
]
CASES += [(WIDENED, "regime of 10%"), (WIDENED, MINIMUM), (FREED, HIDDEN), (FREED, "just over: a ripple")]


def _result(kind: str, name: str, seed: int) -> cmm.Result:
    """The third factor is the one that changes. In most of these functions, its last quarter hides what it does."""
    function, factors = shares.FUNCTIONS[name], unit_factors(shares.FUNCTIONS[name].factors)
    names, job = [factor["name"] for factor in factors], {"factors": factors, "rule": "variance", "seed": seed}

    def model(x: dict[str, Floats]) -> Floats:
        return function.at(np.column_stack([*x.values()]), None)

    if kind in (WIDENED, FREED):
        before = factors[2] | ({"high": 0.75} if kind == WIDENED else {"low": 0.5, "high": 0.5})
        first = cmm.screen(model, job | {"factors": [*factors[:2], before, *factors[3:]]}, vectorized=True)
        return cmm.screen(model, job, reuse=first, vectorized=True)
    points = SAMPLES.get(kind, SAMPLES["random"])(function.factors, seed)
    points[:, 2] *= 0.9 if kind == NARROWER else 1
    outputs = function.at(points, None)
    rows = np.column_stack([points, outputs])[np.argsort(outputs)]
    if kind == NARROWER:
        return cmm.screen(model, job | {"earlier_runs": {"columns": [*names, "y"], "rows": rows}}, vectorized=True)
    return cmm.analyze(names if kind == NAMES_ONLY else factors, rows[:, :-1], rows[:, -1])


def trial(kind: str, name: str, seed: int) -> dict[str, Any] | None:
    """None if the sample is refused."""
    try:
        result = _result(kind, name, seed)
    except ValueError as refusal:
        assert "no sample of" in str(refusal), refusal
        return None
    rows, truths = result["results"], np.concatenate([index.ravel() for index in shares.indices(name)])
    intervals = [row["intervals"][key] for key in ("total_index", "first_index") for row in rows]
    kept = ~np.isin([row["factor"] for row in rows], result.fixed)
    return {
        "certified": bool(result.fixed),
        "wrong": bool(result.fixed) and shares.left_out(name, kept) > SHARE,
        "held": [is_within(interval, true, 0.003) for interval, true in zip(intervals, truths, strict=True)],
        "widest": max(high - low for low, high in intervals[: len(rows)]),
    }


def _trials(kind: str, name: str, start: int) -> list[dict[str, Any] | None]:
    seeds = range(start, start + CHUNK)
    return remembered(
        "given", (kind, name, version_of("variance"), start), lambda: [trial(kind, name, s) for s in seeds]
    )


def errors() -> list[Row]:
    starts, rows = range(0, TRIALS, CHUNK), []
    chunks = iter(in_parallel(_trials, [(*case, start) for case in CASES for start in starts]))
    for kind, name in CASES:
        found = [one for _ in starts for one in next(chunks) if one]
        rates = {
            "wrong certificate": mean(one["wrong"] for one in found),
            "worst index misses": worst_miss([one["held"] for one in found]),
        }
        others = {
            "refused": TRIALS - len(found),
            "certified": sum(one["certified"] for one in found),
            "widest": median(one["widest"] for one in found),
        }
        rows += rows_of(name, kind, len(found), MISSED_INTERVALS, rates, others)
    return rows


def _widths(name: str, points: int, seed: int) -> list[float]:
    function = shares.FUNCTIONS[name]
    problem = _problem(function.factors)
    inputs = salib_sampling.sample(problem, points, calc_second_order=False, seed=seed + 1)
    outputs = function.at(inputs, None)
    ours = np.ptp([row["intervals"]["total_index"] for row in cmm.analyze(problem, inputs, outputs)["results"]], axis=1)
    theirs = 2 * salib_analysis.analyze(problem, outputs, calc_second_order=False, seed=1)["ST_conf"]
    large = shares.indices(name)[0].ravel() > 0.01
    return [
        float(figure) for part in (ours, theirs) for figure in (part.max(), part[large].mean(), part[~large].mean())
    ]


def saltelli() -> str:
    rows = []
    for name, points in [(name, points) for name in ("Ishigami", "congestion", MINIMUM) for points in (128, 1024)]:
        widths = np.mean(in_parallel(_widths, [(name, points, seed) for seed in range(3)]), axis=0)
        rows.append([name, f"{points:,}", *(f"{ours:.3f} / {theirs:.3f}" for ours, theirs in widths.reshape(2, 3).T)])
    return table(["Function", "N", "Widest: ours / SALib's", "Of indices over 1%", "Of the others"], rows)


def _widened(factor: dict[str, Any]) -> dict[str, Any]:
    if factor.get("distribution") == "lognorm":
        return factor | {"parameters": factor["parameters"] | {"s": factor["parameters"]["s"] * 4 / 3}}
    if factor.get("scale") == "log":
        return factor | {"high": factor["high"] * (factor["high"] / factor["low"]) ** (1 / 3)}
    return factor | {"high": factor["high"] + (factor["high"] - factor["low"]) / 3}


def _new_runs(name: str, seed: int) -> list[int]:
    """With a random sample; and with the leading factor's range widened, after a first job and without one."""
    known, model, job = truth(name), simulator(name), job_of(name, rule="variance", seed=seed)
    first = cmm.screen(model, job)
    points = np.random.default_rng(seed).random((EARLIER_ROWS, known.factors))
    outputs = known.outputs_of(model, points, [None] * len(points)).tolist()
    columns = [*known.space.inputs(points[0]), *(output["name"] for output in first["outputs"])]
    rows = [[*known.space.inputs(point).values(), *values] for point, values in zip(points, outputs, strict=True)]
    given = cmm.screen(model, job | {"earlier_runs": {"columns": columns, "rows": rows}})
    leading = first["sobol"]["leading"][0]
    job["factors"] = [_widened(factor) if factor["name"] == leading else factor for factor in job["factors"]]
    results = given, cmm.screen(model, job, reuse=first), cmm.screen(model, job)
    assert all(result.state == "done" for result in results), (name, seed)
    return [result["runs"]["done"] + result["runs"]["failed"] for result in results]


def _remembered_runs(name: str, seed: int) -> list[int]:
    return remembered(name, ("given", version_of("variance"), seed), lambda: _new_runs(name, seed))


def runs() -> str:
    rows, parts = [], []
    for name in (name for name in NAMES if name not in ROUGH):
        given, changed, fresh = np.transpose(in_parallel(_remembered_runs, [(name, seed) for seed in SEEDS])).tolist()
        parts.append(mean(changed) / mean(fresh))
        figures = (f"{figure:.0f}" for figure in (median(given), mean(given), max(given), mean(changed), mean(fresh)))
        rows.append([load(name).title + " †" * (name in SET_ASIDE), *figures, f"{parts[-1]:.0%}"])
    rows.append(["**Geometric mean**", *[""] * 5, f"**{geometric_mean(parts):.0%}**"])
    header = ["Simulator", "With 250 rows: median", "mean", "most", "Widened: with `reuse`", "without", "Part"]
    return table(header, rows)


def _analysis(rows: int) -> list[str]:
    inputs = np.random.default_rng(0).random((rows, 50))
    outputs, began = shares.FUNCTIONS["exponential"].at(inputs, None), time.process_time()
    cmm.analyze(unit_factors(50), inputs, outputs)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [f"{rows:,}", f"{time.process_time() - began:.0f} s", f"{memory:,.0f} MB"]


def work() -> str:
    return table(
        ["Rows of 50 factors", "Time", "Peak memory"], [in_parallel(_analysis, [(n,)])[0] for n in (10_000, 100_000)]
    )


PARTS = {
    "work": (to_benchmarks, work),
    "runs": (to_benchmarks, runs),
    "saltelli": (to_benchmarks, saltelli),
    "errors": (record, errors),
}


if __name__ == "__main__":
    publish_parts(__doc__, "given", PARTS)
