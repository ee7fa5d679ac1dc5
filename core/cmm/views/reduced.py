"""The job for the next study."""

from cmm.method.engine.accept import resolve
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Factor, Value, labels_of
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.rules.registry import wording_of
from cmm.method.sampling.space import Space
from cmm.views.losses import loss_of_keeping

# Left out where they are the rule's defaults, so that the next study can have another rule.
RULES_OWN = ("tests", "design", "starts", "pilot", "pooling", "control_variates")
# The earlier job's runs are of other factors, and its warnings are about a table that the next study does not read.
EARLIER = ("reuse", "earlier_runs", "reading_warnings")
REMEDIES = {"exhausted": "raise max_runs and carry on", "failed": "mend its error", "cancelled": "submit it again"}
UNFINISHED = "let it finish, or if it was interrupted, carry it on: repeat cmm run, or pass its result as reuse"
OUT_OF_TIME = "max_seconds ended it, so carry it on: repeat cmm run, use cmm resume, or pass its result as reuse"
MOVING = ("queued", "running")
KEEP = "or keep the N leading factors, uncertified, with cmm reduce --keep N or reduced(keep=N)"


def _remedy(status: Json) -> str:
    return OUT_OF_TIME if status.get("out_of_time") else REMEDIES.get(status["state"], UNFINISHED)


def _certified(status: Json) -> set[str]:
    spec, fixed = status["spec"], wording_of(status).fixed()
    if fixed is None:
        certifies = spec.get("share") and (not spec.get("tests") or {"main", "total"} & {*spec["tests"]})
        remedy = (
            "its warnings say why" if certifies else "screen it under rule variance, or the default tests with a share"
        )
        remedy = remedy if status["state"] == "done" else _remedy(status)
        remedy += (
            f"; {KEEP}" if spec["rule"] == "variance" and status.get("sobol") and status["state"] not in MOVING else ""
        )
        raise InputError(f"this job is {status['state']}, with no certificate for a set of factors to fix; {remedy}")
    if set(fixed) == {row["factor"] for row in status["results"]}:
        raise InputError("every factor can be fixed, so no study is left; lower share to keep some")
    return set(fixed)


def _all_but_leading(status: Json, keep: object) -> set[str]:
    state = status["state"]
    if status["spec"]["rule"] != "variance":
        message = f"it applies under rule variance, not {status['spec']['rule']}"
        raise InputError(f"{message}; leave it out, or screen under rule variance", "keep")
    if state in MOVING:
        raise InputError(f"this job is {state}, so its leading factors may yet change; {UNFINISHED}", "keep")
    if "sobol" not in status:
        remedy = "run it again with its id as reuse" if state == "done" else _remedy(status)
        raise InputError(f"an earlier version stored this job, without Sobol' indices; {remedy}", "keep")
    if not status["sobol"]:
        remedy = "run it again with a precision" if state == "done" else _remedy(status)
        raise InputError(f"this job is {state}, with no Sobol' indices to rank its factors by; {remedy}", "keep")
    kept = status["sobol"]["leading"][: loss_of_keeping(status, keep)["kept"]]
    return {row["factor"] for row in status["results"]} - set(kept)


def to_fix(status: Json, keep: int | None = None) -> set[str]:
    """The certified factors and groups, or with `keep` all but so many leading ones."""
    return _certified(status) if keep is None else _all_but_leading(status, keep)


def reduced_job(status: Json, keep: int | None = None) -> Json:
    """The same job, with each factor that is to be fixed held at its nominal value."""
    spec, names = status["spec"], to_fix(status, keep)
    nominal = Space(Job.parse(spec)).nominal_inputs()
    held = {factor["name"] for factor in spec["factors"] if factor.get("group", factor["name"]) in names}
    constrained = {
        name for constraint in spec.get("constraints", ()) for name in constraint.get("sum") or constraint["increasing"]
    }
    factors = [
        _held(factor, nominal[factor["name"]], exact=factor["name"] in constrained)
        if factor["name"] in held
        else dict(factor)
        for factor in spec["factors"]
    ]
    given = {key: value for key, value in spec.items() if (value is not None or key == "share") and key not in EARLIER}
    usual = resolve({"factors": factors, "rule": spec["rule"]}, 0).to_dict()
    given = {key: value for key, value in given.items() if key not in RULES_OWN or value != usual.get(key)}
    if staying := [one for one in given.pop("correlations", ()) if not held & {*one["between"]}]:
        given["correlations"] = staying
    return given | {"factors": factors}


def _held(document: Json, value: Value, *, exact: bool) -> Json:
    factor = Factor.parse(document)
    if factor.constant:
        return dict(document)
    labels = labels_of(document)
    if factor.choices:
        return {"name": factor.name, "choices": [value]} | labels
    if isinstance(value, float) and factor.nominal is None and not exact:
        value = float(f"{value:.14g}")  # the centre of a log scale is seldom exact
    return {"name": factor.name, "low": value, "high": value} | ({"integer": True} if factor.integer else {}) | labels
