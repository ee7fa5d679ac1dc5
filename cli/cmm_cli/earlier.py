"""What `cmm run` makes of the jobs that earlier commands stored."""

from typing import TYPE_CHECKING

from cmm.files.versions import Sources
from cmm.method.arrays import Json
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.status.phrases import some
from cmm.service.commands import Commands
from cmm.service.database import Database
from cmm.service.queries import Queries
from cmm.service.tables import ACTIVE
from cmm_cli.anew import why_anew
from cmm_cli.local_job import LIMITS, LocalJob
from cmm_cli.printing import note

if TYPE_CHECKING:
    from cmm.client import Client


class EarlierJobs:
    def __init__(self, database: Database, job: LocalJob) -> None:
        self._commands, self._queries = Commands(database, job.models), Queries(database)
        self._database, self._job, self._key = database, job, job.key()

    def find_or_submit(self, client: "Client", *, fresh: bool) -> str:
        """The id of a job that is ready to go on."""
        document, earlier = self._job.document, self._commands.with_key(self._key)
        if earlier is None:
            if why := why_anew(self._database, self._job):
                note(why)
        else:
            status = self._queries.status(earlier.id)
            anew = fresh or earlier.state in ("failed", "cancelled")
            if not anew and not self._nominals_changed(status["spec"]):
                self._commands.relabel(earlier.id, document)
                self._carry_on(status)
                self._warn_of_untracked(earlier.created_at)
                return str(earlier.id)
            if earlier.state in (*ACTIVE, "paused"):
                self._commands.cancel(earlier.id)
            self._commands.forget_key(self._key)
            if not anew:
                note(f"Nominal values have changed, so this is a new job. It reuses the runs of job {earlier.id}.")
                document = document | {"reuse": earlier.id}
        return str(client.submit(document, idempotency_key=self._key)["id"])

    def _nominals_changed(self, spec: Json) -> bool:
        """They count only in a job that certifies."""
        now = self._job.factors()
        return bool(spec.get("share") and now) and [f.get("nominal") for f in now] != [
            f.get("nominal") for f in spec["factors"]
        ]

    def _carry_on(self, status: Json) -> None:
        spec, runs = status["spec"], status["runs"]
        limits = {name: self._job.document[name] for name in LIMITS if name in self._job.document}
        wanted = Job.parse({name: value for name, value in spec.items() if name not in LIMITS} | limits)
        spent, raised = runs["done"] + runs["failed"], wanted.max_runs > spec["max_runs"]
        if status["state"] in ("done", "exhausted") and not (raised and self._commands.cut_short(status["id"])):
            reused = f", and {status['reused_runs']} reused" if status["reused_runs"] else ""
            note(
                f"This job has already run ({spent} runs{reused}), with the same factors and the same code and listed "
                "files of the model. If anything else has changed, use --fresh to run it anew."
            )
        elif wanted.max_runs < (begun := spent + runs["pending"]):
            message = f"{wanted.max_runs} is below the {begun} runs already begun; raise it, or use --fresh"
            raise InputError(message, "max_runs")
        else:
            self._commands.carry_on(status["id"], wanted.max_runs, wanted.parallelism)
            note(f"Carrying on after {spent} runs.")

    def _warn_of_untracked(self, began: float) -> None:
        untracked = Sources(self._job.model).untracked()
        if changed := [name for name, path in untracked.items() if path.stat().st_mtime > began]:
            note(
                f"warning: the model's code names {some(changed)}, changed since this job began. If the model reads "
                "that, these runs are out of date: list it as files in the model's entry, which starts anew."
            )
