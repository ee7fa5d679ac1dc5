"""The warnings, errors and notes that the rule `variance` puts into a status."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job import limits
from cmm.method.job.spec import Job
from cmm.method.rules import endings
from cmm.method.sampling.placed_wording import what_is_doubted, why_outside
from cmm.method.sobol.refinement import Refinement
from cmm.method.sobol.search import Phase, Search
from cmm.method.status.document import Joint
from cmm.method.status.phrases import count, exact_percent, percent, rough, some
from cmm.method.status.results import ResultRow
from cmm.method.study import Study

ALPHA_UNUSED = "alpha has no part in rule variance. The chance of a wrong certificate is beta."
SMALL_INDEX = 0.1  # of `share`, below which an index alone does not explain why its factor is kept
FAR_ABOVE_BUDGET = 2  # times the budget, from which a job warns
PILOT_RUNS, SEARCH_RUNS = 2, 50  # a job within so many times its pilot, and so many more, is spent on the pilot


def constant_output(runs: int) -> str:
    return (
        f"the output was the same at all {runs} random points, so it has no variance to share out; "
        "check that the model reads its inputs, or raise pilot to look for a rarer change"
    )


def why_kept(
    search: Search, factor: int, totals: Floats, outputs: list[str], linked: list[str] | None
) -> tuple[str | None, str]:
    """The output that a factor is kept for, if it is one, and the reason. `totals` is its index for each."""
    if search.failure_prone[factor]:
        return None, "kept because failures gather at some of its values"
    if search.phase == Phase.TOO_NOISY:
        return None, "kept because the model's noise leaves no room for a certificate"
    block = search.space.block_of == search.space.block_of[factor]
    if prone := search.space.names(search.failure_prone & block):
        return None, f"kept because it is linked to {some(prone)}, at some of whose values failures gather"
    assert search.estimates
    known = not np.isnan(totals).all()
    output = int(np.nanargmax(totals) if known else search.estimates.totals[factor].argmax())
    whose = f"the total index of {some(linked)} together" if linked else "its total index"
    reasons = [f"{whose} is estimated at {percent(totals[output])}"] if known else ["the surrogate finds an effect"]
    if search.required[factor]:
        reasons.append("a large difference between two runs was traced to it" + " or to a linked factor" * bool(linked))
    note = f"kept for {outputs[output]}, where {', and '.join(reasons)}"
    if known and not search.required[factor] and totals[output] < SMALL_INDEX * search.share:
        note += "; the search keeps so small a factor if many like it add up, or if it looked larger at first"
    return outputs[output], note


def about_later_runs(joint: Joint, rows: list[ResultRow], share: float) -> Iterator[str]:
    """The runs for `precision` may meet a region that the certificate's runs missed."""
    bounds, intervals = joint["bound"] or {}, {name: bounds for name, bounds in joint["interval"].items() if bounds}
    if not joint["fixed"]:
        return
    large = {row["output"] for row in rows if row["class"] == "negligible" and (row["total_index"] or 0) > share}
    if doubted := [name for name, (low, _) in intervals.items() if bounds[name] and (low > share or name in large)]:
        yield (
            f"Do not rely on the certificate: all runs together suggest that the fixed factors account for more than "
            f"{exact_percent(share)} of the variance of {some(doubted)}. Its test may have missed that. "
            "Run the job again with a higher pilot."
        )
    if untested := [name for name in intervals if bounds[name] is None]:
        yield f"The certificate does not cover {some(untested)}, which varied only after its test. Raise pilot."


def about_precision(refinement: Refinement) -> Iterator[str]:
    if refinement.too_noisy and not refinement.reached:
        yield (
            f"The intervals cannot be narrowed to ±{refinement.precision:g}, because the model does not repeat itself. "
            "Mend that, or raise precision."
        )


def about_lack_of_indices(search: Search) -> str:
    return (
        f"There are no Sobol' indices: the model has worked at only {count(search.runs.good_bases, 'random point')}, "
        "and they take about 12. Any set of factors that is named rests on very few runs."
    )


def about_unlocated_failures(failures: int) -> str:
    return (
        f"No factor could be blamed for the {count(failures, 'failed run')} at random points. There may be too few to "
        "tell, so a fixed factor may be their cause."
    )


def about_earlier_runs(study: Study) -> Iterator[str]:
    earlier, space = study.earlier, study.space
    if earlier.outside:
        outside = np.any([*earlier.outside.values()], axis=0)
        cut = any(axis.factor.unbounded and axis.factor.name in earlier.outside for axis in space.axes)
        yield (
            f"Of the {count(len(outside), 'earlier run')}, {outside.sum():,} could not be runs of this job, and are "
            f"left out: {why_outside(earlier, space)}." + " To keep the whole distributions, set tails to 0." * cut
        )
    only_train = (
        "The rows of earlier_runs only help to fit the surrogate, so the certificate and the intervals need new runs"
    )
    if earlier.doubts:
        yield (
            f"{only_train}. The rows do not pass as a sample of this job's distributions: "
            f"{what_is_doubted(earlier.doubts, space)}."
        )
    elif study.job.stochastic and earlier.of_table.any():
        yield f"{only_train}, since a run of a stochastic model can be paired only if its seed is known."


def why_exhausted(study: Study, rounds: int, *, search_ended: bool) -> str:
    job, limit, remedy = study.job, endings.limit(study), endings.remedy(study)
    if search_ended:
        wide = f"the interval of every total index was within ±{job.precision:g}."
        if rounds >= limits.ROUNDS:
            return f"The limit of {limits.ROUNDS:,} random points was reached before {wide} Raise precision."
        return f"The {limit} ended before {wide} {remedy}."
    if rounds >= limits.ROUNDS:
        return f"The best set was still not certified at the limit of {limits.ROUNDS} rounds. Raise share."
    return f"The {limit} ended before any set of factors was certified as safe to fix. {remedy}."


def about_cost(job: Job, runs: float, for_precision: float, *, search_ended: bool) -> Iterator[str]:
    """A warning, if the job looks set to take so many runs of its own that it calls for one."""
    if runs <= FAR_ABOVE_BUDGET * job.max_runs:
        return
    if search_ended or 2 * for_precision > runs:
        remedy = "Most of them are for the intervals. Doubling precision would cut those to about a third."
    elif runs - for_precision < PILOT_RUNS * job.pilot + SEARCH_RUNS:
        remedy = "A lower pilot needs fewer runs, but the certificate could then miss a larger region."
    else:
        remedy = "To need fewer, raise share, or screen the logarithm of a skewed output."
    yield f"This job looks set to take about {rough(runs)} runs, far above its budget of {job.max_runs}. {remedy}"
