"""The commands that start servers."""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from service.commands import AddCommand


def add_commands(add: AddCommand) -> None:
    serve = add("serve", help="start the API, the workers and an embedded Redis")
    api = add("api", help="start the API alone, on ANNUITAS_REDIS_URL")
    worker = add("worker", help="start workers alone, on ANNUITAS_REDIS_URL")
    for command in (serve, api):
        _add_address(command)
    for command in (serve, worker):
        command.add_argument(
            "--workers", type=int, default=os.cpu_count(), help="processes (default: one a core)"
        )
    serve.add_argument(
        "--data-dir", type=Path, default=".annuitas", help="Redis's folder (default: %(default)s)"
    )
    worker.add_argument("--low-priority", action="store_true", help="yield the cores to an API on this host")
    serve.set_defaults(run=_serve)
    api.set_defaults(run=_api)
    worker.set_defaults(run=_worker)


def _add_address(command: ArgumentParser) -> None:
    command.add_argument(
        "--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)"
    )
    command.add_argument(
        "--port", type=int, default=8000, help="the port to listen on (default: %(default)s)"
    )


def _serve(options: Namespace) -> int:
    from service.supervisor import serve

    return serve(options.host, options.port, options.data_dir, options.workers)


def _api(options: Namespace) -> int:
    import uvicorn

    from service.app import create_app

    _redis_url()
    uvicorn.run(create_app(), host=options.host, port=options.port, access_log=False, log_level="warning")
    return 0


def _worker(options: Namespace) -> int:
    from workers.worker import run_worker

    url = _redis_url()
    if options.low_priority:
        os.nice(19)
    run_worker(url, options.workers)
    return 0


def _redis_url() -> str:
    from workers.settings import StoreSettings

    return StoreSettings().redis_url or sys.exit(
        "Set ANNUITAS_REDIS_URL, or use `annuitas serve` for an embedded Redis."
    )
