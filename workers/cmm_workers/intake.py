"""From a message to runs in a worker's slots."""

import logging
import time
from contextlib import suppress
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import select

from cmm.files.models import Model
from cmm.files.versions import Sources
from cmm.method.sampling.points import Box, Inputs
from cmm.method.sampling.space import Space
from cmm.service import stored
from cmm.service.database import Database
from cmm.service.leases import Proof
from cmm.service.tables import jobs
from cmm_workers.result_writer import Held, ResultWriter, WorkerSettings
from cmm_workers.runner import Call
from cmm_workers.slots import Slots, Task

log = logging.getLogger("cmm.worker")
BUNDLE_SECONDS = 1.0  # that runs of a bundle may wait for a slot here


class KnownJob(NamedTuple):
    inputs: Inputs
    outputs: list[str] | None


class Intake:
    """What it remembers of a job is found by the job's id, which no restore of the database gives to another."""

    def __init__(self, database: Database, settings: WorkerSettings, writer: ResultWriter, slots: Slots) -> None:
        self._database, self._settings, self._writer, self._slots = database, settings, writer, slots
        self._sources = {name: Sources(model) for name, model in settings.models.items()}
        self._met: set[str] = set()  # the models for which a message has come
        self._job = lru_cache(maxsize=64)(self._read_job)
        self._box = lru_cache(maxsize=256)(self._read_box)

    def take(self, runs: list[int], model_name: str) -> None:
        """It returns once a slot is free, so that no message is taken that an idle worker could have had."""
        writer = self._writer
        if (model := self._settings.models.get(model_name)) and not writer.leaving:
            held = [*map(writer.hold, writer.patiently(partial(writer.leases.claim, runs, model_name)))]
            # A message from before a restore may name runs of several jobs.
            for _, of_one_job in groupby(held, key=lambda run: run.claim.job_id):
                self._slots.add(self._tasks(list(of_one_job), model))
            if not (held or model_name in self._met):
                self._check_database(model_name)
            self._met.add(model_name)
        while not self._slots.wait_for_room(BUNDLE_SECONDS):
            self._slots.hand_back_waiting()

    def _check_database(self, model: str) -> None:
        def any_job() -> object:
            with self._database.connect() as connection:
                return connection.scalar(select(jobs.c.number).where(jobs.c.model == model).limit(1))

        if self._writer.patiently(any_job) is None:
            message = "worker=%s gets runs of %s, of which its database has no job; check CMM_DATABASE_URL"
            log.warning(message, self._settings.name, model)

    def _tasks(self, held: list[Held], model: Model) -> list[Task]:
        """For runs of one job. If this worker cannot make them, it hands them back."""
        writer, first = self._writer, held[0].claim
        try:
            with suppress(stored.NotFound):
                version = self._sources[model.name].digest()
                if first.model_version == version or self._may_begin(first.job_id, model, version):
                    return [writer.patiently(partial(self._task, run, model, version)) for run in held]
        except Exception as error:
            why = f"worker {self._settings.name} cannot prepare its runs ({type(error).__name__}: {error})"
            self._pause(first.job_id, f"{why}; mend or upgrade that worker, and resume")
        for run in held:
            writer.hand_in(run, partial(writer.leases.release, run.claim))
        time.sleep(BUNDLE_SECONDS)  # the next message should go to another worker
        return []

    def _may_begin(self, job_id: str, model: Model, version: str) -> bool:
        """Whether this worker has the model's files, in the version that the job began with if it has begun."""
        missing = self._sources[model.name].missing()
        if missing and self._writer.others_may_run(job_id, model.name):
            self._writer.set_trouble(model.name, f"{model.folder / missing[0]} is missing; copy it there")
            return False
        if self._writer.patiently(partial(self._writer.leases.agree_on_version, job_id, version)):
            return True
        self._pause(
            job_id,
            f"worker {self._settings.name} has another version of the model {model.name!r} than job {job_id} "
            "began with; restore its entry and files or stop it, and resume, or submit a new job",
        )
        return False

    def _pause(self, job_id: str, why: str) -> None:
        log.error("job=%s was paused: %s", job_id, why)
        self._writer.patiently(partial(self._writer.leases.pause, job_id, why))

    def _task(self, held: Held, model: Model, version: str) -> Task:
        claim = held.claim
        job, moved = self._job(claim.job_id), stored.moved_axes(claim.moved)
        box = self._box(claim.job_id, claim.round, claim.part)
        if not stored.is_point(claim.key, box, moved):
            self._box.cache_clear()  # the job may have planned that round anew
            box = self._box(claim.job_id, claim.round, claim.part)
        if not stored.is_point(claim.key, box, moved):
            raise ValueError(f"the stored point of run {claim.id} is not the one that was planned")
        call = Call(job.inputs(box, moved), box.seed, job.outputs, model.entry.missing)
        return Task(held, model, Proof(claim.job_id, claim.key, version), call)

    def _read_job(self, job_id: str) -> KnownJob:
        with self._database.connect() as connection:
            spec = stored.read_spec(connection, stored.number_of(job_id))
        return KnownJob(Inputs(Space(spec)), spec.outputs)

    def _read_box(self, job_id: str, round: int, part: int) -> Box:
        with self._database.connect() as connection:
            return stored.read_box(connection, stored.number_of(job_id), round, part)
