"""Why `cmm run` starts a job that looks like a stored one from its beginning."""

from cmm.method.arrays import Json
from cmm.method.job.factors import Factor
from cmm.method.status.phrases import some
from cmm.service.commands import find, version_of
from cmm.service.database import Database
from cmm.service.queries import Queries
from cmm.views.factors import understood
from cmm_cli.local_job import LocalJob

RECENT = 20  # jobs among which a like one is looked for


def why_anew(database: Database, job: LocalJob) -> str | None:
    """It speaks of the latest job of this model with the same factors, or else with most of them."""
    queries, now = Queries(database), job.factors()
    recent = [own["id"] for own in queries.jobs(RECENT)["items"] if own["model"] == job.model.name and now]
    stored = {job_id: queries.spec(job_id)["factors"] for job_id in recent}
    for job_id, then in stored.items():
        if _names(then) == _names(now):
            return _other_meaning(database, job, queries.status(job_id))
    for job_id, then in stored.items():
        if 2 * len({*_names(then)} & {*_names(now)}) >= max(len(then), len(now)):
            return f"This job starts anew, as its factors are not those of job {job_id}: {_other_names(then, now)}."
    return None


def _names(factors: list[Json]) -> list[str]:
    return [own["name"] for own in factors]


def _other_names(then: list[Json], now: list[Json]) -> str:
    old, new = dict.fromkeys(_names(then)), dict.fromkeys(_names(now))
    changes = {"has": [name for name in new if name not in old], "lacks": [name for name in old if name not in new]}
    parts = [f"{verb} {some(names)}" for verb, names in changes.items() if names]
    return f"it {' and '.join(parts)}" if parts else "they are in another order"


def _other_meaning(database: Database, job: LocalJob, earlier: Json) -> str | None:
    job_id, fixed = earlier["id"], (earlier["joint"] or {}).get("fixed") or ()
    for pair in zip(earlier["spec"]["factors"], job.factors(), strict=True):
        if pair[0].get("group", pair[0]["name"]) in fixed and Factor.parse(pair[1]).constant:
            return None  # this is its reduced job
        if pair[0] | {"nominal": None} != pair[1] | {"nominal": None}:
            old, new = (f"{own['kind']}, {own['range']}".removesuffix(", –") for own in understood(pair))
            return (
                f"This job starts anew, as its factors are not those of job {job_id}: {pair[0]['name']} "
                f"was {old}, and is now {new}. Either they were edited, or an earlier version misread their "
                "table and that is now corrected."
            )
    with database.connect() as connection:
        if find(connection, job_id).submitted_version != version_of(job.model):
            return (
                f"This job starts anew, as the model's entry or files have changed since job {job_id}. "
                "If that was not meant, stop it and restore them."
            )
    if earlier["runs"]["done"] and job.document.get("reuse") is None:
        return (
            f"Job {job_id} has runs of this model with these factors. To take over those that this job needs, "
            f'stop it and set reuse to "{job_id}".'
        )
    return None
