"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None
SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _job(*, primary_key: bool = True) -> sa.Column[int]:
    owner = sa.ForeignKey("jobs.number", ondelete="CASCADE")
    return sa.Column("job", sa.BigInteger, owner, primary_key=primary_key, nullable=False)


def _columns(kind: Any, names: str, **options: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, **options) for name in names.split()]


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.Column("state", sa.Text, nullable=False, index=True),
        sa.Column("summary_due", sa.Boolean, nullable=False, index=True),
        sa.Column("reuses", sa.BigInteger),
        *_columns(sa.Text, "model queue request_digest submitted_version", nullable=False),
        *_columns(sa.Text, "name error worker_version controller"),
        *_columns(sa.Double, "created_at controller_until run_seconds", nullable=False),
        *_columns(sa.BigInteger, "revision runs_done runs_failed runs_reused", nullable=False),
        sqlite_autoincrement=True,
    )
    for table, key, kind in (("documents", "kind", sa.Text), ("factor_states", "position", sa.Integer)):
        op.create_table(
            table, _job(), *_columns(kind, key, primary_key=True), sa.Column("body", sa.LargeBinary, nullable=False)
        )
    op.create_table(
        "rounds",
        _job(),
        *_columns(sa.Integer, "round part", primary_key=True),
        sa.Column("positions", sa.LargeBinary, nullable=False),
        sa.Column("seed", sa.BigInteger),
    )
    op.create_table(
        "runs",
        sa.Column("id", SERIAL, primary_key=True),
        _job(primary_key=False),
        sa.Column("key", sa.BigInteger, nullable=False),
        *_columns(sa.Integer, "round part attempt failures losses", nullable=False),
        sa.Column("moved", sa.LargeBinary, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("open", sa.Boolean, nullable=False),
        *_columns(sa.Double, "lease_until seconds"),
        *_columns(sa.Text, "worker outputs error"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_runs_point", "runs", ["job", "key"], unique=True)
    op.create_index("ix_runs_order", "runs", ["job", "id"])
    op.create_index("ix_runs_open", "runs", ["job"], sqlite_where=sa.text("open = 1"), postgresql_where=sa.text("open"))
    op.create_table(
        "workers",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("slots", sa.Integer, nullable=False),
        sa.Column("models", sa.Text, nullable=False),
        sa.Column("live_until", sa.Double, nullable=False),
    )
