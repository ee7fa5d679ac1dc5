"""`cmm jobs`: list the jobs of a data folder or a service."""

import json
import os
from argparse import Namespace
from datetime import datetime
from pathlib import Path

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from cmm.client import ServiceError
from cmm_cli.arguments import USUAL_DATA
from cmm_cli.finding_jobs import client_of, folder_of, in_folder, named_service
from cmm_cli.printing import note


def main(options: Namespace) -> int:
    """Those of the data folder and of the usual service, unless a folder or a service is named."""
    local = in_folder(options)
    found = {job["id"]: job for job in local}
    url, only_folder = named_service(options), options.data is not USUAL_DATA and not options.url
    try:
        found |= {} if only_folder else {job["id"]: job for job in client_of(options).jobs()}
    except ServiceError as error:
        if url or (error.status_code and not found):
            raise
    listed = sorted(found.values(), key=lambda job: job["created_at"], reverse=True)
    if options.json:
        print(json.dumps(listed, indent=1))
    elif not listed:
        where = f"at {url}" if url else f"in {options.data}"
        note(f"No jobs {where}. Start one with cmm run, or name a data folder with --data or a service with --url.")
    else:
        headings = (
            Column("Id", no_wrap=True),
            "State",
            Column("Runs", justify="right"),
            "Submitted",
            "Model",
            "Rule",
            "File",
            "Name",
        )
        table = Table(*headings, box=None, pad_edge=False)
        for job in listed:
            made = f"{job['runs']['done'] + job['runs']['failed']:,}"
            when = f"{datetime.fromisoformat(job['created_at']).astimezone():%Y-%m-%d %H:%M}"
            what = job["model"], job.get("rule") or "", _from_here(job.get("file") or ""), job["name"] or ""
            table.add_row(*map(Text, (job["id"], job["state"], made, when, *what)))
        Console(width=None if os.isatty(1) else 500).print(table)
        with folder_of(options) as folder:
            if folder and any(job["state"] in ("queued", "running") for job in local) and not folder.workers():
                note("Nothing is at work on the open jobs of the data folder. The command that began one carries on.")
    return 0


def _from_here(file: str) -> str:
    return str(Path(file).relative_to(Path.cwd())) if Path(file).is_relative_to(Path.cwd()) else file
