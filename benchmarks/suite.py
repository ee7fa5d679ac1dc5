"""`rule: variance` on real simulators, beside SALib's ten trajectories."""

import argparse
from statistics import mean, median
from typing import Any

import numpy as np
from SALib.analyze import morris as analysis
from SALib.sample import morris as sampling

import cmm
from benchmarks.harness import in_parallel, publish, remembered, table, version_of
from benchmarks.simulators import NAMES, SET_ASIDE, load
from benchmarks.simulators.truth import job_of, simulator, truth

SEEDS = range(10)
SHARE = 0.05
TRAJECTORIES = 10
CUT = 0.1  # of the top μ*
BUDGET = 20_000
LOOKS = 1.08  # growth in runs between two looks at the forecast


def _watched(name: str, job: dict[str, Any]) -> dict[str, Any]:
    screening, simulate, spent, answered_at, forecasts = cmm.Screening(job), simulator(name), 0, 0, [[1, 0, 0, 0]]
    rule = screening._machine.rule
    while runs := screening.ask():
        answered_at = answered_at or spent * rule.answered
        if spent >= LOOKS * forecasts[-1][0]:
            outlook = rule.outlook(spent)
            forecasts.append([spent, outlook.runs, outlook.low, outlook.high])
        for run in runs:
            try:
                screening.tell(run, simulate(run.inputs, **({} if run.seed is None else {"seed": run.seed})))
            except Exception as error:
                screening.tell(run, error=error)
        spent += len(runs)
    status = screening.result().to_dict()
    return {
        "runs": spent,
        "closing": spent - (answered_at or spent),
        "state": status["state"],
        "fixed": (status["joint"] or {}).get("fixed") or [],
        "sd": [output["sd"] for output in status["outputs"]],
        "halfway": min(forecasts, key=lambda forecast: abs(forecast[0] - spent / 2)),
    }


def screened(name: str, rule: str, seed: int, **keys: Any) -> dict[str, Any]:
    job = job_of(name, rule=rule, seed=seed, max_runs=BUDGET, **keys)
    return remembered(name, (rule, version_of(rule), seed, keys), lambda: _watched(name, job))


def salib(name: str, seed: int) -> list[bool]:
    """The factors that it keeps, for any output. A trajectory shares one model seed, and is dropped if a run fails."""

    def screen() -> list[bool]:
        known = truth(name)
        problem = {"num_vars": known.factors, "names": known.space.factor_names, "bounds": [[0, 1]] * known.factors}
        points = sampling.sample(problem, TRAJECTORIES, seed=seed)
        trajectory = np.arange(len(points)) // (known.factors + 1)
        outputs = known.run(points, (trajectory + 1000 * seed).tolist())
        whole = ~np.isin(trajectory, trajectory[np.isnan(outputs[:, 0])])
        sizes = np.array([analysis.analyze(problem, points[whole], y[whole], seed=1)["mu_star"] for y in outputs.T])
        return (sizes >= CUT * sizes.max(axis=1, keepdims=True)).any(axis=0).tolist()

    return remembered(name, ("SALib", seed), screen)


def baselines(name: str) -> dict[str, Any]:
    known, kept = truth(name), [np.array(salib(name, seed)) for seed in SEEDS]
    return {
        "fewest": known.fewest(SHARE / 2),
        "salib_runs": TRAJECTORIES * (known.factors + 1),
        "salib_kept": mean(int(one.sum()) for one in kept),
        "salib_left": [known.left_out(one) for one in kept],
    }


def measure(name: str) -> dict[str, Any]:
    known, found = truth(name), [screened(name, "variance", seed) for seed in SEEDS]
    kept = [~np.isin(known.space.factor_names, one["fixed"]) for one in found if one["state"] == "done"]
    return baselines(name) | {
        "title": load(name).title + " †" * (name in SET_ASIDE),
        "package": load(name).package,
        "factors": known.factors,
        "runs": [one["runs"] for one in found],
        "unfinished": len(found) - len(kept),
        "kept": mean(int(one.sum()) for one in kept),
        "left": [known.left_out(one) for one in kept],
    }


def _shares(shares: list[float]) -> str:
    return f"{mean(shares):.1%} ({max(shares):.1%})"


def _runs(row: dict[str, Any]) -> str:
    runs = f"{mean(row['runs']):,.0f}"
    return f"over {runs} ({row['unfinished']} of {len(SEEDS)} unfinished)" if row["unfinished"] else runs


LEFT_OUT = "Variance left out (worst seed)"
CERTIFICATE = ["Simulator", "Factors", "Certificate: runs", LEFT_OUT, "SALib's Morris: runs", LEFT_OUT]


def certificate_table(rows: list[dict[str, Any]]) -> list[list[Any]]:
    """The last line has medians, which no one simulator can sway."""
    lines = [
        [
            *(row["title"], row["factors"], _runs(row), _shares(row["left"])),
            *(f"{row['salib_runs']:,}", _shares(row["salib_left"])),
        ]
        for row in rows
    ]
    ours, theirs = median(mean(row["runs"]) for row in rows), median(row["salib_runs"] for row in rows)
    return [*lines, ["**Median**", "", f"**{ours:,.0f}**", "", f"**{theirs:,.0f}**", ""]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--only", choices=NAMES, nargs="+", default=NAMES)
    options = parser.parse_args()
    write, rows = options.write, in_parallel(measure, [(name,) for name in options.only])
    publish("benchmarks.md", "suite", table(CERTIFICATE, certificate_table(rows)), write)
    header = ["Simulator", "Package", "Most runs", "Kept", "Fewest", "Over 5%", "SALib: kept", "over 5%"]
    detail = [
        [
            *(row["title"], row["package"], f"{max(row['runs']):,}", f"{row['kept']:.1f}", row["fewest"]),
            f"{sum(share > SHARE for share in row['left'])} of {len(row['left'])}",
            f"{row['salib_kept']:.1f}",
            f"{sum(share > SHARE for share in row['salib_left'])} of {len(SEEDS)}",
        ]
        for row in rows
    ]
    publish("benchmarks.md", "suite-sets", table(header, detail), write)


if __name__ == "__main__":
    main()
