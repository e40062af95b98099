"""A real service for a benchmark to call, and what its processes have used."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from tests.support.server import Server


@contextmanager
def service(workers: int = 2) -> Iterator[Server]:
    with TemporaryDirectory() as folder, Server(Path(folder), workers, Path(folder, "serve.log")) as server:
        yield server


def peak_megabytes(server: Server) -> float:
    """The most memory that any of its processes has held. Linux only."""
    parent = psutil.Process(server.process.pid)
    statuses = [
        Path(f"/proc/{each.pid}/status").read_text() for each in (parent, *parent.children(recursive=True))
    ]
    return max(int(status.split("VmHWM:")[1].split()[0]) for status in statuses if "VmHWM:" in status) / 1000


def watching_memory(server: Server, work: Callable[[], Any]) -> tuple[Any, float]:
    """What `work` gives, and the peak in megabytes. A file's reader ends, so all are watched throughout."""
    with ThreadPoolExecutor(1) as pool:
        run, peak = pool.submit(work), 0.0
        while not run.done():
            with suppress(OSError, psutil.Error):
                peak = max(peak, peak_megabytes(server))
            time.sleep(0.1)
    return run.result(), max(peak, peak_megabytes(server))
