"""Screen a function many times with a threshold exactly on a true value, and count the errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.functions import Function, function
from benchmarks.harness import drive, unit_factors
from cmm.method.engine.machine import Machine
from cmm.method.morris.verdicts import IMPORTANT, NEGLIGIBLE
from cmm.method.rules.sequential.wording import about_tails

ON_THRESHOLD = 1e-9


@dataclass(frozen=True)
class Case:
    """`on` is the threshold that equals the true value of `factor`; the other is a factor of 2 away."""

    function: str
    tests: tuple[str, ...]
    on: str
    factor: int = 0
    rate: float = 0.1
    rule: str = "calibrated"

    def job(self) -> dict[str, Any]:
        benchmark = function(self.function)
        below = 0.5 if self.on == "important" else 1.0
        values = {test: below * float(benchmark.truth[test][self.factor]) for test in self.tests}
        tests = {test: {"negligible": value, "important": 2 * value} for test, value in values.items()}
        job = {"factors": unit_factors(benchmark.factors), "tests": tests, "rule": self.rule}
        job |= {"share": None} if self.rule == "calibrated" else {}  # what follows the tests changes no verdict
        return job | {"alpha": self.rate, "beta": self.rate, "stochastic": benchmark.stochastic}


@dataclass
class Tally:
    screenings: int = 0
    false_important: int = 0
    false_negligible: int = 0
    runs: int = 0
    warned: int = 0  # of heavy tails
    doubted: int = 0  # said that its error rates may not hold
    missed_silently: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


def errors(machine: Machine, benchmark: Function) -> tuple[bool, bool]:
    """Whether any `important`, and any `negligible`, is false."""
    table = machine.rule.morris.table
    truth, verdicts = np.column_stack([benchmark.truth[test] for test in table.tests]), table.verdicts[:, 0]
    negligible, important = table.thresholds[0].T
    return (
        bool(((verdicts == IMPORTANT) & (truth <= negligible * (1 + ON_THRESHOLD))).any()),
        bool(((verdicts == NEGLIGIBLE) & (truth >= important * (1 - ON_THRESHOLD))).any()),
    )


def screen_many(name: str, job: dict[str, Any], seeds: range) -> Tally:
    benchmark, tally = function(name), Tally()
    for seed in seeds:
        machine, runs = drive(benchmark.model, job | {"seed": seed})
        assert machine.state == "done", (name, seed, machine.state, machine.error)
        false_important, false_negligible = errors(machine, benchmark)
        said = " ".join(about_tails(machine.rule.morris))
        warned, doubted = "heavy-tailed" in said, "may not hold" in said
        tally += Tally(1, false_important, false_negligible, runs, warned, doubted, false_negligible and not warned)
    return tally


def trial(case: Case, seeds: range) -> Tally:
    return screen_many(case.function, case.job(), seeds)
