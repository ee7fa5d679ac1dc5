"""`cmm serve`: the API, the controller and local workers."""

import logging
import signal
from argparse import Namespace

from cmm.files.models import read_models
from cmm.method.job.errors import InputError
from cmm_api.access import is_loopback
from cmm_cli.embedded_service import EmbeddedService, Terminated, listen
from cmm_cli.settings import Settings, models_path, start_logging

log = logging.getLogger("cmm")


def main(options: Namespace) -> int:
    settings, models_file = Settings.read(options.data), models_path(options.models)
    if not settings.token and not is_loopback(options.host):
        raise InputError(
            f"--host {options.host} would let anyone run models here; set CMM_TOKEN to a long secret first"
        )
    models = read_models(models_file)
    start_logging()
    with EmbeddedService(settings, models) as service:
        service.connect(patience=60)
        listener, url = listen(options.host, options.port)
        service.start_worker(options.workers, models_file, None)
        if not options.no_controller:
            service.start_controller()
        service.start_api(listener)
        try:
            print(f"Serving {', '.join(models)} at {url} with {options.workers} local worker slots", flush=True)
            while True:
                signal.pause()
        except Terminated:
            if service.worker:
                log.info("finishing the runs under way; signal again to stop at once")
                service.worker.drain()
        except KeyboardInterrupt:
            log.info("stopping; open jobs carry on at the next start")
    return 0
