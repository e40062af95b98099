"""The commands that start servers."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

from service.commands import AddCommand, add_data_folder

_MOST_PROCESSES = 1024


def add_commands(add: AddCommand) -> None:
    serve = add("serve", help="start the API, the workers and an embedded Redis")
    api = add("api", help="start the API alone, on ANNUITAS_REDIS_URL")
    worker = add("worker", help="start workers alone, on ANNUITAS_REDIS_URL")
    for command in (serve, api):
        _add_address(command)
    for command in (serve, worker):
        command.add_argument(
            "--workers",
            type=_whole_number(1, _MOST_PROCESSES),
            default=len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(),
            help="worker processes (default: one a core)",
        )
    add_data_folder(serve)
    worker.add_argument("--low-priority", action="store_true", help="yield the cores to an API on this host")
    serve.set_defaults(run=_serve)
    api.set_defaults(run=_api)
    worker.set_defaults(run=_worker)


def _add_address(command: ArgumentParser) -> None:
    command.add_argument(
        "--host",
        default="127.0.0.1",
        help="the address to listen on; any but loopback needs ANNUITAS_API_KEYS (default: %(default)s)",
    )
    command.add_argument(
        "--port",
        type=_whole_number(0, 65_535),
        default=8000,
        help="the port to listen on (default: %(default)s)",
    )


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise ArgumentTypeError(f"give a whole number from {least} to {most}, not {text!r}")
        return int(text)

    return parse


def _serve(options: Namespace) -> int:
    from service.runtime.startup import configure
    from service.runtime.supervisor import serve
    from service.settings import Settings

    settings = configure(Settings, "supervisor")
    return serve(options.host, options.port, options.data_dir, options.workers, settings)


def _api(options: Namespace) -> int:
    from service.runtime.startup import bind_address, configure, require_redis_url
    from service.settings import Settings

    settings = configure(Settings, "api")
    listener = bind_address(options.host, options.port, settings)
    require_redis_url(settings)
    # These imports take seconds, so they come after the checks.
    from service.app import create_app
    from service.runtime.api import run_app

    return run_app(create_app(settings), settings, listener)


def _worker(options: Namespace) -> int:
    from service.runtime.startup import configure, require_redis_url
    from workers.settings import StoreSettings

    settings = configure(StoreSettings, "worker")
    url = require_redis_url(settings)
    from workers.worker import Worker

    return Worker(url, settings, settings.worker_niceness if options.low_priority else 0).run(options.workers)
