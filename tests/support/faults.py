"""The full stack, and the faults that it must survive."""

import contextlib
import json
import re
import time
from collections import Counter

import httpx
import psutil
import redis

import cmm
from cmm_workers.broker import on_the_wire
from tests.support import models
from tests.support.cluster import Cluster
from tests.support.jobs import unit
from tests.support.servers import Backup, PgBouncer, Postgres, Redis, until

LEASE, SLOTS = 2, 2
QUEUE = on_the_wire("cmm.logged")


class JobEnded(Exception):
    """Before a fault could be laid."""


class Stack(Cluster):
    """Postgres behind PgBouncer, Redis, the API, a controller and two workers, each on its own."""

    def __init__(self, folder):
        self.postgres, self.redis = Postgres(), Redis()
        self.pooler = PgBouncer(self.postgres)
        self.direct_url = self.postgres.new_database()
        database_url = self.pooler.through(self.direct_url)
        self.calls_before = 0  # the current job's first
        self.undone = 0  # of its calls, how many restores may have taken out of the database
        super().__init__(folder, database_url=database_url, broker_url=self.redis.url, lease_seconds=LEASE)
        self.start("controller", "controller")
        for name in ("worker", "other worker"):
            self.start(name, "worker", "--slots", SLOTS)
        self.serve("--workers", 0, "--no-controller")

    def __exit__(self, *_):
        super().__exit__()
        self.redis.kill()
        self.pooler.remove()
        self.postgres.remove()

    def below_worker(self, script):
        def find():
            for process in self.parts["worker"].children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    words = " ".join(process.cmdline())
                    if script in words and "guard.py" not in words:
                        return process
            if self.idle():
                raise JobEnded
            self.allow(40)  # a new worker starts a simulator only once the other has let go of some runs
            return None

        return until(find, what=script)

    def idle(self):
        return httpx.get(f"{self.url}/v1/jobs").json()["items"][0]["state"] == "done"

    def restart(self, name):
        self.parts[name].kill()
        self.parts[name].wait()
        self.start(name)


def bounce(server):
    server.kill()
    time.sleep(1)
    server.start()


def freeze_worker(stack):
    frozen = [stack.parts["worker"], *stack.parts["worker"].children()]
    for process in frozen:
        process.suspend()
    time.sleep(2.5 * LEASE)  # the fault's length, which no assertion depends on
    for process in frozen:
        process.resume()


def end_allocation(stack):
    """As a scheduler does: a warning to the worker, and then a signal to every process."""
    worker = stack.parts["worker"]
    stack.below_worker("child.py")  # it has started, so it handles signals
    for process in [worker, *worker.children(recursive=True), worker]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
    worker.wait(60)
    stack.start("worker")


def mishap(stack, kind):
    """The next call of the test model meets it."""
    (marker := stack.folder / kind).touch()
    stack.allow(40)
    until(lambda: not marker.exists() or stack.idle(), what=f"a call to find it {kind}")
    marker.unlink(missing_ok=True)


def double_messages(stack):
    queue, doubled = redis.Redis.from_url(stack.redis.url), set()

    def double():
        for message in set(queue.lrange(QUEUE, 0, -1)) - doubled:
            doubled.add(message)
            queue.rpush(QUEUE, message)
        stack.allow(40)
        return len(doubled) >= 3 or stack.idle()

    until(double, what="messages to double")


def second_controller(stack):
    """It takes the job over while the first is frozen in mid-step, and then both run."""
    stack.start("second controller", "controller")
    stack.parts["controller"].suspend()
    time.sleep(3 * LEASE)
    stack.parts["controller"].resume()
    time.sleep(1)
    stack.parts.pop("second controller").kill()


def restore(stack):
    """The backup lacks the job's latest runs, and a whole job, whose number the next one then gets."""
    job = httpx.get(f"{stack.url}/v1/jobs").json()["items"][0]
    kept, backup = stack.done(job), Backup(stack.direct_url, stack.postgres)
    other = stack.client.submit({"model": "noop", "factors": unit(3), "rule": "fixed", "rounds": 1})
    stack.allow(40)
    until(lambda: stack.allow(8) or stack.done(other) or stack.client.status(job)["state"] == "done")
    stack.allow(0)
    backup.restore()
    stack.undone += len(stack.calls()) - stack.calls_before - kept + 2 * SLOTS


