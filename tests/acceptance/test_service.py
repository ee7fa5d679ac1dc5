"""The REST service, with its embedded broker and real workers."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

import cmm
from cmm import morris20
from tests.support import models
from tests.support.cluster import Cluster, run_cmm
from tests.support.jobs import column, unit, warns
from tests.support.servers import until

pytestmark = pytest.mark.xdist_group("service")
JOB = {"model": "logged", "factors": unit(9), "seed": 2, "share": None}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with (
        Cluster(tmp_path_factory.mktemp("service")) as cluster,
        httpx.Client(base_url=cluster.url, timeout=120) as cluster.http,
    ):
        yield cluster.serve("--workers", 2)


def test_one_worker_or_four_on_either_database_give_the_librarys_result(database_url, tmp_path):
    jobs = [JOB, JOB | {"rule": "published", "factors": unit(4)}]
    expected = [cmm.screen(models.formula, job)["results"] for job in jobs]
    with Cluster(tmp_path, database_url=database_url) as cluster:
        cluster.serve("--workers", 1)
        assert [cluster.finish(cluster.client.submit(job))["results"] for job in jobs] == expected
        cluster.start("worker", "worker", "--slots", 3, "--name", "joiner")
        until(lambda: len(httpx.get(f"{cluster.url}/v1/workers").json()["items"]) == 2)
        assert [cluster.finish(job)["results"] for job in list(map(cluster.client.submit, jobs))] == expected
        cluster.remember()
        for part in cluster.parts.values():
            part.kill()
        until(lambda: not cluster.orphans())


def test_the_openapi_example_works(service):
    example = service.http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]
    job = example["application/json"]["example"]
    response = service.http.post("/v1/jobs", json=job, headers={"Idempotency-Key": "once"})
    again = service.http.post("/v1/jobs", json=job, headers={"Idempotency-Key": "once"})
    assert (response.status_code, response.headers["location"]) == (202, again.headers["location"])
    final = service.http.get(response.headers["location"], params={"wait": 110})
    assert final.json()["results"] == cmm.screen(morris20.minus, job | {"factors": morris20.FACTORS})["results"]
    assert (
        service.http.get(response.headers["location"], headers={"If-None-Match": final.headers["etag"]}).status_code
        == 304
    )
    assert 'cmm_jobs{state="done"}' in service.http.get("/metrics").text


@pytest.mark.parametrize(("how", "words"), [("raise", "no convergence"), ("exit", "solver gave up"), ("nan", "nan")])
def test_failed_runs_keep_their_message_and_the_job_goes_on(service, how, words):
    job = service.client.submit(
        {"model": "troubled", "factors": [*unit(3), {"name": "how", "choices": [how]}], "seed": 1}
    )
    status, failed = service.finish(job), list(service.client.runs(job, state="failed"))
    assert (status["state"], status["runs"]["failed"]) == ("done", len(failed))
    assert {(run["inputs"]["x1"], run["outputs"], words in run["error"]) for run in failed} == {(0, None, True)}
    assert column(status, "mu")[0] == pytest.approx(3)
    assert warns(status, "x1 = 0")


def test_a_hanging_model_times_out_and_a_hopeless_one_stops_after_its_attempts(service):
    factors = [{"name": "x1", "low": 0, "high": 0}, *unit(3)[1:], {"name": "how", "choices": ["hang"]}]
    assert (
        "timed out"
        in service.finish(
            service.client.submit(
                {"model": "impatient", "factors": factors, "rule": "fixed", "rounds": 1, "design": "star"}
            )
        )["error"]
    )
    job = service.client.submit({"model": "retried", "factors": [*unit(9), {"name": "how", "choices": ["always"]}]})
    status = service.finish(job)
    assert (status["state"], status["runs"]["failed"] <= 20) == ("failed", True)
    assert {run["attempts"] for run in service.client.runs(job, state="failed")} == {3}


def test_names_stay_text_in_every_route(service):
    names = ["soil depth", "β/γ", "=1+1", "<b>", "'; DROP TABLE runs; --", "..", "50%?#"]
    job = service.client.submit(
        JOB | {"factors": [{"name": n, "low": 0, "high": 1} for n in names], "rule": "fixed", "rounds": 2}
    )
    result, path = service.client.wait(job), f"/v1/jobs/{job['id']}"
    assert [result.factor(name)["factor"] for name in names] == column(result.to_dict(), "factor") == names
    header, *rows = csv.reader(service.http.get(f"{path}/runs.csv").text.splitlines())
    assert (header[:3], len(rows)) == (["soil depth", "β/γ", "'=1+1"], result["runs"]["done"])
    assert "'=1+1" in service.http.get(f"{path}/results.csv").text
    assert "<b>" not in service.http.get(f"{path}/report.html").text
    page = service.http.get(f"{path}/runs", params={"limit": 5}).json()
    assert (
        service.http.get(f"{path}/runs", params={"after": page["next"]}).json()["items"][0]["id"]
        > page["items"][-1]["id"]
    )


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        (json.dumps(JOB | {"model": "loged"}), 422, "did you mean 'logged'"),
        (json.dumps(JOB | {"model": "os:system"}), 422, "unknown model"),
        (json.dumps(JOB | {"factors": "models.toml"}), 422, "reads no paths"),
        (json.dumps(JOB | {"alpha": float("nan")}), 422, "finite"),
        (json.dumps(JOB | {"name": "\ud800"}), 422, "name"),
        (json.dumps(JOB | {"\ud800": 1}), 422, "unknown key"),
        (json.dumps(JOB | {"reuse": "0"}), 422, "no job"),
        (json.dumps(JOB | {"earlier_runs": "runs.csv"}), 422, "reads no paths"),
        (json.dumps(JOB | {"earlier_runs": {"columns": [], "rows": []}}) + " " * 9_000_000, 422, "has no rows"),
        ("[" * 100_000, 422, "nests deeper"),
        ("{", 422, "not valid JSON"),
        (" " * 9_000_000, 413, "larger than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused_and_stores_nothing(service, body, code, words):
    before = service.http.get("/v1/jobs").json()
    response = service.http.post("/v1/jobs", content=body)
    assert (response.status_code, words in response.text) == (code, True)
    assert len(service.http.get("/v1/jobs").json()["items"]) == len(before["items"])


def test_ten_thousand_factors_are_taken(service):
    job = service.client.submit(JOB | {"factors": unit(10_000), "max_runs": 1})
    assert len(job["results"]) == 10_000
    service.client.delete(job)
    with pytest.raises(cmm.ServiceError, match="no job"):
        service.client.status(job)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_page_elsewhere_cannot_drive_it(service, headers):
    assert service.http.post("/v1/jobs", json=JOB, headers=headers).status_code == 403


def test_the_client_commands(service, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(JOB | {"rule": "fixed", "rounds": 8, "factors": unit(4)}))
    env = {"CMM_URL": service.url}
    submitted = run_cmm("submit", tmp_path / "job.json", env=env)
    assert "At most 40 runs" in submitted.stderr
    status = run_cmm("status", submitted.stdout.strip(), "--wait", env=env)
    assert (status.returncode, "Largest effects" in status.stdout) == (0, True)
    run_cmm("report", submitted.stdout.strip(), "-o", tmp_path / "r.html", env=env)
    assert "Methods" in (tmp_path / "r.html").read_text()
    refused = run_cmm("cancel", submitted.stdout.strip(), env=env)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)


def test_schemathesis_finds_no_server_error(tmp_path):
    with Cluster(tmp_path) as cluster:
        cluster.serve("--workers", 0)
        options = [
            "--checks",
            "not_a_server_error",
            "--seed",
            "1",
            "--max-examples",
            "12",
            "--phases",
            "examples,fuzzing",
        ]
        # A long wait is no error, only slow.
        (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0\n')
        command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"{cluster.url}/openapi.json", *options]
        found = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert found.returncode == 0, found.stdout[-3000:]
        assert "Traceback" not in cluster.log()
