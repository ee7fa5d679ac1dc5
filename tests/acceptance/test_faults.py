"""Each fault once, on Postgres, Redis and separate workers. benchmarks/soak.py mixes them."""

import httpx
import psutil
import psycopg
import pytest

from tests.support.faults import FAULTS, LEASE, Stack, survive
from tests.support.jobs import unit
from tests.support.servers import until

pytestmark = pytest.mark.xdist_group("faults")
ONE_ROUND = {"rule": "fixed", "rounds": 1, "design": "star"}
NAMES = list(FAULTS)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running


@pytest.mark.parametrize(
    ("faults", "rule"), [(NAMES[0::3], "calibrated"), (NAMES[1::3], "calibrated"), (NAMES[2::3], "variance")], ids=str
)
def test_a_job_ends_as_if_undisturbed(stack, faults, rule):
    assert survive(stack, faults, len(faults[0]), rule) == faults


def held_job(stack):
    """A job, and its one run, which goes on until the test allows it to return."""
    stack.allow(0)
    (stack.folder / "held").unlink(missing_ok=True)
    job = stack.client.submit({"model": "logged", "factors": unit(3), "max_runs": 4} | ONE_ROUND)
    return job, until(lambda: list(stack.client.runs(job, state="running")))[0]


def lease_end(stack, run):
    with psycopg.connect(stack.env["CMM_DATABASE_URL"].replace("+psycopg", "")) as connection:
        return connection.execute("SELECT lease_until FROM runs WHERE id = %s", [run["id"]]).fetchone()[0]


def test_a_run_of_many_leases_is_renewed_and_held_through_an_outage(stack):
    job, run = held_job(stack)
    before, first = len(stack.calls()), lease_end(stack, run)
    until(lambda: lease_end(stack, run) > first + 2 * LEASE)
    stack.postgres.kill()
    stack.allow(1)
    until(lambda: len(stack.calls()) > before)
    stack.postgres.start()
    (stored,) = until(lambda: list(stack.client.runs(job, state="done")))
    stack.client.cancel(job)
    stack.allow(None)
    assert stored["id"] == run["id"]
    assert stored["attempts"] == 1 or f"run={run['id']} lease expired" in stack.log()


def test_cancel_kills_simulators_with_all_that_they_started(stack):
    def started():
        return [line for line in stack.calls() if line[0].isdigit()]  # an earlier job's last call may come in between

    job = stack.client.submit({"model": "stuck", "factors": unit(2)})
    pids = " ".join(until(lambda: len(started()) >= 2 and started())).split()
    assert stack.client.cancel(job)["runs"]["pending"] == 0
    until(lambda: not any(psutil.pid_exists(int(pid)) for pid in pids))


def test_a_run_that_is_always_killed_fails_after_its_attempts(stack):
    status = stack.finish(stack.client.submit({"model": "deadly", "factors": unit(1)} | ONE_ROUND))
    assert status["state"] == "failed"
    assert "lost 5 times" in status["error"]
    assert stack.calls().count("attempt") == 5


def test_readiness_follows_the_broker(stack):
    stack.redis.kill()
    until(lambda: httpx.get(f"{stack.url}/readyz", timeout=60).json() == {"database": "ok", "broker": "down"})
    assert httpx.get(f"{stack.url}/healthz").status_code == 200
    stack.redis.start()
    until(lambda: httpx.get(f"{stack.url}/readyz", timeout=60).status_code == 200)


def test_sigterm_drains_a_worker(stack):
    job, run = held_job(stack)
    until((stack.folder / "held").exists, what="the run to begin, as one that is only claimed is handed back")
    draining = stack.log().count("is finishing its runs")
    for name in ("worker", "other worker"):
        stack.parts[name].terminate()
    until(lambda: stack.log().count("is finishing its runs") == draining + 2, what="both workers to heed the signal")
    stack.allow(None)
    assert [stack.parts[name].wait(60) for name in ("worker", "other worker")] == [0, 0]
    assert run["id"] in [finished["id"] for finished in stack.client.runs(job, state="done")]
    assert f"job={job['id']} run={run['id']} done" in stack.log()
    assert "Waiting for a worker" in stack.client.status(job)["warnings"][0]
