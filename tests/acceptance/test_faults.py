"""Each fault once, on Postgres, Redis and separate workers. benchmarks/soak.py mixes them."""

import time

import httpx
import psutil
import pytest

from tests.support.faults import FAULTS, LEASE, Stack, survive
from tests.support.jobs import unit
from tests.support.servers import until

pytestmark = pytest.mark.xdist_group("faults")
ONE_ROUND = {"rule": "fixed", "rounds": 1, "design": "star"}
NAMES = list(FAULTS)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stack")) as own:
        yield own


@pytest.mark.parametrize("faults", [NAMES[0::3], NAMES[1::3], NAMES[2::3]], ids=", ".join)
def test_a_job_ends_as_if_undisturbed(stack, faults):
    assert survive(stack, faults, seed=len(faults[0])) == faults


def slow_job(stack, seconds):
    factors = [*unit(3), {"name": "pause", "low": seconds, "high": seconds}]
    job = stack.client.submit({"model": "logged", "factors": factors, "max_runs": 4} | ONE_ROUND)
    return job, until(lambda: list(stack.client.runs(job, state="running")))[0]


def test_a_run_of_many_leases_is_made_once_and_held_through_an_outage(stack):
    before = len(stack.calls())
    job, run = slow_job(stack, 3 * LEASE)
    time.sleep(2 * LEASE)
    stack.postgres.kill()
    until(lambda: len(stack.calls()) > before)
    stack.postgres.start()
    (stored,) = until(lambda: list(stack.client.runs(job, state="done")))
    stack.client.cancel(job)
    assert (stored["id"], stored["attempts"]) == (run["id"], 1)


def test_cancel_kills_simulators_with_all_that_they_started(stack):
    before = len(stack.calls())
    job = stack.client.submit({"model": "stuck", "factors": unit(2)})
    pids = " ".join(until(lambda: len(stack.calls()) >= before + 2 and stack.calls()[before:])).split()
    assert stack.client.cancel(job)["runs"]["pending"] == 0
    until(lambda: not any(psutil.pid_exists(int(pid)) for pid in pids))


def test_a_run_that_always_kills_its_worker_fails_after_its_attempts(stack):
    before = len(stack.calls())
    status = stack.finish(stack.client.submit({"model": "deadly", "factors": unit(1)} | ONE_ROUND))
    assert status["state"] == "failed"
    assert "lost 5 times" in status["error"]
    assert len(stack.calls()) - before == 5


def test_readiness_follows_the_broker(stack):
    stack.redis.kill()
    assert httpx.get(f"{stack.url}/readyz").json() == {"database": "ok", "broker": "down"}
    assert httpx.get(f"{stack.url}/healthz").status_code == 200
    stack.redis.start()
    until(lambda: httpx.get(f"{stack.url}/readyz").status_code == 200)


def test_sigterm_drains_a_worker(stack):
    job, run = slow_job(stack, 2)
    for name in ("worker", "other worker"):
        stack.parts[name].terminate()
    assert [stack.parts[name].wait(60) for name in ("worker", "other worker")] == [0, 0]
    assert run["id"] in [own["id"] for own in stack.client.runs(job, state="done")]
    assert f"job={job['id']} run={run['id']} done" in stack.log()
    assert "Waiting for a worker" in stack.client.status(job)["warnings"][0]
