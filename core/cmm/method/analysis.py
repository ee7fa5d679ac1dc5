"""Effects from a design that was run elsewhere, through the same code and status as any other job."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.json_values import Json
from cmm.method.morris.planned_stage import PlannedStage
from cmm.method.rules.fixed import Fixed
from cmm.method.sampling import coverage, other_samples, recognise
from cmm.method.sampling.placed import FEWEST_JUDGES
from cmm.method.sampling.points import Box
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import count, some


class NoDesign(InputError):
    """The inputs are not a Morris design. The message says what they appear to be."""


class MayBeSample(Exception):
    """The inputs are not a Morris design, but may be a sample of the kind that `sample_analysis` takes."""


class Steps(NamedTuple):
    """A round's steps, each from one of its runs to another. `box` is None where some of its inputs are unknown."""

    round: int
    factors: Ints
    before: Ints
    after: Ints
    lengths: Floats  # 0 for a step between two positions of one integer or choice
    box: Box | None


class Analysis:
    """The design is recognised once. Outputs that have their gaps in different runs are then taken in apart."""

    def __init__(self, sampled: Json, inputs: Floats, *, partial: bool, unit_scale: bool) -> None:
        """`sampled` has the job's `factors`, and perhaps `tails`.

        `inputs` is runs × factors. Those of a run may be unknown, and NaN, if the design is `partial`.
        """
        job = resolve(sampled | {"rule": "variance"}, 0)  # a sample may have uncut tails, which a design may not
        self._space = space = Space(job)
        self._size = size = len(space.factor_names) + 1
        self._unit_scale = unit_scale
        self.warnings: list[str] = []
        varied = [not factor.constant for factor in job.factors]
        self._inputs = inputs if all(varied) else inputs[:, varied]
        if len(inputs) % size and (not partial or other_samples.is_factorial(self._inputs, space)):
            raise self._no_design()
        if other_samples.is_sweep(self._inputs):
            raise self._no_design()
        self._rounds = self._by_round(self._inputs)
        self.runs = len(self._rounds) * size
        self._whole = ~np.isnan(self._rounds[..., 0]).any(axis=1)
        if not self._whole.any():
            if other_samples.describe(self._inputs, space) is None and len(inputs) >= FEWEST_JUDGES:
                raise MayBeSample
            raise InputError(f"no round has all its {size} runs yet, so the design cannot be told; make more runs")
        self._vertices: Floats | None = None  # of simplexes
        self._steps: list[Steps] = []
        self._found = self._recognise(self._rounds if self._whole.all() else self._rounds[self._whole])
        self._job = resolve(sampled | {"rule": "fixed", "rounds": 1, "max_runs": limits.RUNS}, 0)

    def _no_design(self) -> NoDesign | MayBeSample:
        refusal = other_samples.describe(self._inputs, self._space)
        return NoDesign(refusal) if refusal else MayBeSample()

    def _positions(self, values: Floats) -> tuple[Floats, int | None]:
        return recognise.positions(values, self._space, unit_scale=self._unit_scale)

    def _check_coverage(self, values: Floats, positions: Floats) -> None:
        values, positions = (points.reshape(-1, values.shape[-1]) for points in (values, positions))
        rounds = int(self._whole.sum())
        self.warnings += coverage.cautions(values, positions, self._space, rounds=rounds, unit_scale=self._unit_scale)

    def _by_round(self, rows: Floats) -> Floats:
        if lacking := -len(rows) % self._size:
            rows = np.vstack([rows, np.full((lacking, rows.shape[1]), np.nan)])
        return rows.reshape(-1, self._size, rows.shape[1])

    def _recognise(self, rounds: Floats) -> Json:
        """The job's keys that describe the design."""
        space, found = self._space, recognise.one_at_a_time(rounds, self._space)
        if found is None:
            self._vertices = self._simplexes(rounds)
            self._check_coverage(rounds, self._vertices)
            return {"design": "simplex"}
        ends = np.array([found.base, found.other])
        positions, levels = self._positions(ends)
        self._check_coverage(ends, positions)
        bases, others = positions
        after = np.arange(1, self._size)
        before = after - 1 if found.design == "trajectory" else 0 * after
        for round, factors, base, other in zip(
            np.flatnonzero(self._whole).tolist(), found.order, bases, others, strict=True
        ):
            box = Box(round, 0, base, other, None)
            self._steps.append(Steps(round, factors, before, after, self._lengths(base, other)[factors], box))
        self._steps = sorted([*self._steps, *self._of_broken_rounds(before, after)], key=lambda taken: taken.round)
        self._check_lengths()
        lengths = np.abs(others - bases)[:, ~space.unordered]
        if levels and lengths.size and np.ptp(lengths) < 1e-9:
            return {"design": found.design, "levels": levels, "jump": int(np.rint(lengths.max() * (levels - 1)))}
        return {"design": "radial" if found.design == "star" and lengths.size else found.design}

    def _simplexes(self, rounds: Floats) -> Floats:
        with suppress(InputError):  # that the design is not recognised is the more useful message
            if recognise.is_simplex(vertices := self._positions(rounds)[0]):
                return vertices
        if not self._unit_scale and recognise.within_unit_cube(rounds) and recognise.is_simplex(rounds):
            raise InputError(f"the inputs are simplexes, but not in the factors' ranges. {recognise.UNIT_SCALE_HINT}")
        raise self._no_design()

    def _lengths(self, base: Floats, other: Floats) -> Floats:
        moves = np.bincount(self._space.factor_of, base != other) > 0
        return np.where(moves, self._space.steps(base, other), 0.0)

    def _check_lengths(self) -> None:
        """On the unit scale a step may rightly stay on one integer or choice. Any other step must have a length."""
        space = self._space
        rounded = np.array([self._unit_scale and math.isfinite(axis.count) for axis in space.axes])
        may_stay, stayed = np.bincount(space.factor_of, ~rounded) == 0, 0
        for steps in self._steps:
            still = steps.factors[steps.lengths == 0]
            if not may_stay[still].all():
                raise InputError(
                    f"round {steps.round + 1} has a step that is lost in rounding; write the inputs with more digits"
                )
            stayed += len(still)
        known = self._inputs[~np.isnan(self._inputs[:, 0])][:, rounded] if rounded.any() else np.empty((0, 0))
        scaled = known * np.array([axis.count - 1 for axis in space.axes])[rounded]
        between = np.flatnonzero(rounded)[(np.abs(scaled - np.rint(scaled)) > 0.01).any(axis=0)]
        if between.size:
            names = some([space.axis_names[axis] for axis in between.tolist()])
            left_out = f" That leaves out {count(stayed, 'step')} within one value." if stayed else ""
            self.warnings.append(
                f"The positions of {names} were taken to the nearest whole number or choice.{left_out} "
                "If the model took them otherwise, give its values as the inputs."
            )

    def _of_broken_rounds(self, before: Ints, after: Ints) -> Iterator[Steps]:
        if self._whole.all():
            return
        space, known, placed = self._space, ~np.isnan(self._rounds[..., 0]), np.full(self._rounds.shape, np.nan)
        placed[known] = self._positions(self._rounds[known])[0]
        for round in np.flatnonzero(~self._whole).tolist():
            points, seen = placed[round], known[round, before] & known[round, after]
            pairs = list(zip(points[before[seen]], points[after[seen]], strict=True))
            # Two positions that round to one integer are still a step.
            given = self._rounds[round] if self._unit_scale else points
            moved = [np.unique(space.factor_of[changed]) for changed in given[before[seen]] != given[after[seen]]]
            if any(len(changed) != 1 for changed in moved) or len({int(changed[0]) for changed in moved}) < len(moved):
                raise self._no_design()
            if pairs:
                lengths = np.array(
                    [self._lengths(*pair)[changed[0]] for pair, changed in zip(pairs, moved, strict=True)]
                )
                yield Steps(round, np.concatenate(moved), before[seen], after[seen], lengths, None)

    def machine(self, names: list[str], values: Floats, made: Bools) -> Machine:
        """A finished one. `values` is runs × outputs, NaN throughout for a run that failed or was not `made`."""
        machine, worked = Machine(self._job), values[~np.isnan(values[:, 0])]
        machine.study.name_outputs(names)
        machine.rule = rule = Fixed(machine.study)
        outputs, done = self._by_round(values), self._by_round(made[:, None].astype(float))[..., 0] == 1
        stage = rule.morris
        stage.adopt(worked, int(done.any(axis=1).sum()))
        for steps in self._steps:
            self._take(stage, steps, outputs[steps.round], done[steps.round])
        if self._vertices is not None:
            for round, points in zip(np.flatnonzero(self._whole).tolist(), self._vertices, strict=True):
                if done[round].all():
                    stage.effects.add_simplex(round, points[1:] - points[0], outputs[round, 0], outputs[round, 1:])
                    stage.input_moments.add(points[~np.isnan(outputs[round, :, 0])])
        machine.job = self._job.model_copy(update=self._found | {"rounds": len(outputs)})
        machine.space.on_grid = "levels" in self._found
        machine.state = "done"
        return machine

    def _take(self, stage: PlannedStage, steps: Steps, outputs: Floats, done: Bools) -> None:
        usable = done[steps.before] & done[steps.after] & (steps.lengths != 0)
        before, after = outputs[steps.before[usable]], outputs[steps.after[usable]]
        stage.effects.add_steps(steps.round, steps.factors[usable], before, after, steps.lengths[usable])
        if steps.box:
            if not np.isnan(outputs[0, 0]):
                stage.input_moments.add(steps.box.base[None])
            stage.add_inputs(steps.box, steps.factors, ~np.isnan(outputs[1:, 0]), self._found["design"] == "trajectory")
