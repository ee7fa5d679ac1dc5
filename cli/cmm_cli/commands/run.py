"""`cmm run`: the whole service, for one job."""

import time
from argparse import Namespace
from pathlib import Path

from cmm.method.job.errors import InputError
from cmm.method.rules.registry import rule_of
from cmm.result import Result
from cmm.service.carrying_on import CarryingOn
from cmm.service.commands import Commands
from cmm.service.tables import ACTIVE
from cmm_cli.embedded_service import EmbeddedService, listen
from cmm_cli.local_job import LocalJob
from cmm_cli.printing import exit_status, note, show
from cmm_cli.settings import Settings, other_folder, start_logging

LARGEST_LOG = 20_000_000


def main(options: Namespace) -> int:
    settings, job = Settings.read(options.data), LocalJob.read(options)
    if options.max_runs:
        job.document["max_runs"] = options.max_runs
    if job.document.get("reuse") is None and (planned := rule_of(spec := job.resolved()).planned_runs(spec)):
        note(f"At most {planned} runs.")
    if not settings.has_database and (other := other_folder(options, options.job)):
        note(f"This starts a new data folder. To carry on the jobs in {other}, stop it and add --data {other}.")
    report = options.report or options.data / f"{options.job.stem}-report.html"
    if options.report and not report.parent.is_dir():
        raise InputError(f"there is no folder {report.parent} for the report; make it first")
    try:
        with EmbeddedService(settings, job.models) as service:
            result = _screen(service, job, options)
    except KeyboardInterrupt:
        note("Interrupted. Finished runs are kept, and the same command carries on.")
        raise
    status = result.to_dict()
    show(status, as_json=options.json)
    result.save_report(report)
    if result.state == "paused":
        note("Finished runs are kept. Once the cause is mended, the same command carries on.")
    note(f"Job {status['id']}. Report, with figures and a methods paragraph: {report}")
    return exit_status(status)


def _screen(service: EmbeddedService, job: LocalJob, options: Namespace) -> Result:
    log = _log_file(service.settings.data)
    service.connect(patience=5)
    service.check_broker()
    start_logging(log)
    service.start_worker(options.workers, job.models_file, log)
    listener, url = listen("127.0.0.1", 0)
    service.start_api(listener)
    from cmm.client import Client  # loaded while the worker starts

    client = service.enter_context(Client(url, service.settings.token))
    job_id = CarryingOn(service.database, job.models, job.document, note).find_or_submit(fresh=options.fresh)
    Commands(service.database, job.models).note_file(
        job_id, str(options.job.resolve() if options.job.is_file() else options.job)
    )
    service.start_controller(only=job_id)
    if client.status(job_id)["state"] in ACTIVE:
        note(f"Watch it at {url}/#jobs/{job_id}")
    while (result := client.wait(job_id, progress=True)).state == "paused" and not result["error"]:
        while client.status(job_id)["state"] == "paused":  # from the page, which can resume it too
            time.sleep(0.5)
    return result


def _log_file(data: Path) -> Path:
    log = data / "service.log"
    data.mkdir(parents=True, exist_ok=True)
    if log.is_file() and log.stat().st_size > LARGEST_LOG:
        log.replace(data / "service.log.old")
    return log
