"""Runs that are made elsewhere: writing a design for them, and analysing them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from cmm.files.jobs import with_tables_read
from cmm.files.notices import collecting
from cmm.files.runs import markers
from cmm.files.runs.frames import table_of
from cmm.files.runs.gather import Gathered, Options, gather
from cmm.files.runs.pairing import where
from cmm.files.runs.samples import about_constants, ranges_of
from cmm.method.analysis import Analysis, MayBeSample, NoDesign
from cmm.method.engine.accept import resolve
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Value, varies
from cmm.method.job.series import places_of, shown_as_series
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.rules.fixed import Fixed
from cmm.method.rules.registry import rule_of
from cmm.method.sampling.design import Design
from cmm.method.sampling.points import Inputs
from cmm.method.sampling.space import Space
from cmm.offline_result import combined, spans
from cmm.offline_samples import Request, of_samples
from cmm.result import Result


def design_size(job: Job) -> int:
    if not issubclass(rule_of(job), Fixed):
        raise InputError(f"rule {job.rule} chooses runs as results come in; set rule to fixed, with rounds")
    return Fixed.planned_runs(job)


def design_runs(job: Job) -> Iterator[list[Value]]:
    """Every run of a fixed job in round order: the factors' values, then the seed if it is stochastic."""
    space = Space(job)
    design, inputs, factors = Design(job, space), Inputs(space), np.arange(len(space.factor_names))
    for number in range(job.rounds or 0):
        for _, box, moved in [design.round(number).box.point(), *design.steps(number, factors)[1]]:
            yield [*inputs(box, moved).values(), *([] if box.seed is None else [box.seed])]


def analyze(
    factors: Any,
    inputs: Any = None,
    outputs: Any = None,
    *,
    table: Any = None,
    id: str | None = None,
    missing: Any = (),
    partial: bool = False,
    only: str | Iterable[str] | None = None,
    by: str | None = None,
    unit_scale: bool = False,
    tails: float | None = None,
    share: float | None = None,
    beta: float | None = None,
    correlations: Any = None,
    aggregate: bool | str | Iterable[str] | None = None,
) -> Result:
    """Analyse runs that were made elsewhere.

    A random, Latin hypercube, Sobol' or Saltelli sample, in any order, gives Sobol' indices with 95% intervals, and a
    certificate if its runs suffice. It is refused if it does not pass as a sample of the factors' distributions, with
    independent columns. A trajectory, star, radial or simplex design gives μ, μ* and σ.

    What had to be assumed in reading the tables is among the result's warnings.

    Parameters
    ----------
    factors
        As in a job, a SALib problem included. Or only the names of their columns, and they are then distributed
        as in the sample.
    inputs
        Runs × factors, as an array, a data frame or a file.
    outputs
        A value or a row for each run, or a mapping of names to columns. TRUE and FALSE are 1 and 0, and NaN is
        missing. A run has failed if all its outputs are missing.
    table
        One data frame or file that holds both, in place of `inputs` and `outputs`.
    id
        The column that numbers the runs.
    missing
        Values that mark a missing output, such as -9999.
    partial
        Whether to allow runs that have not been made.
    only
        The outputs to analyse. By default they are all the columns of numbers but counters and bookkeeping.
    by
        A column, each of whose values has its rows analysed apart. Outputs are then named `NAME[VALUE]`.
    unit_scale
        Whether the inputs are positions from 0 to 1 in the factors' ranges, and not values.
    tails
        That of the job whose design this is, if it set one. Steps in a distribution are measured between its cut tails.
        A sample's tails are not cut unless this says so.
    share
        The largest total index of the factors that a sample's certificate fixes, as in a job. By default 0.05.
    beta
        The chance that such a certificate is wrong. By default 0.05.
    correlations
        Of a sample's factors, as in a job. They are checked against the sample.
    aggregate
        True, or the names of a sample's series. Each is judged as one output, as in a job. A series is the columns
        ``y[0]``, ``y[1]``, … or ``y_1``, ``y_2``, …, or in a long table the column ``y`` along the column `by`.

    Returns
    -------
    Result
        Of a sample, as under the rule ``variance``. It is ``done`` with or without a certificate; without one,
        ``timing`` says how many more runs a job would need. Of a design, as under the rule ``fixed``: estimates with
        bootstrap intervals, and no verdicts.

    Examples
    --------
    Two trajectories, on the model y = a + 10 b:

    >>> factors = [cmm.Factor(name="a", low=0, high=3), cmm.Factor(name="b", low=0, high=3)]
    >>> inputs = [[0, 0], [2, 0], [2, 2], [3, 3], [3, 1], [1, 1]]
    >>> result = cmm.analyze(factors, inputs, [a + 10 * b for a, b in inputs])
    >>> [round(row["mu_star"]) for row in result["results"]]
    [3, 30]

    A random sample of the same model:

    >>> import numpy as np
    >>> inputs = np.random.default_rng(1).uniform(0, 3, (200, 2))
    >>> result = cmm.analyze(factors, inputs, inputs @ [1, 10])
    >>> [round(row["total_index"], 2) for row in result["results"]], result.fixed
    ([0.01, 0.99], ['a'])
    """
    if (table is None) == (inputs is None) or (table is not None and outputs is not None):
        raise InputError("give inputs and outputs, or one table that holds both")
    wanted = None if only is None else [only] if isinstance(only, str) else [*map(str, only)]
    if wanted == []:
        raise InputError("only names no output; name at least one, or leave it out")
    options = Options(None if id is None else str(id), markers.listed(missing), wanted, None if by is None else str(by))
    from_sample = isinstance(factors, list | tuple) and all(isinstance(name, str) for name in factors) and bool(factors)
    if from_sample and unit_scale:
        raise InputError("unit_scale needs the factors' ranges; give a factor table, or leave it out")
    cut = {} if tails is None else {"tails": tails}
    with collecting() as notices:
        first = table_of(table if inputs is None else inputs, "the table" if outputs is None else "the inputs")
        second = None if outputs is None else table_of(outputs, "the outputs")
        given = {"factors": ranges_of(first, list(factors)) if from_sample else factors, "rule": "variance"}
        job = resolve(with_tables_read(given | cut), 0)
        listed = job.to_dict()["factors"]
        as_read = [*map(_as_position, listed)] if unit_scale else listed
        designs, names = gather(as_read, first, second, options)
    if not correlations:  # which leave no step of one factor alone
        with suppress(MayBeSample):
            analysed = []
            for runs in designs:
                with where(None if runs.value is None else options.by, runs.value or ""):
                    analysed.append(
                        (_analysis({"factors": listed} | cut, runs, partial=partial, unit_scale=unit_scale), runs)
                    )
            if aggregate:
                raise InputError(
                    "it needs a random sample, and these runs are a Morris design; leave it out", "aggregate"
                )
            return _along(combined(analysed, names, notices), options.by)
    # Gaps in the numbers of a sample's rows need no leave, as they do not spoil the others.
    for runs in [runs for runs in designs if not partial and not np.isnan(runs.inputs).any()]:
        _require_all_outputs(runs)
    keys = {"tails": tails, "share": share, "beta": beta, "correlations": correlations}
    keys["aggregate"] = aggregate if isinstance(aggregate, bool | str | None) else [*aggregate]
    document = {"factors": listed} | {key: value for key, value in keys.items() if value is not None}
    request = Request(document, from_sample, unit_scale, options.by)
    return _along(of_samples(designs, names, request, [*notices, *about_constants(job.factors, first)]), options.by)


