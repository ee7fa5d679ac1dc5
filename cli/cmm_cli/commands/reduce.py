"""`cmm reduce`: the job for the next study."""

import itertools
import json
from argparse import Namespace
from pathlib import Path

import yaml

from cmm.method.job.errors import InputError
from cmm.method.rules.certificate.wording import about_fixed_peaks
from cmm.method.status.phrases import count, some
from cmm.service.commands import JOB_ID
from cmm.views.losses import about_keeping
from cmm.views.reduced import reduced_job, to_fix
from cmm_cli.finding_jobs import status_of, status_of_file
from cmm_cli.printing import not_yet_shown, note


def main(options: Namespace) -> int:
    target: Path | None = options.output
    if target and target.suffix.lower() not in (".json", ".yaml", ".yml"):
        raise InputError(f"cannot write {target.name}; name a .yaml or .json file")
    if target and target.exists() and options.job.exists() and target.samefile(options.job):
        raise InputError(f"{target.name} is the job itself; name another file")
    by_id = JOB_ID.fullmatch(str(options.job)) and not options.job.is_file()
    status = status_of(options, str(options.job))[0] if by_id else status_of_file(options, options.job)
    job = reduced_job(status, options.keep)
    if target and target.suffix.lower() != ".json":
        text = yaml.safe_dump(job, sort_keys=False, allow_unicode=True, default_flow_style=None, width=200)
    else:
        text = json.dumps(job, indent=1) + "\n"
    if target:
        _set_aside(target, text)
        target.write_text(text, encoding="utf-8")
    else:
        print(text, end="")
    fixed = to_fix(status, options.keep)
    names = [*dict.fromkeys(row["factor"] for row in status["results"] if row["factor"] in fixed)]
    held = f"{count(len(names), 'factor')} constant, at the nominal values: {some(names)}"
    note(f"{target or 'This job'} holds {held}.")
    if "earlier_runs" in status["spec"]:
        note("It leaves out earlier_runs, since those rows vary the factors that are now constant.")
    for sentence in about_keeping(status, options.keep) if options.keep else about_fixed_peaks(status):
        note(sentence)
    for warning in not_yet_shown(status["warnings"]):
        note(f"warning: {warning}")
    return 0


def _set_aside(target: Path, text: str) -> None:
    """It may have been edited, or be another job."""
    if target.is_file() and target.read_bytes() not in (b"", text.encode()):
        names = (target.with_name(f"{target.name}.{number}.old") for number in itertools.count(1))
        kept = target.rename(next(name for name in names if not name.exists()))
        note(f"The earlier {target.name} is now {kept.name}.")
