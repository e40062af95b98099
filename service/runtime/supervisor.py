"""`annuitas serve`: Redis, the workers and the API as child processes, kept running and stopped together."""

import os
import sys
import time
from pathlib import Path

from service.runtime.disk_guard import DiskGuard
from service.runtime.embedded_redis import lock_folder, redis_url
from service.runtime.health_check import api_is_ready, reachable_at
from service.runtime.processes import TICK_SECONDS, Child, ProcessGroup, python_module, stop_signals
from service.runtime.redis_process import redis_process, why_it_stopped
from service.runtime.startup import bind_address, check_audit_log, check_redis
from service.settings import Settings

_REDIS_STOP_SECONDS = 10

_STARTING = (
    "Annuitas is starting, and answers quotes in a few seconds. On a first start, other work waits a minute "
    "or so while the kernels compile."
)
_FIRST_REQUEST = """Annuitas is ready at {address} (the API is described at {address}/docs). Try:

curl {address}/v1/quotes -H 'Content-Type: application/json'{key} \\
  -d '{{"basis": "frailty-italy", "life": {{"age": 65, "risk_class": "G2"}}, "premium": 100000}}'
"""


def serve(host: str, port: int, folder: Path, workers: int, api_processes: int, settings: Settings) -> int:
    signals = stop_signals()
    check_audit_log(settings)
    if settings.redis_url:
        check_redis(settings.redis_url)
    redis = [] if settings.redis_url else [_embedded_redis(folder, settings)]
    with bind_address(host, port, settings) as listener:
        port = listener.getsockname()[1]
    servers = _servers(host, port, workers, api_processes, settings.redis_url or redis_url(folder))
    print(_STARTING, flush=True)
    host, ready = reachable_at(host), False
    with ProcessGroup(redis + servers) as group:
        while not signals:
            for child, code in group.keep_running():
                if code > 0 and not ready:
                    sys.exit(
                        why_it_stopped(folder)
                        if child in redis
                        else f"Annuitas stopped, as its {child.name} couldn't start. See the lines above."
                    )
            if not ready and (ready := api_is_ready(host, port)):
                address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
                key = ' -H "Authorization: Bearer $KEY"' if settings.api_keys else ""
                print(_FIRST_REQUEST.format(address=address, key=key), flush=True)
            time.sleep(TICK_SECONDS)
        # A second Ctrl-C doesn't wait, and before the service is ready there is little to wait for.
        group.stop(servers, settings.shutdown_seconds + 1 if ready else 1, lambda: len(signals) > 1)
        group.stop(redis, _REDIS_STOP_SECONDS)
    return 0


def _embedded_redis(folder: Path, settings: Settings) -> Child:
    lock = lock_folder(folder)
    if lock is None:
        sys.exit(f"Another `annuitas serve` is already using {folder}. Stop it, or give another --data-dir.")
    DiskGuard(folder, settings).start()
    return redis_process(folder, lock, settings.max_redis_bytes, _without_keys())


def _servers(host: str, port: int, workers: int, api_processes: int, url: str) -> list[Child]:
    annuitas, shared = python_module("service")
    shared["ANNUITAS_REDIS_URL"] = url
    return [
        Child(
            "worker",
            [*annuitas, "worker", f"--workers={workers}", "--low-priority"],
            _without_keys() | shared,
        ),
        Child(
            "API",
            [*annuitas, "api", f"--host={host}", f"--port={port}", f"--api-processes={api_processes}"],
            os.environ | shared,
        ),
    ]


def _without_keys() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.upper() != "ANNUITAS_API_KEYS"}
