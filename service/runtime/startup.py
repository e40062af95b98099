"""The checks before a server starts. Each ends the command with a message that says what to change."""

import errno
import socket
import sys
from typing import TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from service.http.auth import is_loopback
from service.settings import Settings
from workers.logs import log_as_json
from workers.settings import StoreSettings

AnySettings = TypeVar("AnySettings", bound=StoreSettings)


def configure(kind: type[AnySettings], process: str) -> AnySettings:
    """Read the settings, and set up the logging of this `process`."""
    try:
        settings = kind()
    except ValidationError as error:
        sys.exit("\n".join(map(_explain, error.errors())))
    log_as_json(process, settings.log_level)
    return settings


def _explain(error: ErrorDetails) -> str:
    cause = error["msg"].removeprefix("Value error, ").rstrip(".")
    return f"ANNUITAS_{str(error['loc'][0]).upper()} can't be used. {cause}."


def require_redis_url(settings: StoreSettings) -> str:
    return settings.redis_url or sys.exit(
        "Set ANNUITAS_REDIS_URL, or use `annuitas serve` for an embedded Redis."
    )


def bind_address(host: str, port: int, settings: Settings) -> socket.socket:
    """A socket that is bound, and that refuses connections until the API listens on it."""
    if not settings.api_keys and not is_loopback(host):
        sys.exit(
            f"With no keys, anybody who reaches {host!r} could read every policy. Set ANNUITAS_API_KEYS, or "
            "listen on 127.0.0.1."
        )
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            sys.exit(f"Port {port} is already in use on {host}. Stop what uses it, or give another --port.")
        sys.exit(
            f"Annuitas can't listen on {host!r}, port {port}: {error.strerror}. Check --host and --port."
        )
    return listener
