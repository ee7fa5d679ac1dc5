"""Pick-freeze pairs of a model on the unit cube, for tests of the search's parts."""

import numpy as np

from cmm.method.engine.accept import resolve
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.space import Space
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.surrogate import Surrogate
from tests.support.jobs import unit


def evaluate(model, points):
    return np.array([[model(point.positions())] for point in points], dtype=float)


def paired(model, factors, rounds, frozen=()):
    """The runs of so many pairs, with their draws and their space."""
    job = resolve({"factors": unit(factors), "rule": "variance", "seed": 1}, 0)
    space, runs, mask = Space(job), Runs(), np.isin(np.arange(factors), frozen)
    draws, ids = Draws(job, space), [(round, 1) for round in range(rounds)]
    bases = evaluate(model, map(draws.base, range(rounds)))
    runs.add(bases, ids, evaluate(model, [draws.resampled(*id, ~mask) for id in ids]), mask, tested=False)
    return runs, draws, space


def surrogate_of(first_order, *, products=None, posterior_variance=0.0, unexplained=0.0):
    """`first_order` is by factor, or factors × outputs. `products` maps two factors to their product's variance."""
    first_order, products = np.array(first_order, dtype=float).reshape(len(first_order), -1), products or {}
    outputs = first_order.shape[1]
    variances = np.array(list(products.values())).reshape(-1, outputs)
    return Surrogate(
        first_order,
        np.zeros_like(first_order) + np.reshape(posterior_variance, (-1, 1)),
        np.array(list(products), dtype=np.int64).reshape(-1, 2),
        variances,
        variances > 0,
        np.full(outputs, 1 - unexplained),
        np.full(outputs, unexplained),
        np.zeros((0, 2), dtype=np.int64),
        np.zeros(0),
    )
