"""Workers' names apart from their ids, and the totals of deleted jobs.

A worker of revision 0002, which stores its results without proof of their points, then leaves.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("workers", sa.Column("name", sa.Text))
    op.create_table(
        "deleted_totals",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("total", sa.BigInteger, nullable=False),
    )
    rows = [{"name": name, "total": 0} for name in ("done", "failed", "microseconds")]
    op.bulk_insert(sa.table("deleted_totals", sa.column("name"), sa.column("total")), rows)
