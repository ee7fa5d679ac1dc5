"""Databases, brokers and platforms that are not as we would have them."""

import sqlite3
import subprocess

import numpy as np
import pytest
from sqlalchemy import inspect, update

from cmm.service import controller, tables
from cmm.service.database import Database
from cmm_workers.broker import CeleryQueue
from cmm_workers.guarded import Guarded
from tests.support.jobs import program, unit, warns
from tests.support.servers import free_port, listening, until


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(ValueError, match=r"SQLite 3\.31\.1.*3\.35 or later"):
        Database(f"sqlite:///{tmp_path}/cmm.sqlite")


def test_sql_ascii_is_refused_with_the_remedy(postgres):
    database = Database(postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0"))
    with pytest.raises(ValueError, match=r"SQL_ASCII.*createdb -E UTF8"):
        database.upgrade()
    assert inspect(database.engine).get_table_names() == []
    database.close()


def test_another_programs_database_is_left_alone(database_url):
    database = Database(database_url)
    with database.connect() as connection:
        connection.exec_driver_sql("CREATE TABLE alembic_version (version_num TEXT)")
        connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('ae1027a6acf')")
    with pytest.raises(ValueError, match="another program's alembic_version"):
        database.upgrade()
    assert inspect(database.engine).get_table_names() == ["alembic_version"]
    database.close()


def test_a_worker_of_an_earlier_version_gets_no_runs_and_is_named(store):
    with store.database.connect() as connection:
        connection.execute(update(tables.workers).values(troubles=None))  # a column that it does not write
    status = store.queries.status(store.commands.submit({"model": "logged", "factors": unit(3)}))
    assert warns(status, "Workers of an earlier version get no runs: test. Upgrade them.")
    assert warns(status, "Waiting for a worker")


def test_a_simplex_job_finds_its_runs_under_another_lapack(store, monkeypatch):
    job = {"model": "logged", "factors": unit(4), "rule": "fixed", "design": "simplex", "rounds": 6, "parallelism": 7}
    job_id, qr = store.commands.submit(job), np.linalg.qr
    for _ in range(2):
        store.controller.tick()
        store.work(job_id)
    assert 0 < len(store.made) < 30

    def other_qr(matrix):
        rotation, triangle = qr(matrix)
        return rotation * (1 + 1e-14), triangle

    monkeypatch.setattr(np.linalg, "qr", other_qr)
    store.controller = store.new_controller()
    assert store.finish(job_id)["runs"]["done"] == len(store.made) == 30


def test_a_brokers_certificate_is_checked_unless_the_url_says_otherwise(tmp_path):
    key, certificate, port = tmp_path / "key", tmp_path / "certificate", free_port()
    words = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *words.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    words = f"--bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no --tls-key-file key --tls-cert-file"
    server = Guarded([program("redis-server"), *words.split(), certificate], cwd=tmp_path, stdout=subprocess.DEVNULL)
    try:
        until(lambda: listening(port))
        url = f"rediss://127.0.0.1:{port}/0"
        with pytest.raises(ConnectionError, match="certificate verify failed"):
            CeleryQueue(url).length("cmm")
        for query in (f"ssl_ca_certs={certificate}", "ssl_cert_reqs=none"):
            assert CeleryQueue(f"{url}?{query}").length("cmm") == 0
    finally:
        server.kill()


def test_workers_that_take_no_runs_are_named(store, monkeypatch):
    job = store.commands.submit({"model": "logged", "factors": unit(3)})
    monkeypatch.setattr(controller, "UNTAKEN_SECONDS", 0)
    for _ in range(2):
        store.controller.tick()
    assert warns(store.queries.status(job), "workers that take no runs: test.")
    monkeypatch.setattr(controller, "UNTAKEN_SECONDS", 3600)
    store.controller.tick()
    assert store.queries.status(job)["warnings"] == []


def test_a_job_with_no_controller_says_so(store):
    job = store.commands.submit({"model": "logged", "factors": unit(3)})
    with store.database.connect() as connection:
        connection.execute(update(tables.jobs).values(created_at=1))
    assert warns(store.queries.status(job), "Waiting for a controller")
    store.commands.pause(job)
    store.commands.resume(job)
    assert store.queries.status(job)["warnings"] == []
