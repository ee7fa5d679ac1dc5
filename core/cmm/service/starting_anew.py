"""How a job differs from a stored one that looks like it, and why it starts from its beginning if it does."""

from cmm.files.models import Model, listed_factors, with_model_factors
from cmm.files.versions import version_of
from cmm.method.job.factors import Factor, unlabelled, varies
from cmm.method.job.spec import Job, tails_of
from cmm.method.json_values import Json
from cmm.method.status.phrases import some
from cmm.service.commands import find
from cmm.service.database import Database
from cmm.service.queries import Queries
from cmm.service.reusing import new_outputs
from cmm.views.factors import understood

RECENT = 20  # jobs among which a like one is looked for
UNSAID = ("factors", "reuse", "reading_warnings", "max_runs", "max_seconds", "parallelism")
Changes = list[tuple[Json, Json]]  # each factor that differs, as it was and as it is


def why_anew(database: Database, document: Json, model: Model) -> str | None:
    """It speaks of the recent job of this model that has the fewest other factors, and of those the latest."""
    queries, now = Queries(database), listed_factors(document, model)
    recent = [job["id"] for job in queries.jobs(RECENT)["items"] if job["model"] == model.name and now]
    stored = {job_id: queries.spec(job_id)["factors"] for job_id in recent}
    if alike := {job_id: _changes(then, now) for job_id, then in stored.items() if _names(then) == _names(now)}:
        job_id, changes = min(alike.items(), key=lambda candidate: len(candidate[1]))
        if changes and any(_is_reduced(queries, *candidate) for candidate in alike.items()):
            return None
        return _other_meaning(database, document, model, queries.status(job_id), changes)
    for job_id, then in stored.items():
        if 2 * len({*_names(then)} & {*_names(now)}) >= max(len(then), len(now)):
            return f"This job starts anew, as its factors are not those of job {job_id}: {_other_names(then, now)}."
    return None


def _names(factors: list[Json]) -> list[str]:
    return [factor["name"] for factor in factors]


def _changes(then: list[Json], now: list[Json]) -> Changes:
    return [(old, new) for old, new in zip(then, now, strict=True) if _sampled(old) != _sampled(new)]


def _sampled(factor: Json) -> Json:
    return unlabelled(factor) | {"nominal": None}


def _is_reduced(queries: Queries, job_id: str, changes: Changes) -> bool:
    """Whether they only fix factors that the job has certified, or all but its leading ones."""
    if any(varies(new) for _, new in changes):
        return False
    status, held = queries.status(job_id), {old.get("group", old["name"]) for old, _ in changes}
    kept, leading = {row["factor"] for row in status["results"]} - held, (status.get("sobol") or {}).get("leading", [])
    return held <= {*((status["joint"] or {}).get("fixed") or ())} or kept == {*leading[: len(kept)]}


def _other_names(then: list[Json], now: list[Json]) -> str:
    old, new = dict.fromkeys(_names(then)), dict.fromkeys(_names(now))
    changes = {"has": [name for name in new if name not in old], "lacks": [name for name in old if name not in new]}
    parts = [f"{verb} {some(names)}" for verb, names in changes.items() if names]
    return f"it {' and '.join(parts)}" if parts else "they are in another order"


def _tails_now(document: Json, model: Model, earlier: Json) -> float:
    """A job that reuses another inherits them."""
    if "tails" not in document and document.get("reuse") is not None:
        return tails_of(earlier)
    return Job.parse(with_model_factors(document, model)).tails


def _first_change(changes: Changes, spec: Json, tails: float) -> str:
    rows = (understood([factor], cut)[0] for factor, cut in zip(changes[0], (tails_of(spec), tails), strict=True))
    old, new = (f"{row['kind']}, {row['range']}".removesuffix(", –") for row in rows)
    name = changes[0][0]["name"]
    return f"{name} was {old}, and is now {new}" if old != new else f"{name} has other settings"


def what_differs(then: Json, now: Json) -> str | None:
    """Between two jobs' specs, in one clause."""
    by_name = {factor["name"]: factor for factor in then["factors"]}
    changes = _changes([by_name[name] for name in _names(now["factors"])], now["factors"])
    keys = [key for key in then | now if key not in UNSAID and then.get(key) != now.get(key)]
    keys = ["rule"] if "rule" in keys else keys  # the others follow from it
    others = [*(old["name"] for old, _ in changes[1:]), *keys]
    if changes:
        return _first_change(changes, then, tails_of(now)) + (f" (also changed: {some(others)})" if others else "")
    return f"{some(others)} {'has' if len(others) == 1 else 'have'} changed" if others else None


def _other_ranges(changes: Changes, spec: Json, tails: float) -> str:
    text = f"{_first_change(changes, spec, tails)}."
    if others := [factor["name"] for factor, _ in changes[1:]]:
        text += f" Also changed: {some(others)}."
    if "share" not in spec:  # so version 0.1 may have stored it
        text += " Either they were edited, or an earlier version misread their table and that is now corrected."
    return text


def _other_meaning(database: Database, document: Json, model: Model, earlier: Json, changes: Changes) -> str | None:
    job_id, spec = earlier["id"], earlier["spec"]
    with database.connect() as connection:
        row = find(connection, job_id)
    other_model = row.submitted_version != version_of(model)
    tails = _tails_now(document, model, spec)
    also = " The model's entry or files have changed too." if other_model else ""
    if changes:
        ranges = _other_ranges(changes, spec, tails)
        return f"This job starts anew, as its factors are not those of job {job_id}: {ranges}{also}"
    if tails != tails_of(spec) and (cut := [row["name"] for row in spec["factors"] if Factor.parse(row).unbounded]):
        return (
            f"This job starts anew, as tails was {tails_of(spec):g} in job {job_id} and is now {tails:g}, "
            f"which gives other values to {some(cut)}.{also}"
        )
    if lacking := new_outputs(database, row, model, document.get("outputs")):
        return (
            f"This job starts anew, as no run of job {job_id} has {some(lacking)} as the model's entry now defines "
            "it. To screen only the other outputs, at no cost in runs, stop it and list them under outputs."
        )
    if other_model:
        return (
            f"This job starts anew, as the model's entry or files have changed since job {job_id}. "
            "If that was not meant, stop it and restore them."
        )
    return None
