"""`cmm plot`: save one of a job's figures."""

from argparse import Namespace

from cmm.method.job.errors import InputError
from cmm_cli.finding_jobs import status_of


def main(options: Namespace) -> int:
    from cmm.views import figure_files, figures

    figure_files.require_ending(options.file)
    if not options.file.parent.is_dir():
        raise InputError(f"there is no folder {options.file.parent} for the figure; make it first")
    status, _ = status_of(options, options.id)
    figure_files.save(
        figures.draw(status, options.kind or figures.main_kind(status, options.output), options.output), options.file
    )
    print(options.file)
    return 0
