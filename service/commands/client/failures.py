"""How a command ends when it has no result: a message, and an exit code that a script can act on."""

import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from typing import Any

EXIT_CODES = """exit codes:
  0    success
  1    the job failed, or somebody else cancelled it
  2    the input was refused
  3    the service can't be reached, or can't serve now
  4    the key is missing, unknown, or has too low a role
  130  interrupted by Ctrl-C"""

_MOST_CHOICES = 60
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Exit(IntEnum):
    JOB_FAILED = 1
    REFUSED = 2
    UNREACHABLE = 3
    KEY_REFUSED = 4


class CommandError(Exception):
    """`faults` are the API's: each has a `pointer` and a `detail`. They take the place of `detail`."""

    def __init__(self, code: Exit, detail: str, faults: Iterable[Mapping[str, Any]] = ()) -> None:
        super().__init__(detail)
        self.code = code
        faults = list(faults)
        self.choices = [choice for fault in faults for choice in fault.get("choices", ())]
        self.faults = [(fault["pointer"], fault["detail"]) for fault in faults] or [("", detail)]


def with_exit_code(
    command: Callable[[Namespace], None], flags: Mapping[str, str] | None = None
) -> Callable[[Namespace], int]:
    """`flags` has the flag that sets each field, by the field's pointer."""

    def run(options: Namespace) -> int:
        try:
            command(options)
        except CommandError as error:
            for pointer, detail in error.faults:
                flag = f" ({flags[pointer]})" if flags and pointer in flags else ""
                say(f"error: {pointer}{flag}: {detail}" if pointer else f"error: {detail}")
            _offer(error.choices)
            return error.code
        return 0

    return run


def _offer(choices: list[Mapping[str, Any]]) -> None:
    """Each answer as it is typed in a shell, with its meaning as a comment."""
    if choices:
        say("Give one of these:")
    for choice in choices[:_MOST_CHOICES]:
        typed = " ".join(f"{name}={shlex.quote(value)}" for name, value in choice["parameters"].items())
        say(
            f"  {typed}"
            if choice["label"] in choice["parameters"].values()
            else f"  {typed}  # {choice['label']}"
        )
    if choices[_MOST_CHOICES:]:
        say(f"There are {len(choices) - _MOST_CHOICES} more like them.")


def say(message: str) -> None:
    """On standard error, which leaves standard output to the result."""
    print(printable(message), file=sys.stderr)


def printable(text: str) -> str:
    """Users' names and cells come back in answers, and mustn't send escape codes to the terminal."""
    return _CONTROL_CHARACTERS.sub(" ", text)
