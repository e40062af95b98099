"""The checks before a server starts. Each ends the command with a message that says what to change."""

import errno
import socket
import sys
from typing import TypeVar

from pydantic import ValidationError

from service.http.auth import is_loopback
from service.settings import Settings
from workers.settings import StoreSettings

AnySettings = TypeVar("AnySettings", bound=StoreSettings)


def read_settings(kind: type[AnySettings]) -> AnySettings:
    try:
        return kind()
    except ValidationError as error:
        sys.exit(
            "\n".join(
                f"ANNUITAS_{str(each['loc'][0]).upper()} can't be used. "
                f"{each['msg'].removeprefix('Value error, ').rstrip('.')}."
                for each in error.errors()
            )
        )


def outside_redis(settings: StoreSettings) -> str:
    return settings.redis_url or sys.exit(
        "Set ANNUITAS_REDIS_URL, or use `annuitas serve` for an embedded Redis."
    )


def take_address(host: str, port: int, settings: Settings) -> socket.socket:
    """A socket that is bound, and that turns callers away until somebody listens on it."""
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
