"""The database, SQLite or Postgres: its transactions, its outages, and the upgrade at start."""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Table,
    event,
    exc,
    false,
    inspect,
    literal_column,
    make_url,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext

import cmm_migrations
from cmm.method.job.errors import InputError
from cmm.service.sqlite import sqlite_engine
from cmm.service.tables import metadata, workers

# Postgres raises a ProgrammingError while a restore has yet to bring back a table, a key or a grant.
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, exc.InternalError, exc.ProgrammingError)
UPGRADE_LOCK = 0x636D6D
LONG_SECONDS = 3600.0  # for a transaction whose work grows with the stored runs
SEVERAL_HOSTS = re.compile(
    r"(?P<before>postgres[\w+]*://(?:[^@]*@)?)(?P<hosts>[^/?@]*,[^/?@]*)(?P<after>/.*)", re.DOTALL
)


def is_full(error: BaseException) -> bool:
    text = str(getattr(error, "orig", None) or error)
    return any(words in text for words in ("disk is full", "No space left", "disk I/O error", "quota exceeded"))


def is_read_only(error: BaseException) -> bool:
    cause = getattr(error, "orig", None) or error
    return "READONLY" in getattr(cause, "sqlite_errorname", "") or getattr(cause, "sqlstate", None) == "25006"


def reason(error: BaseException) -> str:
    """One line on a database error, without the statement."""
    text = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
    return f"{text}; free some space on the database's disk" if is_full(error) else text


def _parse(url: str) -> URL:
    """SQLAlchemy takes several hosts only in the query, so those of a URL as Postgres writes it are moved there."""
    if not (several := SEVERAL_HOSTS.fullmatch(url)):
        return make_url(url)
    servers = [make_url(f"postgresql://{server}") for server in several["hosts"].split(",")]
    hosts = ",".join(server.host or "" for server in servers)
    ports = ",".join(str(server.port or "") for server in servers)
    return make_url(several["before"] + several["after"]).update_query_dict({"host": hosts, "port": ports})


def _discard_if_read_only(context: ExceptionContext) -> None:
    """A connection that was opened while the database was read-only stays so, and the pool's others may be too."""
    if not is_read_only(context.original_exception):
        return
    context.is_disconnect = True
    if context.connection and context.dialect.name == "postgresql":
        with suppress(Exception):  # a pooler discards its own connection only if ours ends within a transaction
            context.connection.connection.cursor().execute("BEGIN")


class Database:
    def __init__(self, url: str, *, connections: int = 20) -> None:
        """It holds at most so many connections."""
        self.trouble: str | None = None  # why this process cannot write now, which it cannot store either
        self.wake = threading.Event()  # for a controller in this process
        try:
            parsed = _parse(url)
        except (exc.ArgumentError, ValueError):
            parsed = make_url("unknown://")
        backend = parsed.drivername.partition("+")[0]
        self.sqlite = backend == "sqlite"
        if backend not in ("sqlite", "postgresql", "postgres") or parsed.database in (None, "", ":memory:"):
            raise InputError("use sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME", "CMM_DATABASE_URL")
        pool = {"pool_size": min(connections, 5), "max_overflow": max(connections - 5, 0)}
        # Most of what workers do is one statement, which then costs one round trip and holds no lock after it.
        if self.sqlite:
            self.engine = sqlite_engine(parsed, isolation_level="AUTOCOMMIT", **pool)
        else:
            from cmm.service.postgres import postgres_engine  # its driver loads slowly

            self.engine = postgres_engine(parsed, isolation_level="AUTOCOMMIT", **pool)
        event.listen(self.engine, "handle_error", _discard_if_read_only)
        clock = "((julianday('now') - 2440587.5) * 86400.0)" if self.sqlite else "date_part('epoch', clock_timestamp())"
        self.now: ColumnElement[float] = literal_column(clock, Double)

    def connect(self, *, durable: bool = True) -> Connection:
        """A connection on which each statement commits by itself.

        A stored run must outlive a power cut. A claim or a controller's step need not, as it would
        only be made again, and on SQLite waiting for the disk would hold up every other writer.
        """
        connection = self.engine.connect()
        if self.sqlite and connection.info.get("durable") != durable:
            connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            connection.info["durable"] = durable
        return connection

    @contextmanager
    def transaction(self, *, durable: bool = True, long: bool = False) -> Iterator[Connection]:
        """The statements of a `long` one may take up to LONG_SECONDS."""
        with self.connect(durable=durable) as connection:
            if long and not self.sqlite:
                timed: Any = connection.connection.driver_connection
                timed.patience = LONG_SECONDS
                connection.detach()  # so that it is closed, and lends nobody else its patience
            # A frozen process must not hold its locks for ever.
            begin = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s'"
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.sqlite else begin)
            yield connection
            connection.commit()

    def check_writable(self) -> None:
        """Raises one of OUTAGES unless the database would take a write now."""
        with self.connect(durable=False) as connection:
            connection.execute(update(workers).where(false()).values(slots=0))

    def upsert(self, connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
        if rows:
            insert = (sqlite if self.sqlite else postgresql).insert(table)
            changes = {name: insert.excluded[name] for name in rows[0] if name not in table.primary_key.columns}
            connection.execute(insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes), rows)

    def upgrade(self) -> None:
        """Create the tables or bring them up to date. A newer version's database is left untouched."""
        with self.connect() as connection:
            found = _own_revision(connection)
            if self.sqlite:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            elif connection.exec_driver_sql("SHOW server_encoding").scalar() == "SQL_ASCII":
                raise InputError(
                    "the database's encoding is SQL_ASCII, which does not check text; "
                    "make one with createdb -E UTF8 -T template0"
                )
        if found != cmm_migrations.REVISIONS[-1]:
            with self.transaction(long=True) as connection:
                if not self.sqlite:
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({UPGRADE_LOCK})")
                cmm_migrations.upgrade(connection)

    def check_revision(self) -> None:
        """Raises InputError if a newer version has upgraded the database meanwhile."""
        with self.connect() as connection:
            _refuse_newer(connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar())

    def close(self) -> None:
        self.engine.dispose()


def _own_revision(connection: Connection) -> str | None:
    """Raises InputError for a database that is not ours to change."""
    tables, found = set(inspect(connection).get_table_names()), None
    if "alembic_version" in tables:
        found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    newer = found is not None and re.fullmatch(r"\d{4}", found) and found not in cmm_migrations.REVISIONS
    clashing = sorted(tables & {*metadata.tables, *(["alembic_version"] if found else [])})
    if clashing and "factor_states" not in tables and not (newer and len(tables) == 1):
        raise InputError(
            f"the database has another program's {' and '.join(clashing)} table, and was left untouched; "
            "give controlled-morris a database of its own"
        )
    _refuse_newer(found)
    return found


def _refuse_newer(revision: str | None) -> None:
    if revision is not None and revision not in cmm_migrations.REVISIONS:
        raise InputError(
            f"the database has revision {revision!r}, from a newer version of controlled-morris, "
            "and was left untouched; upgrade this installation"
        )
