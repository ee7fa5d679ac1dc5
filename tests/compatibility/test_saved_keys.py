"""The keys of a checkpoint in format 5. A stored job is read by them, so none may change without a new format."""

import pytest

from cmm.method.engine import checkpoint, schedule
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.job.outputs import outcome_of
from cmm.method.sampling.points import Inputs
from tests.compatibility.cases import JOBS, model_of


def under(path, keys):
    """Each part's keys, by its path."""
    return {f"{path}{part}": set(names.split()) for part, names in keys.items()}


ROUNDS = "opening based rounds begun repeats bases output_moments"
SEQUENTIAL = f"{ROUNDS} joint joint_runs joint_bounds"
SEARCH = "phase kept required fragile certificate reruns predicted progress_at runs chooser hunts noise nominal waiting"
SEARCH += " supply_suffices"
FIT = {
    "": "runs centre scale parts components",
    ".components": "loadings origin sizes",
    ".parts": "outputs axes hyperparameters slopes",
    ".parts.hyperparameters": "relevance roughness common",
}
GROUP = "blocks rounds threshold sample resampled residuals"
REFINEMENT = {
    ".refinement.folds": "fits rounds fitted_at scale",
    **{f".refinement.folds.fits{part}": keys for part, keys in FIT.items()},
    ".refinement.groups": GROUP,
    ".refinement.groups_due": GROUP,
}
SEARCH_PARTS = {
    ".certificate": "share beta wealth path fresh_starts",
    ".runs": "pairs reruns bases held one_sided",
    ".chooser": "surrogate estimates fitted_at known refuted probes tried",
    ".chooser.estimates": "totals posterior_variance certainty signal_to_noise residual_variance unexplained outliers "
    "outlier_differences",
    **{f".chooser.surrogate{part}": keys for part, keys in FIT.items()},
    ".hunts": "open hunted sizes streak misses",
    ".noise": "squares",
    ".noise.squares": "repeat",
    ".nominal": "squares",
}
VARIANCE = SEARCH_PARTS | {
    "": f"{SEARCH} refinement repeated",
    ".waiting": "outputs errors limits",
    ".refinement": "folds groups group_of rounds_due groups_due widest",
}
BISECTION = {".hunts.open": "round redraw order weights output breadth places outputs stretches"}
FACTOR = "record verdicts n evidence boundaries noise"
TAILS = "kurtosis seen jumped witnessed"
RECORD = {".record": "rounds lost effects path_n path kdes", ".record.kdes": "n parts new"}
ENGINE = under("job", {"": "format state error outputs axes unscreened failures rule"})
ENGINE |= under("job.failures", {"": "bases kinds tally noted"})
CALIBRATED = {
    "": f"{SEQUENTIAL} good_rounds pools pools_lost preview ending earlier_ending crossing",
    ".pools": "rows swings loudest suspects evicted",
    ".preview": "sizes",
    ".crossing": "shares runs",
    ".ending": "search crossing start",
    ".ending.start": "negligible may_be_fixed indices largest_effects important_changes runs rounds number early",
    ".ending.crossing": "shares runs",
}
KEYS = {
    "fixed": under("job.rule", {"": f"{ROUNDS} input_moments"}) | under("factor", {"": FACTOR} | RECORD),
    "linearity": under("job.rule", {"": f"{ROUNDS} input_moments"}) | under("factor", {"": FACTOR} | RECORD),
    "published": under("job.rule", {"": SEQUENTIAL}) | under("factor", {"": f"{FACTOR} {TAILS}"} | RECORD),
    "variance": under("job.rule", VARIANCE | BISECTION),
    "variance-precision": under("job.rule", VARIANCE | REFINEMENT | {".noise.squares": "repeat reseeds nudges"}),
    "certified": under("job.rule", CALIBRATED)
    | under("job.rule.ending.search", {"": f"{SEARCH} gave_up crowd changes examined"} | SEARCH_PARTS)
    | under("factor", {"": f"{FACTOR} {TAILS} corrected next_fit next_look bound generation"} | RECORD),
}


def collect(saved, path, found):
    """Add the keys of every object within, other than packed arrays."""
    if isinstance(saved, list):
        for item in saved:
            collect(item, path, found)
    elif isinstance(saved, dict) and saved and set(saved) != {"dtype", "shape", "data"}:
        found.setdefault(path, set()).update(saved)
        for key, value in saved.items():
            collect(value, f"{path}.{key}", found)


@pytest.mark.parametrize("name", KEYS)
def test_a_job_is_saved_under_the_keys_of_its_format(name):
    machine, model, found = Machine(resolve(JOBS[name], 0)), model_of(JOBS[name]), {}
    inputs = Inputs(machine.space)

    def run(point):
        seed = {} if point.box.seed is None else {"seed": point.box.seed}
        return outcome_of(model(inputs(point.box, point.moved), **seed))

    while schedule.advance(machine, lambda points: [*map(run, points)], most=1):
        state, factors = checkpoint.save(machine)
        collect(state, "job", found)
        collect(list(factors.values()), "factor", found)
    assert state["format"] == 5
    assert found == ENGINE | KEYS[name]
