"""What to tell someone whose job looks dear."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.morris.forecast import Costs, closing
from cmm.method.sampling.design import Design
from cmm.method.sobol.forecast import runs_from_scratch
from cmm.method.stats.empirical_likelihood import Sample
from cmm.method.stats.rounding import deviation
from cmm.method.status.phrases import rough
from cmm.method.study import Study

USUAL = 50  # runs a factor
FAR = 1.5  # times that, or times the budget
TRIFLE = 200  # runs to come that are worth no warning
NAMED = 3
HELPS = 0.7  # the part of the cost below which an alternative is recommended


def dear(study: Study, costs: Costs, spent: int, runs: float) -> str | None:
    """The beginning of a warning, if the tests' runs to come call for one."""
    total, budget, factors = spent + runs, study.job.max_runs, len(study.space.factor_names)
    above = [f"its budget of {budget:,}"] if total > FAR * budget else []
    above += [f"the usual {USUAL} a factor"] if total > FAR * USUAL * factors + TRIFLE else []
    if not (above and runs > TRIFLE and len(costs.factors)):
        return None
    return (
        f"This job looks dear: its tests may take {rough(total)} runs in all, far above {' and '.join(above)}. "
        f"Those that cost most are {_dearest(study, costs, runs)}."
    )


def _dearest(study: Study, costs: Costs, runs: float) -> str:
    steps, tests, named = costs.remaining(costs.table.thresholds).mean(axis=0), costs.table.tests, []
    for at in np.argsort(-steps.max(axis=1), kind="stable")[:NAMED].tolist():
        output, test = divmod(int(steps[at].argmax()), len(tests))
        on = f" on {study.outputs[costs.cells[1][output]]}" if len(study.outputs) > 1 else ""
        own = rough(min(steps[at].max(), runs))
        named.append(f"{tests[test]} of {study.space.factor_names[costs.factors[at]]}{on} ({own} runs)")
    return ", ".join(named)


def wider(costs: Costs, ahead: int, runs: float) -> str:
    for times in (2, 4):
        if (cheaper := costs.outlook(ahead, costs.table.thresholds * [1, times]).runs) < HELPS * runs:
            left = rough(cheaper + closing(costs.table.job).runs)
            return f"Wider thresholds, with important {times} times as high, would leave roughly {left} more."
    return "Wider thresholds would save little."


def logarithm(costs: Costs, design: Design, bases: dict[int, Floats], runs: float) -> Iterator[str]:
    """The same forecast from the effects at the base points that are at hand, and from those on the logarithm."""
    opening, space = np.array(list(bases.values())), design.space
    if design.cumulative or (opening[:, costs.cells[1]] <= 0).any() or not space.signed[costs.factors].any():
        return
    steps = {round: space.steps((box := design.round(round).box).base, box.other) for round in list(bases)[:100]}
    plain, logged = [], []
    for factor, output in zip(*costs.cells, strict=True):
        own = costs.effects.factors[factor]
        rounds = [round for round in own.rounds[: len(steps)] if round in steps]
        effects, step = own.effects[output][: len(rounds)], np.array([steps[round][factor] for round in rounds])
        ratios = effects * step / [bases[round][output] for round in rounds]
        if not rounds or ratios.min() <= -1:
            return
        plain.append(effects)
        logged.append(np.log1p(ratios) / step)
    scale = deviation(np.log(np.maximum(opening, 1e-300))) / np.maximum(costs.effects.output_sd, 1e-300)
    before, after = (
        costs.by_factor(costs.needed(Sample.of(series), thresholds, borrowing=False)).max(axis=2).mean(axis=0).sum()
        for series, thresholds in (
            (plain, costs.table.thresholds),
            (logged, costs.table.thresholds * scale[:, None, None]),
        )
    )
    job = design.job
    afresh = costs.weight * after + job.pilot * (len(space.factor_names) - len(costs.moving) + 3) + closing(job).runs
    if after < HELPS * before and afresh < runs:
        yield f"The output's logarithm, screened afresh, would take roughly {rough(afresh)}."
    else:
        yield "The output's logarithm would save little."


def variance(shares: Floats) -> str:
    """`shares` is factors × outputs. The figures span the benchmarks' costs for so many kept factors."""
    fewest, most = map(rough, runs_from_scratch(shares))
    return (
        f"Rule variance, which asks only what to fix, would take roughly {fewest} to {most}, "
        "or more if many factors act only rarely."
    )
