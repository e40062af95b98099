"""The commands that start servers."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

from service.commands import AddCommand, add_data_folder
from service.http.counters import MOST_PROCESSES
from service.runtime.containers import usable_cores

_MOST_WORKERS = 1024


def add_commands(add: AddCommand) -> None:
    serve = add("serve", help="start the API, the workers and an embedded Redis")
    api = add("api", help="start the API alone, on ANNUITAS_REDIS_URL")
    worker = add("worker", help="start workers alone, on ANNUITAS_REDIS_URL")
    for command in (serve, api):
        _add_address(command)
        command.add_argument(
            "--api-processes",
            type=_whole_number(1, MOST_PROCESSES),
            default=1,
            help="processes that answer requests on the one port (default: %(default)s)",
        )
    for command in (serve, worker):
        command.add_argument(
            "--workers",
            type=_whole_number(1, _MOST_WORKERS),
            default=usable_cores(),
            help="worker processes (default: one a core, within any CPU quota)",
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
    return serve(
        options.host, options.port, options.data_dir, options.workers, options.api_processes, settings
    )


def _api(options: Namespace) -> int:
    from service.runtime.api import run_api
    from service.runtime.startup import (
        bind_address,
        check_audit_log,
        check_redis,
        configure,
        require_redis_url,
    )
    from service.settings import Settings

    settings = configure(Settings, "api")
    listener = bind_address(options.host, options.port, settings)
    check_audit_log(settings)
    check_redis(require_redis_url(settings))
    return run_api(settings, listener, options.api_processes)


def _worker(options: Namespace) -> int:
    from service.runtime.startup import check_redis, configure, require_redis_url
    from workers.settings import StoreSettings

    settings = configure(StoreSettings, "worker")
    check_redis(url := require_redis_url(settings))
    from workers.worker import Worker

    return Worker(url, settings, settings.worker_niceness if options.low_priority else 0).run(options.workers)
