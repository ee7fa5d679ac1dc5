"""The warnings about a job's series, and about outputs that only some runs return."""

from collections.abc import Iterator

from cmm.method.engine.comparing import COMMON_AXIS, is_entry
from cmm.method.job.series import shown_as_series
from cmm.method.status.phrases import some
from cmm.method.study import Study

LONG_SERIES = 20  # entries
EACH_ENTRY = "Each entry of a series is judged by itself"


def about_series(study: Study, *, certifies: bool) -> Iterator[str]:
    if study.job.aggregate and study.outputs and not study.aggregation.series:
        yield f"aggregate has no effect, as no output is a series: {some(study.outputs)}."
    lengths = {series: len(entries) for series, entries in shown_as_series(study.outputs).items()}
    if certifies and (long := [f"{name} has {length:,}" for name, length in lengths.items() if length >= LONG_SERIES]):
        keys = "set aggregate: true" if study.job.rule == "variance" else "set rule: variance and aggregate: true"
        yield (
            f"{EACH_ENTRY} ({some(long)}), so a factor is kept if it matters for any entry, however little that entry "
            "varies. To judge a series as one output, which usually fixes more factors in fewer runs, "
            f"{keys if study.may_run else 'analyse it with aggregate (--aggregate)'}."
        )


def about_unscreened(names: list[str]) -> Iterator[str]:
    if entries := [name for name in names if is_entry(name)]:
        yield (
            f"A series differs in length from run to run. Not screened, as only some runs return them: "
            f"{some(entries)}. The other entries were compared by their place in the series, which is wrong if the "
            f"runs take different steps. To be safe, {COMMON_AXIS}."
        )
    if others := [name for name in names if not is_entry(name)]:
        yield (
            f"Not screened, as only some runs return them: {some(others)}. A factor that acts "
            "only on these looks negligible. Have the model return the same outputs every time."
        )
