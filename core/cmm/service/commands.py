"""What users can do to jobs. Each use case is one transaction."""

import logging
import re
import uuid
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, delete, exc, func, insert, select, update

from cmm.files.accepting import accept
from cmm.files.decks import check_deck
from cmm.files.jobs import with_tables_read
from cmm.files.models import Models, listed_factors, model_of, with_model_factors
from cmm.files.versions import digest, version_of
from cmm.method.engine.machine import Machine
from cmm.method.engine.summary import with_forecast
from cmm.method.job import limits
from cmm.method.job.errors import InputError, shown
from cmm.method.job.factors import labels_of, unlabelled
from cmm.method.job.spec import without_labels
from cmm.method.json_values import Json
from cmm.service import leases, reusing, stored, totals
from cmm.service.database import Database
from cmm.service.stored import NotFound
from cmm.service.tables import ACTIVE, documents, jobs, new_revision

log = logging.getLogger("cmm.jobs")
OPEN_JOBS = 1000
JOB_ID = re.compile(r"[0-9a-f]{1,32}")


class Conflict(Exception):
    """The request does not fit the job's state, or an earlier request."""


class TooManyJobs(Exception):
    pass


def find(connection: Connection, job_id: str, *, lock: bool = False) -> Row[Any]:
    query = select(jobs).where(jobs.c.id == job_id)
    row = connection.execute(query.with_for_update() if lock else query).first() if JOB_ID.fullmatch(job_id) else None
    if row is None:
        raise NotFound(f"there is no job {shown(job_id)} in this database; cmm jobs and /v1/jobs list them")
    return row


class Submission(NamedTuple):
    """A job that has been accepted, and is not stored yet."""

    request: Json
    machine: Machine
    columns: Json  # of its row
    papers: dict[str, Json]  # its documents, by kind


