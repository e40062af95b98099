"""`annuitas serve`: Redis, the workers and the API as child processes, started and stopped together."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import httpx

from service.embedded_redis import server_command, socket_path
from service.settings import Settings

_FIRST_REQUEST = """Annuitas is ready at {address} (the API is described at {address}/docs). Try:

curl {address}/v1/quotes -H 'Content-Type: application/json' \\
  -d '{{"basis": "frailty-italy", "life": {{"age": 65, "risk_class": "G2"}}, "premium": 100000}}'
"""


def serve(host: str, port: int, folder: Path, workers: int) -> int:
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    commands, environment = [], dict(os.environ)
    if not Settings().redis_url:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        commands.append(server_command(folder.resolve()))
        environment["ANNUITAS_REDIS_URL"] = f"unix://{socket_path(folder.resolve())}"
    annuitas = [sys.executable, "-m", "service"]
    commands.append([*annuitas, "worker", "--workers", str(workers), "--low-priority"])
    commands.append([*annuitas, "api", "--host", host, "--port", str(port)])

    children = [subprocess.Popen(command, env=environment, start_new_session=True) for command in commands]
    address, announced = f"http://{host}:{port}", False
    while not stopping.wait(0.2) and all(child.poll() is None for child in children):
        if not announced and (announced := _is_ready(address)):
            print(_FIRST_REQUEST.format(address=address), flush=True)
    for child in reversed(children):
        child.terminate()
        child.wait()
    return 0 if stopping.is_set() else 1


def _is_ready(address: str) -> bool:
    try:
        return httpx.get(f"{address}/readyz", trust_env=False).is_success
    except httpx.TransportError:
        return False
