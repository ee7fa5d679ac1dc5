"""The whole service lives through a restore of its database."""

import cmm
from tests.support import models
from tests.support.cluster import Cluster
from tests.support.jobs import unit
from tests.support.servers import until

JOB = {"model": "logged", "factors": unit(3), "rule": "fixed", "rounds": 5, "levels": 1000, "seed": 1}


def with_ranges(*highs):
    return JOB | {"factors": [factor | {"high": high} for factor, high in zip(unit(3), highs, strict=True)]}


def test_a_new_job_gets_neither_the_inputs_nor_the_results_of_one_that_a_restore_removed(
    tmp_path, database_url, back_up
):
    with Cluster(tmp_path, database_url=database_url) as cluster:
        client, backup = cluster.serve("--workers", 2).client, back_up()
        cluster.finish(client.submit(with_ranges(100, 1, 1)))
        for job in (with_ranges(1, 50, 50), with_ranges(7, 1, 1)):
            backup.restore()
            cluster.allow(0)
            removed = client.submit(JOB)
            until(lambda removed=removed: len(list(client.runs(removed, state="running"))) >= 2)
            backup.restore()
            submitted = client.submit(job)
            cluster.allow(None)
            assert cluster.finish(submitted)["results"] == cmm.screen(models.formula, job)["results"]
            assert all(run["outputs"] == {"y": models.formula(run["inputs"])} for run in client.runs(submitted))
