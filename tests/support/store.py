"""The service's database and controller, stepped by hand."""

from sqlalchemy import select

from cmm.files.models import read_models
from cmm.method.job.outputs import outcome_of
from cmm.service import roster, stored
from cmm.service.commands import Commands
from cmm.service.controller import Controller
from cmm.service.database import Database
from cmm.service.leases import Leases, Proof, Success
from cmm.service.queries import Queries
from cmm.service.tables import runs
from tests.support import models
from tests.support.cluster import MODELS


class Store:
    """A real database and controller, stepped by hand, with the test in the place of broker and worker."""

    def __init__(self, url, models_file=MODELS, slots=16):
        self.database, self.models, self.messages = Database(url), read_models(models_file), []
        self.queues, self.made, self.version = set(), [], "test"
        self.database.upgrade()
        self.commands, self.queries = Commands(self.database, self.models), Queries(self.database)
        self.leases, self.controller = Leases(self.database, "test", 30), self.new_controller()
        roster.announce(self.database, roster.Worker("test", "test"), slots, self.models, 600)

    def new_controller(self, lease=30):
        return Controller(self.database, self, self.models, lease, "test")

    def send(self, queue, model, messages):
        self.queues.add(queue)
        self.messages += [(run, model) for ids in messages for run in ids]

    def length(self, queue):
        return len(self.messages)

    def row(self, run):
        with self.database.connect() as connection:
            return connection.execute(select(runs).where(runs.c.id == run)).one()

    def claim(self, run, model):
        return next(iter(self.leases.claim([run], model)), None)

    def renew(self, claim):
        return bool(self.leases.still_wanted([claim], renew=True))

    def succeed(self, claim, outputs):
        """Whether the result was stored."""
        version = claim.model_version or self.version
        if not claim.model_version:
            self.leases.agree_on_version(claim.job_id, version)
        return bool(self.leases.succeed([Success(claim.id, Proof(claim.job_id, claim.key, version), outputs, 1.0)]))

    def check_point(self, claim):
        """As a worker does before it makes a run."""
        with self.database.connect() as connection:
            box = stored.read_box(connection, stored.number_of(claim.job_id), claim.round, claim.part)
        assert stored.is_point(claim.key, box, stored.moved_axes(claim.moved))

    def work(self, job, model=models.formula):
        messages, self.messages = self.messages, []
        waiting = {run["id"]: run for run in self.queries.runs(job, 10_000, state="queued")["items"]}
        for number, name in messages:
            if (run := waiting.get(number)) and (claim := self.claim(number, name)):
                self.check_point(claim)
                self.made.append(run)
                seed = {} if run["seed"] is None else {"seed": run["seed"]}
                if isinstance(outcome := outcome_of(model(run["inputs"], **seed)), str):
                    self.leases.fail(claim, outcome, 1.0, 1)
                else:
                    self.succeed(claim, outcome)

    def finish(self, job, each_step=lambda: None, model=models.formula):
        for _ in range(3000):
            self.controller.tick()
            if self.queries.state(job) not in ("queued", "running"):
                return self.queries.status(job)
            self.work(job, model)
            each_step()
        raise AssertionError("the job did not end")