def read_only_spell(stack):
    """As a hosted server does: it ends every connection, and those that are made meanwhile stay read-only."""
    with stack.postgres.read_only(stack.direct_url):
        stack.postgres.disconnect(stack.direct_url)
        logged = len(stack.log())
        until(lambda: "read-only transaction" in stack.log()[logged:], what="a write to be refused")
        assert httpx.get(f"{stack.url}/readyz", timeout=60).status_code == 503


def freeze_postgres(stack):
    with stack.postgres.frozen():
        time.sleep(1.5 * LEASE)


# Each with the number of finished calls whose result it may destroy before that is stored.
FAULTS = {
    "simulator": (lambda stack: stack.below_worker("child.py").kill(), 1),
    "guard": (lambda stack: stack.below_worker("child.py").parent().kill(), 1),
    "worker": (lambda stack: stack.restart("worker"), 4),
    "time limit": (end_allocation, 2),
    "wrapper's 137": (lambda stack: mishap(stack, "killed"), 0),
    "full disk": (lambda stack: mishap(stack, "full"), 0),
    "pooler": (lambda stack: bounce(stack.pooler), 0),
    "controller": (lambda stack: stack.restart("controller"), 0),
    "api": (lambda stack: stack.restart("api"), 0),
    "redis": (lambda stack: bounce(stack.redis), 0),
    "postgres": (lambda stack: bounce(stack.postgres), 0),
    "frozen worker": (freeze_worker, 4),
    "doubled messages": (double_messages, 0),
    "second controller": (second_controller, 0),
    "restore": (restore, 0),
    "read-only spell": (read_only_spell, 0),
    "frozen postgres": (freeze_postgres, 0),
}


def survive(stack, faults, seed, rule="calibrated"):
    """Run a job through these faults, and check it against an undisturbed one. Returns those that it met."""
    factors = [*unit(12), {"name": "pause", "low": 0.06, "high": 0.06}]
    job = {"model": "logged", "factors": factors, "stochastic": True, "pooling": False, "seed": seed, "rule": rule}
    job |= {"precision": 0.01} if rule == "variance" else {}  # so that it lasts, and faults meet its refinement too
    stack.allow(0)
    stack.calls_before, stack.undone = len(stack.calls()), 0
    submitted = stack.client.submit(job)
    met = []
    for name in faults:
        made = stack.done(submitted)
        stack.allow(40)  # runs go on during the fault, but the job cannot end before it
        until(lambda made=made: stack.done(submitted) >= made + 5 or stack.client.status(submitted)["state"] == "done")
        if stack.client.status(submitted)["state"] == "done":
            break
        stack.remember()
        try:
            FAULTS[name][0](stack)
        except JobEnded:
            break
        met.append(name)
    stack.allow(None)
    status = stack.finish(submitted)
    assert (status["state"], status["runs"]["failed"]) == ("done", 0)
    assert status["results"] == cmm.screen(models.formula, job)["results"]
    calls, runs = Counter(stack.calls()[stack.calls_before :]), list(stack.client.runs(submitted, state="done"))
    assert all(run["outputs"] == {"y": models.formula(run["inputs"])} for run in runs)
    stored = {json.dumps([run["inputs"], run["seed"]]) for run in runs}
    assert stored <= set(calls) and len(calls) - len(stored) <= stack.undone
    # On a starved machine a lease can run out with no fault, and then that run too is rightly made again.
    expired = len(re.findall(rf"job={submitted['id']} run=\d+ lease expired", stack.log()))
    destroyed = max(sum(FAULTS[name][1] for name in met), expired + len(met))
    assert calls.total() - len(stored) <= destroyed + stack.undone
    until(lambda: not stack.orphans(), what="orphans to end")
    return met
