"""Workbooks: xlsx, xls and ods.

Calamine lays a sheet out as a full rectangle, so a tiny file with one far cell or one much repeated row
asks for gigabytes, and a failed allocation aborts the process. It therefore runs in a child process with
limits on its memory and time. That also keeps its work from holding this process's GIL.
"""

import contextlib
import io
import json
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from annuitas.readers import limits
from annuitas.readers.grid.numbers import Cell
from annuitas.readers.limits import MEGABYTE, FileError, TooLargeError, quoted

Format = Literal["xlsx", "xls", "ods"]

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PROGRAM = Path(__file__).with_name("calamine_process.py")


def is_spreadsheet(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_FILE))


class Spreadsheet:
    """An open workbook. Close it, to end its process."""

    format: Format

    def __init__(self, content: bytes) -> None:
        self.format, unpacked = _check_zip(content) if content.startswith(_ZIP) else ("xls", len(content))
        memory = limits.LEAST_SPREADSHEET_MEMORY + limits.MEMORY_PER_UNPACKED_BYTE * unpacked
        self._memory = min(memory, limits.SPREADSHEET_MEMORY)
        arguments = map(str, (len(content), self._memory, limits.SPREADSHEET_SECONDS))
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(_PROGRAM), *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        try:
            self.sheets: list[str] = self._request(content)["sheets"]
        except BaseException:
            self.close()
            raise

    def rows(self, sheet: str) -> Iterator[list[Cell]]:
        first, height = 0, 1
        while first < height:
            response = self._request(json.dumps([sheet, first]).encode() + b"\n")
            height, width = response["height"], response["width"]
            if height > limits.MOST_ROWS or width > limits.MOST_COLUMNS or height * width > limits.MOST_CELLS:
                raise TooLargeError(
                    f"The sheet {quoted(sheet)} spans {height:,} rows and {width:,} columns. The limits are "
                    f"{limits.MOST_ROWS:,} rows, {limits.MOST_COLUMNS:,} columns "
                    f"and {limits.MOST_CELLS:,} cells."
                )
            if not response["rows"]:
                return
            yield from response["rows"]
            first += len(response["rows"])

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError):
            self._process.__exit__(None, None, None)

    def _request(self, request: bytes) -> dict[str, Any]:
        assert self._process.stdin
        assert self._process.stdout
        with contextlib.suppress(OSError):
            self._process.stdin.write(request)
            self._process.stdin.flush()
        line = self._process.stdout.readline()
        response: dict[str, Any] = json.loads(line) if line.endswith(b"\n") else {}
        if not response or "limit exceeded" in response.get("error", ""):
            raise TooLargeError(
                f"The workbook needs more than {self._memory // MEGABYTE} MB or "
                f"{limits.SPREADSHEET_SECONDS} seconds to open. Delete any stray cells far from the data, "
                "or save the sheet as CSV."
            )
        if "error" in response:
            raise FileError(
                f"The workbook can't be read ({quoted(response['error'])}). If it has a password, remove it. "
                "Otherwise save it again, as xlsx or CSV."
            )
        return response


def _check_zip(content: bytes) -> tuple[Format, int]:
    """The archive's format and unpacked size, if it is a workbook within the limits."""
    if content.count(b"PK\x01\x02") > limits.MOST_ARCHIVE_MEMBERS:
        raise TooLargeError(f"The workbook has more than {limits.MOST_ARCHIVE_MEMBERS:,} parts.")
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise FileError("The workbook is damaged or cut short. Save it again.") from None
    unpacked = sum(member.file_size for member in members)
    if unpacked > limits.MOST_UNPACKED_BYTES:
        raise TooLargeError(
            f"The workbook unpacks to more than the limit of {limits.MOST_UNPACKED_BYTES // MEGABYTE} MB. "
            "Save the sheet as CSV."
        )
    names = [member.filename.lower() for member in members]
    if "content.xml" in names:
        return "ods", unpacked
    if any(name.startswith("xl") for name in names):
        return "xlsx", unpacked
    raise FileError("The file is a zip archive but not a workbook. Send the file that is inside it.")
