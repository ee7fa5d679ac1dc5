"""`cmm init`, the commands that read a data folder, and ids by their start."""

import json
import shutil

import pytest

from cmm_cli.main import main
from tests.support.cluster import MODELS, Cluster, run_cmm
from tests.support.jobs import unit
from tests.support.servers import free_port, until


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """In an empty folder, with no service at the usual address."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cmm.client.DEFAULT_URL", f"http://127.0.0.1:{free_port()}")
    for name in ("CMM_URL", "CMM_DATABASE_URL"):
        monkeypatch.delenv(name, raising=False)
    return lambda *words: (main(list(words)), *capsys.readouterr())


def test_from_an_empty_folder_to_a_reduced_job(command, tmp_path, monkeypatch):
    assert command("jobs", "--json")[:2] == (0, "[]\n")
    assert command("init")[0] == 0
    assert "Keep" in run_cmm("run", "job.yaml", cwd=tmp_path).stdout
    (job,) = json.loads(command("jobs", "--json")[1])
    assert command("jobs")[1].splitlines()[1].split()[:2] == [job["id"], "done"]
    assert command("jobs")[1].splitlines()[1].split()[-2:] == ["variance", "job.yaml"]
    assert command("plot", "job.yaml", "-o", "indices.svg")[:2] == (0, "indices.svg\n")
    assert "share of the variance of sag_mm" in (tmp_path / "indices.svg").read_text()
    assert command("plot", "job.yaml", "-o", "a.svg", "--label", "sag_mm=sag = $w$ [mm]", "--label", "load=F")[0] == 0
    assert all(text in (tmp_path / "a.svg").read_text() for text in ("of sag = $w$<", ">F<", "can be fixed"))
    assert "did you mean 'load'" in command("plot", "job.yaml", "-o", "a.svg", "--label", "lod=F")[2]
    for wrong, remedy in (("a.jpg", ".pdf, .svg or .png"), ("no/a.pdf", "make it first"), ("a.pdf --kind x", "loss")):
        code, _, said = command("plot", job["id"], "-o", *wrong.split())
        assert (code, remedy in said) == (2, True)
    assert "For a figure, use: cmm plot job.yaml -o fig.pdf" in command("report", "job.yaml", "-o", "fig.pdf")[2]
    status = json.loads(command("status", job["id"][:3], "--json")[1])
    assert set(status["joint"]["fixed"]) == {"width", "modulus", "density", "temperature", "paint"}
    assert command("report", job["id"][:3])[1] == f"{job['id']}-report.html\n"
    assert json.loads(command("reduce", job["id"][:3])[1])["factors"][3] == {"name": "width", "low": 0.05, "high": 0.05}
    (tmp_path / "next.yaml").write_text("mine")
    assert "is now next.yaml.1.old" in command("reduce", "job.yaml", "-o", "next.yaml")[2]
    assert (tmp_path / "next.yaml.1.old").read_text() == "mine"
    again = run_cmm("run", "next.yaml", cwd=tmp_path)
    assert (again.returncode, "anew" in again.stderr) == (0, False)
    assert "no job whose id starts with 'zz'" in command("status", "zz")[2]
    assert command("report", "job.yaml")[1] == f"{job['id']}-report.html\n"
    monkeypatch.chdir(tmp_path.parent)
    assert f"add --data {tmp_path.name}/.cmm" in command("reduce", f"{tmp_path.name}/job.yaml")[2]
    monkeypatch.setenv("CMM_URL", f"http://127.0.0.1:{free_port()}")
    assert job["id"] in command("jobs", "--data", f"{tmp_path.name}/.cmm")[1]
    assert command("status", job["id"][:6], "--data", f"{tmp_path.name}/.cmm")[0] == 0


def test_a_job_of_cmm_run_is_cancelled_by_its_file(command, tmp_path):
    (tmp_path / "job.json").write_text(json.dumps({"model": "logged", "factors": unit(4)}))
    for name in ("models.toml", "models.py"):
        shutil.copy(MODELS.with_name(name), tmp_path)
    with Cluster(tmp_path, tmp_path / "models.toml") as cluster:
        cluster.allow(3)
        running = cluster.start("run", "run", "job.json", "--workers", 1)
        until(lambda: len(cluster.calls()) >= 3)
        code, said, _ = command("cancel", "job.json")
        assert (code, said.endswith("is cancelled.\n")) == (0, True)
        assert running.wait(60) == 1
    assert json.loads(command("jobs", "--json")[1])[0]["state"] == "cancelled"


def test_init_overwrites_nothing(command, tmp_path):
    (tmp_path / "job.yaml").write_text("mine")
    code, _, said = command("init")
    assert (code, "already has job.yaml" in said) == (2, True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("job.yaml", "mine")]


def test_on_a_service_a_prefix_must_be_unique(command, tmp_path):
    with Cluster(tmp_path) as cluster:
        client, at = cluster.serve("--workers", 0).client, ("--url", cluster.url)
        # Of seventeen, two share their first digit.
        ids = [client.submit({"model": "noop", "factors": unit(3), "name": "[bold]"})["id"] for _ in range(17)]
        assert [job["id"] for job in json.loads(command("jobs", "--json", *at)[1])] == ids[::-1]
        assert command("jobs", *at)[1].count("[bold]") == 17
        shared = max("0123456789abcdef", key=[job_id[0] for job_id in ids].count)
        code, _, said = command("cancel", shared, *at)
        assert (code, "give more of it" in said) == (2, True)
        for verb, state in (("pause", "paused"), ("resume", "queued"), ("cancel", "cancelled")):
            assert command(verb, ids[0][:10], *at)[1] == f"Job {ids[0]} is {state}.\n"
