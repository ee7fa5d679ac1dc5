"""`cmm cancel`: stop a job and its simulators, on a service or in a data folder."""

from argparse import Namespace
from contextlib import closing
from pathlib import Path

from cmm.method.job.errors import InputError
from cmm_cli.finding_jobs import client_of, in_folder, status_of_file, whole_id
from cmm_cli.printing import print_state
from cmm_cli.settings import Settings


def main(options: Namespace) -> int:
    by_file = Path(options.id).suffix
    job_id = status_of_file(options, Path(options.id))["id"] if by_file else whole_id(options, options.id)
    if not (by_file or any(job["id"] == job_id for job in in_folder(options))):
        return print_state(client_of(options).cancel(job_id))
    from cmm.service.commands import Commands, Conflict
    from cmm.service.queries import Queries

    # Whatever is at work on the folder learns of it from the database.
    with closing(Settings.read(options.data).open_database(patience=5)) as database:
        try:
            Commands(database, {}).cancel(job_id)
        except Conflict as error:
            raise InputError(str(error)) from None
        return print_state({"id": job_id, "state": Queries(database).state(job_id)})
