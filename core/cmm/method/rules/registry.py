"""The rules that a job can name."""

from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.rules.calibrated.rule import Calibrated
from cmm.method.rules.fixed import Fixed
from cmm.method.rules.linearity import Linearity
from cmm.method.rules.protocol import Rule
from cmm.method.rules.published.rule import Published
from cmm.method.rules.variance.rule import Variance
from cmm.method.rules.wording import Wording

RULES: dict[str, type[Rule]] = {
    "calibrated": Calibrated,
    "published": Published,
    "fixed": Fixed,
    "linearity": Linearity,
    "variance": Variance,
}


def _named(name: str) -> type[Rule]:
    if name not in RULES:
        raise InputError(f"there is no rule {shown(name)}; {nearest(name, RULES)}", "rule")
    return RULES[name]


def rule_of(job: Job) -> type[Rule]:
    return _named(job.rule)


def wording_of(status: Json) -> Wording:
    return _named(status["spec"]["rule"]).wording(status)
