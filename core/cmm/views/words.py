"""A status in plain words, for someone who has not read the paper. The job's rule supplies most of them."""

from collections import Counter

from cmm.method.job import limits
from cmm.method.job.factors import varies
from cmm.method.job.series import shown_as_series
from cmm.method.json_values import Json
from cmm.method.rules.registry import wording_of
from cmm.method.rules.wording import Line
from cmm.method.status.phrases import count, duration, rough, rounded, some

SUMS = (
    "Each factor of a sum is drawn from its own range, and all then move towards their bounds in proportion until the "
    "sum holds. So its effect is that of raising it while the others give way, and the points gather towards the "
    "middle of what is allowed."
)
ORDERS = (
    "Each factor of an ordering is drawn from the part of its range that the one before it leaves. So its effect "
    "includes pushing the later ones up, and the points gather towards the later ones' upper ends."
)
EFFECTS_IF_CORRELATED = (
    " A factor's elementary effect is that of raising it while those correlated with it follow, so it has one even if "
    "the model reads only them."
)
INDICES_IF_CORRELATED = " Correlated factors are kept or fixed together, and a Sobol' index is that of the whole set."
INCOMPLETE = {
    "exhausted": "it reached its limit of runs or time",
    "failed": "it ended with an error",
    "cancelled": "it was cancelled",
    "paused": "it was paused",
}


def output_names(status: Json) -> list[str]:
    return list(dict.fromkeys(row["output"] for row in status["results"]))


def has_shares(row: Json) -> bool:
    """Whether Sobol' indices are all that its rule measures."""
    return "variance_share" in row and not row["tests"]


def why_kept(row: Json) -> str | None:
    """Under other rules a note may be about something else."""
    return row.get("note") if has_shares(row) else None


def _failed(status: Json) -> int:
    """A run that ended well has still failed if its outputs cannot be compared with the others'."""
    runs = status["runs"]
    return int(runs["failed"] if status["reused_runs"] else max(runs["failed"], status["failures"]["count"]))


def cost(status: Json) -> Line:
    runs, timing = status["runs"], status.get("timing") or {}
    parts = [count(runs["done"] + runs["failed"], "run")]
    if timing.get("mean_run_seconds"):
        parts[0] += f" of {duration(timing['mean_run_seconds'])} each"
    parts += [f"{failed:,} failed"] if (failed := _failed(status)) else []
    parts += [f"{status['reused_runs']:,} more reused"] if status["reused_runs"] else []
    if timing.get("runs_remaining") and not (status.get("analysed") and status.get("sobol")):
        low, high = timing.get("runs_remaining_range") or (0, 0)
        more = [f"probably {rough(low)} to {rough(high)}"] if low < high else []
        more += [f"about {duration(timing['seconds_remaining'])}"] if timing["seconds_remaining"] else []
        parts.append(f"roughly {rough(timing['runs_remaining'])} to go" + (f" ({'; '.join(more)})" if more else ""))
    return "Cost", ", ".join(parts)


def enough(status: Json) -> int | None:
    """A budget that would probably let an exhausted job finish."""
    if status["state"] != "exhausted" or not (bounds := status["timing"].get("runs_remaining_range")):
        return None
    return min(rounded(status["spec"]["max_runs"] + bounds[1]), limits.RUNS)


def constraints(status: Json) -> list[Line]:
    """What an effect means under the job's constraints and correlations, and how the points lie."""
    listed = status["spec"].get("constraints", ())
    sums = [f"{' + '.join(constraint['sum'])} = {constraint['to']:g}" for constraint in listed if "sum" in constraint]
    orders = [" ≤ ".join(constraint["increasing"]) for constraint in listed if "increasing" in constraint]
    lines = [
        ("Constraint", f"Every run keeps {some(written)}. {text}")
        for written, text in ((sums, SUMS), (orders, ORDERS))
        if written
    ]
    stated = (one for one in status["spec"].get("correlations", ()) if one["spearman"])
    pairs = [f"{one['spearman']:g} between {' and '.join(one['between'])}" for one in stated]
    if not pairs:
        return lines
    meaning = EFFECTS_IF_CORRELATED * bool(status["spec"]["design"]) + INDICES_IF_CORRELATED * bool(
        status["spec"].get("share")
    )
    have = "a rank correlation" if len(pairs) == 1 else "rank correlations"
    return [*lines, ("Correlation", f"The factors have {have} of {some(pairs)}, by a Gaussian copula.{meaning}")]


