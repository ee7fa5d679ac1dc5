"""The elementary effects of all factors (Shi and Chen 2017, equation 1), and estimates of μ, μ* and σ from them.

The unit of a step is the factor's whole range. A group or a factor with choices has no direction, so only the size of
its effects is kept. A change that is no larger than the outputs' rounding error counts as none.
"""

from collections.abc import Callable

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.morris import tuning
from cmm.method.morris.factor_effects import FactorEffects
from cmm.method.morris.intervals import Intervals
from cmm.method.sampling.space import Space
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.stats.rounding import Rounding, deviation
from cmm.method.status.results import MEASURES, Measure

Estimates = dict[Measure, Floats]  # outputs × factors × (estimate, low, high), NaN where there is none


class ElementaryEffects:
    def __init__(self, space: Space, initial_outputs: Floats) -> None:
        """`initial_outputs` is runs × outputs at the first base points, which set the output scale."""
        self._signed, outputs = space.signed, initial_outputs.shape[1]
        self.output_sd, self.rounding = deviation(initial_outputs), Rounding(initial_outputs)
        self.factors = [FactorEffects(outputs) for _ in space.factor_names]
        self.shape = len(self.factors), outputs
        self.rounding_errors = np.zeros(self.shape)  # the largest of each factor's effects

    def counts(self, factors: Ints | None = None) -> Ints:
        """How many effects each of these factors has, or each of all."""
        records = self.factors if factors is None else [self.factors[factor] for factor in factors.tolist()]
        return np.array([record.n for record in records], dtype=np.int64)

    def add_steps(self, round: int, factors: Ints, before: Floats, after: Floats, steps: Floats) -> None:
        """Take in one step of each factor. `before` and `after` are factors × outputs, NaN for a failed run."""
        effects = self.rounding.change(before, after) / steps[:, None] + 0.0  # which turns −0 into 0
        self._add(round, factors, effects, self.rounding.error(before, after) / np.abs(steps)[:, None])

    def add_simplex(self, round: int, edges: Floats, base: Floats, vertices: Floats) -> None:
        """Take in the slopes of the plane through a simplex. One failed run spoils them all.

        `edges` is vertices × axes, from the base point. `vertices` is vertices × outputs.
        """
        inverse, vertices = np.linalg.inv(edges), np.where(np.isnan(vertices).any(), np.nan, vertices)
        slopes, errors = inverse @ (vertices - base), np.abs(inverse) @ self.rounding.error(base, vertices)
        self._add(round, np.arange(len(edges)), np.where(np.abs(slopes) <= errors, 0.0, slopes), errors)

    def _add(self, round: int, factors: Ints, effects: Floats, errors: Floats) -> None:
        self.rounding_errors[factors] = np.fmax(self.rounding_errors[factors], errors)
        lost = np.isnan(effects[:, 0]).tolist()
        effects = np.where(self._signed[factors, None], effects, np.abs(effects))
        for factor, by_output, failed in zip(factors.tolist(), effects, lost, strict=True):
            if failed:
                self.factors[factor].lost += 1
            else:
                self.factors[factor].add(round, by_output)

    def add_analysis(self, factors: Ints, n: Ints, analyses: Floats) -> None:
        """Extend the path of these factors' tests."""
        for factor, count, analysis in zip(factors.tolist(), n.tolist(), analyses, strict=True):
            self.factors[factor].path_n.append(count)
            self.factors[factor].path.append(analysis)

    def samples(self, factors: Ints, outputs: Ints) -> Sample:
        """A sample for each pair of factor and output. One that varies only by rounding is made constant."""
        pairs = zip(factors.tolist(), outputs.tolist(), strict=True)
        sample = Sample.of([self.factors[factor].effects[output] for factor, output in pairs])
        flat = (sample.farthest <= self.rounding_errors[factors, outputs]) & (sample.farthest > 0)
        return sample.having(np.where(flat[:, None], sample.mean[:, None], sample.values)) if flat.any() else sample

    def estimates(self, intervals: Callable[[Sample, Ints, Ints], Intervals]) -> Estimates:
        """`intervals` is given samples, with the factor and the output of each."""
        shape, n = self.shape[::-1], self.counts()
        estimates = {name: np.full((*shape, 3), np.nan) for name in MEASURES}
        # Samples of like size go together, so that short ones are not padded to the longest.
        bits = np.frexp(n)[1]
        for size_bits in np.unique(bits[n > 0]).tolist():
            all_outputs, all_factors = np.nonzero(np.broadcast_to(bits == size_bits, shape))
            parts = 1 + len(all_factors) * 2**size_bits // tuning.EFFECTS_AT_ONCE
            for part in np.array_split(np.arange(len(all_factors)), parts):
                outputs, factors = all_outputs[part], all_factors[part]
                sample = self.samples(factors, outputs)
                variance = np.square(sample.centred).sum(axis=1) / np.where(sample.n > 1, sample.n - 1, np.nan)
                values = (sample.mean, sample.having(np.abs(sample.values)).mean, np.sqrt(variance))
                bounds = intervals(sample, factors, outputs)
                for name, value in zip(MEASURES, values, strict=True):
                    estimates[name][outputs, factors] = np.column_stack([value, bounds[name]])
        return estimates
