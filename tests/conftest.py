import gc
import os
import random
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)  # a worker holds many modules, which each collection walks
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(autouse=True)
def drawn_seeds(monkeypatch):
    """A job that names no seed gets the same ones in every run of a test."""
    monkeypatch.setattr("cmm.files.accepting.secrets", SimpleNamespace(randbits=random.Random(0).getrandbits))


@pytest.fixture(scope="session")
def postgres():
    from tests.support.servers import Postgres

    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'cmm.sqlite'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def back_up(request, database_url):
    """Call it for a backup of the database as it then is."""
    from tests.support.servers import Backup

    return lambda: Backup(database_url, None if "sqlite" in database_url else request.getfixturevalue("postgres"))


@pytest.fixture
def store(database_url):
    from tests.support.store import Store

    opened = Store(database_url)
    yield opened
    opened.database.close()
