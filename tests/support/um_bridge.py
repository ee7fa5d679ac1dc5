"""A real UM-Bridge server: `python um_bridge.py PORT THREADS`.

Each evaluation waits while the file `hold` exists, and each request for the inputs' sizes while `hold-sizes` does.
"""

import asyncio
import contextlib
import math
import subprocess
import sys
import time
from pathlib import Path


@contextlib.contextmanager
def serving(folder, port, threads=1):
    from tests.support.servers import listening, until

    server = subprocess.Popen([sys.executable, __file__, str(port), str(threads)], cwd=folder, stdout=-3)
    try:
        until(lambda: listening(port), what="the UM-Bridge server")
        yield
    finally:
        server.kill()
        server.wait()


def main(port, threads):
    import umbridge
    from aiohttp import web

    class Forward(umbridge.Model):
        def get_input_sizes(self, config):
            return [2, 1]

        def get_output_sizes(self, config):
            return [2]

        def supports_evaluate(self):
            return True

        def __call__(self, p, config):
            flying.append(p)
            with Path("in-flight").open("a") as log:
                print(len(flying), file=log)
            while Path("hold").exists():
                time.sleep(0.01)
            time.sleep(config.get("pause", 0))
            flying.pop()
            return [[p[0][0] + 2 * p[0][1] + 3 * p[1][0], config.get("seed", math.nan)]]

    @web.middleware
    async def scheduler(request, handler):
        with Path("asked").open("a") as log:
            print(request.path, file=log)
        while request.path == "/InputSizes" and Path("hold-sizes").exists():
            await asyncio.sleep(0.01)
        return await handler(request)

    def run_on_loopback(app, **options):
        app.middlewares.append(scheduler)
        run(app, **options | {"host": "127.0.0.1"})

    flying, run, web.run_app = [], web.run_app, run_on_loopback
    umbridge.serve_models([Forward("forward")], port, max_workers=threads)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
