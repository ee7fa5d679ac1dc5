"""Alembic revisions of the service's database."""

from pathlib import Path

from sqlalchemy import Connection

# Oldest first. They are listed so that a start with nothing to do need not load Alembic.
REVISIONS = ("0001", "0002", "0003", "0004", "0005")


def upgrade(connection: Connection) -> None:
    """Apply the missing revisions, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, "head")
