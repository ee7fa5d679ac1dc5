"""Where failures gather: which factors are blamed, and that what is said of a region is true of the runs."""

import itertools
import math
import re

import numpy as np
import pytest
from scipy.stats import hypergeom

from benchmarks import failures as simulated
from cmm.method.engine.failure_wording import about_failures
from cmm.method.engine.machine import Machine
from cmm.method.job.spec import Job
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol.failure_regions import failure_regions
from cmm.method.sobol.failure_test import blamed_factors
from cmm.method.sobol.pick_freeze import Rounds, Runs
from cmm.method.stats.boxes import roundest_between
from cmm.method.stats.scan import densest_ranges, log_upper_tail
from cmm.service.queries import _of_any_format
from tests.support.jobs import screened, unit, warns

KINDS = [
    {"name": "rate", "low": 1e-6, "high": 1, "scale": "log"},
    {"name": "cells", "low": 1, "high": 6, "integer": True},
    {"name": "solver", "choices": ["cg", "lu", "qr", "svd"]},
    {"name": "depth", "distribution": "norm", "parameters": {"loc": 1000, "scale": 2}},
    {"name": "left", "low": -1, "high": 1, "group": "walls"},
    {"name": "right", "low": -1, "high": 1, "group": "walls"},
    {"name": "early", "low": 0, "high": 1},
    {"name": "late", "low": 0, "high": 1},
]


class Made:
    """Rounds with the first factor kept, and each run's own values with whether it failed."""

    def __init__(self, fails, factors=None, rounds=150, resamples=lambda x: 1, **keys):
        self.job = Job.parse({"factors": factors or unit(8), "rule": "variance", "share": 0.05, "seed": 1} | keys)
        self.space = space = Space(self.job)
        self.draws, self.runs, self.kept = Draws(self.job, space), Runs(), np.arange(len(space.factor_names)) == 0
        points = [self.draws.base(round) for round in range(rounds)]
        counts = [resamples(space.inputs(point.positions())) for point in points]
        ids = [(round, number + 1) for round, count in enumerate(counts) for number in range(count)]
        points += [self.draws.resampled(*id, ~self.kept) for id in ids]
        self.seen = [(space.unconstrained(p.positions()), fails(space.inputs(p.positions()))) for p in points]
        outputs = np.array([[math.nan if failed else 1.0] for _, failed in self.seen])
        self.runs.add(Rounds(outputs[:rounds], ids, outputs[rounds:], {}), self.kept)

    def blamed(self):
        return self.space.names(blamed_factors(self.runs, self.draws, self.space, self.kept))

    def regions(self):
        """Each is first counted again."""
        regions = failure_regions(self.runs, self.draws, self.space)
        for region in regions:
            there = [failed for x, failed in self.seen if all(meets(x, each) for each in region["conditions"])]
            assert (region["failed"], region["runs"]) == (sum(there), len(there))
            assert region["failed_elsewhere"] == sum(failed for _, failed in self.seen) - sum(there)
            assert region["runs_elsewhere"] == len(self.seen) - len(there)
        return regions

    def sentences(self, levels=()):
        failures = {"count": 1, "messages": [{"message": ""}], "levels": levels, "regions": self.regions()}
        return list(about_failures(failures, Machine(self.job), self.blamed(), effects_lost=False))[1:]


def meets(x, condition):
    value, above, below = x[condition["factor"]], condition["above"], condition["below"]
    if condition["choices"]:
        return value in condition["choices"]
    return (above is None or value > above) and (below is None or value < below)


def bounds(region):
    return {each["factor"]: (each["above"], each["below"]) for each in region["conditions"]}


def near(bound):
    return pytest.approx(bound, abs=0.05)


