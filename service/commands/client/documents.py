"""Requests as they are read from files, and results as they are printed."""

import json
import os
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from service.commands.client.failures import CommandError, Exit, say

Document = dict[str, Any]


def add_shared_flags(command: ArgumentParser) -> None:
    command.add_argument(
        "--key", help="the API key (default: $ANNUITAS_API_KEY, which other users can't see)"
    )
    command.add_argument("--json", action="store_true", help="print the whole result as JSON, not as tables")


@contextmanager
def using_file(name: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CommandError(Exit.REFUSED, f"{name} can't be used: {error.strerror}.") from None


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
        raise CommandError(Exit.REFUSED, f"{source} must hold one JSON object: the request.")
    return request


def warn(answer: Document) -> None:
    for notice in answer.get("warnings", ()):
        say(f"warning: {notice['detail']} ({notice['code']})")


def show(result: Document | str, *, as_json: bool) -> None:
    """A text, such as CSV, is printed as it is."""
    try:
        if isinstance(result, str):
            sys.stdout.write(result)
        elif as_json:
            print(json.dumps(result, indent=2))
        else:
            from service.commands.client.tables import print_tables

            print_tables(result)
            warn(result)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Python would flush again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
