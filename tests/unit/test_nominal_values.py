"""A nominal value reaches the model and the next study exactly, wherever it lies."""

import pytest

import cmm
from cmm.method.engine.accept import resolve
from cmm.method.sampling.space import Space
from cmm.views.factors import understood
from tests.support.jobs import recording, unit

NARROW = {"name": "p", "distribution": "beta", "parameters": {"a": 139, "b": 470}}  # 0.228 ± 0.017
NORMAL = {"name": "p", "distribution": "norm", "parameters": {"loc": 0, "scale": 1}}


def screening(factors, reuse=None, **keys):
    """The result, and the inputs of its runs, for a model in which only x1 matters."""
    model, calls = recording(lambda x: x["x1"])
    return cmm.screen(
        model, {"factors": [*unit(1), *factors], "rule": "variance", "seed": 1} | keys, reuse=reuse
    ), calls


@pytest.mark.parametrize("rule", ["variance", "calibrated"])
@pytest.mark.parametrize(
    "factor",
    [
        NARROW | {"nominal": 0.4},
        NARROW | {"nominal": 1e-4},
        NORMAL | {"nominal": -40.0},
        {"name": "p", "low": -1e20, "high": 1, "nominal": 0.5},
    ],
)
def test_a_value_whose_position_is_that_of_another_is_used_exactly(factor, rule):
    result, calls = screening([factor], rule=rule)
    nominal = factor["nominal"]
    assert result.nominal_inputs() == {"x1": 0.5, "p": nominal}
    assert result.reduced()["factors"][1] == {"name": "p", "low": nominal, "high": nominal}
    assert [x["p"] for x in calls[-4:]] == [nominal] * 4
    assert float(understood([factor])[0]["nominal"]) == nominal


def test_the_level_at_that_position_keeps_its_value():
    _, calls = screening([NARROW | {"nominal": 0.4}], rule="fixed", rounds=10)
    assert max(x["p"] for x in calls) == 1 and 0.4 not in [x["p"] for x in calls]


@pytest.mark.parametrize(("factor", "first", "second"), [(NARROW, 0.4, 0.5), (NORMAL, 10, 20), (NORMAL, 8.2, 8.201)])
def test_runs_at_one_nominal_value_are_not_reused_for_another(factor, first, second):
    earlier, _ = screening([factor | {"nominal": first}])
    assert screening([factor | {"nominal": first}], earlier)[1] == []
    assert {x["p"] for x in screening([factor | {"nominal": second}], earlier)[1]} == {second}


def test_an_ordering_that_nominal_values_keep_leaves_them_exact():
    factors = [NARROW | {"name": "lower", "nominal": 0.4}, NARROW | {"nominal": 0.45}]
    result, calls = screening(factors, constraints=[{"increasing": ["lower", "p"]}])
    assert result.nominal_inputs() == {"x1": 0.5, "lower": 0.4, "p": 0.45}
    assert (calls[-1]["lower"], calls[-1]["p"]) == (0.4, 0.45)


def test_any_other_value_keeps_the_position_by_which_stored_runs_are_found():
    factors = [{"name": "a", "low": 0, "high": 8, "nominal": 1}, NORMAL | {"nominal": 1}]
    positions = Space(resolve({"factors": factors}, 0)).nominal
    assert positions.tolist() == pytest.approx([1 / 8, (0.8413447460685429 - 0.025) / 0.95], abs=1e-14)
