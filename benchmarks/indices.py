"""Sobol' indices of real simulators, beside SALib's pick-freeze intervals and OpenTURNS' sparse polynomial chaos."""

import argparse
from statistics import mean, median
from typing import Any

import numpy as np

import cmm
from benchmarks import polynomial_chaos, suite
from benchmarks.harness import in_parallel, publish, remembered, table, version_of
from benchmarks.simulators import NAMES, ROUGH, SET_ASIDE, load
from benchmarks.simulators.reference_indices import salib_runs, total_indices
from benchmarks.simulators.truth import job_of, simulator, truth
from cmm.method.arrays import Floats
from cmm.method.engine.accept import resolve
from cmm.method.sampling.draws import Draws


def precision_of(name: str) -> float:
    return 0.05 if name in ROUGH else 0.025


def _screen(name: str, seed: int, precision: float | None) -> dict[str, Any]:
    result = cmm.screen(simulator(name), job_of(name, rule="variance", seed=seed, precision=precision))
    assert result.state == "done", (name, seed)
    rows = [[row["total_index"], *row["intervals"]["total_index"]] for row in result["results"]]
    indices = np.reshape(rows, (-1, truth(name).factors, 3)).swapaxes(0, 1)
    return {"runs": result["runs"]["done"] + result["runs"]["failed"], "indices": indices.tolist()}


def _chaos(name: str, seed: int, runs: int) -> list[list[float]]:
    """Factors × outputs, from so many of the random points that the job of this seed draws."""
    known = truth(name)
    draws = Draws(resolve(job_of(name), seed), known.space)
    seeds = [draws.base(round).box.seed for round in range(runs)]
    outputs = known.outputs_of(simulator(name), draws.base_positions(range(runs)), seeds)
    points = np.array([draws.uniforms(round, 0)[:-1] for round in range(runs)])
    return np.column_stack([polynomial_chaos.fit(points, y).total_indices() for y in outputs.T]).tolist()


def trial(name: str, seed: int, precision: float | None) -> tuple[int, Floats]:
    """The runs, and our indices as factors × outputs × (estimate, low, high)."""
    ours = remembered(
        name, ("indices", version_of("variance"), seed, precision), lambda: _screen(name, seed, precision)
    )
    return ours["runs"], np.array(ours["indices"])


def _remembered_chaos(name: str, seed: int, runs: int) -> Floats:
    return np.array(remembered(name, ("chaos", seed, runs), lambda: _chaos(name, seed, runs)))


def _errors(name: str, trials: list[tuple[int, Floats]], *, with_chaos: bool = True) -> list[str]:
    """Ours, and that of the chaos at as many runs."""

    def largest(estimates: list[Floats]) -> str:
        return f"{mean(np.abs(one - total_indices(name)[0]).max() for one in estimates):.3f}"

    ours, runs = largest([indices[..., 0] for _, indices in trials]), [runs for runs, _ in trials]
    if not with_chaos:
        return [ours, "–"]
    return [
        ours,
        largest(in_parallel(_remembered_chaos, [(name, *one) for one in zip(suite.SEEDS, runs, strict=True)])),
    ]


def _held(name: str, trials: list[tuple[int, Floats]]) -> str:
    """Of the intervals of indices above 1%, allowing the reference two of its standard errors."""
    reference, error = total_indices(name)
    low, high = np.moveaxis([indices[..., 1:] for _, indices in trials], -1, 0)
    return f"{((low <= reference + 2 * error) & (reference - 2 * error <= high))[:, reference > 0.01].mean():.0%}"


def _headline(names: list[str], compared: list[tuple[float, float, float]]) -> str:
    """The certificate's table, with each simulator's precision, our runs for it and SALib's."""
    lines = suite.certificate_table(in_parallel(suite.measure, [(name,) for name in names]))
    more = [[f"{ours:,.0f} (±{precision})", f"{round(theirs, -2):,.0f}"] for precision, ours, theirs in compared]
    _, ours, theirs = map(median, zip(*compared, strict=True))
    more.append([f"**{ours:,.0f}**", f"**{round(theirs, -2):,.0f}**"])
    header = [*suite.CERTIFICATE, "Indices: runs", "SALib's Sobol': runs"]
    return table(header, [left + right for left, right in zip(lines, more, strict=True)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--only", choices=NAMES, nargs="+", default=NAMES)
    options, costs, errors, compared = parser.parse_args(), [], [], []
    in_parallel(total_indices, [(name,) for name in options.only])
    for name in options.only:
        title, precision = load(name).title + " †" * (name in SET_ASIDE), precision_of(name)
        certified, precise = (
            in_parallel(trial, [(name, seed, key) for seed in suite.SEEDS]) for key in (None, precision)
        )
        runs, theirs = mean(runs for runs, _ in precise), salib_runs(name, precision)
        compared.append((precision, runs, theirs))
        costs.append([title, precision, f"{runs:,.0f}", _held(name, precise), f"{round(theirs, -2):,.0f}"])
        costs[-1].append(f"{theirs / runs:,.1f}" if theirs < 10 * runs else f"{theirs / runs:,.0f}")
        # A rough simulator's `precision` takes thousands of runs, and one chaos of those five minutes or far more.
        at_precision = _errors(name, precise, with_chaos=name not in ROUGH)
        errors.append([title, *_errors(name, certified), *at_precision, f"{total_indices(name)[1].max():.3f}"])
        print(costs[-1], errors[-1], flush=True)
    header = ["Simulator", "`precision`", "Runs", "Intervals hold", "SALib: runs", "Times as many"]
    publish("benchmarks.md", "indices", table(header, costs), options.write)
    publish("../README.md", "headline", _headline(options.only, compared), options.write)
    header = [
        "Simulator",
        "At the certificate: ours",
        "OpenTURNS",
        "At `precision`: ours",
        "OpenTURNS",
        "Reference's error",
    ]
    publish("benchmarks.md", "indices-errors", table(header, errors), options.write)


if __name__ == "__main__":
    main()
