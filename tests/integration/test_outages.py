"""A database that hangs, is read-only, or is not where it was."""

import shutil
import sqlite3
import sys
import threading
from contextlib import closing
from unittest.mock import ANY, Mock

import psycopg
import pytest
from fastapi.testclient import TestClient

import cmm
from cmm.service import postgres as connections
from cmm.service.database import OUTAGES, Database
from cmm.service.queries import Queries
from cmm_api import readiness
from cmm_api.app import create_app
from tests.support import models
from tests.support.jobs import unit
from tests.support.servers import free_port, until
from tests.support.store import Store

JOB = {"model": "logged", "factors": unit(3), "seed": 5}


def client_of(store):
    return TestClient(create_app(store.database, store, store.models, None), base_url="http://127.0.0.1")


def settings_of(url):
    with closing(Database(url)) as database, database.connect() as connection:
        return connection.connection.driver_connection.info.get_parameters()


def test_a_url_may_name_several_hosts_and_its_own_settings(postgres):
    url = postgres.new_database()
    assert settings_of(url)["connect_timeout"] == "5"
    assert settings_of(f"{url}?connect_timeout=30")["connect_timeout"] == "30"
    several = url.replace("cmm@", f"cmm:a,b%40c@127.0.0.1:{free_port()},")
    found = settings_of(f"{several}?connect_timeout=30")
    assert (found["port"], found["connect_timeout"]) == (str(postgres.port), "30")
    assert found["target_session_attrs"] == "read-write"
    assert settings_of(several.replace("127.0.0.1", "[::1]", 1))["port"] == str(postgres.port)
    with pytest.raises(ValueError, match="CMM_DATABASE_URL"):
        Database("postgresql://one:port,two:5432/cmm")


def test_connections_from_a_read_only_spell_are_discarded(postgres):
    store = Store(url := postgres.new_database())
    job, http = store.commands.submit(JOB), client_of(store)
    with postgres.read_only(url):
        store.database.close()  # its new connections are then read-only for life
        ready = http.get("/readyz")
        assert (ready.status_code, ready.json()) == (503, {"database": "down", "broker": "ok", "detail": ANY})
        assert "is read-only" in ready.json()["detail"]
        assert http.post("/v1/jobs", json=JOB).status_code == 503
        assert http.get(f"/v1/jobs/{job}").json()["state"] == "queued"
    with pytest.raises(OUTAGES, match="read-only"):
        store.controller.tick()
    assert store.finish(job)["results"] == cmm.screen(models.formula, JOB)["results"]
    until(lambda: http.get("/readyz").status_code == 200)
    store.database.close()


def test_the_controller_logs_once_that_the_database_is_back(postgres, caplog):
    store, stop = Store(url := postgres.new_database()), threading.Event()
    store.commands.submit(JOB)
    controller, interval = threading.Thread(target=store.controller.run, args=[stop]), sys.getswitchinterval()
    try:
        with postgres.read_only(url):
            store.database.close()
            controller.start()
            until(lambda: "waiting for the database" in caplog.text)
            assert "is back" not in caplog.text
        until(lambda: "is back" in caplog.text and store.messages)
    finally:
        stop.set()
        controller.join()
        sys.setswitchinterval(interval)
        store.database.close()
    assert caplog.text.count("the database is back") == 1


def test_the_controller_logs_that_the_broker_is_back(tmp_path, monkeypatch, caplog):
    store = Store(f"sqlite:///{tmp_path}/cmm.sqlite")
    store.commands.submit(JOB)
    with monkeypatch.context() as down:
        down.setattr(store, "send", Mock(side_effect=ConnectionError("refused")))
        store.controller.tick()
    assert "the broker is unreachable" in caplog.text and "the broker is back" not in caplog.text
    until(lambda: (store.controller.tick(), store.messages)[1])
    assert caplog.text.count("the broker is back") == 1
    store.database.close()


def test_a_slow_answer_is_logged_when_it_comes(postgres, monkeypatch, caplog):
    with closing(Database(postgres.new_database())) as database, database.connect() as connection:
        monkeypatch.setattr(connections, "SLOW_SECONDS", 0)
        connection.exec_driver_sql("SELECT pg_sleep(0.5)")
    assert "has not answered" in caplog.messages[-2] and "is back" in caplog.messages[-1]


def test_a_wait_for_a_frozen_server_is_logged_and_given_up(postgres, monkeypatch, caplog):
    store = Store(postgres.new_database())
    http = client_of(store)
    with postgres.frozen(), monkeypatch.context() as hasty:
        hasty.setattr(connections, "SLOW_SECONDS", 0)
        hasty.setattr(connections, "SILENT_SECONDS", 2)
        hasty.setattr(readiness, "ANSWER_SECONDS", 0.2)
        with pytest.raises(OUTAGES, match="has not answered for 2 s"):
            store.queries.jobs(1)
        assert http.get("/readyz").json() == {"database": "down", "broker": "ok"}
    assert "waiting for the database, which has not answered" in caplog.text
    assert store.queries.jobs(1)["items"] == []
    store.database.close()


def test_only_a_long_transaction_may_be_silent_for_long(postgres, monkeypatch):
    with closing(Database(postgres.new_database())) as database:
        with database.transaction(long=True) as connection:
            monkeypatch.setattr(connections, "SILENT_SECONDS", 0.01)
            connection.exec_driver_sql("CREATE TABLE kept AS SELECT 1 FROM pg_sleep(0.5)")
        with pytest.raises(OUTAGES, match="has not answered"), database.transaction() as connection:
            connection.exec_driver_sql("SELECT pg_sleep(5)")
        with psycopg.connect(postgres.url(database.engine.url.database)) as other:
            assert other.execute("SELECT * FROM kept").fetchall() == [(1,)]


def test_a_data_folder_that_is_put_back_from_a_copy_is_read_anew(tmp_path):
    (data := tmp_path / "data").mkdir()
    store = Store(f"sqlite:///{data}/cmm.sqlite")
    kept = store.commands.submit(JOB)
    (tmp_path / "copy").mkdir()
    with (
        closing(sqlite3.connect(data / "cmm.sqlite")) as live,
        closing(sqlite3.connect(tmp_path / "copy/cmm.sqlite")) as copy,
    ):
        live.backup(copy)
    store.commands.submit(JOB)
    shutil.rmtree(data)
    (tmp_path / "copy").rename(data)
    assert [job["id"] for job in Queries(store.database).jobs(5)["items"]] == [kept]
    store.database.close()
