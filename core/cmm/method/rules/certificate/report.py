"""What the Sobol' method has found, as the `joint` part of a status, and its regions of failures."""

import math

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.json_values import listed
from cmm.method.rules.protocol import Report
from cmm.method.sobol import truncation
from cmm.method.sobol.failure_regions import failure_regions
from cmm.method.sobol.pair_intervals import Estimate, index_from_pairs
from cmm.method.sobol.pick_freeze import Pair
from cmm.method.sobol.search import Search
from cmm.method.status.document import Bets, Joint, uncertified

PATH_POINTS = 200  # of the e-process, enough for a plot


def add_failures(report: Report, search: Search) -> None:
    report.failure_regions = failure_regions(search.runs, search.draws, search.space)
    report.failure_prone = search.space.names(search.failure_prone)


def joint_of_estimate(factors: Bools, estimate: Estimate, outputs: list[str]) -> Joint:
    """An estimate of these factors' index, without a certificate."""
    by_output = dict(zip(outputs, listed(estimate.values), strict=True))
    joint = uncertified(int(factors.sum()), estimate.runs, {name: values[0] for name, values in by_output.items()})
    joint["interval"] = {name: None if values[1] is None else values[1:] for name, values in by_output.items()}
    return joint


def measured_index(search: Search, pairs: list[Pair]) -> Floats:
    """Outputs × (estimate, low, high), for the factors that these pairs resampled."""
    unseen = np.maximum(search.share, truncation.of_unfound_factor(search.runs, search.bisections.rare_differences))
    return index_from_pairs(search.runs, pairs, unseen)


def joint_of_search(search: Search, outputs: list[str], *, too_noisy: bool) -> Joint:
    def by_output(values: Floats) -> dict[str, float | None]:
        """None for a constant output, which has no indices."""
        rows = zip(outputs, values.tolist(), search.runs.variance.tolist(), strict=True)
        return {name: value if variance else None for name, value, variance in rows}

    others, certified = search.space.names(~search.kept), search.ended and not too_noisy
    pairs, loss = search.runs.with_frozen(search.kept), search.nominal.loss()
    joint = uncertified(len(others), len(pairs), dict.fromkeys(outputs))
    joint["on_grid"] = False
    if pairs or not others:
        index = measured_index(search, pairs) if others else np.zeros((len(outputs), 3))
        joint["share"] = by_output(index[:, 0])
        for name, bounds in zip(outputs, index[:, 1:].tolist(), strict=True):
            joint["interval"][name] = None if joint["share"][name] is None else bounds
    if certified:
        joint["fixed"], joint["bound"] = others, by_output(np.full(len(outputs), search.share))
    if certified and others:
        assert search.e_process
        # A region of this size is missed by all observations with chance β.
        joint["unseen_share"] = -math.expm1(math.log(search.settings.beta) / search.e_process.observations)
    if loss is not None:
        joint["held"] = by_output(loss)
    if search.kept.any() and not search.ended:
        joint["candidates"] = others
    joint["bets"] = _test_so_far(search)
    return joint


def _test_so_far(search: Search) -> Bets | None:
    if not (test := search.e_process):
        return None
    shown = np.unique(np.linspace(1, test.observations, min(test.observations, PATH_POINTS)).round().astype(int))
    path = [[float(number), float(test.path[number - 1])] for number in shown.tolist()]
    return {"count": test.observations, "fewest": search.min_observations(), "boundary": test.boundary, "path": path}
