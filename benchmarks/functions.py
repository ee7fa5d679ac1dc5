"""Models whose true μ, μ* and σ are known, for the default grid of 4 levels and a jump of 2."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.harness import Model
from cmm import morris20
from cmm.method.arrays import Floats

LEVELS = np.arange(4) / 3
STEP = 2 / 3
Truth = dict[str, Floats]  # by test, a value for each factor


@dataclass(frozen=True)
class Function:
    model: Model
    truth: Truth
    stochastic: bool = False
    kurtosis: float = math.nan  # the largest among its factors

    @property
    def factors(self) -> int:
        return len(self.truth["main"])

    @property
    def mean(self) -> Floats:
        """μ with its sign."""
        return self.truth.get("mean", self.truth["main"])


def measures(effects: Floats) -> Truth:
    """From all equally likely effects, a column a factor."""
    return {
        "mean": effects.mean(0),
        "main": np.abs(effects.mean(0)),
        "total": np.abs(effects).mean(0),
        "interaction": effects.std(0),
    }


def _kurtosis(effects: Floats) -> float:
    centred = (effects - effects.mean(0))[:, effects.std(0) > 1e-9]
    return float(((centred**4).mean(0) / (centred**2).mean(0) ** 2).max())


def enumerated(formula: Callable[[Floats], Floats], active: int, inert: int = 0) -> Function:
    """A function of its first `active` factors, with the truth from every point of the grid."""
    y = formula(np.array(list(itertools.product(LEVELS, repeat=active)))).reshape((4,) * active)
    steps = [(y.take([2, 3], axis) - y.take([0, 1], axis)).ravel() / STEP for axis in range(active)]
    effects = np.column_stack(steps)
    truth = {test: np.pad(values, (0, inert)) for test, values in measures(effects).items()}
    return Function(lambda x, seed: formula(x[:, :active]), truth, kurtosis=_kurtosis(effects))


def drawn(draw: Callable[[np.random.Generator], Floats], truth: Truth, kurtosis: float = math.nan) -> Function:
    """Σ slope·x, with slopes drawn afresh from each round's seed: the slopes are the effects."""
    return Function(lambda x, seed: (x - 0.5) @ draw(np.random.default_rng(seed)), truth, True, kurtosis)


# Each has mean 0 and deviation 1, and comes with the exact mean of |1 + e|.
def _noises() -> dict[str, tuple[Callable[[np.random.Generator, int], Floats], float]]:
    from scipy import stats

    def size(law: object) -> float:
        return float(law.expect(lambda e: 1 + e, lb=-1) - law.expect(lambda e: 1 + e, ub=-1))

    root3, scale = math.sqrt(3), math.sqrt(3 / 5)
    return {
        "normal": (lambda rng, k: rng.standard_normal(k), size(stats.norm())),
        "uniform": (
            lambda rng, k: rng.uniform(-root3, root3, k),
            (1 + root3) ** 2 / (4 * root3) + (root3 - 1) ** 2 / (4 * root3),
        ),
        "two-point": (lambda rng, k: np.where(rng.random(k) < 0.2, 2.0, -0.5), 1.0),
        "exponential": (lambda rng, k: rng.exponential(size=k) - 1, 1.0),
        "Student t (5)": (lambda rng, k: scale * rng.standard_t(5, k), size(stats.t(5, scale=scale))),
    }


NOISES = ("normal", "uniform", "two-point", "exponential", "Student t (5)")


def alike(noise: str, factors: int) -> Function:
    """Factors whose effects all have μ = σ = 1."""
    draw, size = _noises()[noise]
    ones = np.ones(factors)
    return drawn(lambda rng: 1 + draw(rng, factors), {"main": ones, "interaction": ones, "total": size * ones})


def recorded(name: str) -> Function:
    """Effects of a real simulator, resampled by rows."""
    rows = np.loadtxt(Path(__file__).parent / "effects" / f"{name}.csv", delimiter=",", skiprows=1)
    loudest = np.argsort(-np.abs(rows).mean(0))[:4]
    return drawn(lambda rng: rows[rng.integers(len(rows))], measures(rows), _kurtosis(rows[:, loudest]))


def ishigami(x: Floats) -> Floats:
    a, b, c = (2 * np.pi * x - np.pi).T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def sobol_g(x: Floats) -> Floats:
    weights = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return ((np.abs(4 * x - 2) + weights) / (1 + weights)).prod(axis=1)


def borehole(x: Floats) -> Floats:
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, tu, hu, tl, hl, length, kw = (low + x * (high - low)).T
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def regime(x: Floats) -> Floats:
    """x4 and x5 act only in a regime on 3/32 of the space."""
    inside = (x[:, 0] > 0.9) & (x[:, 1] > 0.5) & (x[:, 2] > 0.1)
    return x[:, 5] + inside * (4 * (x[:, 3] - 0.5) + 2 * (x[:, 4] - 0.5) + 1)


def pole(x: Floats) -> Floats:
    return 1 / (1.12 - x @ np.array([0.3, 0.25, 0.2, 0.15, 0.1]))


