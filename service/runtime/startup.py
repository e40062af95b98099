"""The checks before a server starts. Each ends the command with a message that says what to change."""

import errno
import logging
import os
import socket
import sys
from typing import TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from redis import RedisError

from service.http.auth import is_loopback
from service.settings import Settings
from workers.logs import log_as_json
from workers.settings import StoreSettings
from workers.storage.connection import connect
from workers.storage.diagnosis import diagnose, require_fit

AnySettings = TypeVar("AnySettings", bound=StoreSettings)

log = logging.getLogger(__name__)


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


def check_redis(url: str) -> None:
    """What may pass, such as an outage or a failover, is waited for."""
    try:
        with connect(url) as redis:
            for advice in require_fit(redis):
                log.warning(advice)
    except RedisError as error:
        if (cause := diagnose(error)).code == "redis_misconfigured":
            sys.exit(cause.detail)
        log.log(
            logging.INFO if cause.code == "redis_unavailable" else logging.WARNING,
            "%s It is waited for.",
            cause.detail,
        )


def check_audit_log(settings: Settings) -> None:
    if not (file := settings.audit_log):
        return
    if file.exists() and not file.is_file():
        sys.exit("ANNUITAS_AUDIT_LOG can't be used. It must be an ordinary file.")
    try:
        os.close(os.open(file, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600))
        file.chmod(0o600)
    except OSError as error:
        sys.exit(f"ANNUITAS_AUDIT_LOG can't be used. {error.strerror}: {file}.")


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
