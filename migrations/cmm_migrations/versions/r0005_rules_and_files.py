"""Each job's rule and file, so that a list of jobs can show them without reading their documents."""

import json
import zlib

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("rule", sa.Text))
    op.add_column("jobs", sa.Column("file", sa.Text))
    connection = op.get_bind()
    spec = sa.text("SELECT body FROM documents WHERE job = :job AND kind = 'spec'")
    for job in connection.scalars(sa.text("SELECT job FROM documents WHERE kind = 'spec'")).all():
        rule = json.loads(zlib.decompress(connection.execute(spec, {"job": job}).scalar_one()))["rule"]
        connection.execute(sa.text("UPDATE jobs SET rule = :rule WHERE number = :job"), {"rule": rule, "job": job})
