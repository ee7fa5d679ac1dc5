"""A worker's slots. Each is a thread that waits on one simulator, which runs in processes of its own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cmm.files.models import Model
from cmm.service.leases import Proof, Success
from cmm_workers import machine
from cmm_workers.command_runner import CommandRunner
from cmm_workers.python_runner import PythonRunner
from cmm_workers.result_writer import TROUBLE_SECONDS, Held, ResultWriter, WorkerSettings
from cmm_workers.runner import Call, CannotRun, RunFailed, RunLost, Runner, RunUnwanted, ServerDown, Watch
from cmm_workers.umbridge_runner import UmBridgeRunner

log = logging.getLogger("cmm.worker")
RETRY_SECONDS = 1.0  # that a slot rests after the surroundings have let it down
UNFIT_SECONDS = 5.0  # and after it found that it lacks something, so that the runs go to other workers
SIGNAL_SECONDS = 0.3  # within which a scheduler's signal reaches both the simulator and the worker
Outcome = Success | Callable[[], None]


class Task(NamedTuple):
    held: Held
    model: Model
    proof: Proof
    call: Call


def runner_for(model: Model, failed_runs: Path) -> Runner:
    if model.entry.umbridge:
        return UmBridgeRunner(model.entry.umbridge, model.entry.patience)
    return CommandRunner(model, failed_runs) if model.entry.command else PythonRunner(model)


class Slots:
    def __init__(self, settings: WorkerSettings, writer: ResultWriter) -> None:
        self._settings, self._writer, self._leases = settings, writer, writer.leases
        lock = threading.Lock()
        self._work, self._room = threading.Condition(lock), threading.Condition(lock)
        self._waiting: deque[Task] = deque()
        self._threads = self._busy = 0
        entries = {name: model.entry for name, model in settings.models.items()}
        self._servers = {
            name: runner_for(settings.models[name], Path()) for name, entry in entries.items() if entry.umbridge
        }
        self._turns = {
            name: threading.Semaphore(entry.concurrency) for name, entry in entries.items() if entry.concurrency
        }
        self._proven: set[tuple[str, str]] = set()  # the models and versions that have worked here
        self._silent: dict[str, tuple[float, float, int | None]] = {}  # by job: from when to when, and its runs then

    def add(self, tasks: list[Task]) -> None:
        with self._work:
            self._waiting += tasks
            while self._threads < min(self._settings.slots, self._busy + len(self._waiting)):
                threading.Thread(target=self._serve, daemon=True).start()
                self._threads += 1
            self._work.notify(len(tasks))

    def wait_for_room(self, seconds: float) -> bool:
        with self._room:
            return self._room.wait_for(lambda: self._busy + len(self._waiting) < self._settings.slots, seconds)

    def hand_back_waiting(self) -> None:
        """Runs that came in a bundle, and are stuck behind slow ones, go to whoever is free."""
        with self._work:
            tasks, self._waiting = self._waiting, deque()
        for task in tasks:
            self._writer.hand_in(task.held, partial(self._leases.release, task.held.claim))

    def _serve(self) -> None:
        runners: dict[str, tuple[str, Runner]] = {}  # by model, with its version
        while True:
            with self._work:
                self._work.wait_for(lambda: self._waiting)
                task = self._waiting.popleft()
                self._busy += 1
            outcome, rest = self._attempt(task, runners)
            self._writer.hand_in(task.held, outcome)
            if rest:
                time.sleep(rest)
            with self._room:
                self._busy -= 1
                if self._busy + len(self._waiting) < self._settings.slots:
                    self._room.notify()

    def _runner(self, task: Task, runners: dict[str, tuple[str, Runner]]) -> Runner:
        name = task.model.name
        if name in self._servers:
            return self._servers[name]
        if name in runners and runners[name][0] != task.proof.model_version:
            runners.pop(name)[1].close()
        if name not in runners:
            runners[name] = task.proof.model_version, runner_for(task.model, self._settings.failed_runs)
        return runners[name][1]

    def _attempt(self, task: Task, runners: dict[str, tuple[str, Runner]]) -> tuple[Outcome, float]:
        """What is to be stored, and for how long the slot should rest."""
        claim, entry, leases = task.held.claim, task.model.entry, self._leases
        release = partial(leases.release, claim)
        watch = Watch(entry.timeout, lambda: task.held.wanted, partial(self._writer.set_trouble, task.model.name))
        turn: AbstractContextManager[object] = self._turns.get(task.model.name) or nullcontext()
        outcome: Outcome
        try:
            with turn:
                watch.restart()
                watch.check()
                outputs = self._runner(task, runners).run(task.call, watch)
                outcome = Success(claim.id, task.proof, outputs, watch.seconds())
            self._proven.add((task.model.name, task.proof.model_version))
            log.info("job=%s run=%s done in %.3g s", claim.job_id, claim.id, outcome.seconds)
        except RunUnwanted:
            how = "handed back" if self._writer.leaving else "no longer wanted"
            log.info("job=%s run=%s stopped: %s", claim.job_id, claim.id, how)
            return release, 0
        except (CannotRun, OSError) as error:
            why = machine.trouble(error) if isinstance(error, OSError) else error
            self._writer.set_trouble(task.model.name, str(why))
            if isinstance(why, ServerDown):
                return partial(self._wait_for_server, task, why), RETRY_SECONDS
            return release, RETRY_SECONDS
        except RunLost as error:
            time.sleep(SIGNAL_SECONDS)
            log.warning("job=%s run=%s lost: %s", claim.job_id, claim.id, error)
            return release if self._writer.leaving else partial(leases.lose, claim, str(error), entry.attempts), 0
        except RunFailed as error:
            untried = (task.model.name, task.proof.model_version) not in self._proven
            if untried and error.may_be_the_machine and self._writer.others_may_run(claim.job_id, task.model.name):
                lacking = str(error).partition("\n")[0]
                self._writer.set_trouble(
                    task.model.name, f"{lacking}; set this worker up as the others are, or stop it"
                )
                return release, UNFIT_SECONDS
            log.warning("job=%s run=%s failed: %s", claim.job_id, claim.id, str(error).partition("\n")[0])
            outcome = partial(leases.fail, claim, str(error), watch.seconds(), entry.attempts)
        except Exception as error:
            log.exception("run=%s met an internal error", claim.id)
            why_not = f"its worker met an internal error, {type(error).__name__}: {error}"
            return partial(leases.lose, claim, why_not, entry.attempts), RETRY_SECONDS
        self._silent.pop(claim.job_id, None)
        self._writer.set_trouble(task.model.name, None)
        return outcome, 0

    def _wait_for_server(self, task: Task, why: ServerDown) -> None:
        """Pause the job once no worker has finished a run of it for the model's patience."""
        job, patience = task.held.claim.job_id, task.model.entry.patience
        done, now = self._leases.runs_taken_in(job), time.monotonic()
        began = now - why.waited
        since, last, then = self._silent.get(job, (began, now, done))
        since = since if done == then and began < last + TROUBLE_SECONDS else began
        self._silent[job] = since, now, done
        self._leases.release(task.held.claim)
        if now >= since + patience:
            del self._silent[job]
            self._leases.pause(job, f"after {patience:g} s of waiting, {why}. Then resume the job, or run it again")
