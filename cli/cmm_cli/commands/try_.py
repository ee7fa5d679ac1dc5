"""`cmm try`: one run of a model, before anyone spends a night on it."""

import contextlib
import json
import re
import time
from argparse import Namespace
from collections import defaultdict
from functools import cache

from cmm.files.decks import check_deck
from cmm.method.job.outputs import Outputs, axes_of
from cmm.method.json_values import Json
from cmm.method.sampling.cautions import about_distributions
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import duration
from cmm.views.factors import as_lines, understood
from cmm_cli.local_job import LocalJob
from cmm_cli.printing import not_yet_shown, note
from cmm_workers.runner import Call, CannotRun, RunFailed, RunLost, Watch
from cmm_workers.slots import runner_for

MOST_ENTRIES = 10  # of a series, that are listed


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
    """A failure's reason comes last, below whatever the simulator printed."""
    lines, inputs = [], {name: repr(value) for name, value in found["inputs"].items()}
    for heading, texts in (
        ("Inputs, at their nominal values", inputs),
        ("Outputs", _summed_up(found["outputs"] or {})),
    ):
        if texts:
            width = max(map(len, texts))
            lines += [heading, *(f"  {name:<{width}}  {text}" for name, text in texts.items())]
    lines.append(f"Time: {duration(found['seconds'])}, including the model's start")
    lines += [f"Warning: {warning}" for warning in not_yet_shown(found["warnings"])]
    if found["error"]:
        reason, _, details = found["error"].partition("\n")
        lines += [*details.splitlines(), f"Failed: {reason}"]
    return "\n".join(lines)


def _summed_up(outputs: Outputs) -> dict[str, str]:
    """A long series gets one line."""
    series: dict[str, Outputs] = defaultdict(dict)
    for name, value in outputs.items():
        series[re.sub(r"\[\d+\]$", "", name)][name] = value
    texts = {}
    for name, entries in series.items():
        if len(values := [*entries.values()]) > MOST_ENTRIES:
            ends = f"first {values[0]:.6g}, last {values[-1]:.6g}"
            texts[name] = f"{len(values):,} values: {ends}, least {min(values):.6g}, greatest {max(values):.6g}"
            if axis := axes_of(outputs).get(name):
                texts[name] += f"; {axis.along or 'its axis'} runs from {axis.values[0]} to {axis.values[-1]}"
        else:
            texts |= {entry: repr(value) for entry, value in entries.items()}
    return texts
