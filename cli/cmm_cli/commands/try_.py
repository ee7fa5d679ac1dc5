"""`cmm try`: one run of a model, before anyone spends a night on it."""

import contextlib
import json
import time
from argparse import Namespace
from functools import cache

from cmm.files.decks import check_deck
from cmm.method.json_values import Json
from cmm.method.sampling.cautions import about_distributions
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import duration
from cmm.views.factors import as_lines, understood
from cmm_cli.local_job import LocalJob
from cmm_cli.printing import not_yet_shown, note
from cmm_workers.runner import Call, CannotRun, RunFailed, RunLost, Watch
from cmm_workers.slots import runner_for


def main(options: Namespace) -> int:
    local = LocalJob.read(options)
    job, model = local.resolved(), local.model
    space, factors = Space(job), understood(job.to_dict()["factors"], job.tails)
    warnings = [*about_distributions(job, space), *check_deck(model, job)]
    call = Call(space.nominal_inputs(), 1 if job.stochastic else None, job.outputs, model.entry.missing)
    if not options.json:
        print("\n".join(as_lines(factors)), end="\n\n", flush=True)
    found: Json = {"model": model.name, "inputs": call.inputs, "seed": call.seed, "outputs": None, "error": None}
    with contextlib.closing(runner_for(model, options.data.absolute() / "failed-runs")) as runner:
        began = time.monotonic()
        try:
            found["outputs"] = runner.run(call, Watch(model.entry.timeout, held_up=_say_why))
        except (RunFailed, RunLost, CannotRun) as error:
            found["error"] = str(error).strip()
        found["seconds"] = time.monotonic() - began
    found |= {"factors": factors, "warnings": [*(job.reading_warnings or ()), *warnings]}
    print(json.dumps(found, indent=1) if options.json else _describe(found))
    return 1 if found["error"] else 0


@cache
def _say_why(held_up: str | None) -> None:
    if held_up:
        note(f"Waiting, as {held_up}.")


def _describe(found: Json) -> str:
    lines = []
    for heading, values in (("Inputs, at their nominal values", found["inputs"]), ("Outputs", found["outputs"])):
        if values:
            width = max(map(len, values))
            lines += [heading, *(f"  {name:<{width}}  {value!r}" for name, value in values.items())]
    lines.append(f"Time: {duration(found['seconds'])}, including the model's start")
    lines += [f"Failed: {found['error']}"] if found["error"] else []
    return "\n".join(lines + [f"Warning: {warning}" for warning in not_yet_shown(found["warnings"])])
