"""What a stored job gives to one that reuses it.

Runs of two versions of a model are never blended. But the lines under a command's `outputs` only read what the
simulator has written. So two entries that differ in nothing else are one simulator, and the outputs that both define
alike keep their runs. A job of such a model stores a digest of each line, as its document `outputs`.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from cmm.files.models import Model, with_model_factors
from cmm.files.versions import Sources, digest, version_of
from cmm.method.engine.accept import resolve
from cmm.method.engine.reuse import MOST_RUNS, OldRun, Reused, inherit, with_same_draws
from cmm.method.job.errors import InputError
from cmm.method.job.outputs import Outputs, axes_of, with_axes
from cmm.method.job.outputs import select as select_outputs
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.sampling.points import Inputs
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import some
from cmm.service import stored
from cmm.service.database import Database
from cmm.service.tables import jobs, runs


class Terms(NamedTuple):
    """On which a job takes another's runs. It stores them as its document `reuse`."""

    failures: bool = False  # whether a run that failed is not made again
    outputs: list[str] | None = None  # that mean the same in both, if not all do
    needed: list[str] | None = None  # that a run must have, if the job names none: those that its model defines

    def is_valid(self, name: str) -> bool:
        return self.outputs is None or bool(self.outputs and select_outputs([name], self.outputs))

    def valid(self, outputs: Outputs) -> Outputs:
        return with_axes({name: value for name, value in outputs.items() if self.is_valid(name)}, axes_of(outputs))

    def then(self, older: "Terms") -> "Terms":
        """For the runs of the job that the other reuses in turn."""
        outputs = self.outputs if older.outputs is None else [*filter(self.is_valid, older.outputs)]
        return Terms(self.failures and older.failures, outputs, self.needed or older.needed)


def terms_by_job(connection: Connection, job: int) -> dict[int, Terms]:
    """Every job whose runs this one finds by their keys, the latest first."""
    found, terms = {}, Terms(failures=True)
    for source in stored.reused_jobs(connection, job):
        terms = terms.then(Terms(**stored.read_document(connection, job, "reuse") or {}))
        found[job := source] = terms
    return found


def _with_outputs(model: Model, names: Iterable[str]) -> Model:
    outputs = {name: pattern for name, pattern in model.entry.outputs.items() if name in names}
    return replace(model, entry=model.entry.model_copy(update={"outputs": outputs}))


def record_of(model: Model) -> Json | None:
    """None for a model whose entry defines no outputs."""
    if not model.entry.outputs:
        return None
    lines = {name: digest(line.model_dump(exclude_defaults=True)) for name, line in model.entry.outputs.items()}
    return {"simulator": version_of(_with_outputs(model, ())), "lines": lines, "sources": Sources(model).digest()}


def _stored_outputs(connection: Connection, job: int) -> list[str]:
    """The names in the job's latest run that worked."""
    worked = select(runs.c.outputs).where(runs.c.job == job, runs.c.outputs.is_not(None))
    return list(stored.outputs_in(connection.scalar(worked.order_by(runs.c.id.desc()).limit(1)) or "{}"))


def _record_of_job(connection: Connection, job: Row[Any], model: Model) -> Json | None:
    """Before format 4 none was stored. It is that of today's lines for the stored outputs, if the version is."""
    if record := stored.read_document(connection, job.number, "outputs"):
        return record
    then = _with_outputs(model, {re.sub(r"\[\d+\]$", "", name) for name in _stored_outputs(connection, job.number)})
    return record_of(then) if version_of(then) == job.submitted_version else None


def _unchanged_outputs(database: Database, job: Row[Any], model: Model) -> tuple[list[str], bool] | None:
    """Those of the same simulator, and whether they are all that the job's model had. None for another simulator."""
    with database.connect() as connection:
        now = record_of(model)
        then = now and _record_of_job(connection, job, model)
    # Workers that had other files than this machine cannot be compared with today's.
    if not (now and then and now["simulator"] == then["simulator"] and job.worker_version in (None, then["sources"])):
        return None
    unchanged = [name for name, line in now["lines"].items() if then["lines"].get(name) == line]
    return unchanged, len(unchanged) == len(then["lines"])


