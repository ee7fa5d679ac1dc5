"""Functions on the unit cube on which to try `rule: variance`, and their true Sobol' indices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from cmm import morris20
from cmm.method.arrays import Bools, Floats


@dataclass(frozen=True)
class Function:
    """`model` takes points × factors, and standard normal noise for each point.

    `fails` says at which points a run fails. The true indices are those of the model's formula, which has no gaps.
    """

    factors: int
    model: Callable[[Floats, Floats], Floats]
    stochastic: bool = False
    fails: Callable[[Floats], Bools] | None = None

    def at(self, points: Floats, seed: int | None) -> Floats:
        noise = np.random.default_rng(seed).standard_normal() if self.stochastic else 0.0
        return self.runs(points, np.full(len(points), noise))

    def runs(self, points: Floats, noise: Floats) -> Floats:
        """NaN where a run fails."""
        outputs = self.model(points, noise)
        return np.where(self.fails(points), np.nan, outputs) if self.fails else outputs


def _plain(factors: int, model: Callable[[Floats], Floats], fails: Callable[[Floats], Bools] | None = None) -> Function:
    return Function(factors, lambda x, _: model(x), fails=fails)


def _sparse(x: Floats) -> Floats:
    line = (x - 0.5) @ _SLOPES
    return line + 0.05 * line**2 + 2 * (x[:, 7] - 0.5) * (x[:, 8] - 0.5)


def _slopes() -> Floats:
    rng = np.random.default_rng(4)
    slopes = 0.002 * rng.normal(size=300)
    slopes[rng.choice(range(10, 300), 10, replace=False)] = np.geomspace(0.35, 2, 10)
    slopes[3], slopes[4] = 0.5, -0.5
    return slopes


def _seven(x: Floats) -> Floats:
    return x[:, :5].sum(axis=1) + x[:, 5] * x[:, 6]


def _ishigami(x: Floats) -> Floats:
    z = 2 * np.pi * (x - 0.5)
    return np.sin(z[:, 0]) * (1 + 0.1 * z[:, 2] ** 4) + 7 * np.sin(z[:, 1]) ** 2


def _sobol_g(x: Floats) -> Floats:
    damping = np.array([0, 0.5, 1, 2, 4.5, 9, *[99] * 34])
    return ((np.abs(4 * x - 2) + damping) / (1 + damping)).prod(axis=1)


def _limits(x: Floats) -> Floats:
    return np.minimum(1, (np.linspace(0.5, 0.95, 40) + np.linspace(2, 6, 40) * x[:, :40]).min(axis=1))


def _decay(x: Floats, ratio: float = 0.8) -> Floats:
    return x @ ratio ** np.arange(x.shape[1])


def _just_over(extra: Callable[[Floats], Floats], share: float = 0.055) -> Callable[[Floats], Floats]:
    """x₁ + x₂, and a function of the other factors that is scaled to this share. To miss it is to be wrong."""
    variance = cache(lambda count: extra(np.random.default_rng(0).random((200_000, count))).var())
    return lambda x: x[:, 0] + x[:, 1] + np.sqrt(share / (1 - share) / 6 / variance(x.shape[1] - 2)) * extra(x[:, 2:])


def _regime(size: float, jump: float) -> Callable[[Floats], Floats]:
    return lambda x: x[:, 0] + x[:, 1] + jump * (x[:, 2] > 1 - size)


def _between(x: Floats) -> Floats:
    """Zero at the four default levels."""
    return np.sin(3 * np.pi * x)


def _three_outputs(x: Floats) -> Floats:
    hidden = _just_over(lambda z: np.sin(25 * z[:, 5]))
    return np.column_stack([_decay(x, 0.6), hidden(x), np.exp(2 * x[:, 10] * x[:, 11]) + 0.9 * x[:, 12] ** 4])


def _weakest_link(x: Floats) -> Floats:
    return (np.linspace(0.7, 1.3, 8) * (0.7 + 2 * x[:, :8])).min(axis=1) + 0.3 * x[:, 8]


_SLOPES = _slopes()
USUAL = {
    "12 of 300": _plain(300, _sparse),
    "7 of 1,000": _plain(1000, _seven),
    "Morris −15": _plain(20, lambda x: morris20.evaluate(x, -15.0)),
    "Morris +15": _plain(20, lambda x: morris20.evaluate(x, 15.0)),
    "Sobol's G": _plain(40, _sobol_g),
    "Ishigami": _plain(20, _ishigami),
    "bump": _plain(30, lambda x: x[:, 0] + x[:, 1] + 5 * np.exp(-(((x[:, 2] - 0.5) / 0.06) ** 2))),
    "exponential": _plain(50, lambda x: np.exp(_decay(x))),
    "60 equal": _plain(60, lambda x: x.sum(axis=1)),
    "congestion": _plain(20, lambda x: 1 / (1.25 - x[:, :4].mean(axis=1) * (0.8 + 0.3 * x[:, 4]))),
    "overflow": _plain(20, lambda x: x[:, 0] + 0.5 * x[:, 1] + 12 * np.maximum(0, x[:, 1:6].sum(axis=1) - 3.4)),
    "limits": _plain(60, _limits),
    "crowd": _plain(103, lambda x: x[:, :3].sum(axis=1) + 0.0425 * x[:, 3:].sum(axis=1)),
}
HARD = {
    "lognormal": _plain(20, lambda x: np.exp(3 * _decay(x, 0.7))),
    "products of three": _plain(
        20, lambda x: x[:, 0] + 9 * (x[:, 1:4] - 0.5).prod(1) + 3.5 * (x[:, 4:7] - 0.5).prod(1)
    ),
    "ripples": _plain(20, lambda x: x[:, 0] + 0.3 * np.sin(40 * x) @ 0.6 ** np.arange(20)),
    "12 regimes of 2%": _plain(20, lambda x: x[:, 0] + x[:, 1] + 0.5 * (x[:, 2:14] > 0.98).sum(axis=1)),
    "a gate of 8%": _plain(20, lambda x: x[:, 0] + x[:, 1] + 1.4 * (x[:, 0] > 0.92) * (x[:, 2] - 0.5)),
    "regime of 10%": _plain(20, _regime(0.1, 0.35)),
    "just over: a ripple": _plain(10, _just_over(lambda z: np.sin(60 * z[:, 0]))),
    "just over: 8 ripples": _plain(10, _just_over(lambda z: np.sin(60 * z).sum(axis=1))),
    "just over: 3 at once": _plain(10, _just_over(lambda z: (z[:, :3] - 0.5).prod(axis=1))),
    "just over: a crowd": _plain(62, _just_over(lambda z: z.sum(axis=1))),
    "just over: a corner": _plain(10, _just_over(lambda z: 1.0 * (z[:, :2] > 0.73).all(axis=1))),
    "just over: a tail": _plain(10, _just_over(lambda z: np.exp(2 * z[:, :4].sum(axis=1)))),
    "three outputs": _plain(20, _three_outputs),
    "noise": Function(20, lambda x, noise: _decay(x, 0.6) + (0.1 + 0.4 * x[:, 10]) * noise, stochastic=True),
    "failures": _plain(
        12, _just_over(lambda z: z[:, :4].prod(axis=1)), lambda x: (x[:, 9] > 0.9) | (x[:, 0] + x[:, 1] < 0.4)
    ),
    "a few failures": _plain(10, lambda x: np.exp(_decay(x, 0.6)), lambda x: (x[:, 0] > 0.85) & (x[:, 3] > 0.85)),
    "regime of 6%": _plain(8, _regime(0.06, 0.45)),
    "weakest link": _plain(12, _weakest_link),
    "whole numbers": _plain(10, lambda x: np.floor(2.5 * _decay(x, 0.6))),
}
RARE = {
    "regime of 5%": _plain(20, _regime(0.05, 1.0)),
    "regime of 2%": _plain(8, _regime(0.02, 1.5)),
    "regime of 1%": _plain(8, _regime(0.01, 3.0)),
}
OFF_GRID = {
    "a resonance": USUAL["bump"],
    "a notch": _plain(20, lambda x: x[:, 0] + x[:, 1] - 1.0 * (np.abs(x[:, 2] - 0.8) < 0.05)),
    "a ripple": _plain(20, lambda x: x[:, 0] + _between(x[:, 2])),
    "a gated ripple": _plain(20, lambda x: x[:, 0] + x[:, 1] + 2 * (x[:, 0] > 0.7) * _between(x[:, 2])),
    "a product of ripples": _plain(20, lambda x: x[:, 0] + _between(x[:, 2:5]).prod(axis=1)),
    "11%: a ripple": _plain(10, _just_over(lambda z: _between(z[:, 0]), 0.11)),
    "11%: 8 ripples": _plain(10, _just_over(lambda z: _between(z).sum(axis=1), 0.11)),
    "11%: a crowd of 60": _plain(62, _just_over(lambda z: z.sum(axis=1), 0.11)),
    "a crowd of 300": _plain(300, lambda x: 9 * x[:, 0] + x[:, 1:].sum(axis=1)),
}
# Nine tenths of the peak's variance come from 5% of the space, and the default rule's certificate vouches for 7%.
RARE_OFF_GRID = {
    "11%: a peak": _plain(10, _just_over(lambda z: np.exp(-(np.square((z[:, :2] - 0.5) / 0.12)).sum(axis=1)), 0.11)),
}
LARGE = {"7 of 10,000": _plain(10_000, _seven)}
FUNCTIONS = USUAL | HARD | RARE | OFF_GRID | RARE_OFF_GRID | LARGE | {"limits among 1,000": _plain(1000, _limits)}


@cache
def _sample(name: str) -> tuple[Floats, Floats, Floats, Floats]:
    function, rng = FUNCTIONS[name], np.random.default_rng(0)
    base, other = rng.random((2, min(40_000, 2_000_000 // function.factors), function.factors))
    noise = rng.standard_normal(len(base))
    return base, other, noise, function.runs(base, noise).reshape(len(base), -1)


@cache
def _left_out(name: str, kept: bytes) -> Floats:
    base, other, noise, outputs = _sample(name)
    moved = FUNCTIONS[name].runs(np.where(np.frombuffer(kept, bool), base, other), noise).reshape(outputs.shape)
    return np.nanmean(np.square(moved - outputs), axis=0) / (2 * np.nanvar(outputs, axis=0))


def left_out_of_each(name: str, kept: Bools) -> Floats:
    """The total Sobol' index of all other factors, for each output."""
    return _left_out(name, kept.tobytes())


