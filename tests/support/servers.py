"""Real Postgres and Redis servers on loopback, which a test may kill and start again."""

import os
import pwd
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import time
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg

from cmm_cli.embedded_broker import IN_MEMORY
from cmm_workers.guarded import Guarded
from tests.support.jobs import program


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=90, what="the condition"):
    """The condition's first true value. The limit only stops a hang; it is no target."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Redis:
    def __init__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(self.port), *IN_MEMORY]
        self._process = Guarded(command, stdout=subprocess.DEVNULL)
        until(lambda: listening(self.port), what="Redis")

    def kill(self):
        self._process.kill()


def _as_nobody(folder):
    """Words before a command. Postgres and PgBouncer refuse to run as root."""
    if os.geteuid():
        return []
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return ["setpriv", f"--reuid={nobody.pw_uid}", f"--regid={nobody.pw_gid}", "--clear-groups"]


class Postgres:
    def __init__(self):
        # Debian keeps the server's programs off the path.
        self._bin = Path(program("initdb", *sorted(Path("/usr/lib/postgresql").glob("*/bin")))).resolve().parent
        self.port, self._folder = free_port(), Path(tempfile.mkdtemp(prefix="cmm-pg-", dir="/tmp"))
        self._as_user = _as_nobody(self._folder)
        assert self._run("initdb", "-U", "cmm", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync").poll(None) == 0
        self.start()

    def _run(self, program, *arguments):
        with (self._folder / "log").open("ab") as log:
            command = [*self._as_user, str(self._bin / program), "-D", str(self._folder / "data"), *arguments]
            return Guarded(command, cwd=self._folder, stdout=log, stderr=log)

    def _answers(self):
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            assert self._process.poll() is None, (self._folder / "log").read_text()
            return False
        return True

    def start(self):
        (self._folder / "data" / "postmaster.pid").unlink(missing_ok=True)
        # Tests kill the server but never the machine, so nothing needs to reach the disk.
        self._process = self._run("postgres", "-F", "-h", "127.0.0.1", "-p", str(self.port), "-k", "")
        until(self._answers, what="Postgres")

    def kill(self):
        self._process.kill()

    def url(self, name):
        return f"postgresql://cmm@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def connections(self):
        with psycopg.connect(self.url("postgres")) as connection:
            return connection.execute("SELECT count(*) FROM pg_stat_activity WHERE datname LIKE 'test%'").fetchone()[0]

    def client(self, program, *arguments, given=b""):
        """What one of Postgres's own client programs prints."""
        return subprocess.run([self._bin / program, *arguments], input=given, capture_output=True, check=True).stdout

    @contextmanager
    def frozen(self):
        server = psutil.Process(int((self._folder / "data" / "postmaster.pid").read_text().split()[0]))
        server.suspend()
        processes = [server, *server.children()]
        try:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    @contextmanager
    def read_only(self, url):
        """For connections that are made meanwhile, as a hosted server is when its disk is full."""
        name = url.rpartition("/")[2]
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
            yield
            connection.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")

    def disconnect(self, url):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            query = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s"
            connection.execute(query, [url.rpartition("/")[2]])

    def remove(self):
        self._process.terminate()  # a clean stop also frees its shared memory
        if self._process.poll(2) is None:
            self.kill()
        shutil.rmtree(self._folder, ignore_errors=True)


class Backup:
    """A dump of a database as it is now, made and restored as the manual says. Nobody is disconnected."""

    def __init__(self, url, postgres=None):
        self._url, self._postgres = url, postgres
        if postgres:
            self._dump = postgres.client("pg_dump", "--clean", "--if-exists", url)
        else:
            self._dump = sqlite3.connect(":memory:")
            with closing(self._sqlite()) as live:
                live.backup(self._dump)

    def _sqlite(self):
        return sqlite3.connect(self._url.removeprefix("sqlite:///"), timeout=60)

    def restore(self):
        if self._postgres:
            until(self._restore_postgres, what="a restore")
        else:
            with closing(self._sqlite()) as live:
                self._dump.backup(live)

    def _restore_postgres(self):
        """It may lose a deadlock with the service, and has then changed nothing."""
        try:
            self._postgres.client("psql", "--single-transaction", "-v", "ON_ERROR_STOP=1", self._url, given=self._dump)
        except subprocess.CalledProcessError as error:
            assert b"deadlock" in error.stderr, error.stderr
            return False
        return True


class PgBouncer:
    """In transaction mode, with so few servers that clients keep changing theirs."""

    def __init__(self, postgres):
        self._program, self.port = program("pgbouncer", "/usr/sbin"), free_port()
        self._folder, self._postgres = Path(tempfile.mkdtemp(prefix="cmm-pgb-", dir="/tmp")), postgres
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=cmm\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {self.port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            "default_pool_size = 3\nserver_round_robin = 1\nserver_login_retry = 1\n"
        )
        self.start()

    def start(self):
        command = [*_as_nobody(self._folder), self._program, "-q", "pgbouncer.ini"]
        self._process = Guarded(command, cwd=self._folder)
        until(lambda: listening(self.port), what="PgBouncer")

    def kill(self):
        self._process.kill()

    def through(self, url):
        return url.replace(f":{self._postgres.port}/", f":{self.port}/")

    def remove(self):
        self.kill()
        shutil.rmtree(self._folder, ignore_errors=True)
