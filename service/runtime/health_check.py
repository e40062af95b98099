"""The container image's health check. It goes by the command of the container's first process."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path

_ANY_ADDRESS = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}
_STALE_SECONDS = 30


def reachable_at(host: str) -> str:
    return _ANY_ADDRESS.get(host, host)


def api_is_ready(host: str, port: int) -> bool:
    connection = HTTPConnection(reachable_at(host), port, timeout=2)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def is_healthy(command: Sequence[str]) -> bool:
    """A worker has no port, and touches its heartbeat file instead."""
    if "worker" in command:
        file = Path(os.environ["ANNUITAS_HEARTBEAT_FILE"])
        return file.exists() and time.time() - file.stat().st_mtime < _STALE_SECONDS
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--host", default="")
    parser.add_argument("--port", type=int, default=8000)
    address = parser.parse_known_args([part for part in command if part != "--"])[0]
    return api_is_ready(address.host, address.port)


if __name__ == "__main__":
    sys.exit(not is_healthy(Path("/proc/1/cmdline").read_text().split("\0")))
