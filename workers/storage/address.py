"""Reads a Redis URL once, as redis-py and the queue's client would each read it differently.

No message repeats a password.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

_FORMS = "Give redis://HOST:PORT/DB, rediss://HOST:PORT/DB or unix:///PATH."
_USUAL_PORT = 6379
_LONGEST_NAME_SHOWN = 30


def _whole_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal()):
        raise ValueError("a whole number")
    return int(text)


def _seconds(text: str) -> float:
    """A long poll waits nearly half a second for each reply, so a shorter timeout would end it."""
    if not text.replace(".", "", 1).isdecimal() or not 1 <= float(text) < math.inf:
        raise ValueError("a number of seconds, from 1 up")
    return float(text)


def _file(text: str) -> str:
    if not Path(text).is_file():
        raise ValueError("a file that exists")
    return text


def _one_of(values: dict[str, Any]) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        if text.lower() not in values:
            raise ValueError(" or ".join(values))
        return values[text.lower()]

    return read


_OPTIONS: dict[str, Callable[[str], Any]] = {
    "db": _whole_number,
    "username": str,
    "password": str,
    "socket_timeout": _seconds,
    "socket_connect_timeout": _seconds,
    "health_check_interval": _whole_number,
}
_TLS_OPTIONS: dict[str, Callable[[str], Any]] = {
    "ssl_ca_certs": _file,
    "ssl_certfile": _file,
    "ssl_keyfile": _file,
    "ssl_cert_reqs": _one_of({"required": "required", "cert_required": "required", "none": "none"}),
    "ssl_check_hostname": _one_of({"true": True, "false": False}),
}


def read_url(url: str) -> dict[str, Any]:
    """The settings in a URL, by redis-py's names. Those of a `rediss://` URL include `ssl_cert_reqs`."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise ValueError("Its host or port can't be read. Percent-encode the password.") from None
    given = [(name, unquote(text)) for name in ("username", "password") if (text := getattr(parts, name))]
    settings: dict[str, Any]
    if parts.scheme == "unix" and parts.path and not host:
        settings = {"path": unquote(parts.path)}
    elif parts.scheme in ("redis", "rediss") and host and port != 0:
        settings = {"host": unquote(host), "port": port or _USUAL_PORT}
        given += [("db", parts.path.strip("/"))] if parts.path.strip("/") else []
    else:  # The clients would take a missing host to mean this machine.
        raise ValueError(_FORMS)
    if parts.fragment:
        raise ValueError("It holds a #. Percent-encode the password.")
    known = _OPTIONS
    if parts.scheme == "rediss":
        known, settings["ssl_cert_reqs"] = _OPTIONS | _TLS_OPTIONS, "required"
    options: dict[str, Any] = {}
    for name, text in given + parse_qsl(parts.query):
        if name not in known:
            raise ValueError(
                f"The option `{name[:_LONGEST_NAME_SHOWN]}` isn't supported. A {parts.scheme}:// URL takes "
                f"{', '.join(known)}."
            )
        try:
            value = known[name](text)
        except ValueError as wanted:
            raise ValueError(f"Its `{name}` must be {wanted}.") from None
        if options.setdefault(name, value) != value:
            raise ValueError(f"It gives `{name}` twice, with different values.")
    return settings | options
