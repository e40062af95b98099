"""`annuitas serve`: Redis, the workers and the API as child processes, kept running and stopped together."""

import os
import signal
import sys
import time
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from service.runtime.embedded_redis import data_path, lock_folder, redis_url, server_command
from service.runtime.processes import Child, ProcessGroup
from service.runtime.startup import bind_address
from service.settings import Settings

_TICK_SECONDS = 0.1
_REDIS_STOP_SECONDS = 10
_ANY_ADDRESS = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}

_STARTING = (
    "Annuitas is starting, and answers quotes in a few seconds. On a first start, other work waits a minute "
    "or so while the kernels compile."
)
_FIRST_REQUEST = """Annuitas is ready at {address} (the API is described at {address}/docs). Try:

curl {address}/v1/quotes -H 'Content-Type: application/json'{key} \\
  -d '{{"basis": "frailty-italy", "life": {{"age": 65, "risk_class": "G2"}}, "premium": 100000}}'
"""


def serve(host: str, port: int, folder: Path, workers: int, settings: Settings) -> int:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda received, _: signals.append(received))
    redis = [] if settings.redis_url else [_embedded_redis(folder, settings)]
    with bind_address(host, port, settings) as listener:
        port = listener.getsockname()[1]
    servers = _servers(host, port, workers, settings.redis_url or redis_url(folder))
    print(_STARTING, flush=True)
    host, ready = _ANY_ADDRESS.get(host, host), False
    with ProcessGroup(redis + servers) as group:
        while not signals:
            for child, code in group.keep_running():
                if code > 0 and not ready:
                    place = data_path(folder) / "redis.log" if child in redis else "the lines above"
                    sys.exit(f"Annuitas stopped, because its {child.name} couldn't start. See {place}.")
            if not ready and (ready := _is_ready(host, port)):
                address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
                key = ' -H "Authorization: Bearer $KEY"' if settings.api_keys else ""
                print(_FIRST_REQUEST.format(address=address, key=key), flush=True)
            time.sleep(_TICK_SECONDS)
        # A second Ctrl-C doesn't wait, and before the service is ready there is little to wait for.
        group.stop(servers, settings.shutdown_seconds + 1 if ready else 1, lambda: len(signals) > 1)
        group.stop(redis, _REDIS_STOP_SECONDS)
    return 0


def _embedded_redis(folder: Path, settings: Settings) -> Child:
    lock = lock_folder(folder)
    if lock is None:
        sys.exit(f"Another `annuitas serve` is already using {folder}. Stop it, or give another --data-dir.")
    # Redis holds the lock too, so that two of them can never write to one folder.
    return Child("Redis", server_command(folder, settings.max_redis_bytes), _without_keys(), inherits=[lock])


def _servers(host: str, port: int, workers: int, url: str) -> list[Child]:
    # Without -P, a `service` or `workers` folder in the working directory would be imported in place of ours.
    annuitas = [sys.executable, "-P", "-m", "service"]
    shared = {"ANNUITAS_REDIS_URL": url}
    if (root := str(Path(__file__).parents[2])) == sys.path[0]:
        shared["PYTHONPATH"] = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
    return [
        Child(
            "worker",
            [*annuitas, "worker", f"--workers={workers}", "--low-priority"],
            _without_keys() | shared,
        ),
        Child("API", [*annuitas, "api", f"--host={host}", f"--port={port}"], os.environ | shared),
    ]


def _without_keys() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.upper() != "ANNUITAS_API_KEYS"}


def _is_ready(host: str, port: int) -> bool:
    connection = HTTPConnection(host, port, timeout=2)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
