"""Child processes that are restarted when they die, and that never outlive this one."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

TICK_SECONDS = 0.1
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_STABLE_SECONDS = 10

log = logging.getLogger(__name__)


def stop_signals() -> list[int]:
    """A list to which each request to stop is added from now on."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda received, _: signals.append(received))
    return signals


def python_module(name: str) -> tuple[list[str], dict[str, str]]:
    """The command that runs one of our modules, and what it needs in its environment."""
    environment = {}
    if (root := str(Path(__file__).parents[2])) == sys.path[0]:
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
    # Without -P, a `service` or `workers` folder in the working directory would be imported in place of ours.
    return [sys.executable, "-P", "-m", name], environment


@dataclass
class Child:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = None
    inherits: Sequence[int] = ()
    before_start: Callable[[], object] = bool
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    started: float = field(default=0, init=False)
    restart_at: float = field(default=0, init=False)
    pause: float = field(default=_SHORTEST_PAUSE, init=False)

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None


class ProcessGroup:
    """All children share a process group, away from the terminal's Ctrl-C.

    Its leader is a shell that waits on a pipe from this process. However this process ends, even by SIGKILL,
    the pipe closes and the shell kills the group. Every child is safe to kill at any moment.
    """

    def __init__(self, children: Sequence[Child]) -> None:
        self.children = children

    def __enter__(self) -> Self:
        self._leader = subprocess.Popen(
            ["/bin/sh", "-c", "read line; kill -KILL 0"], stdin=subprocess.PIPE, process_group=0
        )
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._leader.pid, signal.SIGKILL)
        self._leader.communicate()
        for child in self.children:
            if child.process:
                child.process.wait()

    def keep_running(self) -> list[tuple[Child, int]]:
        """Start what isn't running. Returns those that ended since the last call, with their exit codes."""
        if self._leader.poll() is not None:
            self.__exit__()
            self.__enter__()
        ended, now = [], time.monotonic()
        for child in self.children:
            if child.process and (code := child.process.poll()) is not None:
                log.error("A process has ended.", extra={"child": child.name, "exit_code": code})
                ended.append((child, code))
                stable = now - child.started > _STABLE_SECONDS
                child.pause = _SHORTEST_PAUSE if stable else min(2 * child.pause, _LONGEST_PAUSE)
                child.process, child.restart_at = None, now + child.pause
            if child.process is None and now >= child.restart_at:
                self._start(child)
        return ended

    def stop(self, children: Sequence[Child], seconds: float, give_up: Callable[[], bool] = bool) -> None:
        """Send SIGTERM, and wait a while. Those that are left are killed when the group ends."""
        for child in children:
            if child.process:
                child.process.terminate()
        deadline = time.monotonic() + seconds
        while any(child.running for child in children) and time.monotonic() < deadline and not give_up():
            time.sleep(0.02)

    def _start(self, child: Child) -> None:
        child.before_start()
        child.started = time.monotonic()
        child.process = subprocess.Popen(
            child.command,
            env=child.environment,
            stdin=subprocess.DEVNULL,
            pass_fds=child.inherits,
            process_group=self._leader.pid,
        )
