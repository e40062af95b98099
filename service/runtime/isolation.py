"""Runs long work in Python in a child process, where it can neither hold up quotes nor crash the API.

Children are forked from a server that has done the imports, so one starts in milliseconds, and gives all
its memory back when it ends. What is large goes in and out through temporary files that have no name.
"""

import logging
import multiprocessing
import os
import signal
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from typing import IO, Any, TypeVar

from anyio import CapacityLimiter

from workers.logs import log_as_json

log = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")
File = IO[bytes]

MOST_SECONDS = 600
_PRELOADED = ["service.uploads.reading", "service.reports.policy_csv", "annuitas.reports.kinds"]

# Each API process runs this many such tasks at once, and others queue without taking a thread.
LARGE_WORK = CapacityLimiter(2)
SMALL_WORK = CapacityLimiter(4)


class ChildError(Exception):
    """The child crashed, was killed or met an error."""


def run_isolated(
    work: Callable[[File, File], Outcome], source: File, target: File, seconds: int = MOST_SECONDS
) -> Outcome:
    """Wait for `work(source, target)`. Both files are read from their start. May raise `TimeoutError`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    source.flush()
    source.seek(0)
    ours, theirs = context.Pipe()
    with ours:
        child = context.Process(target=_run, args=(work, theirs, seconds), daemon=True)
        try:
            with theirs:
                child.start()
            for file in (source, target):
                send_handle(ours, file.fileno(), child.pid)
            succeeded, outcome = ours.recv()
        except (EOFError, ConnectionError):
            if child.pid:
                child.join()
            if child.exitcode == -signal.SIGALRM:
                raise TimeoutError from None
            succeeded, outcome = False, f"exit code {child.exitcode}"
        else:
            child.join()
    if not succeeded:
        log.error("A child process gave no result: %s", outcome)
        raise ChildError
    target.seek(0)
    return outcome  # type: ignore[no-any-return]


def _run(work: Callable[[File, File], Any], parent: Connection, seconds: int) -> None:
    # The alarm ends the child even inside native code, and even if the API has died meanwhile.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(seconds)
    os.nice(5)
    log_as_json("child", "warning")
    try:
        with os.fdopen(recv_handle(parent), "rb") as source, os.fdopen(recv_handle(parent), "wb") as target:
            answer = True, work(source, target)
    except BaseException as error:  # a panic in Rust is no `Exception`
        # An error's message may quote a policy, so only its type and its traceback are logged.
        answer = False, f"{type(error).__name__} in\n{''.join(traceback.format_tb(error.__traceback__))}"
    parent.send(answer)
