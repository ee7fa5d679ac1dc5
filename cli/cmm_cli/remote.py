"""Commands that are clients of a running service."""

from argparse import Namespace
from pathlib import Path

from cmm.client import Client
from cmm.method.arrays import Json
from cmm_cli.show import exit_status, note, show


def _client(options: Namespace) -> Client:
    """One that says at once if there is no service."""
    return Client(options.url, patience=0)


def _follow(options: Namespace, first: Json) -> int:
    last = Client(options.url).wait(first, progress=True).to_dict() if options.wait else first
    show(last, as_json=options.json)
    return exit_status(last)


def submit(options: Namespace) -> int:
    first = _client(options).submit(options.job)
    if first["planned_runs"]:
        note(f"At most {first['planned_runs']} runs.")
    if options.wait:
        note(f"Job {first['id']}")
        return _follow(options, first)
    if options.json:
        show(first, as_json=True)
    else:
        print(first["id"])
        for warning in first["warnings"]:
            note(f"warning: {warning}")
    return 0


def status(options: Namespace) -> int:
    return _follow(options, _client(options).status(options.id))


def _changed(now: Json) -> int:
    print(f"Job {now['id']} is {now['state']}.")
    return 0


def pause(options: Namespace) -> int:
    return _changed(_client(options).pause(options.id))


def resume(options: Namespace) -> int:
    return _changed(_client(options).resume(options.id, max_runs=options.max_runs))


def cancel(options: Namespace) -> int:
    return _changed(_client(options).cancel(options.id))


def report(options: Namespace) -> int:
    result = _client(options).results(options.id)
    path = options.output or Path(f"{result['id']}-report.html")
    result.save_report(path)
    print(path)
    return 0
