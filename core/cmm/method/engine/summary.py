"""The part of the status document that follows from the method alone."""

from collections.abc import Iterator

from cmm.method.engine import series_wording
from cmm.method.engine.failure_wording import about_failures
from cmm.method.engine.machine import Machine
from cmm.method.sampling import cautions
from cmm.method.stats.threads import one_thread
from cmm.method.status.document import Axis, Forecast, Summary
from cmm.method.status.phrases import some
from cmm.method.study import Study
from cmm.version import __version__

EFFECT_UNIT = "change in the output per whole range of the factor"


@one_thread()
def summarise(machine: Machine, state: str) -> Summary:
    job, report = machine.job, machine.rule.report(state)
    failures = machine.study.failures.summary(report.failure_regions)
    lost = any(row.get("lost", 1) for row in report.results)  # a row has no count until the rounds begin
    # The error of a job that failed before it had results says all that there is to say of its failed runs.
    error_says_all = state == "failed" and not report.outputs
    on_failures = () if error_says_all else about_failures(failures, machine, report.failure_prone, effects_lost=lost)
    summary: Summary = {
        "version": __version__,
        "warnings": [*_about_job(machine), *report.warnings, *on_failures, *report.doubts],
        "error": machine.error,
        "rounds": report.rounds,
        "planned_runs": machine.rule.planned_runs(job),
        "tests": report.tests,
        "outputs": report.outputs,
        "effect_unit": EFFECT_UNIT,
        "covered": {a.factor.name: [a.values[0], a.values[-1]] for a in machine.space.axes if a.factor.distribution},
        "joint": report.joint,
        "pairs": report.pairs,
        "sobol": report.sobol,
        "failures": failures,
        "results": report.results,
    }
    if job.aggregate:
        summary["series"] = report.series
    if axes := list(_axes(machine.study)):
        summary["axes"] = axes
    if machine.study.out_of_time:
        summary["out_of_time"] = True
    return summary


def _axes(study: Study) -> Iterator[Axis]:
    for name, axis in study.axes.items():
        if name not in study.aggregation.series and (axis.along or not axis.only_counts):
            yield {"name": name, "along": axis.along, "axis": axis.values}


def with_forecast(machine: Machine, state: str, made: int, reused: int = 0) -> tuple[Summary, Forecast]:
    """Given the runs that the job has `made` itself, and those that it has `reused`."""
    machine.study.reused_runs = reused
    summary, open = summarise(machine, state), state not in ("done", "failed", "cancelled")
    if not (open and (outlook := machine.rule.outlook(made + reused))):
        return summary, forecast_of(0, 0, 0) if state == "done" else {
            "runs_remaining": None,
            "runs_remaining_range": None,
        }
    summary["warnings"] += outlook.warnings
    least = int(state == "exhausted")
    return summary, forecast_of(*(max(runs, least) for runs in (outlook.runs, outlook.low, outlook.high)))


def forecast_of(runs: float, low: float, high: float) -> Forecast:
    return {"runs_remaining": round(runs), "runs_remaining_range": [round(low), round(high)]}


def _about_job(machine: Machine) -> Iterator[str]:
    yield from machine.job.reading_warnings or ()
    yield from machine.finished.notices
    if constants := [factor.name for factor in machine.job.factors if factor.constant]:
        yield f"Held constant, as each has only one value: {some(constants)}."
    varied = len(machine.job.factors) - len(constants)
    if varied > 1 and len(rows := machine.job.screened()) == 1:
        yield (
            f"All {varied} varied factors are in the group {rows[0]!r}, so none is compared with another. "
            "To judge each by itself, remove their group."
        )
    yield from cautions.about_distributions(machine.job, machine.space)
    yield from machine.rule.cautions(machine.job)
    yield from series_wording.about_series(machine.study, certifies=bool(machine.job.share))
    yield from series_wording.about_unscreened(machine.unscreened)