def new_outputs(database: Database, job: Row[Any], model: Model, wanted: list[str] | None) -> list[str]:
    """The wanted outputs that the job's runs lack, if they are of the same simulator and have others."""
    unchanged, _ = _unchanged_outputs(database, job, model) or ([], False)
    with database.connect() as connection:
        has = select_outputs(_stored_outputs(connection, job.number), unchanged) if unchanged else []
    return [name for name in wanted or model.entry.outputs if not select_outputs(has, [name])] if has else []


class EarlierJob:
    def __init__(self, database: Database, job: Row[Any], model: Model) -> None:
        """Raises InputError if its runs are not of this model."""
        self._database, self._job, self._model, self.number = database, job, model, job.number
        self._terms, self._has_its_outputs, self.worker_version = Terms(), True, job.worker_version
        if (job.model, job.submitted_version) != (model.name, version_of(model)):
            unchanged = _unchanged_outputs(database, job, model) if job.model == model.name else None
            if not (unchanged and unchanged[0]):
                message = f"job {job.id} ran another model, or its entry or files have changed since; drop reuse"
                raise InputError(message, "reuse")
            self._terms, self._has_its_outputs = Terms(outputs=unchanged[0]), unchanged[1]
            self.worker_version = job.worker_version and Sources(model).digest()
        with database.connect() as connection:
            spec, finished = stored.read_spec(connection, job.number), stored.read_finished_runs(connection, job.number)
        self.reused = Reused(spec, finished.with_outputs(self._terms.is_valid), self._runs, self._fixed)

    def completed(self, document: Json, *, taking_over: bool) -> Json:
        """The job with what it inherits. Raises InputError if it needs an output that the runs do not have."""
        spec = self.reused.job
        if taking_over:
            document = with_model_factors(document, self._model)
            alone = resolve(document | {"earlier_runs": None}, 0)
            document = with_same_draws(document | alone.model_dump(include={"stochastic", "levels", "jump"}), spec)
        else:
            document = inherit(document, spec)
            document["outputs"] = document["outputs"] or self._terms.outputs
        wanted = document.get("outputs") or [*self._model.entry.outputs]
        has = self._stored_outputs() if taking_over else wanted
        if lacking := [name for name in wanted if not (self._terms.is_valid(name) and select_outputs(has, [name]))]:
            raise InputError(
                f"no run of job {self._job.id} has {some(lacking)} as the model's entry now defines it; "
                "list only other outputs, or drop reuse",
                "outputs",
            )
        return document

    def terms(self, job: Job, *, taking_over: bool) -> Json:
        """To reuse a job with the same outputs is to try its failed runs again, as their cause may have been mended."""
        edited = taking_over or job.outputs != self.reused.job.outputs
        failures = edited and self._has_its_outputs and self._job.state != "failed"
        return Terms(failures, self._terms.outputs, [*self._model.entry.outputs] or None)._asdict()

    def _stored_outputs(self) -> list[str]:
        with self._database.connect() as connection:
            return _stored_outputs(connection, self.number) or [*self.reused.finished.outputs]

    def _fixed(self) -> list[str]:
        with self._database.connect() as connection:
            joint = stored.require_document(connection, self.number, "summary")["joint"]
        return list((joint or {}).get("fixed") or ())

    def _runs(self) -> Iterator[OldRun]:
        seen: set[int] = set()
        with self._database.connect() as connection:
            older = terms_by_job(connection, self.number)
            existing = set(connection.scalars(select(jobs.c.number).where(jobs.c.number.in_(older))))
        yield from self._runs_of(self.number, self._terms, seen)
        for number in [number for number in older if number in existing]:
            yield from self._runs_of(number, self._terms.then(older[number]), seen)

    def _runs_of(self, job: int, terms: Terms, seen: set[int]) -> list[OldRun]:
        query = select(runs).where(runs.c.job == job, runs.c.outputs.is_not(None)).order_by(runs.c.id.desc())
        with self._database.connect() as connection:
            inputs, found = Inputs(Space(stored.read_spec(connection, job))), []
            box_at = lru_cache(maxsize=16)(lambda round, part: stored.read_box(connection, job, round, part))
            for run in connection.execute(query.limit(MOST_RUNS)).all():
                if run.key not in seen:
                    seen.add(run.key)
                    values = inputs(box_at(run.round, run.part), stored.moved_axes(run.moved))
                    found.append(OldRun(values, terms.valid(stored.outputs_in(run.outputs)), run.part))
        return found
