"""`annuitas api`: the application on uvicorn, in one process or in several that share a socket."""

import math
import os
import socket
import sys
import time
from types import FrameType
from typing import TYPE_CHECKING

import uvicorn

from service.http.counters import Counters, file_in_memory
from service.http.protocol import DecliningUpgrades
from service.runtime.processes import TICK_SECONDS, Child, ProcessGroup, python_module, stop_signals
from service.runtime.startup import configure
from service.settings import Settings

if TYPE_CHECKING:
    from fastapi import FastAPI


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Long polls answer at once with their jobs' status, and other requests may finish."""
        self.force_exit, self.should_exit = self.should_exit, True
        if resources := getattr(self.config.app.state, "resources", None):  # type: ignore[union-attr]
            resources.long_polls.stopping = True


def run_api(settings: Settings, listener: socket.socket, processes: int) -> int:
    if processes == 1:
        return _run_process(settings, listener, Counters())
    signals, counters = stop_signals(), file_in_memory()
    shared = listener.fileno(), counters.fileno()
    command, environment = python_module(__name__)
    children = [
        Child("API process", [*command, *map(str, (number, *shared))], os.environ | environment, shared)
        for number in range(processes)
    ]
    with ProcessGroup(children) as group:
        while not signals:
            group.keep_running()
            time.sleep(TICK_SECONDS)
        listener.close()
        group.stop(children, settings.shutdown_seconds + 1, lambda: len(signals) > 1)
    return 0


def run_app(app: "FastAPI", settings: Settings, listener: socket.socket) -> int:
    config = uvicorn.Config(
        app,
        workers=1,  # It would otherwise read WEB_CONCURRENCY, which is meant for other programs.
        http=DecliningUpgrades,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=math.ceil(settings.keep_alive_seconds),
        timeout_graceful_shutdown=math.ceil(settings.shutdown_seconds),
    )
    server = _Server(config)
    server.run([listener])
    return 0 if server.started else 1


def _run_process(settings: Settings, listener: socket.socket, counters: Counters) -> int:
    from service.app import create_app  # It takes seconds, which a parent of several processes is spared.

    return run_app(create_app(settings, counters), settings, listener)


if __name__ == "__main__":
    number, socket_descriptor, counters_descriptor = map(int, sys.argv[1:])
    own = Counters(os.fdopen(counters_descriptor, "r+b"), number)
    sys.exit(_run_process(configure(Settings, "api"), socket.socket(fileno=socket_descriptor), own))
