"""A machine's state as JSON: one part for the job, and one for each factor that has changed."""

from collections.abc import Mapping

import numpy as np

from cmm.method.arrays import pack
from cmm.method.engine.machine import Machine
from cmm.method.job.outputs import SeriesAxis
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.sampling.finished_runs import FinishedRuns
from cmm.method.stats.threads import one_thread

FORMAT = 5


def save(machine: Machine) -> tuple[Json, dict[int, Json]]:
    """The job's part, and the parts of the factors that have changed since the last call."""
    rule, study = machine.rule, machine.study
    state = {
        "format": FORMAT,
        "state": machine.state,
        "error": machine.error,
        "outputs": study.entries,
        "axes": study.axes,
        "unscreened": machine.unscreened,
        "failures": study.failures.save(),
        "rule": rule.save(),
    }
    return state, {factor: saved for factor in rule.take_changed_factors() if (saved := rule.save_factor(factor))}


@one_thread()
def restore(job: Job, state: Json | None, factors: Mapping[int, Json], finished: FinishedRuns | None = None) -> Machine:
    machine = Machine(job, finished)
    if state is None:
        return machine
    if state["format"] > FORMAT:
        raise ValueError(f"the job was stored in format {state['format']} by a newer version; upgrade")
    machine.state, machine.error, machine.unscreened = state["state"], state["error"], state["unscreened"]
    machine.study.name_outputs(state["outputs"])
    machine.study.axes = {series: SeriesAxis(*axis) for series, axis in state.get("axes", {}).items()}
    machine.study.failures.restore(state["failures"])
    rule = _rule_of_format_1(state) if state["format"] == 1 else state["rule"]
    rule = _rule_of_format_2(rule) if state["format"] == 2 else rule
    machine.rule.restore(_rule_of_format_3(rule) if state["format"] < 4 else rule, factors)
    return machine


def _rule_of_format_1(state: Json) -> Json:
    """The rule's part as format 2 has it, from which today's rule carries on.

    Format 1 kept that part among the engine's, and had nothing of what follows the sequential tests but an estimate.
    """
    input_moments, output_moments = state["moments"]
    return state | {
        "based": state["failures"]["bases"][0],
        "input_moments": input_moments,
        "output_moments": output_moments,
        "joint_bounds": None,
        "pools_lost": 0,
        "preview": None,
        "crossing": {"shares": None, "runs": 0},
        "ending": None,
    }


def _rule_of_format_2(rule: Json) -> Json:
    """The rule's part as format 3 has it. A search keeps all but its surrogate, which is fitted again to its runs."""

    def of_search(search: Json) -> Json:
        return search | {
            "runs": search["runs"] | {"one_sided": [pack(np.zeros(0))] * 2},
            "chooser": search["chooser"] | {"surrogate": None, "estimates": None},
            "waiting": None,
        }

    if ending := rule.get("ending"):
        return rule | {"ending": ending | {"search": of_search(ending["search"])}}
    return of_search(rule) | {"refinement": None} if "chooser" in rule else rule


def _rule_of_format_3(rule: Json) -> Json:
    """The rule's part as format 4 has it. No job had earlier runs."""
    no_supply = {"supply_suffices": False}
    if ending := rule.get("ending"):
        return rule | {"ending": ending | {"search": ending["search"] | no_supply}}
    return rule | no_supply | {"repeated": False} if "chooser" in rule else rule
