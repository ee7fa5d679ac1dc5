"""Carry a job on if it has been submitted before, and submit it if not. `cmm run` does this with a job's file."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Row, select

from cmm.files.models import Model, Models, listed_factors, model_of, with_model_factors
from cmm.files.versions import Sources, digest, version_of
from cmm.method.engine.accept import resolve
from cmm.method.engine.reuse import draws_alike
from cmm.method.job.earlier_runs import EarlierRuns
from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job, without_labels
from cmm.method.json_values import Json
from cmm.method.status.phrases import count, some
from cmm.service import stored
from cmm.service.commands import Commands, Submission
from cmm.service.database import Database
from cmm.service.queries import Queries
from cmm.service.starting_anew import RECENT, what_differs, why_anew
from cmm.service.tables import ACTIVE, jobs

# The budget, the time and the parallelism change no verdict, so a job carries on although they have changed.
LIMITS = ("max_runs", "max_seconds", "parallelism")
# A job with another precision needs the same runs first, so it is found by the same key and takes the other's place.
NOT_IN_KEY = (*LIMITS, "precision")


def job_key(document: Json, model: Model) -> str:
    """What the stored job is found by. If this changes for the same files, users' jobs start anew."""
    defining = {key: value for key, value in without_labels(document).items() if key not in NOT_IN_KEY}
    defining |= {"factors": _without_nominals(defining["factors"])} if "factors" in defining else {}
    if (table := defining.get("earlier_runs")) is not None:
        defining["earlier_runs"] = EarlierRuns.parse(table).summary()
    of_model = without_labels({"factors": model.factors()})["factors"]
    return "run-" + digest([defining, _without_nominals(of_model), version_of(model)])


def _without_nominals(factors: object) -> object:
    """They change no verdict. One that a range in percent rests on stays."""

    def without_nominal(factor: object) -> object:
        if not isinstance(factor, dict) or "percent" in factor:
            return factor
        return {key: value for key, value in factor.items() if key != "nominal"}

    return [*map(without_nominal, factors)] if isinstance(factors, list) else factors


def _taking_over(earlier: Json, changes: list[str]) -> str:
    said = f"{' and '.join(changes).capitalize()}, so this is a new job. It reuses the runs of job {earlier['id']}"
    return said + (", which is now cancelled." if earlier["state"] in (*ACTIVE, "paused") else ".")


def _what_is_taken(submission: Submission) -> str | None:
    if submission.columns["reuses"]:
        return "it reuses any run of that job that is at a point that it needs"
    earlier = submission.machine.study.earlier
    runs = int((earlier.have_outputs(submission.machine.job.outputs) & ~earlier.of_table).sum())
    return f"its surrogate learns from {count(runs, 'run')} that earlier jobs made" if runs else None


