"""`cmm status`: show a job's results so far."""

from argparse import Namespace

from cmm_cli.finding_jobs import status_of
from cmm_cli.following import follow


def main(options: Namespace) -> int:
    now, served = status_of(options, options.id)
    return follow(options, now, served=served)