def left_out(name: str, kept: Bools) -> float:
    return float(left_out_of_each(name, kept).max())


@cache
def fewest(name: str, share: float) -> int:
    """How many factors it takes, in order of their total index, to leave out at most this share."""
    count = FUNCTIONS[name].factors
    factors = np.arange(count)
    totals = [left_out(name, factors != factor) if count < 500 or factor < 10 else 0 for factor in range(count)]
    order = np.argsort(totals)[::-1]
    return next(kept for kept in range(count + 1) if left_out(name, np.isin(factors, order[:kept])) <= share)


@cache
def indices(name: str) -> tuple[Floats, Floats]:
    """Factors × outputs, twice: the total and the first-order indices, by Jansen's and Saltelli's estimators."""
    function = FUNCTIONS[name]
    count = function.factors
    points = qmc.Sobol(2 * count + 2, rng=0).random_base2(18 if count <= 20 else 16)
    a, b, (noise_a, noise_b) = points[:, :count].copy(), points[:, count:-2].copy(), ndtri(points[:, -2:].T)
    at_a, at_b = (function.model(*run).reshape(len(a), -1) for run in ((a, noise_a), (b, noise_b)))
    total, first = [], []
    for factor in range(count):
        change = function.model(np.where(np.arange(count) == factor, b, a), noise_a).reshape(at_a.shape) - at_a
        total.append(np.square(change).mean(axis=0) / 2)
        first.append(((at_b - at_b.mean(axis=0)) * change).mean(axis=0))
    variance = np.vstack([at_a, at_b]).var(axis=0)
    return np.array(total) / variance, np.maximum(first, 0) / variance
