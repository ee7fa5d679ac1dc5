"""What the Morris stage hands to the Sobol' stage."""

import numpy as np

from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.sobol.stage import GridFindings


def grid_findings(morris: SequentialStage) -> GridFindings:
    """A factor's rough total index is that of a linear one whose squared slope is its effects' mean square."""
    space, output_sd = morris.space, morris.effects.output_sd
    effects = [record.effects if record.n else np.zeros((len(output_sd), 1)) for record in morris.effects.factors]
    mean_squares = np.array([np.square(sample).mean(axis=1) for sample in effects])
    largest = np.array([np.abs(sample).max(axis=1) for sample in effects])
    # A change of choice counts as a whole step, and half its square is a variance.
    axis_variances = np.where(space.unordered, 0.5, space.deviations**2)
    variances = np.bincount(space.factor_of, axis_variances) / space.sizes
    indices = mean_squares * variances[:, None] / np.where(output_sd > 0, output_sd**2, np.inf)
    box = morris.design.round(0).box
    important_changes = np.outer(np.abs(space.steps(box.base, box.other)), morris.table.smallest_important)
    return GridFindings(morris.table.negligible(), indices, largest, important_changes, morris.runs_made())