def spending(status: Json) -> list[Line]:
    """The cost, and how to go on with a job whose budget or time has ended, or that was interrupted."""
    if status.get("out_of_time"):
        return [cost(status), ("Carry on", _as_long_again(status))]
    if status["state"] == "paused" and "id" not in status:
        return [cost(status), ("Carry on", "cmm.screen(model, job, reuse=result)")]
    if not (budget := enough(status)) or status["rounds"] >= limits.ROUNDS:
        return [cost(status)]
    if "id" in status:
        how = f"repeat cmm run with --max-runs {budget}; or on a service, cmm resume {status['id']} --max-runs {budget}"
    else:
        how = f'cmm.screen(model, job | {{"max_runs": {budget}}}, reuse=result)'
    return [cost(status), ("Carry on", how)]


def _as_long_again(status: Json) -> str:
    if "id" in status:
        how = f"repeat cmm run; or on a service, cmm resume {status['id']}"
    else:
        how = "cmm.screen(model, job, reuse=result)"
    return f"max_seconds ended this job. To give it as long again: {how}"


def _distributions(spec: Json) -> str:
    def kind(factor: Json) -> str:
        if not varies(factor):
            return "held constant"
        if "choices" in factor:
            return "categorical"
        if name := factor.get("distribution"):
            return "distributed as in a sample" if name == "empirical" else f"of SciPy's distribution {name}"
        return ("log-uniform" if factor.get("scale") == "log" else "uniform") + " over integers" * bool(
            factor.get("integer")
        )

    kinds = Counter(map(kind, spec["factors"])).most_common()
    if len(kinds) == 1:
        independent = not (spec.get("constraints") or spec.get("correlations"))
        return f"The factors were {'independent and ' * independent}{kinds[0][0]}"
    listed = ", ".join(f"{n:,} {'was' if n == 1 else 'were'} {name}" for name, n in kinds)
    return f"Of the model's {len(spec['factors']):,} inputs, {listed}"


def _groups(spec: Json) -> list[str]:
    sizes = Counter(factor["group"] for factor in spec["factors"] if factor.get("group") and varies(factor))
    groups = [f"{name} ({size:,} inputs)" for name, size in sizes.items() if size > 1]
    return [f"A group of inputs counted as one factor: {some(groups)}"] * bool(groups)


def _outputs(status: Json) -> list[str]:
    series = shown_as_series(names := output_names(status))
    of_entry = {entry: f"each entry of {name}" for name, entries in series.items() for entry in entries}
    names = [*dict.fromkeys(of_entry.get(name, name) for name in names)]
    return [f"The output{' was' if len(names) == 1 and not series else 's were'} {some(names)}"] * bool(names)


def methods(status: Json) -> str:
    """A paragraph that is true of this job."""
    sentences, runs = wording_of(status).methods(), status["runs"]
    sentences[1:1] = [_distributions(status["spec"]), *_groups(status["spec"]), *_outputs(status)]
    sentences += [text.removesuffix(".") for _, text in constraints(status)]
    sentences.append(f"The study took {count(runs['done'] + runs['failed'], 'model run')}")
    if failed := _failed(status):
        sentences[-1] += f" ({failed:,} failed, and gave no data)"
    if status["reused_runs"]:
        sentences[-1] += f", in addition to {status['reused_runs']:,} that had been made earlier"
    if status["state"] != "done":
        sentences.append(f"The screening is incomplete: {INCOMPLETE.get(status['state'], 'it was still under way')}")
    version = status.get("version") or "(a version before 0.3.0)"
    seed = "" if status.get("analysed") else f", random seed {status['spec']['seed']}"
    sentences.append(f"The analysis used controlled-morris {version} (rule “{status['spec']['rule']}”{seed})")
    return ". ".join(sentences) + "."


def assumed_in_reading(status: Json) -> list[str]:
    return list(status["spec"].get("reading_warnings") or ())
