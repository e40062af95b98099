"""A real service for a benchmark to call, and what its processes have used."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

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
