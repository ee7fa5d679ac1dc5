import math

import pytest

import cmm
from tests.support.jobs import linear, screened, unit


def factor(**keys):
    return {"factors": [{"name": "a", **keys}]}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (factor(low=2, high=1), "low 2 is above high 1; swap"),
        (factor(low=0, high=math.inf), "inf should be a finite number"),
        (factor(low=math.nan, high=1), "nan should be a finite number"),
        (factor(low=0), "high is missing"),
        (factor(low=0, high=1, scale="log"), "log scale needs low above 0"),
        (factor(low=0.5, high=3, integer=True), "whole bounds"),
        (factor(low=1, high=1), "every factor is constant"),
        (factor(low=0, hihg=1), "did you mean 'high'"),
        (factor(distribution="nrom"), "did you mean 'norm'"),
        (factor(distribution="norm", parameters={"mean": 1}), "it takes loc, scale"),
        (factor(choices=["a", "a"]), "repeat"),
        (factor(choices=["a", "b"]) | {"tests": {"main": {}}}, "only the total test"),
        ({"factors": unit(2) * 2}, "duplicate name 'x1'"),
        ({"factors": []}, "at least 1"),
        ({"factors": unit(10_001)}, "at most 10000"),
        ({"tests": {"main": {"negligible": 3, "important": 2}}}, "negligible 3 must be below important 2"),
        ({"alpha": 1}, "alpha: 1 should be less than 1"),
        ({"beta": 0}, "beta: 0 should be greater than 0"),
        ({"alpha": "0.05"}, "valid number"),
        ({"alhpa": 0.1}, "did you mean 'alpha'"),
        ({"rule": "calibarted"}, "did you mean 'calibrated'"),
        ({"levels": 5}, "set jump"),
        ({"jump": 4}, "use 1 to 3"),
        ({"pilot": 10**6}, "1000"),
        ({"starts": "lhs"}, "not independent"),
        ({"design": "radial"}, "use rule fixed"),
        ({"rule": "fixed"}, "needs a number of rounds"),
        ({"rule": "fixed", "rounds": 10, "max_runs": 39}, "40 runs"),
        ({"rule": "linearity", "rounds": 10}, "tolerance"),
        ({"rounds": 10}, "applies under rule fixed"),
        ({"rule": "published", "tests": {"total": {}}}, "only main and interaction"),
        ({"rule": "published", "tests": {"interaction": {"negligible": 0, "important": 1}}}, "above 0"),
        ({"factors": unit(500), "outputs": [f"y{n}" for n in range(500)]}, "limit of 200000"),
    ],
)
def test_a_bad_job_is_refused_in_one_line(change, words):
    with pytest.raises(ValueError, match=words) as refusal:
        cmm.Screening({"factors": unit(3)} | change)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("job", [{}, {"rule": "published"}, {"rule": "fixed", "rounds": 4, "starts": "spread"}])
def test_a_resolved_job_with_its_drawn_seed_gives_the_same_again(job):
    first = screened(linear, seed=None, **job)
    assert cmm.screen(linear, first["spec"]).to_dict() == first


@pytest.mark.parametrize(("url", "token"), [("http://127.0.0.1:abc", None), ("localhost", None), (None, "se\ncret")])
def test_bad_client_settings_are_refused_without_showing_the_token(url, token):
    with pytest.raises(ValueError, match=r"address|printable") as refusal:
        cmm.Client(url, token)
    assert "cret" not in str(refusal.value)


@pytest.mark.parametrize("given", [5, "5%"])
def test_a_rate_in_percent_is_shown_as_a_fraction(given):
    with pytest.raises(ValueError, match=r"share: '?5%?'? should be a number between 0 and 1; write 0\.05 for 5%"):
        cmm.Screening({"factors": [{"name": "a", "low": 0, "high": 1}], "share": given})
