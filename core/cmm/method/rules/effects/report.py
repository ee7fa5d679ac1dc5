"""Rows of results from elementary effects."""

from collections.abc import Callable, Iterator

import numpy as np

from cmm.method.arrays import Floats, Ints, listed
from cmm.method.morris.elementary_effects import Effects
from cmm.method.morris.intervals import Intervals
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.status.results import MEASURES, Class, Measure, ResultRow, Sides, TestResult
from cmm.method.study import Study

UNSIGNED = "its steps have no direction (a group or choices), so only μ* exists"
CERTAIN = 999.0  # shown for infinite evidence, which JSON cannot hold
CHUNK = 1_000_000  # effects weighed at once: more is quicker, and takes more memory
Estimates = dict[Measure, Floats]  # outputs × factors × (estimate, low, high), NaN where there is none
TestsOf = Callable[[int, int], dict[str, TestResult]]  # of a factor and an output


def finite(evidence: Floats) -> Floats:
    return np.nan_to_num(evidence, posinf=CERTAIN, neginf=-CERTAIN)


def sides(pair: list[float]) -> Sides:
    return {"important": pair[0], "negligible": pair[1]}


def classify(tests: dict[str, TestResult]) -> Class:
    verdicts = {name: test["verdict"] for name, test in tests.items()}
    shape = verdicts.get("interaction", verdicts.get("linearity"))
    sizes = [verdicts[test] for test in ("main", "total") if test in verdicts]
    if shape == "important":
        return "nonlinear"
    if "important" in sizes or not sizes:
        return "linear" if shape == "negligible" else "influential" if sizes else "undecided"
    return "negligible" if set(verdicts.values()) == {"negligible"} else "undecided"


def estimate(effects: Effects, intervals: Callable[[Sample, Ints, Ints], Intervals]) -> Estimates:
    """`intervals` is given samples, with the factor and the output of each."""
    shape = effects.noise.T.shape
    found = {name: np.full((*shape, 3), np.nan) for name in MEASURES}
    n = effects.counts()
    # Samples of like size go together, so that short ones are not padded to the longest.
    sizes = np.frexp(n)[1]
    for size in np.unique(sizes[n > 0]).tolist():
        all_outputs, all_factors = np.nonzero(np.broadcast_to(sizes == size, shape))
        for part in np.array_split(np.arange(len(all_factors)), 1 + len(all_factors) * 2**size // CHUNK):
            outputs, factors = all_outputs[part], all_factors[part]
            sample = effects.samples(factors, outputs)
            variance = np.square(sample.centred).sum(axis=1) / np.where(sample.n > 1, sample.n - 1, np.nan)
            middles = (sample.mean, sample.having(np.abs(sample.values)).mean, np.sqrt(variance))
            bounds = intervals(sample, factors, outputs)
            for name, middle in zip(MEASURES, middles, strict=True):
                found[name][outputs, factors] = np.column_stack([middle, bounds[name]])
    return found


def result_rows(
    study: Study, effects: Effects, found: Estimates, tests_of: TestsOf, input_sd: Floats, output_sd: Floats
) -> Iterator[ResultRow]:
    """Every factor for the first output, then for the next. `input_sd` is by axis."""
    space = study.space
    found["mu"][:, ~space.signed] = found["sigma"][:, ~space.signed] = np.nan
    factor_sd = np.bincount(space.factor_of, input_sd) / space.sizes
    scale = factor_sd / np.where(output_sd > 0, output_sd, np.nan)[:, None]
    mu, mu_star, sigma = (found[name][..., 0] for name in MEASURES)
    ranks = np.argsort(np.argsort(-mu_star, axis=1, kind="stable"), axis=1) + 1
    outside = np.abs(mu) > 2 * sigma / np.sqrt(np.maximum(effects.counts(), 1))
    numbers = {name: listed(found[name]) for name in MEASURES}
    standardised = {name: listed(found[name][..., 0] * scale) for name in MEASURES}
    for output, output_name in enumerate(study.outputs):
        for factor, (factor_name, seen) in enumerate(zip(space.factor_names, effects.factors, strict=True)):
            own, tests = {name: numbers[name][output][factor] for name in MEASURES}, tests_of(factor, output)
            yield {
                "output": output_name,
                "factor": factor_name,
                "class": classify(tests),
                "n": seen.n,
                "mu": own["mu"][0],
                "mu_star": own["mu_star"][0],
                "sigma": own["sigma"][0],
                "intervals": {name: None if own[name][1] is None else own[name][1:] for name in MEASURES},
                "standardised": {name: standardised[name][output][factor] for name in MEASURES},
                "rank": int(ranks[output, factor]) if seen.n else None,
                "outside_wedge": None if own["sigma"][0] is None else bool(outside[output, factor]),
                "lost": seen.lost,
                "pooled": False,
                "bound": None,
                "unseen_share": None,
                "note": None if space.signed[factor] else UNSIGNED,
                "tests": tests,
            }
