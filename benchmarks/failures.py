"""The error rate and power of the test of failures, on simulated draws: `python -m benchmarks.failures PART [JOBS]`.

`mistakes` counts the jobs in which any analysis blames an innocent factor. `power` counts those in which one analysis
blames every factor of a region. `single` does so for regions of one factor. In brackets is the Kolmogorov–Smirnov test
of each factor that is not kept.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import kstwo

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sobol import failure_test, tuning
from cmm.method.sobol.failure_test import Sample

Chance = Callable[[Floats], Floats | Bools]  # of failure, from axes × runs
KEPT = [5, 6, 7]  # the axes that resamples share with their base point
KOLMOGOROV_LEVEL = 0.003  # at one analysis
BATCH = 12  # runs

SHAPES: dict[str, tuple[Chance, set[int]]] = {
    "corner": (lambda x: (x[0] > 0.8) & (x[1] < 0.3), {0, 1}),
    "corner, one kept": (lambda x: (x[5] > 0.8) & (x[1] < 0.3), {5, 1}),
    "diagonal": (lambda x: x[0] + x[1] < 0.4, {0, 1}),
    "band": (lambda x: abs(x[0] - x[1]) > 0.7, {0, 1}),
    "even margins": (lambda x: 0.3 * ((x[0] > 0.5) == (x[1] > 0.5)), {0, 1}),
    "choice and range": (lambda x: (np.floor(3 * x[0]) == 1) & (x[1] > 0.7), {0, 1}),
    "two causes": (lambda x: (x[0] > 0.9) | (x[1] < 0.1), {0, 1}),
}
SINGLE: dict[str, Chance] = {
    "top 5%": lambda x: x[0] > 0.95,
    "top 25%": lambda x: x[0] > 0.75,
    "inner 10%": lambda x: abs(x[0] - 0.35) < 0.05,
    "top 10%, and 10% anywhere": lambda x: np.where(x[0] > 0.9, 1, 0.1),
    "20% of the upper half": lambda x: 0.2 * (x[0] > 0.5),
    "30% of the upper half, 5% below": lambda x: np.where(x[0] > 0.5, 0.3, 0.05),
    "rising from 0 to 30%": lambda x: 0.3 * x[0],
}


def job(chance: Chance, runs: int, axes: int, seed: int, *, selective: bool = False) -> tuple[Ints, Sample]:
    """Each run's round, and the runs. A base point has one resample; if `selective`, three or none, by a kept axis."""
    random = np.random.default_rng([seed, runs, axes])
    bases = random.random((runs, len(KEPT)))
    rounds = np.repeat(np.arange(runs), np.where(bases[:, 0] > 0.7, 4, 1) if selective else 2)[:runs]
    uniforms, fresh = random.random((runs, axes)), np.ones((runs, axes), dtype=bool)
    uniforms[:, KEPT], fresh[:, KEPT] = bases[rounds], np.diff(rounds, prepend=-1)[:, None] > 0
    return rounds, Sample(uniforms, fresh, random.random(runs) < chance(uniforms.T))


def blamed(rounds: Ints, sample: Sample) -> set[int]:
    if sample.failed.sum() < tuning.MIN_FAILURES:
        return set()
    tested = failure_test.tested_runs(rounds, sample.failed)
    return set(failure_test.axes_of_sample(Sample(*(part[tested] for part in sample))))


def blamed_by_kolmogorov(sample: Sample) -> set[int]:
    uniforms = np.sort(sample.uniforms[sample.failed], axis=0)
    if (n := len(uniforms)) < tuning.MIN_FAILURES:
        return set()
    distances = np.abs(uniforms - (np.arange(n)[:, None] + 0.5) / n).max(axis=0) + 0.5 / n
    distances[KEPT] = 0
    worst = int(distances.argmax())
    # Massart's bound is close, and spares most calls of the exact distribution.
    near = 2 * np.exp(-2 * n * distances[worst] ** 2) * len(distances) < 100 * KOLMOGOROV_LEVEL
    return {worst} if near and kstwo.sf(distances[worst], n) * len(distances) < KOLMOGOROV_LEVEL else set()


def analyses(rounds: Ints, sample: Sample) -> Iterator[tuple[Ints, Sample]]:
    """The runs so far, after each batch with a failure."""
    for end in range(BATCH, len(rounds) + 1, BATCH):
        if sample.failed[end - BATCH : end].any():
            yield rounds[:end], Sample(sample.uniforms[:end], sample.fresh[:end], sample.failed[:end])


def mistakes(jobs: int) -> None:
    cases: dict[str, tuple[Chance, set[int]]] = {
        "2% at random": (lambda x: np.full(x.shape[1], 0.02), set()),
        "10% at random": (lambda x: np.full(x.shape[1], 0.1), set()),
        "30% at random": (lambda x: np.full(x.shape[1], 0.3), set()),
        "half of x1 > 0.7, 5% elsewhere": (lambda x: np.where(x[0] > 0.7, 0.5, 0.05), {0}),
        "half of kept x7 > 0.7, 5% elsewhere": (lambda x: np.where(x[6] > 0.7, 0.5, 0.05), {6}),
    }
    for number, (name, (chance, guilty)) in enumerate(cases.items()):
        for axes, count in ((8, jobs), (100, jobs // 2), (1000, jobs // 5)):
            wrong = kolmogorov = 0
            for seed in range(count):
                runs = job(chance, 300, axes, number * 10**6 + seed, selective=seed % 2 == 1)
                wrong += any(blamed(*so_far) - guilty for so_far in analyses(*runs))
                kolmogorov += any(blamed_by_kolmogorov(so_far) - guilty for _, so_far in analyses(*runs))
            print(f"{name}, {axes} factors: {wrong} ({kolmogorov}) of {count} jobs", flush=True)


def power(jobs: int) -> None:
    for name, (chance, guilty) in SHAPES.items():
        for axes in (8, 1000):
            count = jobs if axes == 8 else jobs // 2
            found = [[blamed(*job(chance, n, axes, seed)) for seed in range(count)] for n in (100, 200, 400)]
            rates = " ".join(f"{np.mean([guilty <= each for each in row]):.0%}" for row in found)
            wrong = sum(bool(each - guilty) for row in found for each in row)
            print(f"{name}, {axes} factors: {rates}; an innocent one in {wrong} of {3 * count}", flush=True)


def single(jobs: int) -> None:
    for name, chance in SINGLE.items():
        for axes in (8, 100):
            rates = []
            for runs in (100, 200, 400):
                samples = [job(chance, runs, axes, seed) for seed in range(jobs)]
                ours = np.mean([0 in blamed(*each) for each in samples])
                rates.append(f"{ours:.0%} ({np.mean([0 in blamed_by_kolmogorov(each[1]) for each in samples]):.0%})")
            print(f"{name}, {axes} factors: {' '.join(rates)}", flush=True)


if __name__ == "__main__":
    PARTS = {"mistakes": mistakes, "power": power, "single": single}
    PARTS[sys.argv[1]](int(sys.argv[2]) if len(sys.argv) > 2 else 100)
