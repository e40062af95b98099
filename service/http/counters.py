"""Numbers in memory that the API's processes on one machine share, so that metrics and limits add up."""

import fcntl
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import IO, TypeAlias

MOST_PROCESSES = 64
Row: TypeAlias = "memoryview[float]"

_NAME_BYTES, _ROW_BYTES = 512, 512 + 8 * MOST_PROCESSES
# Only the rows that are used take memory.
_MOST_ROWS = 2**16


def file_in_memory() -> IO[bytes]:
    """It has no name, and on Linux needs no disk."""
    return os.fdopen(os.memfd_create("annuitas"), "w+b") if hasattr(os, "memfd_create") else TemporaryFile()


class Counters:
    """Named rows of 64 numbers, which start at 0. Only the event loop may ask for a `row`."""

    def __init__(self, file: IO[bytes] | None = None, process: int = 0) -> None:
        """`process` is this one's number among those that were given the same `file`."""
        self.file, self.process = file or file_in_memory(), process
        self.file.truncate(_MOST_ROWS * _ROW_BYTES)
        self._memory = memoryview(mmap.mmap(self.file.fileno(), 0))
        self._known: dict[str, Row] = {}

    def row(self, name: str) -> Row:
        if name not in self._known:
            with self.locked():
                rows = self._rows()
                if name not in rows:
                    start = len(rows) * _ROW_BYTES
                    self._memory[start : start + _NAME_BYTES] = name.encode().ljust(_NAME_BYTES, b"\0")
                self._known[name] = self._rows()[name]
        return self._known[name]

    def rows(self) -> dict[str, Row]:
        with self.locked():
            return self._rows()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Against the other processes. One that dies lets go."""
        fcntl.lockf(self.file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.lockf(self.file, fcntl.LOCK_UN)

    def _rows(self) -> dict[str, Row]:
        rows = {}
        for start in range(0, len(self._memory), _ROW_BYTES):
            if not (name := bytes(self._memory[start : start + _NAME_BYTES]).rstrip(b"\0")):
                break
            rows[name.decode()] = self._memory[start + _NAME_BYTES : start + _ROW_BYTES].cast("d")
        return rows


class Gauge:
    """An amount that all the processes add to. Each has its own part, which its successor clears."""

    def __init__(self, counters: Counters, name: str) -> None:
        self.parts, self._own = counters.row(name), counters.process
        self.parts[self._own] = 0

    def add(self, amount: float) -> None:
        self.parts[self._own] += amount

    @property
    def total(self) -> float:
        return sum(self.parts)
