"""Jobs that were stored in each format open whole, and end as they would have. Never regenerate a fixture."""

import gzip
import json
from pathlib import Path

import pytest

from tests.compatibility.cases import HERE, STUDY, differences, model_of, without_sentences
from tests.support.cluster import run_cmm
from tests.support.store import Store

FORMATS = sorted(folder.name for folder in HERE.glob("format-*") if folder.is_dir())
# Of these, the kinds of job that are new in them are carried on, and a quarter of the others. All are read.
SAMPLED = ("format-3", "format-4")
FINISHED = ("done", "failed")
FOUND = ("state", "warnings", "rounds", "tests", "outputs", "joint", "failures", "results")
# One base point is run twice on purpose, in the opening and before a certificate, to see that the model repeats itself.
BEFORE_A_CERTIFICATE = ("pools open", "control variates", "stochastic", "after an early certificate")
# These were recorded with a margin from the kurtosis as it is, so a test that was open now ends a little sooner.
WITH_A_WIDER_MARGIN = ("control variates", "pool's search")


@pytest.fixture(params=FORMATS)
def restored(request, database_url):
    """The database's URL, and what each of its jobs must read as."""

    def read(name):
        return gzip.decompress((HERE / request.param / f"{name}.gz").read_bytes())

    if database_url.startswith("sqlite"):
        Path(database_url.removeprefix("sqlite:///")).write_bytes(read("sqlite.db"))
        return database_url, json.loads(read("sqlite.json"))
    request.getfixturevalue("postgres").client(
        "psql", "-v", "ON_ERROR_STOP=1", database_url, given=read("postgres.sql")
    )
    return database_url, json.loads(read("postgres.json"))


def went_on_with_another_surrogate(status, format):
    """Format 2 had a polynomial one, and before format 5 none was trained on the grid. Either made other runs."""
    if status["spec"]["rule"] == "variance":
        return status["state"] != "done" and "sobol" not in status
    return status["state"] != "done" and bool(status["spec"].get("share")) and format < "format-5"


def assert_same_certificate(ended, stored):
    """The verdicts are the same, the evidence that it had still counts, and it gains Sobol' indices."""
    assert (ended["state"], ended["joint"]["fixed"]) == ("done", stored["end"]["joint"]["fixed"])
    verdicts = [{key: row[key] for key in ("class", "tests", "mu_star")} for row in stored["end"]["results"]]
    assert differences(ended["results"], verdicts) == []
    evidence = ((stored["status"]["joint"] or {}).get("bets") or {}).get("path", [])
    assert ended["joint"]["bets"]["path"][: len(evidence)] == evidence
    assert ended["sobol"]["points"] >= len(evidence)


def assert_same_verdicts(ended, stored):
    """A test that had been decided is as it was, and the others reach the same verdicts."""
    assert (ended["state"], ended["joint"].get("fixed")) == ("done", stored["end"]["joint"].get("fixed"))
    for now, then, end in zip(ended["results"], stored["status"]["results"], stored["end"]["results"], strict=True):
        decided = {name: test for name, test in then["tests"].items() if test["verdict"] in ("important", "negligible")}
        verdicts = {name: {"verdict": test["verdict"]} for name, test in end["tests"].items()}
        assert differences(now, {"class": end["class"], "tests": verdicts | decided}) == []


def assert_same_end(ended, stored, format, label=""):
    if label.endswith(WITH_A_WIDER_MARGIN):
        assert_same_verdicts(ended, stored)
    elif went_on_with_another_surrogate(stored["status"], format):
        assert_same_certificate(ended, stored)
    else:
        assert differences(*without_sentences([ended, {key: stored["end"][key] for key in FOUND}]), label) == []


def to_carry_on(expected, format, url):
    """How a job goes on does not depend on the database, so a few of them do for Postgres."""
    if not url.startswith("sqlite"):
        return [] if format in SAMPLED else list(expected.items())[::12]
    if format not in SAMPLED:
        return list(expected.items())
    before = json.loads(gzip.decompress((HERE / FORMATS[FORMATS.index(format) - 1] / "sqlite.json.gz").read_bytes()))
    return [item for number, item in enumerate(expected.items()) if item[0] not in before or number % 4 == 0]


def test_every_job_opens_whole_and_ends_with_no_stored_run_made_again(restored, request):
    url, expected = restored
    store, runs_read = Store(url, STUDY / "models.toml", slots=4), {}
    for label, stored in expected.items():
        job = stored["status"]["id"]
        read = {"status": store.queries.status(job), "factor": store.queries.factor(job, "x2")}
        read["runs"] = runs_read[label] = list(store.queries.all_runs(job))
        assert differences(read, {key: stored[key] for key in read}, label) == []
    rules = {stored["status"]["id"]: stored["status"]["spec"]["rule"] for stored in expected.values()}
    assert {job["id"]: job["rule"] for job in store.queries.all_jobs()} == rules
    for label, stored in to_carry_on(expected, request.node.callspec.params["restored"], url):
        job, store.made = stored["status"]["id"], []
        before = [run for run in runs_read[label] if run["state"] in FINISHED]
        if stored["status"]["state"] != "done":
            store.commands.carry_on(job, 100_000, None)
        ended = store.finish(job, model=model_of(stored["status"]["spec"]))
        assert_same_end(ended, stored, request.node.callspec.params["restored"], label)
        after = {run["id"]: run for run in store.queries.all_runs(job)}
        assert [after.get(run["id"]) for run in before] == before
        points = [(run["inputs"], run["seed"]) for run in before]
        repeats = [run for run in store.made if (run["inputs"], run["seed"]) in points]
        certifies = bool(stored["status"]["spec"].get("share")) and label.endswith(BEFORE_A_CERTIFICATE)
        assert len(repeats) <= (label == "stopped in the opening") + certifies, label
        has_all = stored["status"]["state"] == "done" or stored["status"]["runs"] == stored["end"]["runs"]
        assert bool(store.made) != has_all, label
    store.database.close()


@pytest.mark.parametrize(
    ("restored", "database_url"),
    [*((name, "sqlite") for name in FORMATS if name not in SAMPLED), (FORMATS[0], "postgres")],
    indirect=True,
)
def test_cmm_run_finds_its_job_and_carries_on(restored, tmp_path, request):
    url, expected = restored
    stored, job = expected["exhausted under cmm run"], tmp_path / "job.toml"
    job.write_text((STUDY / "own-factors.toml").read_text().replace("max_runs = 50", "max_runs = 5000"))
    options = "--json", "--workers", 1, "--models", STUDY / "models.toml", "--data", tmp_path
    ended = run_cmm("run", job, *options, env={"CMM_DATABASE_URL": url})
    assert f"Carrying on after {stored['status']['runs']['done']} runs" in ended.stderr
    assert json.loads(ended.stdout)["id"] == stored["status"]["id"]
    assert_same_end(json.loads(ended.stdout), stored, request.node.callspec.params["restored"])
