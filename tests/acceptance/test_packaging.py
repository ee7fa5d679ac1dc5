"""The project as it is installed and deployed."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import httpx
import pytest
import yaml

import cmm
from tests.support.cluster import CLEAN_ENV, Cluster
from tests.support.jobs import program
from tests.support.servers import Redis, listening, until

ROOT = Path(__file__).parents[2]
SECRETS = {
    "CMM_TOKEN": "token",
    "POSTGRES_PASSWORD": "one",
    "REDIS_PASSWORD": "two",
    "CMM_CLUSTER_ADDRESS": "127.0.0.1",
}


def call(*command, **options):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_screens_the_starter_study(tmp_path, source):
    copy, pip = tmp_path / "copy", [sys.executable, "-m", "pip"]
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests", "docs", "site"))
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=copy)
        (package,) = (copy / "dist").glob("*.whl")
    else:
        for words in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
            call(program("git"), *words.split(), cwd=copy)
        package = f"git+{copy.as_uri()}"
    # The dependencies are borrowed from this environment, whose link to the checkout is not followed.
    venv.create(tmp_path / "env")
    packages = next((tmp_path / "env/lib").glob("*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    call(*pip, "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", packages, package)
    shutil.rmtree(copy)
    python = tmp_path / "env/bin/python"
    assert str(packages) in call(python, "-c", "import cmm; print(cmm.__file__)", cwd=tmp_path)
    command = [python, packages / "bin/cmm"]
    call(*command, "init", "study", cwd=tmp_path, env=CLEAN_ENV)
    assert (packages / "cmm_api/static/index.html").is_file()
    if source == "git":  # from which pip builds the same wheel
        return
    status = json.loads(call(*command, "run", "job.yaml", "--json", cwd=tmp_path / "study", env=CLEAN_ENV))
    assert status["state"] == "done"
    assert "paint" in status["joint"]["fixed"] and "load" not in status["joint"]["fixed"]


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == cmm.__version__


def compose(*files, secrets=SECRETS):
    options = [word for file in files for word in ("-f", ROOT / file)]
    command = [
        Path(sys.executable).with_name("docker-compose"),
        "--env-file",
        os.devnull,
        *options,
        "config",
        "--format",
        "json",
    ]
    return json.loads(call(*command, env=CLEAN_ENV | secrets))["services"]


def test_compose_publishes_only_the_api_and_has_no_default_secret():
    def published(services):
        return {name for name, service in services.items() if "ports" in service}

    assert published(compose("docker-compose.yml")) == {"api"}
    assert published(compose("docker-compose.yml", "docker-compose.cluster.yml")) == {"api", "postgres", "redis"}
    for name in ("CMM_TOKEN", "POSTGRES_PASSWORD", "REDIS_PASSWORD"):
        with pytest.raises(AssertionError, match=name):
            compose("docker-compose.yml", secrets=SECRETS | {name: ""})


def test_the_manuals_line_for_the_secrets_leaves_existing_ones_alone(tmp_path):
    program("openssl")
    (line,) = (line for line in (ROOT / "docs/operations.md").read_text().splitlines() if line.endswith("> .env"))
    call("sh", "-c", line, cwd=tmp_path)
    first = (tmp_path / ".env").read_text()
    call("sh", "-c", line, cwd=tmp_path)
    assert (len(set(first.split())), (tmp_path / ".env").read_text()) == (3, first)


def test_the_compose_files_own_commands_screen_a_job(tmp_path, postgres):
    services, redis = compose("docker-compose.yml"), Redis()
    with Cluster(tmp_path, database_url=postgres.new_database(), broker_url=redis.url, token="token") as cluster:

        def local(words):
            changes = {
                "0.0.0.0": "127.0.0.1",
                "8000": str(cluster.port),
                "/data": str(tmp_path),
                "python": sys.executable,
            }
            return [changes.get(word, word.replace(":8000", f":{cluster.port}")) for word in words]

        for name in ("api", "worker"):
            assert {"CMM_DATABASE_URL", "CMM_BROKER_URL"} <= set(services[name]["environment"])
            cluster.start(name, *local(services[name]["command"])[1:])
        until(lambda: listening(cluster.port))
        assert (
            cluster.finish(cluster.client.submit({"model": "morris20", "rule": "fixed", "rounds": 2}))["runs"]["done"]
            == 42
        )
        for name in ("api", "worker"):
            call(*local(services[name]["healthcheck"]["test"][1:]), env=cluster.env)
        assert httpx.get(f"{cluster.url}/v1/jobs").status_code == 401
    redis.kill()
