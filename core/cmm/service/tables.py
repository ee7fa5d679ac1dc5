"""The tables. Times are seconds since the epoch, by the database's clock."""

import secrets

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()
ACTIVE = ("queued", "running")
AT_REST = ("done", "exhausted", "failed", "cancelled")
Serial = BigInteger().with_variant(Integer, "sqlite")


def new_revision() -> int:
    """Random, since a count would come to the same value again after a restore of the database."""
    return secrets.randbits(62)


def _job() -> Column[int]:
    return Column("job", BigInteger, ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True)


jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("name", Text),
    Column("model", Text, nullable=False),
    Column("queue", Text, nullable=False),
    Column("state", Text, nullable=False, index=True),
    Column("error", Text),
    Column("created_at", Double, nullable=False),
    Column("idempotency_key", Text, unique=True),
    Column("request_digest", Text, nullable=False),
    Column("submitted_version", Text, nullable=False),  # of the model, as the API saw it
    Column("worker_version", Text),  # of the model, as the first worker saw it
    Column("reuses", BigInteger),
    # Every write of the job's state names the revision that it read, so two controllers are harmless.
    Column("revision", BigInteger, nullable=False, default=new_revision),
    Column("controller", Text),
    Column("controller_until", Double, nullable=False, default=0),
    Column("summary_due", Boolean, nullable=False, default=False, index=True),
    # Totals of the runs that the controller has taken in.
    Column("runs_done", BigInteger, nullable=False, default=0),
    Column("runs_failed", BigInteger, nullable=False, default=0),
    Column("runs_reused", BigInteger, nullable=False, default=0),
    Column("run_seconds", Double, nullable=False, default=0),
    Column("waiting", Text),  # what its controller lacks
    Column("rule", Text),
    Column("file", Text),  # that `cmm run` was last given for it
    Column("deadline", Double),  # from max_seconds, once a worker has taken a run. Resuming clears it
    sqlite_autoincrement=True,
)

# A job's spec, notices, checkpoint and summary. Apart from `jobs`, so that a counter's update does not rewrite them.
documents = Table(
    "documents", metadata, _job(), Column("kind", Text, primary_key=True), Column("body", LargeBinary, nullable=False)
)

# Each factor's effects, tests and online KDEs.
factor_states = Table(
    "factor_states",
    metadata,
    _job(),
    Column("position", Integer, primary_key=True),
    Column("body", LargeBinary, nullable=False),
)

rounds = Table(
    "rounds",
    metadata,
    _job(),
    Column("round", Integer, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("positions", LargeBinary, nullable=False),
    Column("seed", BigInteger),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("job", BigInteger, ForeignKey("jobs.number", ondelete="CASCADE"), nullable=False),
    Column("key", BigInteger, nullable=False),
    Column("round", Integer, nullable=False),
    Column("part", Integer, nullable=False),
    Column("moved", LargeBinary, nullable=False),
    Column("state", Text, nullable=False),  # queued, running, done, failed, withdrawn or reused
    Column("open", Boolean, nullable=False),  # until the controller has taken in its outcome
    Column("attempt", Integer, nullable=False, default=0),
    Column("failures", Integer, nullable=False, default=0),
    Column("losses", Integer, nullable=False, default=0),
    Column("worker", Text),
    Column("lease_until", Double),
    Column("seconds", Double),
    Column("outputs", Text),
    Column("error", Text),
    Index("ix_runs_point", "job", "key", unique=True),
    Index("ix_runs_order", "job", "id"),
    Index("ix_runs_open", "job", sqlite_where=text("open = 1"), postgresql_where=text("open")),
    sqlite_autoincrement=True,
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),  # of one process
    Column("name", Text),  # which several may have; a worker before revision 0003 has it as its id
    Column("slots", Integer, nullable=False),
    Column("models", Text, nullable=False),
    Column("live_until", Double, nullable=False),
    Column("troubles", Text),  # why it cannot run some models now; a worker of revision 0001 leaves it null
)

# What deleted jobs had added to the counters of the metrics.
deleted_totals = Table(
    "deleted_totals", metadata, Column("name", Text, primary_key=True), Column("total", BigInteger, nullable=False)
)