class Commands:
    def __init__(self, database: Database, models: Models) -> None:
        self._database, self._models = database, models

    def submit(self, document: object, idempotency_key: str | None = None) -> str:
        """The job's id. A request that is repeated with its key gives the first one's."""
        if not isinstance(document, dict):
            raise InputError(f"a job is an object with keys such as model and factors, not {shown(document)}")
        return self._known(document, idempotency_key) or self.store(self.accept(document), idempotency_key)

    def accept(self, document: Json, *, taking_over: bool = False) -> Submission:
        """Check a job. One that is `taking_over` from its `reuse` is an edit of that job, and inherits no setting."""
        model, request = model_of(document, self._models), document
        columns: Json = {"model": model.name, "queue": model.queue, "submitted_version": version_of(model)}
        papers = {"outputs": record} if (record := reusing.record_of(model)) else {}
        document, earlier = with_tables_read(document, folder=None), None
        if isinstance(job_id := document.get("reuse"), str):
            try:
                with self._database.connect() as connection:
                    row = find(connection, job_id)
                earlier = reusing.EarlierJob(self._database, row, model)
            except NotFound as error:
                raise InputError(str(error), "reuse") from None
            document = earlier.completed(document, taking_over=taking_over)
        machine, by_key = accept(with_model_factors(document, model), earlier.reused if earlier else None)
        columns |= {"name": machine.job.name, "rule": machine.job.rule, "runs_reused": machine.runs_by_value}
        columns |= {"request_digest": digest(without_labels(request))}
        if earlier:
            columns |= {"reuses": earlier.number if by_key else None, "worker_version": earlier.worker_version}
            papers["reuse"] = earlier.terms(machine.job, taking_over=taking_over)
        return Submission(request, machine, columns, papers)

    def store(self, submission: Submission, idempotency_key: str | None) -> str:
        request, machine, columns, papers = submission
        notices = check_deck(self._models[columns["model"]], machine.job)
        first, forecast = with_forecast(machine, "queued", 0)
        papers |= {"spec": machine.job.to_dict(), "summary": {**first, **forecast}, "notices": {"warnings": notices}}
        papers |= {"earlier_runs": machine.finished.save()} if len(machine.finished) else {}
        bodies = {kind: stored.encode(paper) for kind, paper in papers.items()}
        columns |= {"id": uuid.uuid4().hex[:16], "state": "queued", "created_at": self._database.now}
        try:
            with self._database.transaction() as connection:
                waiting = connection.scalar(select(func.count()).where(jobs.c.state.in_((*ACTIVE, "paused"))))
                if (waiting or 0) >= OPEN_JOBS:
                    raise TooManyJobs(f"{waiting} jobs are open, which is the limit; wait, or cancel some")
                row = insert(jobs).values(columns | {"idempotency_key": idempotency_key})
                number = connection.execute(row.returning(jobs.c.number)).scalar_one()
                rows = [{"job": number, "kind": kind, "body": body} for kind, body in bodies.items()]
                connection.execute(insert(documents), rows)
        except exc.IntegrityError:
            if known := self._known(request, idempotency_key):
                return known
            raise
        self._database.wake.set()
        log.info("job=%s submitted model=%s", columns["id"], machine.job.model)
        return str(columns["id"])

    def _known(self, document: Json, key: str | None) -> str | None:
        row = self.with_key(key) if key else None
        if row and row.request_digest != digest(without_labels(document)):
            raise Conflict(f"the Idempotency-Key {shown(key)} was used for a different job, {row.id}; use a new key")
        return row.id if row else None

    def with_key(self, key: str) -> Row[Any] | None:
        with self._database.connect() as connection:
            return connection.execute(select(jobs).where(jobs.c.idempotency_key == key)).first()

    def forget_key(self, key: str) -> None:
        with self._database.connect() as connection:
            connection.execute(update(jobs).where(jobs.c.idempotency_key == key).values(idempotency_key=None))

    def note_file(self, job_id: str, file: str) -> None:
        with self._database.connect() as connection:
            connection.execute(update(jobs).where(jobs.c.id == job_id).values(file=file))

    def pause(self, job_id: str) -> None:
        """Runs that are under way finish, and are kept."""
        with self._database.transaction() as connection:
            job = find(connection, job_id, lock=True)
            _move(connection, job, "paused", allowed=(*ACTIVE, "paused"), verb="paused")
            leases.withdraw_unstarted(connection, job.number)

    def cancel(self, job_id: str) -> None:
        with self._database.transaction() as connection:
            job = find(connection, job_id, lock=True)
            _move(connection, job, "cancelled", allowed=(*ACTIVE, "paused", "cancelled"), verb="cancelled")
            leases.withdraw_all(connection, job.number)

    def resume(self, job_id: str, max_runs: int | None = None) -> None:
        with self._database.transaction() as connection:
            job = find(connection, job_id, lock=True)
            budget = stored.require_document(connection, job.number, "spec")["max_runs"]
            out_of_time = "out_of_time" in stored.require_document(connection, job.number, "summary")
            self._resume(connection, job, {"max_runs": max_runs or budget})
            if (
                not budget + (job.state in ("exhausted", "done") and not out_of_time)
                <= (max_runs or budget)
                <= limits.RUNS
            ):
                message = f"the job's budget is {budget} runs; give a higher one (--max-runs), up to {limits.RUNS}"
                raise InputError(message, "max_runs")

    def carry_on(self, job_id: str, max_runs: int, parallelism: int | None, max_seconds: float | None = None) -> None:
        """Resume with the limits that the job's file has now."""
        changes = {"max_runs": max_runs, "parallelism": parallelism, "max_seconds": max_seconds}
        with self._database.transaction() as connection:
            self._resume(connection, find(connection, job_id, lock=True), changes)

    def relabel(self, job_id: str, document: Json) -> None:
        """Show the units, descriptions and reading warnings that the job's files have now. No result changes."""
        model = model_of(document, self._models)
        if not (given := {factor["name"]: factor for factor in listed_factors(document, model)}):
            return
        now = with_model_factors(document, model).get("reading_warnings") or []
        with self._database.transaction() as connection:
            job = find(connection, job_id, lock=True)
            spec, summary = (stored.require_document(connection, job.number, kind) for kind in ("spec", "summary"))
            factors = [unlabelled(factor) | labels_of(given.get(factor["name"], {})) for factor in spec["factors"]]
            before = spec.get("reading_warnings", [])
            if (factors, now) == (spec["factors"], before):
                return
            spec = without_labels(spec) | {"factors": factors} | ({"reading_warnings": now} if now else {})
            summary["warnings"] = now + [warning for warning in summary["warnings"] if warning not in before]
            rows = [stored.document_row(job.number, *paper) for paper in (("spec", spec), ("summary", summary))]
            self._database.upsert(connection, documents, rows)
            connection.execute(update(jobs).where(jobs.c.number == job.number), {"revision": new_revision()})

    def cut_short(self, job_id: str) -> bool:
        with self._database.connect() as connection:
            return _cut_short(connection, find(connection, job_id))

    def _resume(self, connection: Connection, job: Row[Any], changes: Json) -> None:
        state = "running" if job.runs_done + job.runs_failed else "queued"
        allowed = (*ACTIVE, "paused", "exhausted", *(["done"] if _cut_short(connection, job) else []))
        _move(connection, job, state, allowed=allowed, verb="resumed")
        now = self._database.now  # from which it has waited for a controller
        connection.execute(
            update(jobs).where(jobs.c.number == job.number, jobs.c.controller_until < now).values(controller_until=now)
        )
        connection.execute(update(jobs).where(jobs.c.number == job.number).values(deadline=None))
        spec = stored.require_document(connection, job.number, "spec") | changes
        if spec.get("max_seconds") is None:
            spec.pop("max_seconds", None)
        self._database.upsert(connection, documents, [stored.document_row(job.number, "spec", spec)])

    def delete(self, job_id: str) -> None:
        """Workers kill the simulators of a deleted job when they next renew their leases."""
        with self._database.transaction(long=True) as connection:
            job = find(connection, job_id, lock=True)
            totals.keep_those_of(connection, job.number)
            connection.execute(delete(jobs).where(jobs.c.number == job.number))
        log.info("job=%s deleted", job_id)


def _cut_short(connection: Connection, job: Row[Any]) -> bool:
    """Whether a limit ended it. A job is done once it has its answer, also if its last checks did not fit."""
    if job.state != "done":
        return bool(job.state == "exhausted")
    return (stored.read_document(connection, job.number, "checkpoint") or {}).get("state") == "running"


def _move(connection: Connection, job: Row[Any], state: str, *, allowed: tuple[str, ...], verb: str) -> None:
    if job.state not in allowed:
        raise Conflict(f"job {job.id} is {job.state}, so it cannot be {verb}; submit a new job, with reuse if it helps")
    changes = {"state": state, "error": None, "revision": new_revision(), "summary_due": True}
    connection.execute(update(jobs).where(jobs.c.number == job.number), changes)
    log.info("job=%s state=%s", job.id, state)
