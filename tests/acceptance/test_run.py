"""`cmm run`, and the examples by their documented commands."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import cmm
from cmm_cli.main import main
from tests.support import models
from tests.support.cluster import CLEAN_ENV, CMM, MODELS, Cluster, run_cmm
from tests.support.jobs import program, unit
from tests.support.servers import free_port, until

ROOT = Path(__file__).parents[2]


def test_ctrl_c_leaves_nothing_behind_and_only_an_unchanged_job_carries_on(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("cmm.client.DEFAULT_URL", f"http://127.0.0.1:{free_port()}")
    folder = tmp_path / "my project"
    folder.mkdir()
    for name in ("models.toml", "models.py"):
        shutil.copy(MODELS.with_name(name), folder)
    job = {"model": "logged", "factors": unit(4), "seed": 1}
    (folder / "job.json").write_text(json.dumps(job))
    with Cluster(folder, folder / "models.toml") as cluster:
        cluster.env["PATH"] = str(folder)  # which has no Redis

        def again(*flags):
            return json.loads(run_cmm("run", "job.json", "--json", *flags, cwd=folder, env=cluster.env).stdout)

        cluster.allow(10)
        first = cluster.start("run", "run", "job.json", "--workers", 1)
        until(lambda: len(cluster.calls()) >= 10)
        assert main(["run", str(folder / "job.json"), "--data", str(folder / ".cmm")]) == 2
        assert "another cmm is using" in capsys.readouterr().err
        cluster.remember()
        first.send_signal(signal.SIGINT)
        assert first.wait(60) == 130
        assert cluster.orphans() == []
        assert "Traceback" not in cluster.log()
        assert main(["jobs", "--data", str(folder / ".cmm")]) == 0
        assert "Nothing is at work" in capsys.readouterr().err
        cluster.allow(None)
        status = again()
        assert status["results"] == cmm.screen(models.formula, job)["results"]
        assert len(cluster.calls()) <= status["runs"]["done"] + 1
        assert "Can be fixed" in (folder / ".cmm/job-report.html").read_text()
        (folder / "models.py").write_text((folder / "models.py").read_text().replace("3 * values", "5 * values"))
        assert again()["results"][0]["mu"] == pytest.approx(5)


def test_a_model_that_changes_under_a_job_pauses_it_and_cannot_be_reused(tmp_path):
    # Its second call returns only once the file has been replaced.
    code = "import os, time\nsize, calls = os.path.getsize(__file__), []\ndef f(x):\n calls.append(x)\n"
    code += " while calls[1:] and os.path.getsize(__file__) == size: time.sleep(0.02)\n return x['x1']"
    (tmp_path / "m.py").write_text(code)
    (tmp_path / "models.toml").write_text('[models.m]\npython = "m.py:f"')
    with Cluster(tmp_path, tmp_path / "models.toml") as cluster:
        job = cluster.serve("--workers", 1).client.submit({"model": "m", "factors": unit(5)})
        until(lambda: cluster.done(job))
        (tmp_path / "new.py").write_text("def f(x): return 77")
        (tmp_path / "new.py").replace(tmp_path / "m.py")
        status = cluster.finish(job)
        assert (status["state"], "another version" in status["error"]) == ("paused", True)
        assert max(run["outputs"]["y"] for run in cluster.client.runs(job, state="done")) <= 1
        with pytest.raises(ValueError, match="have changed"):
            cluster.client.submit({"model": "m", "reuse": job["id"]})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "job.yaml"], "alpha: 2 should be a number between 0 and 1"),
        (["run", "none.yaml"], "cannot read"),
        (["serve", "--host", "0.0.0.0"], "set CMM_TOKEN"),
        (["worker"], "no service is running"),
    ],
)
def test_bad_input_is_one_line_before_anything_starts(tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CMM_TOKEN", raising=False)
    (tmp_path / "job.yaml").write_text("model: morris20\nalpha: 2")
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not (tmp_path / ".cmm").exists()


@pytest.mark.parametrize("command", ["run job.yaml", "try job.yaml", "serve", "worker"])
def test_without_posix_modules_one_line_says_what_to_use(tmp_path, command):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['fcntl'] = sys.modules['resource'] = None")
    words, env = [*CMM, *command.split(), "--data", tmp_path], CLEAN_ENV | {"PYTHONPATH": str(tmp_path)}
    ended = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    (line,) = ended.stderr.splitlines()
    assert (ended.returncode, line.endswith("use WSL, or the library's cmm.screen")) == (2, True)


def example(name, tmp_path, budget=None):
    flags = ["--max-runs", budget] if budget else []
    finished = run_cmm("run", f"examples/{name}", "--json", "--data", tmp_path, *flags, cwd=ROOT)
    status = json.loads(finished.stdout)
    assert (status["state"], status["runs"]["failed"]) == ("exhausted" if budget else "done", 0), finished.stderr
    return {(row["output"], row["factor"]): row for row in status["results"]}


def test_amplifier(tmp_path):
    program("ngspice")
    rows = example("amplifier/job.yaml", tmp_path, budget=160)
    # The gain is about (RC ∥ RL)/(RE1 + 20 Ω), and capacitors draw no direct current.
    assert rows["gain_db", "RE1"]["mu"] == pytest.approx(-2.85, abs=0.3)
    assert (rows["power_mw", "CE"]["mu_star"], rows["gain_db", "CE"]["mu_star"] < 0.01) == (0, True)


def test_response(tmp_path):
    program("ngspice")
    rows = example("response/job.yaml", tmp_path)
    # The gain is about (RC ∥ RL)/(RE1 + 20 Ω), and the bypass capacitor sets how fast the pulse sags.
    assert {factor for (_, factor), row in rows.items() if row["rank"] <= 3} == {"RE1", "RC", "CE"}
    assert ({output for output, _ in rows}, rows["output_mv", "RE2"]["class"]) == ({"output_mv"}, "negligible")


def test_queue(tmp_path):
    rows = example("queue/job.yaml", tmp_path, budget=300)
    walk = rows["mean_stay_minutes", "walk_minutes"]
    assert walk["mu"] == pytest.approx(0.5)
    assert rows["mean_stay_minutes", "doctors"]["class"] == "influential"


def test_methane_ignites_in_a_few_milliseconds(tmp_path, capsys):
    assert main(["try", str(ROOT / "examples/methane/job.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["outputs"] == {"log10_delay": pytest.approx(-2.46, abs=0.05)}


def test_a_changed_table_says_why_its_job_starts_anew_and_a_budget_can_be_raised(tmp_path):
    (tmp_path / "m.py").write_text("def f(x): return x['a']")
    (tmp_path / "models.toml").write_text('[models.m]\npython = "m.py:f"')
    (tmp_path / "job.yaml").write_text("model: m\nfactors: f.csv\nseed: 1")

    def run(row, *flags):
        (tmp_path / "f.csv").write_text(f"name,low,high,default\na,0,1,\n{row}")
        ended = run_cmm("run", "job.yaml", "--json", "--workers", 1, *flags, cwd=tmp_path)
        return json.loads(ended.stdout), ended.stderr

    short, _ = run("b,0,1,0.5", "--max-runs", 50)
    assert (short["state"], (short["joint"] or {}).get("fixed")) == ("done", None)
    whole, _ = run("b,0,1,0.5", "--max-runs", 500)
    assert (whole["id"], whole["joint"]["fixed"]) == (short["id"], ["b"])
    moved, said = run("b,0,1,0.2")
    assert "Nominal values have changed" in said
    assert moved["runs"]["done"] < 30 < moved["reused_runs"]