def test_the_bound_on_a_tail_is_above_it_and_close():
    found, drawn, events, size = np.array([(6, 6, 6, 100), (9, 20, 15, 100), (60, 200, 100, 600), (3, 30, 5, 90)]).T
    ratio = np.exp(log_upper_tail(found, drawn, events, size)) / hypergeom.sf(found - 1, size, events, drawn)
    assert (ratio > 1 - 1e-9).all() and (ratio < 1.05).all()


def test_the_scans_p_value_holds_over_every_arrangement_of_the_events():
    orders = [[*places, *sorted(set(range(22)) - set(places))] for places in itertools.combinations(range(22), 4)]
    values = np.hstack([orders, np.full((len(orders), 2), np.inf)])  # two more observations that do not count
    p = np.sort(np.exp(densest_ranges(values, np.isin(np.arange(24), [0, 1, 2, 3, 22])).log_p))
    assert (np.arange(1, len(p) + 1) / len(p) <= p + 1e-12).all()
    assert p[0] == pytest.approx(8 / math.comb(22, 4))  # all at one end, which has an eighth of the weight


@pytest.mark.parametrize(
    ("low", "high", "roundest"), [(0.76, 0.83, 0.8), (0.8, 0.83, 0.81), (-3, 0.1, 0), (1000.12, 1000.31, 1000.2)]
)
def test_a_bound_has_no_more_digits_than_it_needs(low, high, roundest):
    assert roundest_between(low, high) == roundest


@pytest.mark.parametrize("shape", simulated.SHAPES)
def test_both_factors_of_a_region_are_found_among_many(shape):
    chance, guilty = simulated.SHAPES[shape]
    assert [simulated.blamed(*simulated.job(chance, 400, 100, seed)) for seed in range(3)] == [guilty] * 3


def test_random_failures_are_seldom_blamed_on_anything():
    jobs = [simulated.job(lambda x: 0.2, 200, 8, seed, selective=True) for seed in range(150)]
    assert sum(bool(simulated.blamed(*job)) for job in jobs) <= 4


def test_a_kept_factor_is_not_named_for_the_resamples_that_its_values_led_to():
    """Only resamples fail often here, as if by their number, and they are made only where x1 is high."""
    number = itertools.count()
    made = Made(lambda x: next(number) >= 150, resamples=lambda x: 3 * (x["x1"] > 0.8))
    assert sum(failed for _, failed in made.seen) > 60
    assert made.regions() == []


def test_a_corner_names_its_kept_factor_and_blames_the_other():
    made = Made(lambda x: x["x1"] > 0.7 and x["x2"] < 0.3)
    (region,) = made.regions()
    assert bounds(region) == {"x1": (near(0.7), None), "x2": (None, near(0.3))}
    assert made.blamed() == ["x2"]


def test_two_causes_are_two_regions_of_one_factor_each():
    regions = Made(lambda x: x["x2"] > 0.8 or 0.4 < x["x3"] < 0.5).regions()
    assert list(map(bounds, regions)) == [{"x2": (near(0.8), None)}, {"x3": (near(0.4), near(0.5))}]


def test_opposite_corners_with_even_margins_are_two_regions():
    regions = Made(lambda x: (x["x2"] > 0.5) == (x["x3"] > 0.5)).regions()
    corners = [dict.fromkeys(("x2", "x3"), sides) for sides in ((near(0.5), None), (None, near(0.5)))]
    assert list(map(bounds, regions)) in (corners, corners[::-1])


def test_a_box_that_only_approximates_a_diagonal_has_true_counts():
    made = Made(lambda x: x["x2"] + x["x3"] < 0.5)
    assert set(bounds(made.regions()[0])) == {"x2", "x3"}
    assert made.blamed() == ["x2", "x3"]


def test_a_box_that_mostly_repeats_an_earlier_one_is_left_out():
    regions = Made(lambda x: abs(x["x2"] - x["x3"]) > 0.7).regions()
    assert sorted(bounds(region)["x2"][0] is None for region in regions) == [False, True]


