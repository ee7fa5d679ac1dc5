"""The elementary effects of all factors."""

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.morris.factor_effects import FactorEffects
from cmm.method.sampling.space import Space
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.stats.rounding import Rounding, deviation


class Effects:
    def __init__(self, space: Space, opening: Floats) -> None:
        """`opening` is runs × outputs at the first base points, which set the scale."""
        self._signed, outputs = space.signed, opening.shape[1]
        self.output_sd, self.rounding = deviation(opening), Rounding(opening)
        self.factors = [FactorEffects(outputs) for _ in space.factor_names]
        self.noise = np.zeros((len(self.factors), outputs))  # the largest rounding error of each one's effects

    def counts(self, factors: Ints | None = None) -> Ints:
        chosen = self.factors if factors is None else [self.factors[factor] for factor in factors.tolist()]
        return np.array([own.n for own in chosen], dtype=np.int64)

    def add_steps(self, round: int, factors: Ints, before: Floats, after: Floats, steps: Floats) -> None:
        """Take in one step of each factor. `before` and `after` are factors × outputs, NaN for a failed run."""
        effects = self.rounding.change(before, after) / steps[:, None] + 0.0
        self._add(round, factors, effects, self.rounding.error(before, after) / np.abs(steps)[:, None])

    def add_simplex(self, round: int, edges: Floats, base: Floats, vertices: Floats) -> None:
        """Take in the slopes of the plane through a simplex. One failed run spoils them all.

        `edges` is vertices × axes, from the base point. `vertices` is vertices × outputs.
        """
        inverse, vertices = np.linalg.inv(edges), np.where(np.isnan(vertices).any(), np.nan, vertices)
        slopes, noise = inverse @ (vertices - base), np.abs(inverse) @ self.rounding.error(base, vertices)
        self._add(round, np.arange(len(edges)), np.where(np.abs(slopes) <= noise, 0.0, slopes), noise)

    def _add(self, round: int, factors: Ints, effects: Floats, noise: Floats) -> None:
        self.noise[factors] = np.fmax(self.noise[factors], noise)
        signed = self._signed[factors, None]
        effects, lost = np.where(signed, effects, np.abs(effects)), np.isnan(effects[:, 0]).tolist()
        for factor, own, failed in zip(factors.tolist(), effects, lost, strict=True):
            if failed:
                self.factors[factor].lost += 1
            else:
                self.factors[factor].add(round, own)

    def samples(self, factors: Ints, outputs: Ints) -> Sample:
        """A sample for each pair of factor and output. One that varies only by rounding is made constant."""
        pairs = zip(factors.tolist(), outputs.tolist(), strict=True)
        sample = Sample.of([self.factors[factor].effects[output] for factor, output in pairs])
        flat = (sample.farthest <= self.noise[factors, outputs]) & (sample.farthest > 0)
        return sample.having(np.where(flat[:, None], sample.mean[:, None], sample.values)) if flat.any() else sample
