"""`cmm cancel`: stop a job and its simulators."""

from argparse import Namespace

from cmm_cli.finding_jobs import client_of, whole_id
from cmm_cli.printing import print_state


def main(options: Namespace) -> int:
    return print_state(client_of(options).cancel(whole_id(options, options.id)))
