"""The outcomes of a job's finished runs, and of the jobs that it reuses, by point."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

import numpy as np
from sqlalchemy import Connection, select

from cmm.method.job.outputs import Outcome, outcome_of, would_fail_again
from cmm.method.job.spec import Job
from cmm.method.sampling.points import Point
from cmm.service import reusing, stored
from cmm.service.database import Database
from cmm.service.tables import runs

CACHED_VALUES = 300_000
FINISHED = ("done", "failed", "reused")
SUCCEEDED = runs.c.state.in_(("done", "reused")) & runs.c.error.is_(None)
# One that failed because its workers were lost says nothing of the model.
FAILED = runs.c.state.in_(("failed", "reused")) & runs.c.error.is_not(None) & (runs.c.losses == 0)


class Ledger:
    """Every key is held in memory, but only recent outcomes are."""

    def __init__(self, database: Database, connection: Connection, job: int, spec: Job) -> None:
        self._database, self._job, self._outputs = database, job, spec.outputs
        self._cache: dict[int, Outcome] = {}
        self._cached_values = 0
        self.borrowed: list[tuple[Point, Outcome]] = []  # from earlier jobs, and not yet stored with this one
        self._earlier: dict[int, int] = {}  # the earlier job that has each key
        self._terms = reusing.terms_by_job(connection, job)
        for source, terms in self._terms.items():
            taken = select(runs.c.key, runs.c.error).where(runs.c.job == source, SUCCEEDED | FAILED & terms.failures)
            for key, error in connection.execute(taken):
                if error is None or would_fail_again(error, spec.outputs):
                    self._earlier.setdefault(key, source)
        sources = [job, *self._terms]
        self._stored: set[int] = set()
        for key, state in connection.execute(select(runs.c.key, runs.c.state).where(runs.c.job == job)):
            self._earlier.pop(key, None)
            if state in FINISHED:
                self._stored.add(key)
        # A simplex comes from LAPACK, whose last digits differ between machines, and with them its points' keys.
        self._vertices: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)  # jobs and keys
        places = select(runs.c.round, runs.c.part, runs.c.job, runs.c.key).where(runs.c.job.in_(sources))
        for round, part, owner, key in connection.execute(places) if spec.design == "simplex" else ():
            self._vertices[round, part].append((owner, key))

    def _as_stored(self, point: Point) -> Point:
        """The stored vertex that differs from this one only by rounding, if there is one."""
        box, known = point.box, self._vertices.get((point.box.round, point.box.part), [])
        if len(known) != 1 or known[0][1] != point.key:
            for owner, key in known:
                with self._database.connect() as connection:
                    stored_box = stored.read_box(connection, owner, box.round, box.part)
                if np.allclose(stored_box.base, box.base, 0, 1e-9):
                    return point._replace(key=key, box=stored_box)
        return point

    def as_stored(self, points: Sequence[Point]) -> Sequence[Point]:
        return [*map(self._as_stored, points)] if self._vertices else points

    def add(self, key: int, outcome: Outcome) -> None:
        self._stored.add(key)
        self._remember(key, outcome)

    def _remember(self, key: int, outcome: Outcome) -> None:
        self._cache[key] = outcome
        self._cached_values += 4 + (len(outcome) if isinstance(outcome, dict) else 0)

    def trim(self) -> None:
        if self._cached_values > CACHED_VALUES:
            self._cache, self._cached_values = {}, 0

    def __call__(self, points: Sequence[Point]) -> list[Outcome | None]:
        points = self.as_stored(points)
        absent: dict[int, dict[int, Point]] = defaultdict(dict)  # by the job that has them, and by key
        for point in points:
            owner = self._job if point.key in self._stored else self._earlier.get(point.key)
            if owner and point.key not in self._cache:
                absent[owner][point.key] = point
        for owner, wanted in absent.items():
            self._read(owner, wanted)
        return [self._cache.get(point.key) for point in points]

    def _read(self, owner: int, wanted: dict[int, Point]) -> None:
        """By their keys, since a restore of the database gives the numbers of runs to others."""
        query = select(runs.c.key, runs.c.outputs, runs.c.error).where(runs.c.job == owner, runs.c.state.in_(FINISHED))
        keys = iter(wanted)
        while chunk := list(islice(keys, 500)):
            with self._database.connect() as connection:
                found = connection.execute(query.where(runs.c.key.in_(chunk))).all()
            if len(found) < len(chunk):
                raise stored.Superseded
            for key, outputs, error in found:
                self._take(wanted[key], stored.outcome(outputs, error))

    def _take(self, point: Point, outcome: Outcome) -> None:
        if point.key in self._stored:
            self._remember(point.key, outcome)
            return
        terms = self._terms[self._earlier.pop(point.key)]
        usable = (
            outcome_of(terms.valid(outcome), self._outputs or terms.needed) if isinstance(outcome, dict) else outcome
        )
        if type(usable) is type(outcome):  # a run that lacks an output is made again
            self._remember(point.key, usable)
            self.borrowed.append((point, usable))