class CarryingOn:
    """One job's document, against the stored jobs. `tell` is given each sentence that its user should read."""

    def __init__(self, database: Database, models: Models, document: Json, tell: Callable[[str], None]) -> None:
        self._commands, self._queries = Commands(database, models), Queries(database)
        self._database, self._document, self._tell = database, document, tell
        self._model = model_of(document, models)
        self._key = job_key(document, self._model)

    def find_or_submit(self, *, fresh: bool = False) -> str:
        """The id of a job that is ready to go on. With `fresh` it is a new one, and a stored one is cancelled."""
        if (earlier := self._commands.with_key(self._key)) is None:
            return self._submit(fresh=fresh)
        status = self._queries.status(earlier.id)
        other_precision = self._other_precision(status["spec"])
        if fresh or earlier.state == "failed" or (earlier.state == "cancelled" and not other_precision):
            self._retire(earlier)
            return self._commands.submit(self._document, self._key)
        if changes := [*filter(None, [self._other_nominals(status["spec"]), other_precision])]:
            submission = self._as_edit_of(earlier.id)
            self._retire(earlier)
            self._tell(_taking_over(status, changes))
            job_id = self._commands.store(submission, self._key)
        else:
            self._commands.relabel(job_id := str(earlier.id), self._document)
            self._carry_on(status)
        self._warn_of_untracked(earlier.created_at)
        return job_id

    def _as_edit_of(self, job_id: str) -> Submission:
        """A file that names a job to reuse leaves out what it inherits."""
        inherits = self._document.get("reuse") is not None
        return self._commands.accept(self._document | {"reuse": job_id}, taking_over=not inherits)

    def _submit(self, *, fresh: bool) -> str:
        """A job that is not stored yet takes the runs of one that is, if any of them serve it."""
        for earlier in [] if fresh or self._document.get("reuse") is not None else self._like_jobs():
            try:
                submission = self._as_edit_of(earlier.id)
            except InputError:
                continue  # a fault of the job itself is met again below
            if taken := _what_is_taken(submission):
                job_id = self._commands.store(submission, self._key)
                differs = what_differs(self._queries.spec(earlier.id), submission.machine.job.to_dict())
                other_lines = earlier.submitted_version != submission.columns["submitted_version"]
                differs = differs or ("the model's outputs have changed" if other_lines else "its file has changed")
                self._tell(f"Since job {earlier.id}, {differs}. This is a new job, and {taken}; --fresh takes none.")
                self._warn_of_untracked(earlier.created_at)
                return job_id
        if not fresh and (why := why_anew(self._database, self._document, self._model)):
            self._tell(why)
        return self._commands.submit(self._document, self._key)

    def _like_jobs(self) -> list[Row[Any]]:
        """Recent ones of this model that have runs. First come those that draw the same points, under the same rule."""
        with self._database.connect() as connection:
            query = select(jobs).where(jobs.c.model == self._model.name, jobs.c.runs_done + jobs.c.runs_reused > 0)
            rows = connection.execute(query.order_by(jobs.c.number.desc()).limit(RECENT)).all()
            specs = {row.id: stored.read_spec(connection, row.number) for row in rows}
        job = Job.parse(with_model_factors(self._document, self._model) | {"earlier_runs": None})
        return sorted(rows, key=lambda row: (not draws_alike(job, specs[row.id]), specs[row.id].rule != job.rule))

    def _retire(self, earlier: Row[Any]) -> None:
        """Its runs are kept, and its key is freed for the job that takes its place."""
        if earlier.state in (*ACTIVE, "paused"):
            self._commands.cancel(earlier.id)
        self._commands.forget_key(self._key)

    def _other_precision(self, spec: Json) -> str | None:
        """A bad one is refused here, before the stored job has given up its place."""
        now, then = self._document.get("precision"), spec.get("precision")
        if now == then:
            return None
        if (now := resolve(spec | {"precision": now}, 0).precision) is None:
            return f"the precision of {then:g} has been removed"
        return (
            f"a precision of {now:g} has been added"
            if then is None
            else f"precision has changed from {then:g} to {now:g}"
        )

    def _other_nominals(self, spec: Json) -> str | None:
        """They count only in a job that certifies."""
        now, then = listed_factors(self._document, self._model), spec["factors"]
        if not (spec.get("share") and now):
            return None
        same = [factor.get("nominal") for factor in now] == [factor.get("nominal") for factor in then]
        return None if same else "nominal values have changed"

    def _carry_on(self, status: Json) -> None:
        spec, runs = status["spec"], status["runs"]
        limits = {name: self._document[name] for name in LIMITS if name in self._document}
        wanted = Job.parse({name: value for name, value in spec.items() if name not in LIMITS} | limits)
        spent, raised = runs["done"] + runs["failed"], wanted.max_runs > spec["max_runs"]
        can_go_on = status.get("out_of_time") or (raised and self._commands.cut_short(status["id"]))
        if status["state"] in ("done", "exhausted") and not can_go_on:
            reused = f", and {status['reused_runs']} reused" if status["reused_runs"] else ""
            self._tell(
                f"This job has already run ({spent} runs{reused}), with the same factors and the same code and listed "
                "files of the model. If anything else has changed, use --fresh to run it anew."
            )
        elif wanted.max_runs < (begun := spent + runs["pending"]):
            message = f"{wanted.max_runs} is below the {begun} runs already begun; raise it, or use --fresh"
            raise InputError(message, "max_runs")
        else:
            self._commands.carry_on(status["id"], wanted.max_runs, wanted.parallelism, wanted.max_seconds)
            self._tell(f"Carrying on after {spent} runs.")

    def _warn_of_untracked(self, began: float) -> None:
        untracked = Sources(self._model).untracked()
        if changed := [name for name, path in untracked.items() if path.stat().st_mtime > began]:
            self._tell(
                f"warning: the model's code names {some(changed)}, changed since this job began. If the model reads "
                "that, these runs are out of date: list it as files in the model's entry, which starts anew."
            )
