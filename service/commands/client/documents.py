"""Requests as they are read from files."""

import io
import json
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from service.commands.client.failures import CommandError, Exit

Document = dict[str, Any]
DEFAULT_URL = "http://127.0.0.1:8000"


def add_shared_flags(command: ArgumentParser) -> None:
    command.add_argument(
        "--key", help="the API key (default: $ANNUITAS_API_KEY, which other users can't see)"
    )
    command.add_argument("--json", action="store_true", help="print the whole result as JSON, not as tables")


def add_service_flags(command: ArgumentParser) -> None:
    command.add_argument("--url", help=f"the service (default: $ANNUITAS_URL, or {DEFAULT_URL})")
    add_shared_flags(command)


def service_url(options: Namespace) -> str:
    return (os.environ.get("ANNUITAS_URL") or DEFAULT_URL) if options.url is None else str(options.url)


@contextmanager
def using_file(name: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CommandError(Exit.REFUSED, f"{name} can't be used: {error.strerror}.") from None


def open_upload(path: Path) -> BinaryIO:
    """A pipe is read whole, as a request states its length first."""
    with using_file(path):
        return path.open("rb") if path.is_file() else io.BytesIO(path.read_bytes())


def read_request(name: str) -> Document:
    """The JSON object in a file. `-` is standard input."""
    with using_file(name):
        content = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    source = "Standard input" if name == "-" else name
    try:
        request = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise CommandError(Exit.REFUSED, f"{source} isn't valid JSON: {error}.") from None
    if not isinstance(request, dict):
        raise CommandError(Exit.REFUSED, f"{source} must hold one JSON object.")
    return request
