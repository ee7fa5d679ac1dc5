"""What the surrogate suggests of the factors, for the search. These estimates have no error rate, and need none."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.sampling.placed import EARLIER
from cmm.method.sampling.space import Space
from cmm.method.saved import saved_as
from cmm.method.sobol import tuning
from cmm.method.sobol.main_effects import MainEffects
from cmm.method.sobol.observations import observation
from cmm.method.sobol.pick_freeze import Runs
from cmm.method.sobol.surrogate import Surrogate


@dataclass
class Estimates:
    """Variances are parts of each output's, which is the last axis."""

    # By factor: its total index, and what that may lack, as the regression is uncertain.
    totals: Annotated[Floats, saved_as("totals")]
    posterior_variance: Annotated[Floats, saved_as("posterior_variance")]
    # By factor: the part of its main effect's expected variance that is estimate and not posterior variance, at best;
    # and its total index in units of what an inactive factor would be given by chance, at most.
    certainty: Annotated[Floats, saved_as("certainty")]
    signal_to_noise: Annotated[Floats, saved_as("signal_to_noise")]
    # What the surrogate leaves unexplained of the output, and of the latest observations.
    residual_variance: Annotated[Floats, saved_as("residual_variance")]
    unexplained: Annotated[Floats, saved_as("unexplained")]
    # The (round, resample) of the runs with the largest residuals, worst first; and those, as a pair's difference.
    outliers: Annotated[Ints, saved_as("outliers")]
    outlier_differences: Annotated[Floats, saved_as("outlier_differences")]

    def index_of_rest(self, kept: Bools) -> Floats:
        """The predicted total index of all factors but these. An interaction among them counts more than once."""
        expected = self.totals + tuning.POSTERIOR_PART * self.posterior_variance
        return np.asarray(self.unexplained + expected[~kept].sum(axis=0))


def of_surrogate(surrogate: Surrogate, regressions: list[MainEffects], runs: Runs, space: Space) -> Estimates:
    """There is a regression for each part of the surrogate's fit."""
    fit, totals = surrogate.fit, runs.over_variance(surrogate.total_variances(space.factor_of))
    main, posterior = np.zeros((2, len(totals), len(fit.scale)))
    for part, regression in zip(fit.parts, regressions, strict=True):
        np.add.at(main, (space.factor_of[:, None], part.targets), regression.variances)
        np.add.at(posterior, (space.factor_of[:, None], part.targets), regression.posterior_variances[:, None])
    main, posterior, unit = (fit.components.summed(one * np.square(fit.scale)) for one in (main, posterior, 1.0))
    own = fit.ids[:, 1] < EARLIER  # a run that only trains may not be typical
    ids, residuals = fit.ids[own], surrogate.left_out_residuals()[own]
    squares = runs.over_variance(runs.aggregation.squared(residuals))
    unexplained = _unexplained(runs, ids, residuals)
    worst = np.argsort(-squares.max(axis=1), kind="stable")[: tuning.OUTLIERS_LISTED]
    return Estimates(
        totals,
        runs.over_variance(posterior),
        (main / (main + posterior + 1e-9 * unit)).max(axis=1),
        (totals * len(fit.ids) / (unexplained + 1e-4)).max(axis=1),
        squares.mean(axis=0),
        unexplained,
        ids[worst],
        squares[worst].max(axis=1) / 2,
    )


def _unexplained(runs: Runs, ids: Ints, residuals: Floats) -> Floats:
    """The residual's mean observation under the latest frozen set. Where that has few, the earlier sets count too."""
    row_of = {(round, resample): row for row, (round, resample) in enumerate(ids.tolist())}
    padded = np.vstack([residuals, np.full(residuals.shape[1], np.nan)])  # row −1 stands for no second run
    by_set: dict[int, list[tuple[int, int, bool]]] = defaultdict(list)
    for pair in runs.pairs:
        if pair.round not in runs.one_sided and pair.id in row_of and (pair.round, 0) in row_of:
            by_set[pair.frozen].append((row_of[pair.round, 0], row_of[pair.id], True))
    for round, (frozen, _) in runs.one_sided.items():
        if (round, 0) in row_of:
            by_set[frozen].append((row_of[round, 0], row_of.get((round, 1), -1), False))
    mean = runs.aggregation.squared(residuals).mean(axis=0)
    for _, members in sorted(by_set.items()):
        bases, others, plain = np.transpose(members)
        total = np.maximum(observation(padded[bases], padded[others], plain > 0, runs.aggregation).sum(axis=0), 0)
        borrowed = tuning.BORROWED_ROWS * min(1.0, tuning.BORROWED_ROWS / len(members)) ** 2
        mean = (total + borrowed * mean) / (len(members) + borrowed)
    return runs.over_variance(mean)
