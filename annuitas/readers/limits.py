"""Limits on a file's size, and the errors that the readers raise."""

from collections.abc import Iterable, Sequence
from itertools import islice

from annuitas.errors import MOST_FAULTS, Fault, InputError

MEGABYTE = 2**20
MOST_BYTES = 256 * MEGABYTE
MOST_UNPACKED_BYTES = 1024 * MEGABYTE
MOST_ARCHIVE_MEMBERS = 10_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 100_000_000
LONGEST_ROW = 100_000  # characters
DEEPEST_NESTING = 32  # of XML elements

# A table, a curve or a dataset is held in memory whole, unlike a policy file.
MOST_GRID_CELLS = 3_000_000

# What the process that opens a spreadsheet may use. A small file gets less, and so fails sooner.
LEAST_SPREADSHEET_MEMORY = 256 * MEGABYTE
MEMORY_PER_UNPACKED_BYTE = 32
SPREADSHEET_MEMORY = 1400 * MEGABYTE
SPREADSHEET_SECONDS = 120


class FileError(InputError):
    """A fault in the file's content, as opposed to one in an option."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail, "file")


class TooLargeError(FileError):
    """A file beyond one of the limits."""


class RowsError(FileError):
    """A file with bad rows. It holds the first faults, their `count` in all, and the bad rows' `share`."""

    def __init__(self, detail: str, faults: Sequence[Fault], count: int, share: float) -> None:
        super().__init__(f"{detail} {faults[0].detail}")
        self.row_faults = list(faults[:MOST_FAULTS])
        self.count, self.share = count, share

    @property
    def faults(self) -> list[Fault]:
        """The first fault's detail also has the counts for the whole file."""
        return [self.row_faults[0].replace(detail=self.detail), *self.row_faults[1:]]


def check_size(content: bytes, most: int = MOST_BYTES) -> None:
    if len(content) > most:
        raise TooLargeError(f"The file is larger than the limit of {most // MEGABYTE} MB.")
    if not content:
        raise FileError("The file is empty.")


def quoted(cell: object) -> str:
    """A piece of a file, short and printable enough for a message."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 50) -> str:
    """The names, quoted and cut to `most`, for a message."""
    shown = [quoted(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (" and more" if len(shown) > most else "")
