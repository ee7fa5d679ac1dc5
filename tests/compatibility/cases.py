"""The seeded jobs whose statuses and points are pinned, and how a pin is compared."""

import json
import math
from pathlib import Path

import numpy as np

import cmm
from cmm.method.engine.machine import Machine
from cmm.method.job.spec import Job
from tests.compatibility.study import curves, models
from tests.support.jobs import unit

HERE = Path(__file__).parent
STUDY = HERE / "study"
GROUPED = [factor | ({"group": "pair"} if factor["name"] in ("x2", "x3") else {}) for factor in unit(6)]
KINDS = [
    {"name": "rate", "low": 0.01, "high": 10, "scale": "log"},
    {"name": "count", "low": 1, "high": 6, "integer": True},
    {"name": "size", "choices": ["small", "medium", "large"]},
    {"name": "depth", "distribution": "norm", "parameters": {"loc": 10, "scale": 2}},
    {"name": "held", "low": 2, "high": 2},
    {"name": "idle", "low": 0, "high": 1, "levels": 6, "jump": 1},
]
WIDE = {"negligible": 0.7, "important": 1.2}
NARROW = {"negligible": 1.0, "important": 1.25}
SLOW = {"negligible": 1.2, "important": 1.32}
PUBLISHED = {"rule": "published"}
FIXED = {"rule": "fixed", "rounds": 6}
LINEARITY = {"rule": "linearity", "rounds": 8, "tolerance": 1e-4}


def case(model, factors=5, **keys):
    return {"model": model, "factors": unit(factors) if isinstance(factors, int) else factors, "seed": 1} | keys


def table_of(model, factors, rows):
    names = [factor["name"] for factor in unit(factors)]
    points = np.random.default_rng(0).random((rows, factors)).round(4).tolist()
    return {"columns": [*names, "y"], "rows": [[*x, model(dict(zip(names, x, strict=True)))] for x in points]}


JOBS = {
    "calibrated": case("mixed"),
    "calibrated-trajectory": case("mixed", design="trajectory", levels=6, jump=2),
    "calibrated-pools": case("mixed", 14),
    "calibrated-pool-search": case("hiding", 14, tests={"total": WIDE}),
    "calibrated-control-variates": case("product", 4, tests={"main": NARROW, "interaction": WIDE}),
    "calibrated-no-savings": case("mixed", 9, pooling=False, control_variates=False),
    "calibrated-groups": case("mixed", GROUPED),
    "calibrated-kinds": case("kinds", KINDS),
    "calibrated-outputs": case("several", 4),
    "calibrated-stochastic": case("noisy", stochastic=True),
    "calibrated-failures": case("fragile", 6),
    "calibrated-exhausted": case("mixed", 8, max_runs=60),
    "calibrated-not-begun": case("mixed", max_runs=12),
    "calibrated-failed": case("broken"),
    "published": case("mixed", **PUBLISHED),
    "published-star": case("noisy", design="star", stochastic=True, **PUBLISHED),
    "published-failures": case("fragile", **PUBLISHED),
    "fixed": case("mixed", **FIXED),
    "fixed-star-lhs": case("several", 4, design="star", starts="lhs", **FIXED),
    "fixed-sobol": case("noisy", starts="sobol", stochastic=True, **FIXED),
    "fixed-spread": case("mixed", starts="spread", candidates=12, **FIXED),
    "fixed-radial": case("mixed", design="radial", **FIXED),
    "fixed-simplex": case("mixed", design="simplex", **FIXED),
    "fixed-groups": case("fragile", GROUPED, **FIXED),
    "fixed-kinds": case("kinds", KINDS, **FIXED),
    "linearity": case("mixed", **LINEARITY),
    "linearity-star": case("fragile", design="star", **LINEARITY),
    # The jobs above have no `share`, so they are run as format 1 stored them.
    "certified": case("mixed", 14, share=0.1),
    "certified-pool-search": case("hiding", 14, share=0.1, tests={"total": WIDE}),
    "certified-crowd": case("mixed", 8, share=0.1, tests={"total": {"negligible": 2, "important": 3.5}}),
    "certified-stochastic": case("noisy", stochastic=True, share=0.1),
    "certified-early": case("product", 12, share=0.1, control_variates=False, tests={"main": SLOW}),
    "on-the-grid": case("mixed", 14, share=None),
    "variance": case("hiding", 14, rule="variance"),
    "variance-kinds": case("kinds", KINDS, rule="variance"),
    "variance-precision": case("noisy", rule="variance", stochastic=True, precision=0.06),
    "variance-outputs": case("several", 6, rule="variance"),
    "variance-earlier-runs": case("product", 4, rule="variance", earlier_runs=table_of(models.product, 4, 40)),
    "variance-series": case("flow", rule="variance", aggregate=True),
}


def model_of(job):
    return curves.flow if job["model"] == "flow" else getattr(models, job["model"])


def as_stored(job):
    """A screening of the job as it is found in a database: one without `share` was stored in format 1."""
    screening = cmm.Screening(job)
    if screening._machine.job.rule == "calibrated" and "share" not in job:
        spec = {key: value for key, value in screening._machine.job.to_dict().items() if key != "share"}
        screening._machine = Machine(Job.parse(spec))
    return screening


def _run(job):
    screening, runs = as_stored(job), []
    while asked := screening.ask():
        for run in asked:
            runs.append([run.id, run.inputs, run.seed])
            try:
                screening.tell(run, model_of(job)(run.inputs, **({} if run.seed is None else {"seed": run.seed})))
            except Exception as error:
                screening.tell(run, error=error)
    return screening.result(), runs


def status_of(job):
    return _run(job)[0].to_dict()


def points_of(job):
    """The ids and inputs of a job's first runs, and of its last ones."""
    runs = _run(job)[1]
    return runs[:2] + runs[-3:]


def pinned(name):
    return json.loads((HERE / "pins" / f"{name}.json").read_text())


def without_sentences(document):
    """Wording may improve, so of a warning, a note or an error only the presence counts. Nor does the version."""
    if isinstance(document, list):
        return [*map(without_sentences, document)]
    if not isinstance(document, dict):
        return document
    return {
        key: len(value) if key == "warnings" else bool(value) if key in ("note", "error") else without_sentences(value)
        for key, value in document.items()
        if key != "version"
    }


def differences(now, pin, path=""):
    """Where a document departs from its pin. New keys are allowed, and so is another machine's rounding."""
    if isinstance(pin, dict) and isinstance(now, dict):
        return [
            found
            for key, value in pin.items()
            for found in (differences(now[key], value, f"{path}.{key}") if key in now else [f"{path}.{key} is gone"])
        ]
    if isinstance(pin, list) and isinstance(now, list) and len(now) == len(pin):
        pairs = enumerate(zip(now, pin, strict=True))
        return [found for index, pair in pairs for found in differences(*pair, f"{path}[{index}]")]
    if isinstance(pin, float) and isinstance(now, float):
        root_of_rounding = pin == 0 and "sigma" in path  # about 1e-8 on some processors
        same = math.isclose(now, pin, rel_tol=1e-5, abs_tol=1e-7 if root_of_rounding else 1e-9)
    else:
        same = type(now) is type(pin) and now == pin
    return [] if same else [f"{path} is {now!r}, pinned as {pin!r}"]
