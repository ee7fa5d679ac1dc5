"""A precision and the leading factors, by the commands."""

import json
import re

from tests.support.cluster import MODELS, run_cmm
from tests.support.jobs import unit

JOB = {"model": "noop", "factors": unit(5), "rule": "variance", "seed": 1}


def varied(ended):
    return [factor["name"] for factor in json.loads(ended.stdout)["factors"] if factor["low"] < factor["high"]]


def test_a_certified_job_that_is_exhausted_before_its_precision_is_reduced_and_carried_on(tmp_path):
    def cmm(command, *flags, **keys):
        (tmp_path / "job.json").write_text(json.dumps(JOB | {"max_runs": 120, "precision": 0.005} | keys))
        flags += ("--workers", 1) if command == "run" else ()
        return run_cmm(command, "job.json", *flags, "--models", MODELS, "--data", tmp_path / "data", cwd=tmp_path)

    first = cmm("run")
    shown = " ".join(first.stdout.split())
    assert first.returncode == 1
    for words in ("State exhausted", "Fix 2 of 5", "total index was within ±0.005", "repeat cmm run with --max-runs"):
        assert words in shown
    assert varied(cmm("reduce")) == ["x1", "x2", "x3"]

    smaller = cmm("reduce", "--keep", 2)
    assert (smaller.returncode, varied(smaller)) == (0, ["x2", "x3"])
    assert "holds 3 factors constant, at the nominal values: x1, x4, x5." in smaller.stderr
    # x1 has a variance of 1/12, and 2·x2·x3 one of 7/36.
    low, high = map(float, re.search(r"interval: (\S+)% to (\S+)%\).* not a certificate", smaller.stderr).groups())
    assert low < 30 < high
    for keep, words in (("1.5", "not a whole number"), ("6", "give an integer from 1 to 5")):
        refused = cmm("reduce", "--keep", keep)
        assert (refused.returncode, refused.stdout, words in refused.stderr) == (2, "", True)

    assert "last run with another precision; cmm run it" in cmm("reduce", precision=0.1).stderr
    second = cmm("run", "--json", precision=0.1)
    assert (second.returncode, json.loads(second.stdout)["runs"]["done"]) == (0, 0)
    assert "Precision has changed from 0.005 to 0.1, so this is a new job. It reuses" in second.stderr
