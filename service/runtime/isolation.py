"""Runs long work in Python in a child process, where it can neither hold up quotes nor crash the API.

Children are forked from a server that has done the imports, so one starts in milliseconds, and gives all
its memory back when it ends. What is large goes in and out through temporary files that have no name.
"""

import errno
import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import forkserver, util
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import IO, Any, TypeVar

from anyio import CapacityLimiter

from annuitas.common.folders import make_private
from workers.logs import log_as_json

log = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")
File = IO[bytes]

MOST_SECONDS = 600
_PRELOADED = [
    "service.uploads.reading",
    "service.reports.policy_csv",
    "service.reports.preloading",
    "service.runtime.api",
]
_POLL_SECONDS = 0.25
_starting = threading.Lock()

# Each API process runs this many such tasks at once, and others queue without taking a thread.
LARGE_WORK = CapacityLimiter(2)
SMALL_WORK = CapacityLimiter(4)


class ChildError(Exception):
    """The child crashed, was killed or met an error."""


def run_isolated(
    work: Callable[[File, File], Outcome],
    source: File,
    target: File,
    seconds: int = MOST_SECONDS,
    meanwhile: Callable[[], object] = bool,
) -> Outcome:
    """Wait for `work(source, target)`. Both files are read from their start. May raise `TimeoutError`.

    `meanwhile` is called a few times a second. If it raises, the child is ended.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    source.flush()
    source.seek(0)
    ours, theirs = context.Pipe()
    with ours:
        child = context.Process(target=_run, args=(work, theirs, seconds), daemon=True)
        try:
            with theirs, _starting:
                _mend_fork_server()
                child.start()
            for file in (source, target):
                send_handle(ours, file.fileno(), child.pid)
            while not ours.poll(_POLL_SECONDS):
                meanwhile()
            succeeded, outcome = ours.recv()
        except (EOFError, ConnectionError):
            if child.pid:
                child.join()
            if child.exitcode == -signal.SIGALRM:
                raise TimeoutError from None
            succeeded, outcome = False, f"exit code {child.exitcode}"
        except BaseException:
            if child.pid:
                child.kill()
                child.join()
            raise
        else:
            child.join()
    if isinstance(outcome, OSError):
        raise outcome
    if not succeeded:
        log.error("A child process gave no result: %s", outcome)
        raise ChildError
    target.seek(0)
    return outcome  # type: ignore[no-any-return]


def _mend_fork_server() -> None:
    """Its socket is a temporary file, which a cleaner may remove. It is then started anew."""
    server: Any = forkserver._forkserver
    make_private(Path(util.get_temp_dir()))
    if server._forkserver_pid and not Path(server._forkserver_address).exists():
        os.kill(server._forkserver_pid, signal.SIGKILL)
        with suppress(OSError):  # This reaps it, and then fails to remove its socket.
            server._stop()


def _run(work: Callable[[File, File], Any], parent: Connection, seconds: int) -> None:
    # The alarm ends the child even inside native code, and even if the API has died meanwhile.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(seconds)
    os.nice(5)
    log_as_json("child", "warning")
    answer: tuple[bool, Any]
    try:
        with os.fdopen(recv_handle(parent), "rb") as source, os.fdopen(recv_handle(parent), "wb") as target:
            answer = True, work(source, target)
    except BaseException as error:  # a panic in Rust is no `Exception`
        # An error's message may quote a policy, so only its type and its traceback are logged.
        answer = False, f"{type(error).__name__} in\n{''.join(traceback.format_tb(error.__traceback__))}"
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            answer = False, OSError(error.errno, error.strerror)
    parent.send(answer)
