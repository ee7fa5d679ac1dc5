"""Pick-freeze pairs of a model on the unit cube, for tests of the search's parts."""

import numpy as np

from cmm.method.engine.accept import resolve
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol.estimates import Estimates
from cmm.method.sobol.pick_freeze import Rounds, Runs
from tests.support.jobs import unit


def evaluate(model, points):
    return np.array([np.ravel(model(point.positions())) for point in points], dtype=float)


def paired(model, factors, rounds, frozen=()):
    """The runs of so many pairs, with their draws and their space."""
    job = resolve({"factors": unit(factors) if isinstance(factors, int) else factors, "rule": "variance", "seed": 1}, 0)
    space, runs = Space(job), Runs()
    mask = np.isin(np.arange(len(space.factor_names)), frozen)
    draws, ids = Draws(job, space), [(round, 1) for round in range(rounds)]
    bases = evaluate(model, map(draws.base, range(rounds)))
    runs.add(Rounds(bases, ids, evaluate(model, [draws.resampled(*id, ~mask) for id in ids]), {}), mask)
    return runs, draws, space


def estimates_of(totals, *, certainty=1.0, signal_to_noise=0.0, unexplained=0.0):
    """`totals` is by factor, or factors × outputs."""
    totals = np.array(totals, dtype=float).reshape(len(totals), -1)
    by_factor, by_output = np.zeros(len(totals)), np.full(totals.shape[1], unexplained)
    no_outliers = np.zeros((0, 2), dtype=np.int64), np.zeros(0)
    return Estimates(
        totals, 0 * totals, by_factor + certainty, by_factor + signal_to_noise, by_output, by_output, *no_outliers
    )
