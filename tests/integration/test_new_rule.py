"""A rule that is only in the table works through the routes, on both databases."""

from fastapi.testclient import TestClient
from jsonschema_rs import Draft202012Validator

import cmm
from cmm.method.rules.registry import RULES
from cmm_api.app import create_app
from tests.support.jobs import column, linear, unit
from tests.support.toy_rule import Knockout

JOB = {"model": "logged", "rule": "knockout", "factors": unit(5), "seed": 1}


def test_a_toy_rule_runs_through_the_service(store, monkeypatch):
    monkeypatch.setitem(RULES, "knockout", Knockout)
    http = TestClient(create_app(store.database, store, store.models, None), base_url="http://127.0.0.1")
    job = http.post("/v1/jobs", json=JOB).json()["id"]
    status = store.finish(job, lambda: setattr(store, "controller", store.new_controller()), linear)
    assert status["results"] == cmm.screen(linear, JOB)["results"]
    assert column(status, "class") == ["influential"] * 3 + ["negligible"] * 2
    assert http.get(f"/v1/jobs/{job}/problem.json").json()["names"] == ["x1", "x2", "x3"]
    for part in ("report.html", "parts/job", "results.csv", "runs.csv", "factors/x4"):
        assert "x4" in http.get(f"/v1/jobs/{job}/{part}").raise_for_status().text


def test_answers_fit_the_openapi_schema(store):
    http = TestClient(create_app(store.database, store, store.models, None), base_url="http://127.0.0.1")
    openapi, job = http.get("/openapi.json").json(), store.commands.submit(JOB | {"rule": "calibrated"})

    def check(route):
        schema = openapi["paths"][route]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        validator = Draft202012Validator(schema | {"components": openapi["components"]})
        answer = http.get(route.format(job_id=job, name="x1")).json()
        validator.validate(answer)
        assert not validator.is_valid(dict(list(answer.items())[1:]))

    for step in (store.controller.tick, lambda: store.finish(job)):
        step()
        for route in ("", "/{job_id}", "/{job_id}/runs", "/{job_id}/factors/{name}"):
            check(f"/v1/jobs{route}")
