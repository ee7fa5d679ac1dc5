"""What a Morris stage has found, as rows of a status."""

from collections.abc import Callable, Iterator

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.json_values import listed
from cmm.method.morris.stage import MorrisStage
from cmm.method.morris.verdicts import OPEN
from cmm.method.rules.effects import wording
from cmm.method.rules.protocol import Report
from cmm.method.status.results import MEASURES, Class, ResultRow, Sides, TestResult, blank_row

CERTAIN = 999.0  # shown for infinite evidence, which JSON cannot hold
TestsOf = Callable[[int, int], dict[str, TestResult]]  # of a factor and an output


def finite(evidence: Floats) -> Floats:
    return np.nan_to_num(evidence, posinf=CERTAIN, neginf=-CERTAIN)


def sides(pair: list[float]) -> Sides:
    return {"important": pair[0], "negligible": pair[1]}


def classify(tests: dict[str, TestResult]) -> Class:
    """A factor's class, from the verdicts on the size of its effects and on their spread."""
    verdicts = {name: test["verdict"] for name, test in tests.items()}
    spread = verdicts.get("interaction", verdicts.get("linearity"))
    sizes = [verdicts[test] for test in ("main", "total") if test in verdicts]
    if spread == "important":
        return "nonlinear"
    if not sizes:
        return "linear" if spread == "negligible" else "undecided"
    if "important" in sizes:
        return "linear" if spread == "negligible" else "influential"
    return "negligible" if set(verdicts.values()) == {"negligible"} else "undecided"


def report_of(stage: MorrisStage, state: str, tests: list[str], rows: Callable[[], Iterator[ResultRow]]) -> Report:
    """`rows` is asked only once the stage has begun."""
    report = Report(list(rows() if stage.begun else _blank_rows(stage, tests)), stage.rounds.completed)
    if stage.rounds.model_repeats is False:
        report.warnings.append(wording.NOT_REPEATED)
    if stage.begun:
        scales = zip(stage.study.outputs, stage.effects.output_sd.tolist(), strict=True)
        report.outputs = [{"name": name, "sd": sd} for name, sd in scales]
        report.tests = {"all": stage.table.count, "open": int((stage.table.verdicts == OPEN).sum())}
        report.doubts += wording.about_given_up(stage.space.names(stage.table.given_up()))
    if state == "exhausted":
        report.warnings.append(wording.why_exhausted(stage.study, report.rounds))
    return report


def _blank_rows(stage: MorrisStage, tests: list[str]) -> Iterator[ResultRow]:
    chosen, space = stage.job.tests.chosen(), stage.space

    def blank(test: str) -> TestResult:
        given = chosen.get(test)
        low, high = (given.negligible, given.important) if given and given.unit == "output" else (None, None)
        return {"verdict": "undecided", "n": 0, "negligible": low, "important": high}

    for output in stage.study.expected_outputs():
        for factor, signed in zip(space.factor_names, space.signed.tolist(), strict=True):
            applicable = {test: blank(test) for test in tests if signed or test == "total"}
            yield {**blank_row(output, factor), "tests": applicable}


def result_rows(stage: MorrisStage, tests_of: TestsOf, input_sd: Floats) -> Iterator[ResultRow]:
    """Every factor for the first output, then for the next. `input_sd` is by axis, and standardises the effects."""
    space, estimates, output_sd = stage.space, stage.estimates(), stage.rounds.output_moments.deviation()
    estimates["mu"][:, ~space.signed] = estimates["sigma"][:, ~space.signed] = np.nan
    factor_sd = np.bincount(space.factor_of, input_sd) / space.sizes
    scale = factor_sd / np.where(output_sd > 0, output_sd, np.nan)[:, None]
    mu, mu_star, sigma = (estimates[name][..., 0] for name in MEASURES)
    ranks = np.argsort(np.argsort(-mu_star, axis=1, kind="stable"), axis=1) + 1
    outside_wedge = np.abs(mu) > 2 * sigma / np.sqrt(np.maximum(stage.effects.counts(), 1))
    numbers = {name: listed(estimates[name]) for name in MEASURES}
    standardised = {name: listed(estimates[name][..., 0] * scale) for name in MEASURES}
    for output, output_name in enumerate(stage.study.outputs):
        for factor, (factor_name, record) in enumerate(zip(space.factor_names, stage.effects.factors, strict=True)):
            values, tests = {name: numbers[name][output][factor] for name in MEASURES}, tests_of(factor, output)
            yield {
                "output": output_name,
                "factor": factor_name,
                "class": classify(tests),
                "n": record.n,
                "mu": values["mu"][0],
                "mu_star": values["mu_star"][0],
                "sigma": values["sigma"][0],
                "intervals": {name: None if values[name][1] is None else values[name][1:] for name in MEASURES},
                "standardised": {name: standardised[name][output][factor] for name in MEASURES},
                "rank": int(ranks[output, factor]) if record.n else None,
                "outside_wedge": None if values["sigma"][0] is None else bool(outside_wedge[output, factor]),
                "lost": record.lost,
                "pooled": False,
                "bound": None,
                "unseen_share": None,
                "note": None if space.signed[factor] else wording.UNSIGNED,
                "tests": tests,
            }
