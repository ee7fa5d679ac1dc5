"""What the Sobol' method has found, as the `joint` part of a status, and its regions of failures."""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.json_values import listed
from cmm.method.rules.protocol import Report
from cmm.method.sobol.failure_regions import failure_regions
from cmm.method.sobol.pair_intervals import Estimate
from cmm.method.sobol.search import Search
from cmm.method.status.document import Bets, Joint, uncertified

PATH_POINTS = 200  # of the e-process, enough for a plot


def add_failures(report: Report, search: Search) -> None:
    report.failure_regions = failure_regions(search.runs, search.draws, search.space)
    # A factor that was kept already when the failures were traced to it is not to be fixed either.
    named = {condition["factor"] for region in report.failure_regions for condition in region["conditions"]}
    in_regions = np.bincount(search.space.factor_of, [name in named for name in search.space.axis_names]) > 0
    report.failure_prone = search.space.names(search.failure_prone | (in_regions & search.kept & search.ended))


def joint_of_estimate(factors: Bools, estimate: Estimate, outputs: list[str]) -> Joint:
    """An estimate of these factors' index, without a certificate."""
    by_output = dict(zip(outputs, listed(estimate.values), strict=True))
    joint = uncertified(int(factors.sum()), estimate.runs, {name: values[0] for name, values in by_output.items()})
    joint["interval"] = {name: None if values[1] is None else values[1:] for name, values in by_output.items()}
    return joint


def unseen_share(points: int, chance: float) -> float:
    """The size of a region that so many random points all miss with this chance."""
    return -math.expm1(math.log(chance) / points)


def joint_of_search(search: Search, index: Floats | None, outputs: list[str], *, too_noisy: bool) -> Joint:
    """`index` is outputs × (estimate, low, high), for the factors that are not kept."""

    def by_output(values: Floats) -> dict[str, float | None]:
        """None for a constant output, which has no indices."""
        rows = zip(outputs, values.tolist(), search.runs.variance.tolist(), strict=True)
        return {name: value if variance else None for name, value, variance in rows}

    others, certified, loss = search.space.names(~search.kept), search.ended and not too_noisy, search.nominal.loss()
    joint = uncertified(len(others), len(search.runs.observations(search.kept)), dict.fromkeys(outputs))
    joint["on_grid"] = False
    if index is not None:
        joint["share"] = by_output(index[:, 0])
        for name, bounds in zip(outputs, index[:, 1:].tolist(), strict=True):
            joint["interval"][name] = None if joint["share"][name] is None else bounds
    if certified:
        # An output that was constant throughout the test had no stake in it, even if it has varied since.
        test, bound = search.test.e_process, by_output(np.full(len(outputs), search.share))
        tested = (test.log_e_values >= test.boundary).tolist() if test and others else [True] * len(outputs)
        joint["fixed"] = others
        joint["bound"] = {name: bound[name] if has else None for name, has in zip(outputs, tested, strict=True)}
    if certified and others:
        assert search.test.e_process
        joint["unseen_share"] = unseen_share(search.test.e_process.observations, search.settings.beta)
    if loss is not None:
        joint["held"] = by_output(loss)
    if search.kept.any() and not search.ended:
        joint["candidates"] = others
    joint["bets"] = _test_so_far(search)
    return joint


def _test_so_far(search: Search) -> Bets | None:
    if not (test := search.test.e_process):
        return None
    shown = np.unique(np.linspace(1, test.observations, min(test.observations, PATH_POINTS)).round().astype(int))
    path = [[float(number), float(test.path[number - 1])] for number in shown.tolist()]
    return {
        "count": test.observations,
        "fewest": search.test.min_observations(search.kept),
        "boundary": test.boundary,
        "path": path,
    }
