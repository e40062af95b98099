"""The program that opens a spreadsheet, in a process of its own. See `spreadsheets.py` for why.

Its arguments are the file's length and its limits, and its input is the file. It answers with a line of
JSON that names the sheets, and then with one for each request `[sheet, first row]`. It imports nothing of
the library, so as to start quickly.
"""

import contextlib
import datetime
import io
import json
import math
import re
import sys
import zipfile
from collections.abc import Iterator
from itertools import chain, islice, repeat
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

_CELLS_AN_ANSWER = 50_000
_LONGEST_CELL = 1000
_ERROR_TYPE = re.compile(rb"""\st=["']e["']""")


def _limit(memory: int, seconds: int) -> None:
    with contextlib.suppress(ImportError):
        import resource

        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_AS: memory}
        for kind, most in limits.items():
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member, in pieces that end between two tags."""
    rest = b""
    with archive.open(name) as member:
        while piece := member.read(2**20):
            whole, end, rest = (rest + piece).rpartition(b">")
            yield whole + end
    yield rest


def _with_errors_as_text(content: bytes) -> bytes:
    """Calamine gives an xlsx cell such as `#N/A` as an empty one, which would pass for "not given"."""
    if not content.startswith(b"PK"):
        return content
    archive, copy = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    sheets = [name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")]
    pieces = (piece for name in sheets for piece in _pieces(archive, name))
    if not any(b't="e"' in piece or b"t='e'" in piece for piece in pieces):
        return content
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as changed:
        for name in archive.namelist():
            with changed.open(name, "w") as member:
                for piece in _pieces(archive, name):
                    member.write(_ERROR_TYPE.sub(b' t="str"', piece) if name in sheets else piece)
    return copy.getvalue()


def _cell(value: Any) -> str | float:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | int) and math.isfinite(value):
        return float(value)
    if isinstance(value, datetime.datetime):
        value = value.date()
    return str(value)[:_LONGEST_CELL]


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    if sheet.start is None:
        return iter(())
    # The rows above the first filled one are given, but the columns to its left may not be.
    width = sheet.start[1] + sheet.width
    return (list(chain(repeat("", width - len(row)), row)) for row in sheet.iter_rows())


def _answer(**fields: Any) -> None:
    print(json.dumps(fields), flush=True)


def _serve(length: int) -> None:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(sys.stdin.buffer.read(length))))
    _answer(sheets=[each.name for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet])
    loaded, sheet, rows, place = None, None, iter(list[list[Any]]()), 0
    for request in sys.stdin.buffer:
        name, first = json.loads(request)
        if name != loaded or sheet is None:
            sheet, rows = None, iter(())  # frees the last sheet before the next is loaded
            loaded, sheet, place = name, workbook.get_sheet_by_name(name), -1
        if first != place:
            rows = islice(_rows(sheet), first, None)
        height, width = (sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 1)
        chunk = [list(map(_cell, row)) for row in islice(rows, _CELLS_AN_ANSWER // width + 1)]
        place = first + len(chunk)
        _answer(rows=chunk, height=height, width=width)


if __name__ == "__main__":
    _limit(int(sys.argv[2]), int(sys.argv[3]))
    try:
        _serve(int(sys.argv[1]))
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic in Rust is no `Exception`
        _answer(error=str(error)[:200])
