"""Results as they are printed."""

import json
import os
import sys

from service.commands.client.documents import Document
from service.commands.client.failures import say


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
