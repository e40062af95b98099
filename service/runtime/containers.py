"""What is different in a container: being its first process, and having a share of the cores."""

import math
import os
import signal
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_FORWARDED = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT}
_FROM_THE_TERMINAL = 0x80  # SI_KERNEL. The terminal signals the child itself too.


def fork_and_act_as_init() -> None:
    """Returns in a child. Process 1 ignores signals by default, and inherits every orphan.

    So it stays behind to pass signals on and to reap, and ends as the child does.
    """
    awaited = {*_FORWARDED, signal.SIGCHLD}
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    if not (child := os.fork()):
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
        return
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo in _FORWARDED and received.si_code != _FROM_THE_TERMINAL:
            os.kill(child, received.si_signo)
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == child:
                code = os.waitstatus_to_exitcode(ended[1])
                os._exit(0 if code == -signal.SIGTERM else code if code >= 0 else 128 - code)


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or its CPU quota if that is less. A part counts as one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """Those of this process's control group and the groups above it, in either version of their files."""
    lines = []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / controllers / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError):  # No quota is written as `max`, or as -1.
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    yield quota / period