def _along(result: Result, by: str | None) -> Result:
    """The result, with the column `by` as the axis of its series."""
    status = result._document
    if by is None:
        return result
    for series in status.get("series", ()):
        series["along"] = by
    if by_entry := shown_as_series([scale["name"] for scale in status["outputs"]]):
        status["axes"] = [{"name": name, "along": by, "axis": places_of(name, its)} for name, its in by_entry.items()]
    return result


def _as_position(factor: Json) -> Json:
    """The factor as a table on the unit scale has it."""
    if not varies(factor):
        return factor
    return {"name": factor["name"], "group": factor.get("group"), "low": 0.0, "high": 1.0}


def _analysis(sampled: Json, runs: Gathered, *, partial: bool, unit_scale: bool) -> Analysis:
    lacks_runs = not (partial or runs.made.all())
    try:
        analysis = Analysis(sampled, runs.inputs, partial=partial or lacks_runs, unit_scale=unit_scale)
    except (NoDesign, MayBeSample) as reason:
        if runs.repeats is None or runs.repeats.first_part is None:
            raise
        if runs.repeats.replicates and isinstance(reason, MayBeSample):
            raise
        # The advice to take the rows apart is given only if they can then be analysed. If not, that is the refusal.
        with suppress(MayBeSample):
            Analysis(sampled, runs.inputs[runs.repeats.first_part], partial=True, unit_scale=unit_scale)
        raise InputError(f"{runs.repeats.finding}, so it is in long form. {runs.repeats.remedy}") from None
    if lacks_runs:
        _require_all_outputs(runs)
    return analysis


def _require_all_outputs(runs: Gathered) -> None:
    if not runs.made.all():
        counts = f"there are {len(runs.made)} input rows but {runs.made.sum()} outputs"
        unsure = " if they are in order" if runs.assumed_first else ""
        lacking = f"none for {spans(~runs.made)}{unsure}, counting from 1; write NaN for a run that failed"
        raise InputError(f"{counts}, with {lacking}, or analyse the finished part as partial (--partial)")
