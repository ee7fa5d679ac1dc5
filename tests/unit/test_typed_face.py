"""`Job`, `Factor` and `Result` as an editor and a program meet them."""

import inspect
import json
import pydoc
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import cmm
from cmm_api.app import create_app
from tests.support import reference
from tests.support.jobs import linear, unit

KEYS = [
    {},
    {"share": None},
    {"rule": "variance"},
    {"tests": {"total": {}, "main": {"negligible": 0.5, "important": 1}}, "pilot": np.int64(25)},
    {"rule": "fixed", "rounds": 3, "constraints": ({"increasing": ("x1", "x2")},), "outputs": ("y",)},
]


@pytest.mark.parametrize("keys", KEYS, ids=str)
def test_a_job_gives_what_its_dict_does_however_it_is_passed_on(keys):
    given = {"factors": unit(4), "seed": 1} | keys
    expected, job = cmm.Screening(given).result()["spec"], cmm.Job(**given)
    typed_factors = given | {"factors": [cmm.Factor(**factor) for factor in unit(4)]}
    copies = job.model_dump(), json.loads(job.model_dump_json()), dict(job), job.model_copy(), cmm.Job(**dict(job))
    for same in (job, typed_factors, cmm.Job(**typed_factors), *copies):
        assert cmm.Screening(same).result()["spec"] == expected


def test_factors_may_be_given_in_every_way_that_a_dict_takes(tmp_path):
    (table := tmp_path / "f.csv").write_text("name,low,high,nominal\na,8,12,99")
    with pytest.warns(UserWarning, match="99"):
        from_table = cmm.Job(factors=table)
    assert "99" in cmm.Screening(from_table).result()["warnings"][0]
    ways = [cmm.Factor(name="a", nominal=10, percent=20)], {"names": ["a"], "bounds": np.array([[8, 12]])}
    for job in (from_table, *(cmm.Job(factors=factors) for factors in ways)):
        (factor,) = job.factors
        assert (type(factor), factor.name, factor.low, factor.high) == (cmm.Factor, "a", 8, 12)
    assert cmm.Factor(name="a", choices=(np.int64(1), "b")).choices == [1, "b"]


def test_a_bad_value_is_refused_at_once_in_our_words():
    with pytest.raises(ValueError, match=r"^alpha: 5 should be a number between 0 and 1; write 0\.05"):
        cmm.Job(alpha=5)
    with pytest.raises(ValueError, match=r"^unknown key 'hihg'; did you mean 'high'"):
        cmm.Factor(name="a", low=0, hihg=1)
    with pytest.raises(ValueError, match=r"^factors\[1\]: factor 'b': low 2 is above high 1"):
        cmm.Job(factors=[*unit(1), {"name": "b", "low": 2, "high": 1}])
    with pytest.raises(ValueError, match="factors: is required"):
        cmm.screen(linear, cmm.Job())


@pytest.mark.parametrize("keys", [{}, {"rule": "variance"}, {"rule": "variance", "pilot": 20}])
def test_pilot_reads_as_it_will_apply(keys):
    job = cmm.Job(factors=unit(2), **keys)
    for same in (job, cmm.Job(factors=unit(2)).model_copy(update=keys)):
        assert same.pilot == cmm.Screening(job).result()["spec"]["pilot"]
    assert ("pilot" in job.model_dump()) == ("pilot" in keys)


@pytest.mark.parametrize(
    ("name", "given", "key"), [("job", cmm.Job(factors=unit(1)), "seed"), ("factor", cmm.Factor(**unit(1)[0]), "high")]
)
def test_an_assignment_is_refused_with_a_line_that_does_what_was_meant(name, given, key):
    with pytest.raises(ValueError, match="cannot be changed") as caught:
        setattr(given, key, 7)
    changed = eval(str(caught.value).partition("make another with ")[2], {"cmm": cmm, name: given})
    assert changed.model_dump() == given.model_dump() | {key: 7}


@pytest.mark.parametrize("model", [cmm.Job, cmm.Factor])
def test_the_help_is_of_the_keys_and_not_of_pydantic(model):
    text = pydoc.plaintext.document(model)
    assert len(text.splitlines()) < len(model.__doc__.splitlines()) + 30
    assert list(inspect.signature(model).parameters) == list(model.model_fields)
    assert "Annotated" not in text


def test_a_job_without_factors_takes_those_of_the_reused_result():
    first = cmm.screen(linear, cmm.Job(factors=unit(4), rule="fixed", rounds=2))
    assert cmm.screen(linear, cmm.Job(rule="fixed", rounds=2), reuse=first)["runs"]["done"] == 0


def test_kept_and_fixed_share_out_what_the_job_varies():
    factors = [*unit(5), {"name": "held", "low": 1, "high": 1}]
    factors[3]["group"] = factors[4]["group"] = "rest"
    certified = cmm.screen(lambda x: x["x1"] + x["x3"], {"factors": factors, "rule": "variance", "seed": 1})
    assert (certified.kept, certified.fixed) == (["x1", "x3"], ["x2", "rest"])
    for keys in ({"share": None}, {"rule": "variance", "max_runs": 30}, {"rule": "fixed", "rounds": 2}):
        uncertified = cmm.screen(lambda x: x["x1"], {"factors": factors} | keys)
        assert (uncertified.kept, uncertified.fixed) == (["x1", "x2", "x3", "rest"], [])
    assert ("joint" in certified, 0 in certified, list(certified)) == (True, False, list(certified.to_dict()))


def test_the_schema_the_help_and_the_reference_have_each_keys_description():
    schemas = create_app(Mock(), Mock(), {}, None).openapi()["components"]["schemas"]
    for name in ("Job", "Factor", "Tests", "Thresholds", "Constraint"):
        assert [key for key, schema in schemas[name]["properties"].items() if not schema.get("description")] == []
    for model in (cmm.Job, cmm.Factor):
        for key, schema in schemas[model.__name__]["properties"].items():
            assert model.model_fields[key].description == schema["description"]
            assert " ".join(schema["description"].split()) in " ".join(model.__doc__.split())
    page = (Path(__file__).parents[2] / "docs/reference.md").read_text()
    assert all(table in page for table in reference.TABLES.values()), "run python -m tests.support.reference"
