"""Commands that are clients of a running service. Those that only read also work on a data folder."""

from argparse import Namespace
from pathlib import Path

from cmm.client import MOVING, Client
from cmm.method.arrays import Json
from cmm_cli.finding import client_of, status_of, whole_id
from cmm_cli.show import exit_status, not_yet_shown, note, show


def _follow(options: Namespace, first: Json, *, served: bool = True) -> int:
    last = Client(options.url).wait(first, progress=True).to_dict() if options.wait and served else first
    show(last, as_json=options.json)
    if not served and last["state"] in MOVING:
        note(f"As it stands in {options.data}. It moves on only while cmm run or cmm serve is at work there.")
    return exit_status(last)


def submit(options: Namespace) -> int:
    first = client_of(options).submit(options.job)
    if first["planned_runs"]:
        note(f"At most {first['planned_runs']} runs.")
    if options.wait:
        note(f"Job {first['id']}")
        return _follow(options, first)
    if options.json:
        show(first, as_json=True)
    else:
        print(first["id"])
        for warning in not_yet_shown(first["warnings"]):
            note(f"warning: {warning}")
    return 0


def status(options: Namespace) -> int:
    now, served = status_of(options, options.id)
    return _follow(options, now, served=served)


def _changed(now: Json) -> int:
    print(f"Job {now['id']} is {now['state']}.")
    return 0


def pause(options: Namespace) -> int:
    return _changed(client_of(options).pause(whole_id(options, options.id)))


def resume(options: Namespace) -> int:
    return _changed(client_of(options).resume(whole_id(options, options.id), max_runs=options.max_runs))


def cancel(options: Namespace) -> int:
    return _changed(client_of(options).cancel(whole_id(options, options.id)))


def report(options: Namespace) -> int:
    from cmm.views import pages

    now, _ = status_of(options, options.id)
    path = options.output or Path(f"{now['id']}-report.html")
    path.write_text(pages.report(now), encoding="utf-8")
    print(path)
    return 0
