"""Sobol' indices, and a certificate if they suffice, from a sample that was run elsewhere.

It is the rule `variance` with a fixed supply of runs.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.engine import schedule
from cmm.method.engine.machine import Machine
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.sampling import recognise
from cmm.method.sampling.finished_runs import FinishedRuns
from cmm.method.sampling.placed import FEWEST_JUDGES, Doubts
from cmm.method.sampling.placed_wording import what_is_doubted, why_outside
from cmm.method.sampling.space import Space
from cmm.method.stats.uniformity import Kind
from cmm.method.status.phrases import count, some
from cmm.method.study import Hopeless

AS_EARLIER_RUNS = "give the table as earlier_runs to a job under rule variance, whose surrogate it can still train"


def analysed(job: Job, runs: FinishedRuns) -> Machine:
    """One that has taken in every run. Raises InputError unless they pass as a sample of the job's distributions."""
    machine = Machine(job, runs, may_run=False)
    earlier, space = machine.study.earlier, machine.space
    if earlier.outside:
        numbers = [
            column for name, column in runs.inputs.items() if name in space.axis_names and column.dtype != object
        ]
        hint = f". {recognise.UNIT_SCALE_HINT}" if numbers and recognise.within_unit_cube(np.array(numbers)) else ""
        raise InputError(
            f"of the {count(len(runs), 'run')}, {why_outside(earlier, space)}; check the ranges, their units and the "
            f"columns' order{hint}"
        )
    if earlier.doubts:
        raise InputError(_refusal(earlier.doubts, space, runs))
    try:
        machine.study.name_outputs(list(runs.outputs))
    except Hopeless as reason:
        raise InputError(str(reason)) from None
    if job.aggregate and not machine.study.aggregation.series:
        raise InputError(
            f"aggregate finds no series among the outputs ({some(machine.study.outputs)}). For a table with a row for "
            "each run and time, name the time's column as by (--by); otherwise number the columns, as in y_1, y_2"
        )
    if (worked := int((~np.isnan(earlier.outputs[: earlier.judges, 0])).sum())) < FEWEST_JUDGES:
        gaps = {name: int(np.isnan(column).sum()) for name, column in runs.outputs.items()}
        worst, remedy = max(gaps, key=gaps.__getitem__), "make more runs"
        if gaps[worst] > min(gaps.values()):
            remedy = f"{worst} is missing in {gaps[worst]:,} of the {len(runs):,} rows. Fill it in"
            remedy += " (a series needs the same times in every run)" * ("[" in worst)
        raise InputError(
            f"only {worked} of the {count(earlier.judges, 'independent run')} have every output, and it takes "
            f"{FEWEST_JUDGES}; {remedy}, or name fewer outputs as only (--only)"
        )
    schedule.advance(machine, lambda points: [None] * len(points))
    if machine.error:
        raise InputError(machine.error)
    return machine


def _refusal(doubts: Doubts, space: Space, runs: FinishedRuns) -> str:
    found, kinds = what_is_doubted(doubts, space), {fault.kind for fault in doubts.faults}
    if doubts.on_grid:
        return f"the runs are neither a Morris design nor a random sample: {found}; {AS_EARLIER_RUNS}"
    if not kinds:
        return f"the {count(len(runs), 'run')} are too few for Sobol' indices: {found}; make more runs"
    if correlated := [*_correlations_in(runs, space, doubts)]:
        remedy = "Correct the factors or their correlations"
        return f"the runs are not a sample of the factors: {found}. In the runs, {some(correlated)}. {remedy}"
    if Kind.DEPENDENCE in kinds:
        return (
            f"the runs are not a sample of independent factors, which Sobol' indices need: {found}. Leave out a column "
            "that follows from others, or state their correlations in a job file that is given as the factors. If "
            "they were drawn independently, this is a rare "
            f"false alarm; {AS_EARLIER_RUNS}"
        )
    cut = any(space.axes[fault.columns[0]].factor.unbounded for fault in doubts.faults)
    numbers = np.array([runs.inputs[name] for name in space.axis_names if runs.inputs[name].dtype != object])
    return (
        f"the runs are not a sample of the factors' distributions: {found}. Correct the factors"
        + (", give the tails at which the sample was cut (tails)" * cut)
        + ", or take them as the sample has them, with their names in place of a factor table (--factor-columns)"
        + (f". {recognise.UNIT_SCALE_HINT}" if numbers.size and recognise.within_unit_cube(numbers) else "")
    )


def _correlations_in(runs: FinishedRuns, space: Space, doubts: Doubts) -> Iterator[str]:
    """Those of each correlated set that is doubted."""
    from scipy.stats import spearmanr

    for axes in doubts.among(space.copula.sets):
        for a, b in combinations([space.axis_names[axis] for axis in axes], 2):
            yield f"{a} and {b} have a rank correlation of {spearmanr(runs.inputs[a], runs.inputs[b]).statistic:.2f}"


def values_at(positions: Floats, job: Job) -> Floats:
    """Runs × factors, from a sample on the unit scale. A choice is its place in the list.

    Each value of an integer or a choice has an equal part of the interval, unless all positions are at its levels.
    """
    space, values = Space(job), np.zeros_like(positions)
    varied = [number for number, factor in enumerate(job.factors) if not factor.constant]
    if not recognise.within_unit_cube(positions[:, varied]):
        raise InputError(
            "positions lie from 0 to 1, and some inputs do not; for values, leave out unit_scale (--unit-scale)"
        )
    for number, (factor, axis) in enumerate(zip(varied, space.axes, strict=True)):
        column = positions[:, factor].clip(0, 1)
        if math.isfinite(axis.count):
            levels = np.rint(column * (axis.count - 1))
            if np.abs(levels - column * (axis.count - 1)).max() > 0.01:
                levels = np.minimum(np.floor(column * axis.count), axis.count - 1)
            values[:, factor] = levels + (axis.factor.low or 0)
        else:
            values[:, factor] = space.values(column, np.full(len(column), number))
    return values
