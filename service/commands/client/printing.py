"""Results as they are printed."""

import json
import os
import sys
from collections.abc import Sequence

from service.commands.client.documents import Document
from service.commands.client.failures import say


def warn(answer: Document, said: Sequence[Document] = ()) -> None:
    """A result repeats its uploads' warnings, which were `said` as each was sent."""
    for notice in answer.get("warnings", ()):
        if not any(notice["detail"].endswith(each["detail"]) for each in said):
            say(f"warning: {notice['detail']} ({notice['code']})")


def show(result: Document | str, *, as_json: bool, said: Sequence[Document] = ()) -> None:
    """A text, such as CSV, is printed as it is."""
    try:
        if isinstance(result, str):
            sys.stdout.write(result)
        elif as_json:
            print(json.dumps(result, indent=2))
        else:
            from service.commands.client.tables import print_tables

            print_tables(result)
            warn(result, said)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Python would flush again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