def resonance(x: Floats) -> Floats:
    """A driven oscillator that nears its natural frequency at one corner."""
    mass, stiffness, frequency, damping, force = x.T
    ratio = (0.6 + 0.2 * frequency) ** 2 * (1 + 0.25 * mass) / (1.2 - 0.33 * stiffness)
    return (1 + 0.5 * force) / np.hypot(1 - ratio, 0.02 + 0.1 * damping)


def peak(x: Floats, width: float) -> Floats:
    return 1 / (width + ((1 - x) ** 2).mean(axis=1))


def opposite_signs(x: Floats) -> Floats:
    """Pairs that cancel when moved together, each active in a quarter of the space."""
    return x[:, 0] + (x[:, 1] > 0.9) * (x[:, 2] - x[:, 3] + x[:, 4] - x[:, 5])


def quiet_products(x: Floats) -> Floats:
    """Factors that do nothing unless their partners are high."""
    hinge = np.maximum(2 * x - 1, 0)
    return x[:, 0] + 4 * hinge[:, 1:4].prod(axis=1) + 4 * hinge[:, 4:7].prod(axis=1)


def hidden_step(x: Floats) -> Floats:
    """A surface that control variates fit exactly, but for a step on 3/32 of the space."""
    inside = (x[:, 3] > 0.9) & (x[:, 4] > 0.5) & (x[:, 5] > 0.1)
    return x[:, 0] * (6 * (x[:, 1] - 0.5) + 4 * (x[:, 2] - 0.5) + 0.3 + 4 * inside)


def smooth_product(x: Floats) -> Floats:
    """Control variates explain most of these effects, never all."""
    w = 2 * x - 1
    return np.exp(w @ np.array([0.3, 0.3, 0.2, 0.2, 0.1, 0.1])) + 2 * w[:, 0] * (w[:, 1] + w[:, 2])


def crowd() -> Function:
    """Sixty factors that are quiet in three rounds of four: one at size 1, the rest just under 0.5."""
    sizes = np.array([1.0] + [0.48] * 59)
    truth = {"main": sizes, "total": sizes, "interaction": math.sqrt(3) * sizes}
    return drawn(lambda rng: 4 * sizes * (rng.random(60) < 0.25), truth)


def sparse(factors: int) -> Function:
    """Sizes that fall off as in a reaction mechanism, with lognormal effects."""
    sizes = 1 / (1 + (np.arange(factors) / 4) ** 2)
    signs = np.resize([1, -1], factors)
    truth = {"mean": signs * sizes, "main": sizes, "total": sizes, "interaction": sizes * math.sqrt(math.expm1(0.49))}
    return drawn(lambda rng: signs * sizes * rng.lognormal(-0.245, 0.7, factors), truth)


def paper(strong_pairs: float) -> Function:
    """The paper's function. Its truth comes from 200,000 star rounds: the grid has 4^20 points."""
    rng = np.random.default_rng(0)
    levels = rng.integers(4, size=(200_000, 20))
    base, columns = morris20.evaluate(LEVELS[levels], strong_pairs), []
    for axis in range(20):
        x = LEVELS[levels]
        x[:, axis] = LEVELS[(levels[:, axis] + 2) % 4]
        columns.append((morris20.evaluate(x, strong_pairs) - base) / (x[:, axis] - LEVELS[levels[:, axis]]))
    return Function(lambda x, seed: morris20.evaluate(x, strong_pairs), measures(np.column_stack(columns)))


BUILDERS: dict[str, Callable[[], Function]] = {
    **{f"{noise} × 20": lambda noise=noise: alike(noise, 20) for noise in NOISES},
    "normal × 3": lambda: alike("normal", 3),
    "exponential × 3": lambda: alike("exponential", 3),
    "exponential × 300": lambda: alike("exponential", 300),
    "hydrogen ignition": lambda: recorded("hydrogen-ignition"),
    "transistor amplifier": lambda: recorded("transistor-amplifier"),
    "rainfall runoff": lambda: recorded("rainfall-runoff"),
    "Ishigami": lambda: enumerated(ishigami, 3),
    "Sobol's G": lambda: enumerated(sobol_g, 8),
    "borehole": lambda: enumerated(borehole, 8),
    "regime": lambda: enumerated(regime, 6),
    "pole": lambda: enumerated(pole, 5),
    "resonance": lambda: enumerated(resonance, 5),
    "corner peak": lambda: enumerated(lambda x: peak(x, 0.05), 5),
    "corner needle": lambda: enumerated(lambda x: peak(x, 0.01), 5),
    "regime among 40": lambda: enumerated(regime, 6, 34),
    "resonance among 40": lambda: enumerated(resonance, 5, 35),
    "opposite signs": lambda: enumerated(opposite_signs, 6, 24),
    "quiet products": lambda: enumerated(quiet_products, 7, 113),
    "hidden step": lambda: enumerated(hidden_step, 6),
    "smooth product": lambda: enumerated(smooth_product, 6),
    "crowd": crowd,
    "sparse × 300": lambda: sparse(300),
    "paper −15": lambda: paper(-15.0),
    "paper +15": lambda: paper(15.0),
}


@cache
def function(name: str) -> Function:
    return BUILDERS[name]()
