"""From a message to runs in a worker's slots."""

import logging
import time
from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

from sqlalchemy import select

from cmm.files.models import Model
from cmm.files.versions import Sources
from cmm.method.sampling.points import Box, Inputs
from cmm.method.sampling.space import Space
from cmm.service import stored
from cmm.service.database import Database
from cmm.service.leases import Claim
from cmm.service.tables import jobs
from cmm_workers.clerk import Clerk, Held, WorkerSettings
from cmm_workers.runner import Call
from cmm_workers.slots import Slots, Task

log = logging.getLogger("cmm.worker")
BUNDLE_SECONDS = 1.0  # that runs of a bundle may wait for a slot here


class KnownJob(NamedTuple):
    id: str
    inputs: Inputs
    outputs: list[str] | None


class Intake:
    def __init__(self, database: Database, settings: WorkerSettings, clerk: Clerk, slots: Slots) -> None:
        self._database, self._settings, self._clerk, self._slots = database, settings, clerk, slots
        self._sources = {name: Sources(model) for name, model in settings.models.items()}
        self._agreed: set[tuple[int, str]] = set()
        self._met: set[str] = set()  # the models for which a message has come
        self._job = lru_cache(maxsize=64)(self._read_job)
        self._box = lru_cache(maxsize=256)(self._read_box)

    def take(self, runs: list[int], model_name: str) -> None:
        """It returns once a slot is free, so that no message is taken that an idle worker could have had."""
        clerk = self._clerk
        if (model := self._settings.models.get(model_name)) and not clerk.leaving:
            held = [*map(clerk.hold, clerk.patiently(partial(clerk.leases.claim, runs, model_name)))]
            self._slots.add(self._tasks(held, model) if held else [])
            if not (held or model_name in self._met):
                self._check_database(model_name)
            self._met.add(model_name)
        while not self._slots.wait_for_room(BUNDLE_SECONDS):
            self._slots.hand_back_waiting()

    def _check_database(self, model: str) -> None:
        def any_job() -> object:
            with self._database.connect() as connection:
                return connection.scalar(select(jobs.c.number).where(jobs.c.model == model).limit(1))

        if self._clerk.patiently(any_job) is None:
            message = "worker=%s gets runs of %s, of which its database has no job; check CMM_DATABASE_URL"
            log.warning(message, self._settings.name, model)

    def _tasks(self, held: list[Held], model: Model) -> list[Task]:
        """A message's runs are of one job."""
        clerk, job = self._clerk, held[0].claim.job
        try:
            with suppress(stored.NotFound):
                known, version = clerk.patiently(partial(self._job, job)), self._sources[model.name].digest()
                agrees = partial(self._agrees, job, known.id, model, version)
                if self._has_files(job, model, version) and clerk.patiently(agrees):
                    calls = [clerk.patiently(partial(self._call, known, own.claim, model)) for own in held]
                    return [Task(own, known.id, model, version, call) for own, call in zip(held, calls, strict=True)]
        except Exception as error:
            why = f"worker {self._settings.name} cannot prepare its runs ({type(error).__name__}: {error})"
            self._pause(job, f"{why}; mend or upgrade that worker, and resume")
        for own in held:
            clerk.hand_in(own, partial(clerk.leases.release, own.claim))
        time.sleep(BUNDLE_SECONDS)  # the next message should go to another worker
        return []

    def _has_files(self, job: int, model: Model, version: str) -> bool:
        missing = [] if (job, version) in self._agreed else self._sources[model.name].missing()
        if missing and self._clerk.others_may_run(job, model.name):
            self._clerk.set_trouble(model.name, f"{model.folder / missing[0]} is missing; copy it there")
            return False
        return True

    def _pause(self, job: int, why: str) -> None:
        log.error("a job was paused: %s", why)
        self._clerk.patiently(partial(self._clerk.leases.pause, job, why))

    def _agrees(self, job: int, job_id: str, model: Model, version: str) -> bool:
        """Whether this worker's version of the model is the one that the job began with."""
        if (job, version) not in self._agreed:
            if not self._clerk.leases.agree_on_version(job, version):
                why = f"worker {self._settings.name} has another version of the model {model.name!r} than job {job_id}"
                self._pause(
                    job, f"{why} began with; restore its entry and files or stop it, and resume, or submit a new job"
                )
                return False
            self._agreed.add((job, version))
        return True

    def _call(self, job: KnownJob, claim: Claim, model: Model) -> Call:
        box = self._box(claim.job, claim.round, claim.part)
        return Call(job.inputs(box, stored.moved_axes(claim.moved)), box.seed, job.outputs, model.entry.missing)

    def _read_job(self, job: int) -> KnownJob:
        with self._database.connect() as connection:
            spec = stored.read_spec(connection, job)
            job_id = connection.scalar(select(jobs.c.id).where(jobs.c.number == job))
        return KnownJob(str(job_id), Inputs(Space(spec)), spec.outputs)

    def _read_box(self, job: int, round: int, part: int) -> Box:
        with self._database.connect() as connection:
            return stored.read_box(connection, job, round, part)
