"""`cmm report`: save a job's report."""

import shlex
from argparse import Namespace
from pathlib import Path

from cmm_cli.finding_jobs import status_of
from cmm_cli.printing import note


def main(options: Namespace) -> int:
    from cmm.views import figure_files, pages

    now, _ = status_of(options, options.id)
    path = options.output or Path(f"{now['id']}-report.html")
    if path.suffix.lower() in figure_files.ENDINGS:
        figure = shlex.join(["cmm", "plot", options.id, "-o", str(path)])
        note(f"warning: {path.name} will hold HTML, whatever its name. For a figure, use: {figure}")
    path.write_text(pages.report(now), encoding="utf-8")
    print(path)
    return 0
