"""Whole jobs in bad surroundings. None of it may cost a run, or be blamed on the model."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest

import cmm
from tests.support import models
from tests.support.cluster import CMM, MODELS, Cluster
from tests.support.jobs import program, unit, warns
from tests.support.servers import Redis, free_port, until
from tests.support.um_bridge import serving

JOB = {"model": "logged", "factors": unit(3), "rule": "fixed", "rounds": 5, "levels": 1000, "seed": 1}
OTHER_PLATFORM = """
import multiprocessing
multiprocessing.set_start_method("spawn", force=True)
"""


def cmm_run(cluster, *before, job=JOB, models=MODELS):
    (cluster.folder / "job.json").write_text(json.dumps(job))
    command = [*before, *CMM, "run", "job.json", "--json", "--workers", "1", "--models", models]
    with (cluster.folder / "log").open("wb") as log:
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": log, "start_new_session": True}
        cluster.parts["run"] = psutil.Popen(command, cwd=cluster.folder, env=cluster.env, **options)
    return cluster.parts["run"]


def test_with_spawn_anothers_celery_settings_and_a_closed_terminal(tmp_path):
    program("redis-server")
    (tmp_path / "sitecustomize.py").write_text(OTHER_PLATFORM)
    with Cluster(tmp_path) as cluster:
        cluster.env |= {"PYTHONPATH": str(tmp_path), "CELERY_BROKER_URL": f"redis+socket://{tmp_path}/theirs"}
        cluster.allow(3)
        run = cmm_run(cluster, "nohup")
        until(lambda: len(cluster.calls()) >= 3)
        below = {process.name(): process for process in run.children(recursive=True)}
        assert any(name.endswith(("redis-server", "valkey-server")) for name in below)
        os.killpg(run.pid, signal.SIGHUP)
        cluster.allow(None)
        status = json.loads(run.communicate()[0])
        assert status["results"] == cmm.screen(models.formula, JOB)["results"]
        assert len(cluster.calls()) == 20


def test_a_full_disk_is_named_and_waited_out(tmp_path):
    """The database and the runs' folders are on a small file system, which only this process can see."""
    if subprocess.run([program("unshare"), "-rm", "true"]).returncode and not os.environ.get("CI"):
        pytest.skip("no user namespaces")
    (tmp_path / ".cmm").mkdir()
    mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m tmpfs .cmm && exec "$@"', "sh"]
    with Cluster(tmp_path) as cluster:
        cluster.env["TMPDIR"] = str(tmp_path / ".cmm")
        cluster.allow(3)
        run = cmm_run(cluster, *mount)
        until(lambda: len(cluster.calls()) >= 3)
        filler = Path(f"/proc/{run.pid}/root{tmp_path}/.cmm/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(9 << 20))
        cluster.allow(None)
        until(lambda: "free some space" in cluster.log(), what="the cause to be shown")
        filler.unlink()
        status = json.loads(run.communicate()[0])
        assert (status["runs"]["failed"], status["results"]) == (0, cmm.screen(models.formula, JOB)["results"])
        assert len(cluster.calls()) == 20
        assert "Traceback" not in cluster.log()


FULL = """
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  RAISE disk_full USING MESSAGE = 'could not extend file "base/1/2": No space left on device';
END $$;
CREATE TRIGGER full_disk BEFORE UPDATE OF outputs ON runs FOR EACH ROW EXECUTE FUNCTION refuse()
"""


def test_results_that_a_full_postgres_refuses_are_held_and_the_status_says_why(tmp_path, postgres):
    """A trigger raises what Postgres does when a table cannot grow."""
    url = postgres.new_database()
    with Cluster(tmp_path, database_url=url) as cluster, psycopg.connect(url, autocommit=True) as connection:
        client = cluster.serve("--workers", 2).client
        connection.execute(FULL)
        job = client.submit(JOB)
        until(lambda: warns(client.status(job), "free some space on the database's disk"))
        assert client.status(job)["runs"]["done"] == 0
        connection.execute("DROP TRIGGER full_disk ON runs")
        status = cluster.finish(job)
        assert status["results"] == cmm.screen(models.formula, JOB)["results"]
        assert (len(cluster.calls()), warns(status, "Waiting")) == (20, False)
        until(lambda: re.search(r"worker=.+: the database is back", cluster.log()))


def test_a_frozen_postgres_is_named_and_keeps_no_part_from_stopping(tmp_path, postgres):
    with Cluster(tmp_path, database_url=postgres.new_database()) as cluster:
        cluster.allow(0)
        cluster.serve("--workers", 0).client.submit(JOB)
        worker, api = cluster.start("worker", "worker", "--slots", 1), cluster.parts["api"]
        until((tmp_path / "held").exists)
        with postgres.frozen():
            worker.terminate()
            until(lambda: "is finishing its runs" in cluster.log())
            worker.terminate()
            ready = httpx.get(f"{cluster.url}/readyz", timeout=60)
            assert (ready.status_code, ready.json()["database"]) == (503, "down")
            until(lambda: "waiting for the database, which has not answered" in cluster.log())
            api.terminate()
            assert (worker.wait(90), api.wait(90)) == (0, 0)
        assert "Traceback" not in cluster.log()


def test_a_worker_on_another_database_says_so_and_the_job_loses_nothing(tmp_path, postgres):
    redis = Redis()
    with Cluster(tmp_path, database_url=postgres.new_database(), broker_url=redis.url) as cluster:
        cluster.allow(0)
        job = cluster.serve("--workers", 1).client.submit(JOB)
        cluster.env["CMM_DATABASE_URL"] = postgres.new_database()
        astray = cluster.start("astray", "worker", "--slots", 1)
        until(lambda: "its database has no job; check CMM_DATABASE_URL" in cluster.log())
        astray.terminate()
        astray.wait(90)
        cluster.allow(None)
        assert cluster.finish(job)["results"] == cmm.screen(models.formula, JOB)["results"]
        assert len(cluster.calls()) == 20
    redis.kill()


def test_a_job_waits_for_its_server_as_long_as_its_patience_and_keeps_to_its_cap(tmp_path):
    port = free_port()
    entry = f'umbridge = {{ url = "http://127.0.0.1:{port}", name = "forward", config = {{ pause = 0.05 }} }}'
    (tmp_path / "models.toml").write_text(
        f"[models.patient]\n{entry}\nconcurrency = 2\n[models.hasty]\n{entry}\npatience = 1"
    )
    with Cluster(tmp_path, tmp_path / "models.toml") as cluster:
        cluster.env["no_proxy"] = "127.0.0.1"
        client, job = cluster.serve("--workers", 6).client, JOB | {"outputs": ["y[0]"]}
        patient, hasty = (client.submit(job | {"model": model}) for model in ("patient", "hasty"))
        paused = cluster.finish(hasty)
        assert (paused["state"], "did not answer" in paused["error"]) == ("paused", True)
        until(lambda: warns(client.status(patient), "UM-Bridge server did not answer"))
        with serving(tmp_path, port, threads=6):
            ended = [cluster.finish(patient)]
            assert max(map(int, (tmp_path / "in-flight").read_text().split())) <= 2
            ended.append(cluster.finish(client.resume(hasty)))
        for status in ended:
            assert [row["mu"] for row in status["results"]] == pytest.approx([1, 2, 3])
            assert [run["attempts"] for run in client.runs(status)] == [1] * 20
            assert not warns(status, "Waiting")


def test_a_worker_of_many_slots_takes_few_connections_and_leaves_a_newer_database(tmp_path, postgres):
    redis, url = Redis(), postgres.new_database()
    with Cluster(tmp_path, database_url=url, broker_url=redis.url, lease_seconds=3) as cluster:
        cluster.allow(0)
        cluster.env["PGAPPNAME"] = "worker"
        worker = cluster.start("worker", "worker", "--slots", 20)
        del cluster.env["PGAPPNAME"]
        job = cluster.serve("--workers", 0).client.submit(JOB)
        until(lambda: len(list(cluster.client.runs(job, state="running"))) == 20)
        cluster.allow(None)
        assert cluster.finish(job)["runs"]["done"] == 20
        with psycopg.connect(url, autocommit=True) as connection:
            query = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'worker'"
            assert 1 <= connection.execute(query).fetchone()[0] <= 3
            connection.execute("UPDATE alembic_version SET version_num = '9999'")
        assert worker.wait(90) == 2
        assert "upgrade this installation" in cluster.log()
    redis.kill()


def test_without_redis_a_service_and_a_worker_that_joined_live_through_kills(tmp_path):
    job = JOB | {"rounds": 10}
    with Cluster(tmp_path, lease_seconds=2) as cluster:
        cluster.env["PATH"] = str(tmp_path)
        cluster.allow(5)
        submitted = cluster.serve("--workers", 1).client.submit(job)
        assert (tmp_path / ".cmm/broker-url").read_text().startswith("filesystem://")
        cluster.start("joined", "worker", "--slots", 1, "--name", "joined")
        until(lambda: len(list(cluster.client.runs(submitted, state="running"))) >= 2 and len(cluster.calls()) >= 5)
        cluster.parts["api"].kill()
        cluster.parts["api"].wait()
        cluster.serve("--workers", 0).allow(None)  # so only the worker that joined is left
        assert cluster.finish(submitted)["results"] == cmm.screen(models.formula, job)["results"]
        assert len(set(cluster.calls())) == 40 >= len(cluster.calls()) - 2
        assert "Traceback" not in cluster.log()


def test_a_worker_that_lacks_a_package_or_a_file_leaves_the_job_to_one_that_has_them(tmp_path):
    for name in ("fit", "no package", "no file"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "models.toml").write_text('[models.m]\npython = "m.py:f"')
    for name in ("fit", "no package"):
        (tmp_path / name / "m.py").write_text("from tests.support.models import logged as f")
    with Cluster(tmp_path, tmp_path / "fit/models.toml") as cluster:
        cluster.allow(0)
        cluster.env["PYTHONPATH"] = str(Path(__file__).parents[2])
        cluster.serve("--workers", 1)
        until(lambda: httpx.get(f"{cluster.url}/v1/workers").json()["items"])
        del cluster.env["PYTHONPATH"]
        for name in ("no package", "no file"):
            cluster.models = tmp_path / name / "models.toml"
            cluster.start(name, "worker", "--slots", 1, "--name", name)
        until(lambda: len(httpx.get(f"{cluster.url}/v1/workers").json()["items"]) == 3)
        job = cluster.client.submit(JOB | {"model": "m"})
        until(lambda: warns(cluster.client.status(job), "(no package): cannot load m.py:f: ModuleNotFoundError"))
        until(lambda: warns(cluster.client.status(job), "m.py is missing"))
        for name in ("no package", "no file"):
            cluster.parts[name].terminate()
        cluster.allow(None)
        assert cluster.finish(job)["runs"] == {"done": 20, "failed": 0, "pending": 0}
