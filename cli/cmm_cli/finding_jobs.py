"""Jobs by their ids or files: on a service, or with none named, in the data folder that `cmm run` left."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cmm.client import Client, ServiceError
from cmm.method.job.errors import InputError
from cmm.method.json_values import Json
from cmm.method.status.phrases import count, some
from cmm_cli.arguments import USUAL_DATA
from cmm_cli.settings import Settings, other_folder

if TYPE_CHECKING:
    from cmm.service.queries import Queries

ID_LENGTH = 16


def client_of(options: Namespace) -> Client:
    """One that says at once if there is no service."""
    return Client(options.url, patience=0)


def named_service(options: Namespace) -> str | None:
    """A flag wins over the environment, and that includes --data."""
    return options.url or (os.environ.get("CMM_URL") if options.data is USUAL_DATA else None) or None


@contextmanager
def folder_of(options: Namespace) -> Iterator["Queries | None"]:
    """None if a service is named, or the folder has no jobs."""
    if named_service(options) or not (settings := Settings.read(options.data)).has_database:
        yield None
        return
    from cmm.service.queries import Queries

    database = settings.open_database(patience=5)
    try:
        yield Queries(database)
    finally:
        database.close()


def in_folder(options: Namespace) -> list[Json]:
    """Newest first."""
    with folder_of(options) as folder:
        return [dict(job) for job in folder.all_jobs()] if folder else []


def whole_id(options: Namespace, given: str) -> str:
    if len(given) >= ID_LENGTH:
        return given

    def among(listed: list[Json]) -> list[str]:
        return [str(job["id"]) for job in listed if given and job["id"].startswith(given.lower())]

    if not (found := among(local := in_folder(options))):
        try:
            found = among(client_of(options).jobs())
        except ServiceError:
            if not local:
                raise
    if len(found) > 1:
        raise InputError(f"the ids of {count(len(found), 'job')} start with {given!r}: {some(found)}; give more of it")
    if not found:
        where = f" at {url}; give --data to look in a folder, or" if (url := named_service(options)) else ";"
        raise InputError(f"there is no job whose id starts with {given!r}{where} list them with cmm jobs")
    return found[0]


def status_of(options: Namespace, given: str) -> tuple[Json, bool]:
    """Of an id or a job file, and whether a service has the job."""
    if Path(given).suffix:
        return status_of_file(options, Path(given)), False
    job_id = whole_id(options, given)
    if options.data is not USUAL_DATA and not options.url and not getattr(options, "wait", False):
        with folder_of(options) as folder, suppress(LookupError):
            if folder:
                return folder.status(job_id), bool(folder.workers())
    try:
        return client_of(options).status(job_id), True
    except ServiceError:
        with folder_of(options) as folder, suppress(LookupError):
            if folder:
                return folder.status(job_id), False
        raise


def status_of_file(options: Namespace, job: Path) -> Json:
    from cmm.service.commands import Commands
    from cmm.service.queries import Queries
    from cmm_cli.local_job import LocalJob

    local, settings = (
        LocalJob.read(Namespace(job=job, models=getattr(options, "models", None))),
        Settings.read(options.data),
    )
    if settings.has_database:
        with closing(settings.open_database(patience=5)) as database:
            if earlier := Commands(database, local.models).with_key(local.key()):
                status = Queries(database).status(earlier.id)
                if status["spec"].get("precision") == local.document.get("precision"):
                    return status
                raise InputError(f"{job} was last run with another precision; cmm run it, or give the id {earlier.id}")
    remedy = (
        f"if it was run from its own folder, add --data {other}"
        if (other := other_folder(options, job))
        else "cmm run it"
    )
    raise InputError(f"{job} has not been run in {options.data} as it is now; {remedy}, or give a job's id")
