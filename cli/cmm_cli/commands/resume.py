"""`cmm resume`: carry on a paused or exhausted job."""

from argparse import Namespace

from cmm_cli.finding_jobs import client_of, whole_id
from cmm_cli.printing import print_state


def main(options: Namespace) -> int:
    return print_state(client_of(options).resume(whole_id(options, options.id), max_runs=options.max_runs))