def test_a_long_job_is_tested_on_its_first_runs_and_counted_on_all():
    (region,) = Made(lambda x: x["x2"] > 0.7, unit(3), rounds=600).regions()
    assert (region["failed_elsewhere"], region["runs"] + region["runs_elsewhere"]) == (0, 1200)


@pytest.mark.parametrize(
    ("fails", "where", "kept"),
    [
        (lambda x: x["solver"] in ("cg", "qr") and x["cells"] > 4, "cells is at least 5 and solver is 'cg' or 'qr'", 2),
        (lambda x: x["cells"] == 3, "cells is 3", 1),
        (lambda x: x["cells"] in (3, 4), "cells is from 3 to 4", 1),
        (lambda x: x["cells"] < 3, "cells is at most 2", 1),
        (lambda x: x["rate"] < 2e-5, r"rate is below (2|1\.9\d*|2\.0\d*)e-05", 0),
        (lambda x: x["depth"] > 1002, r"depth is above 1002(\.0\d*)?", 1),
        (lambda x: x["right"] < -0.5, r"right \(of the group walls\) is below -0\.(5|49)\d*", 1),
        (lambda x: x["early"] > 0.8, r"early \(as it was before its constraint moved it\) is above 0\.(8|79)\d*", 1),
    ],
)
def test_each_kind_of_factor_is_worded_in_its_own_values(fails, where, kept):
    made = Made(fails, KINDS, constraints=[{"increasing": ["early", "late"]}])
    failed = sum(failed for _, failed in made.seen)
    counts = f"{failed} of the {failed} random runs there failed, against 0 of the other {300 - failed}"
    so = ["", r" So (cells|depth|walls|early) is not to be fixed\.", r" So cells and solver are not to be fixed\."]
    (sentence,) = made.sentences()
    assert re.fullmatch(rf"Failures gather where {where}: {counts}\.{so[kept]}", sentence)


def test_a_level_is_mentioned_only_if_no_region_says_the_same():
    levels = [
        {"factor": factor, "level": level, "value": level / 3, "failed": 5, "runs": 6}
        for factor, level in (("x2", 3), ("x2", 0), ("x3", 3))
    ]
    _, *others = Made(lambda x: x["x2"] > 0.9).sentences(levels)
    assert [sentence.split(" (")[0] for sentence in others] == [
        "Failures gather near x2 = 0.0",
        "Failures gather near x3 = 1.0",
    ]


def test_a_blamed_factor_that_no_region_names_is_still_mentioned():
    failures = {"count": 1, "messages": [{"message": ""}], "levels": [], "regions": []}
    *_, last = about_failures(failures, Machine(Made(lambda x: False, rounds=2).job), ["x4"], effects_lost=False)
    assert last == "Not to be fixed, because failures gather at some of their values: x4."


def test_a_screening_keeps_the_factors_of_a_corner_and_says_so_once():
    status = screened(lambda x: math.nan if x["x4"] > 0.6 and x["x5"] < 0.4 else x["x1"], 8, rule="variance")
    (region,) = status["failures"]["regions"]
    assert bounds(region) == {"x4": (near(0.6), None), "x5": (None, near(0.4))}
    assert set(status["joint"]["fixed"]) == {"x2", "x3", "x6", "x7", "x8"}
    assert warns(status, "So x4 and x5 are not to be fixed.")
    assert sum("gather" in warning for warning in status["warnings"]) == 1


def test_the_default_rule_describes_failures_between_its_levels():
    status = screened(lambda x: math.nan if 0.4 < x["x3"] < 0.6 else x["x1"], 4)
    assert list(map(bounds, status["failures"]["regions"])) == [{"x3": (near(0.4), near(0.6))}]
    assert status["joint"]["fixed"] == ["x2", "x4"]


def test_a_status_that_was_stored_without_regions_has_none():
    stored = {"joint": None, "failures": {"count": 0, "messages": [], "levels": []}}
    assert _of_any_format(stored)["failures"]["regions"] == []
