"""`cmm report`: save a job's report."""

from argparse import Namespace
from pathlib import Path

from cmm_cli.finding_jobs import status_of


def main(options: Namespace) -> int:
    from cmm.views import pages

    now, _ = status_of(options, options.id)
    path = options.output or Path(f"{now['id']}-report.html")
    path.write_text(pages.report(now), encoding="utf-8")
    print(path)
    return 0
