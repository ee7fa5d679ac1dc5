"""`cmm submit`: send a job to a service."""

from argparse import Namespace

from cmm_cli.finding_jobs import client_of
from cmm_cli.following import follow
from cmm_cli.printing import not_yet_shown, note, show


def main(options: Namespace) -> int:
    first = client_of(options).submit(options.job)
    if first["planned_runs"]:
        note(f"At most {first['planned_runs']} runs.")
    if options.wait:
        note(f"Job {first['id']}")
        return follow(options, first)
    if options.json:
        show(first, as_json=True)
    else:
        print(first["id"])
        for warning in not_yet_shown(first["warnings"]):
            note(f"warning: {warning}")
    return 0
