"""`annuitas api`: the application on uvicorn."""

import math
import socket
from types import FrameType

import uvicorn
from fastapi import FastAPI

from service.settings import Settings


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Long polls answer at once with their jobs' status, and other requests may finish."""
        self.force_exit, self.should_exit = self.should_exit, True
        if resources := getattr(self.config.app.state, "resources", None):  # type: ignore[union-attr]
            resources.long_polls.stopping = True


def run_app(app: FastAPI, settings: Settings, listener: socket.socket) -> int:
    config = uvicorn.Config(
        app,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=math.ceil(settings.shutdown_seconds),
    )
    server = _Server(config)
    server.run([listener])
    return 0 if server.started else 1
