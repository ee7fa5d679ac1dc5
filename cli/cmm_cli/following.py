"""Show a job of a service, at once or when it has come to rest."""

from argparse import Namespace

from cmm.client import MOVING, Client
from cmm.method.json_values import Json
from cmm_cli.printing import exit_status, note, show


def follow(options: Namespace, first: Json, *, served: bool = True) -> int:
    last = Client(options.url).wait(first, progress=True).to_dict() if options.wait and served else first
    show(last, as_json=options.json)
    if not served and last["state"] in MOVING:
        note(f"As it stands in {options.data}. It moves on only while cmm run or cmm serve is at work there.")
    return exit_status(last)
