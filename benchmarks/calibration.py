"""Familywise error rates of both rules, with true values exactly on the thresholds."""

import argparse
from dataclasses import astuple, replace

from benchmarks.error_rates import Row, record, rows_of, significantly_above
from benchmarks.functions import NOISES, function
from benchmarks.harness import in_parallel, remembered, version_of
from benchmarks.trials import Case, Tally, trial

ALL = ("main", "interaction", "total")
PAPERS = ("main", "interaction")
SIDES = ("negligible", "important")
RATES = (0.1, 0.05)
Cell = tuple[str, tuple[str, ...], int]  # a function, its tests, and the factor that is on the thresholds

DISTRIBUTIONS: list[Cell] = [
    *((f"{noise} × 20", (test,), 0) for noise in NOISES for test in ALL),
    ("normal × 3", ALL, 0),
    ("exponential × 3", ALL, 0),
    ("exponential × 300", ("total",), 0),
]
SIMULATORS = ("hydrogen ignition", "transistor amplifier", "rainfall runoff")
FUNCTIONS: list[Cell] = [
    ("Ishigami", ALL, 0),
    ("Sobol's G", ("interaction", "total"), 1),
    ("borehole", ALL, 5),
    ("regime", ("interaction",), 3),
    ("regime", ("total",), 3),
    ("pole", ("interaction",), 4),
    ("resonance", ("interaction",), 3),
    ("resonance", ALL, 2),
    ("corner peak", ("interaction",), 0),
]
BEYOND: list[Cell] = [("corner needle", ("interaction",), 0)]
SAVINGS: list[Cell] = [
    ("regime among 40", ("interaction",), 3),
    ("resonance among 40", ("interaction",), 3),
    ("opposite signs", ("total",), 2),
    ("quiet products", ("total",), 1),
    ("crowd", ("total",), 0),
    ("sparse × 300", ("total",), 3),
    ("hidden step", ("main",), 0),
    ("smooth product", ALL, 0),
]


def _remembered_trial(case: Case, seeds: range) -> Tally:
    return Tally(*remembered("verdicts", (version_of("calibrated"), case, seeds), lambda: astuple(trial(case, seeds))))


def measure(cases: list[Case], screenings: int, first_seed: int = 0) -> dict[Case, Tally]:
    parts = 4
    tasks = [
        (case, range(first_seed + part, first_seed + screenings, parts)) for case in cases for part in range(parts)
    ]
    tallies = in_parallel(_remembered_trial, tasks)
    return {case: sum(tallies[i * parts : (i + 1) * parts], Tally()) for i, case in enumerate(cases)}


def wrong(case: Case, tally: Tally) -> int:
    return tally.false_important if case.on == "negligible" else tally.false_negligible


def too_often(case: Case, tally: Tally) -> bool:
    worst = max(tally.false_important, tally.false_negligible)
    return significantly_above(worst, tally.screenings, case.rate)


def under(rule: str, case: Case) -> Case | None:
    tests = case.tests if rule == "calibrated" else tuple(test for test in case.tests if test in PAPERS)
    return replace(case, rule=rule, tests=tests) if tests else None


def worst_thresholds(name: str, rule: str, screenings: int) -> list[Case]:
    """For each kind of error, the worst of the four largest factors, found on seeds of their own."""
    largest = function(name).truth["total"].argsort()[-4:].tolist()
    tests = ALL if rule == "calibrated" else PAPERS
    found = measure([Case(name, tests, on, k, rule=rule) for on in SIDES for k in largest], screenings, 10**6)
    # Where errors tie, the factor with the most skewed effects is the likeliest to be hard.
    truth = function(name).truth

    def badness(case: Case) -> tuple[int, float]:
        return wrong(case, found[case]), truth["interaction"][case.factor] / truth["total"][case.factor]

    return [max((case for case in found if case.on == on), key=badness) for on in SIDES]


def report(pairs: list[list[Case]], screenings: int) -> tuple[list[Row], list[Case]]:
    """The rows of each pair of cases (on t₀, on t₁) and error rate, and the cases that erred too often."""
    lines = [[replace(case, rate=level) for case in pair] for pair in pairs for level in RATES]
    # False alarms lie far below α, so they get half as many screenings.
    found = measure([low for low, _ in lines], screenings // 2) | measure([high for _, high in lines], screenings)
    rows = []
    for low, high in lines:
        both, misses = found[low] + found[high], found[high]
        tests = f"tests: {'all' if low.tests == ALL else ', '.join(low.tests)}; α = β = {low.rate}"
        false_alarms = {"false important": wrong(low, found[low]) / found[low].screenings}
        rates = {"false negligible": wrong(high, misses), "false negligible with no warning": misses.missed_silently}
        others = {
            "warns of heavy tails": misses.warned / screenings,
            "doubts its error rates": misses.doubted / screenings,
            "runs": round(both.runs / both.screenings),
        }
        rows += rows_of(low.function, tests, found[low].screenings, low.rate, false_alarms, {})
        rates = {measure: count / screenings for measure, count in rates.items()}
        rows += rows_of(low.function, tests, screenings, low.rate, rates, others)
    return rows, [case for case, tally in found.items() if too_often(case, tally)]


def pairs_of(cells: list[Cell], rule: str) -> list[list[Case]]:
    pairs = [[under(rule, Case(name, tests, on, factor)) for on in SIDES] for name, tests, factor in cells]
    return [[case for case in pair if case] for pair in pairs if all(pair)]


def main() -> None:
    sections = {"distributions": DISTRIBUTIONS, "functions": FUNCTIONS, "savings": SAVINGS, "beyond": BEYOND}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--screenings",
        type=int,
        default=200,
        help="for each cell of misses; half for false alarms, and half again for the published rule",
    )
    parser.add_argument("--only", nargs="+", choices=[*sections, "simulators"], default=[*sections, "simulators"])
    parser.add_argument("--rules", nargs="+", default=["calibrated", "published"])
    parser.add_argument("--write", action="store_true", help="update docs/calibration.csv")
    options, broken = parser.parse_args(), []
    for rule in options.rules:
        screenings = options.screenings if rule == "calibrated" else options.screenings // 2
        for section in options.only:
            if section == "simulators":
                pairs = [worst_thresholds(name, rule, screenings // 8) for name in SIMULATORS]
            elif rule == "calibrated" or section in ("distributions", "functions"):
                pairs = pairs_of(sections[section], rule)
            else:
                continue
            rows, failing = report(pairs, screenings)
            record(f"{rule} {section}", rows, options.write)
            broken += failing if rule == "calibrated" and section != "beyond" else []
    if broken:
        raise SystemExit(f"Significantly above their error rates: {broken}")


if __name__ == "__main__":
    main()
