"""How documents and points are laid out in their columns. Changing this needs a migration."""

import json
import zlib

import numpy as np
from sqlalchemy import Connection, ScalarSelect, insert, select

from cmm.method.arrays import Ints
from cmm.method.job.outputs import Outcome, Outputs, SeriesAxis, axes_of, with_axes
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.sampling.finished_runs import FinishedRuns
from cmm.method.sampling.points import Box, Point
from cmm.service.tables import documents, jobs, rounds, runs

AXES = ""
# One parameter: the driver takes longer to parse thousands of them than the server does to store the rows.
_INSERT_ON_POSTGRES = """
INSERT INTO runs (job, key, round, part, moved, state, open, outputs, error, attempt, failures, losses)
SELECT job, key, round, part, moved, state, open, outputs, error, 0, 0, 0 FROM json_populate_recordset(NULL::runs, %s)
RETURNING key, id
"""


class NotFound(LookupError):
    """No such job or factor."""


class Superseded(Exception):
    """Another controller, a user or a restore has changed the job. What is held of it in memory is void."""


JobNumber = int | ScalarSelect[int]


def number_of(job_id: str) -> ScalarSelect[int]:
    """To be looked up within the statement that uses it: a restore of the database gives numbers to other jobs."""
    return select(jobs.c.number).where(jobs.c.id == job_id).scalar_subquery()


def encode(document: Json) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode(), 1)


def decode(body: bytes) -> Json:
    document: Json = json.loads(zlib.decompress(body))
    return document


def document_row(job: int, kind: str, document: Json) -> Json:
    return {"job": job, "kind": kind, "body": encode(document)}


def read_document(connection: Connection, job: JobNumber, kind: str) -> Json | None:
    body = connection.scalar(select(documents.c.body).where(documents.c.job == job, documents.c.kind == kind))
    return None if body is None else decode(body)


def require_document(connection: Connection, job: JobNumber, kind: str) -> Json:
    document = read_document(connection, job, kind)
    if document is None:
        raise NotFound("the job has been deleted")
    return document


def read_spec(connection: Connection, job: JobNumber) -> Job:
    return Job.parse(require_document(connection, job, "spec"))


def read_finished_runs(connection: Connection, job: JobNumber) -> FinishedRuns:
    """Those that the job was given by their values."""
    saved = read_document(connection, job, "earlier_runs")
    return FinishedRuns.restore(saved) if saved else FinishedRuns()


def reused_jobs(connection: Connection, job: int) -> list[int]:
    """The job whose runs it finds by their keys, then the one that that job reuses, and so on. The last may be gone."""
    chain = [job]
    while source := connection.scalar(select(jobs.c.reuses).where(jobs.c.number == chain[-1])):
        chain.append(source)
    return chain[1:]


def round_row(job: int, box: Box) -> Json:
    positions = zlib.compress(np.array([box.base, box.other], dtype="<f8").tobytes(), 1)
    return {"job": job, "round": box.round, "part": box.part, "positions": positions, "seed": box.seed}


def read_box(connection: Connection, job: JobNumber, round: int, part: int) -> Box:
    query = select(rounds).where(rounds.c.job == job, rounds.c.round == round, rounds.c.part == part)
    row = connection.execute(query).first()
    if row is None:
        raise NotFound("the job has been deleted")
    base, other = np.frombuffer(zlib.decompress(row.positions), dtype="<f8").reshape(2, -1)
    return Box(round, part, base, other, row.seed)


def run_row(job: int, point: Point) -> Json:
    """A run is the set of axes that it moves: a few bytes, however many factors there are."""
    mask = np.zeros(len(point.box.base), dtype=bool)
    mask[point.moved] = True
    moved = zlib.compress(np.packbits(mask).tobytes().rstrip(b"\0"), 1, wbits=-9)
    return {"job": job, "key": point.key, "round": point.box.round, "part": point.box.part, "moved": moved}


def insert_runs(connection: Connection, rows: list[Json]) -> dict[int, int]:
    """Their ids, by key."""
    if connection.dialect.name == "sqlite":
        found = connection.execute(insert(runs).returning(runs.c.key, runs.c.id), rows)
    else:
        given = json.dumps([row | {"moved": "\\x" + row["moved"].hex()} for row in rows])
        found = connection.exec_driver_sql(_INSERT_ON_POSTGRES, (given,))
    return {run.key: run.id for run in found}


def moved_axes(moved: bytes) -> Ints:
    return np.flatnonzero(np.unpackbits(np.frombuffer(zlib.decompress(moved, wbits=-9), dtype=np.uint8)))


def is_point(key: int, box: Box, moved: Ints) -> bool:
    """Whether `key` is the hash of this corner of the box, or of its repeat."""
    point = box.point(moved)
    return key in (point.key, point.again().key)


def outputs_text(outputs: Outputs) -> str:
    """The axes of its series go under a key that no output can have."""
    return json.dumps(outputs | {AXES: axes} if (axes := axes_of(outputs)) else outputs)


def outputs_in(text: str) -> Outputs:
    outputs = json.loads(text)
    axes = {series: SeriesAxis(*axis) for series, axis in outputs.pop(AXES, {}).items()}
    return with_axes(outputs, axes)


def outcome(outputs: str | None, error: str | None) -> Outcome:
    return outputs_in(outputs) if outputs is not None else error or "the run failed"


def outcome_columns(outcome: Outcome) -> Json:
    if isinstance(outcome, str):
        return {"outputs": None, "error": outcome}
    return {"outputs": outputs_text(outcome), "error": None}
