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
import struct
import sys
import zipfile
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

Errors = dict[int, dict[int, str]]  # by row and column

_CELLS_PER_RESPONSE = 50_000
_LONGEST_CELL = 1000

# Calamine gives a formula's error, such as #N/A, as an empty cell, which would be mistaken for "not given".
# In xlsx and ods the cell is retyped as text beforehand. In xls its record is looked up.
_ERROR_HINTS = (b't="e"', b"t='e'", b'value-type="error"')
_XLSX_ERROR = re.compile(rb"""\st=["']e["']""")
_ODS_ERROR = re.compile(rb'office:value-type="\w+" office:(?:string-)?value="0?" calcext:value-type="error"')
_XLS_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06\x10\x00")
_XLS_ERROR = re.compile(rb"\x05\x02\x08\x00(....)...\x01|\x06\x00..(....)..\x02.....\xff\xff", re.DOTALL)
_XLS_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def _set_limits(memory: int, seconds: int) -> None:
    with contextlib.suppress(ImportError):
        import resource

        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_AS: memory}
        for kind, most in limits.items():
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """An archive's member, in chunks that end between two tags."""
    rest = b""
    with archive.open(name) as member:
        while chunk := member.read(2**20):
            whole, end, rest = (rest + chunk).rpartition(b">")
            yield whole + end
    yield rest


def _with_errors_as_text(content: bytes) -> bytes:
    if not content.startswith(b"PK"):
        return content
    archive, copy = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    sheets = [name for name in archive.namelist() if re.search(r"worksheets/[^/]*$|^content.xml$", name)]
    chunks = (chunk for name in sheets for chunk in _chunks(archive, name))
    if not any(hint in chunk for chunk in chunks for hint in _ERROR_HINTS):
        return content
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as changed:
        for name in archive.namelist():
            with changed.open(name, "w") as member:
                for chunk in _chunks(archive, name):
                    member.write(_retyped(chunk) if name in sheets else chunk)
    return copy.getvalue()


def _retyped(chunk: bytes) -> bytes:
    return _XLSX_ERROR.sub(b' t="str"', _ODS_ERROR.sub(b'office:value-type="string"', chunk))


def _xls_errors(content: bytes, sheets: list[str]) -> dict[str, Errors]:
    """Each sheet's errors. Sheets lie in the file in their order, each after a record that opens it."""
    parts = [] if content.startswith(b"PK") else _XLS_SHEET.split(content)[1:]
    errors: dict[str, Errors] = {name: {} for name in sheets}
    for name, part in zip(sheets, parts, strict=False):
        for record in _XLS_ERROR.finditer(part):
            row, column = struct.unpack("<HH", record[1] or record[2])
            if text := _XLS_CODES.get(record[0][10 if record[1] else 12]):
                errors[name].setdefault(row, {})[column] = text
    return errors


def _cell(value: Any) -> str | float:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | int) and math.isfinite(value):
        return float(value)
    if isinstance(value, datetime.datetime):
        value = value.date()
    return str(value)[:_LONGEST_CELL]


def _rows(sheet: CalamineSheet, errors: Errors) -> Iterator[list[str | float]]:
    if sheet.end is None:
        return
    # The rows above the first filled one are given, but the columns to its left may not be.
    for number, row in enumerate(sheet.iter_rows()):
        cells = [*repeat("", sheet.end[1] + 1 - len(row)), *map(_cell, row)]
        for column, text in errors.get(number, {}).items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = cells[column] if cells[column] != "" else text
        yield cells


def _respond(**fields: Any) -> None:
    print(json.dumps(fields), flush=True)


def _serve(length: int) -> None:
    content = _with_errors_as_text(sys.stdin.buffer.read(length))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [each.name for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    errors = _xls_errors(content, sheets)
    _respond(sheets=sheets)
    loaded, sheet, rows, position = None, None, iter(list[list[Any]]()), 0
    for request in sys.stdin.buffer:
        name, first = json.loads(request)
        if name != loaded or sheet is None:
            sheet, rows = None, iter(())  # frees the last sheet before the next is loaded
            loaded, sheet, position = name, workbook.get_sheet_by_name(name), -1
        if first != position:
            rows = islice(_rows(sheet, errors[name]), first, None)
        height, width = (sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 1)
        chunk = list(islice(rows, _CELLS_PER_RESPONSE // width + 1))
        position = first + len(chunk)
        _respond(rows=chunk, height=height, width=width)


if __name__ == "__main__":
    _set_limits(int(sys.argv[2]), int(sys.argv[3]))
    try:
        _serve(int(sys.argv[1]))
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic in Rust is no `Exception`
        _respond(error=str(error)[:200])
