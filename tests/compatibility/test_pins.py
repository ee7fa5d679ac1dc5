"""Programs written against a release keep working, and what they stored is found again."""

from argparse import Namespace

import pytest

from cmm.files.models import read_models
from cmm.files.versions import Sources
from cmm.service.commands import version_of
from cmm_cli.local_job import LocalJob
from cmm_cli.settings import Settings
from tests.compatibility import surface
from tests.compatibility.cases import JOBS, STUDY, differences, pinned, points_of, status_of, without_sentences

DIGESTS = pinned("digests")


def test_a_comparison_allows_only_new_keys_and_rounding():
    assert not differences({"a": [1.0 + 1e-9], "new": 1}, {"a": [1.0]})
    for changed in ({}, {"a": [1.001]}, {"a": [1]}, {"a": [1.0, 1.0]}, {"a": None}):
        assert differences(changed, {"a": [1.0]})


@pytest.mark.parametrize("name", JOBS)
def test_a_seeded_job_gives_its_pinned_status(name):
    assert differences(*without_sentences([status_of(JOBS[name]), pinned(f"statuses/{name}")])) == []


@pytest.mark.parametrize("name", DIGESTS["points"])
def test_runs_keep_their_keys(name):
    assert differences(points_of(JOBS[name]), DIGESTS["points"][name]) == []


def test_models_keep_their_versions():
    models = read_models(STUDY / "models.toml")
    versions = {name: [version_of(models[name]), Sources(models[name]).digest()] for name in DIGESTS["versions"]}
    assert versions == DIGESTS["versions"]


@pytest.mark.parametrize("file", DIGESTS["keys"])
def test_cmm_run_looks_for_its_job_under_the_same_key(file):
    assert LocalJob.read(Namespace(models=None, job=STUDY / file)).key() == DIGESTS["keys"][file]


@pytest.mark.parametrize("part", surface.PARTS)
def test_the_public_surface_only_grows_and_by_what_is_optional(part):
    now, pin = surface.PARTS[part](), pinned("surface")[part]
    assert [change for change in differences(now, pin) if not change.endswith("is 'None', pinned as 'required'")] == []
    added = [
        entry for name in pin for key, entry in now[name].items() if key not in pin[name] and isinstance(entry, dict)
    ]
    assert [entry for entry in added if entry.get("default") == "required"] == []


def test_settings_keep_their_names_and_defaults(monkeypatch, tmp_path):
    given = {"DATABASE_URL": "sqlite:///a", "BROKER_URL": "redis://127.0.0.1", "TOKEN": "t", "LEASE_SECONDS": "5"}
    for name, value in given.items():
        monkeypatch.setenv(f"CMM_{name}", value)
    assert Settings.read(tmp_path) == Settings(tmp_path, "sqlite:///a", "redis://127.0.0.1", "t", 5)
    for name in given:
        monkeypatch.delenv(f"CMM_{name}")
    settings = Settings.read(tmp_path)
    assert (settings.database_url, settings.lease_seconds) == (f"sqlite:///{tmp_path}/cmm.sqlite", 30)
