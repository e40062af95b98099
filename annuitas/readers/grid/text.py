"""Text files: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from annuitas.errors import InputError
from annuitas.readers.grid.numbers import is_number
from annuitas.readers.limits import LONGEST_ROW, MEGABYTE, FileError, TooLargeError
from annuitas.readers.options import Delimiter, Encoding

# In the order that breaks a tie: a comma is often a decimal mark, and a tab is never anything else.
_DELIMITERS: dict[Delimiter, str] = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}
_ANY_DELIMITER = re.compile("[\t;|,]")
_DECLARED_DELIMITER = re.compile(r'"?sep=([\t;|,])"?[\t;|,]*\s*', re.IGNORECASE)
_BYTE_ORDER_MARKS: dict[bytes, Encoding] = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SAMPLE_LINES = 200


def find_encoding(content: bytes, given: Encoding | None = None) -> Encoding:
    """The byte-order mark's encoding, or else `given`, or else the first that decodes the whole file."""
    stated = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), given)
    candidates: tuple[Encoding, ...] = ("utf-8", "windows-1252")
    head = content[:4096]
    if stated:
        candidates = (stated,)
    elif head.count(0) > len(head) / 4:
        candidates = ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    for encoding in candidates:
        if _is_valid(content, encoding):
            if control := _CONTROLS.search(text := head.decode(encoding, "ignore")):
                line = text.count("\n", 0, control.start()) + 1
                raise FileError(
                    "The file is neither text nor an xlsx, xls or ods workbook. If it is meant as text, "
                    f"remove the hidden character {control[0]!r} from line {line}, and any others like it."
                )
            return encoding
    raise InputError(
        f"The file isn't valid {' or '.join(candidates)} text, nor an xlsx, xls or ods workbook. "
        "Save it as UTF-8, or give its `encoding`.",
        "encoding",
    )


def decode(content: bytes, encoding: Encoding | None = None) -> str:
    """The whole text, with no byte-order mark and with `\\n` for every line end."""
    return _stream(content, find_encoding(content, encoding)).read()


def _is_valid(content: bytes, encoding: Encoding) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(content), MEGABYTE):
            decoder.decode(content[start : start + MEGABYTE], start + MEGABYTE >= len(content))
    except UnicodeError:
        return False
    return True


def _stream(content: bytes, encoding: Encoding) -> io.TextIOWrapper:
    raw = io.BytesIO(content)
    raw.seek(next((len(mark) for mark in _BYTE_ORDER_MARKS if content.startswith(mark)), 0))
    return io.TextIOWrapper(raw, encoding)


class TextFile:
    """Delimited text, read a row at a time."""

    def __init__(self, content: bytes, encoding: Encoding | None, delimiter: Delimiter | None) -> None:
        self._content = content
        self.encoding = find_encoding(content, encoding)
        lines = _stream(content, self.encoding).read(LONGEST_ROW).split("\n")
        sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))
        if declared := _DECLARED_DELIMITER.fullmatch(lines[0]):
            delimiter = delimiter or next(name for name, mark in _DELIMITERS.items() if mark == declared[1])
        self.delimiter = delimiter or _find_delimiter(sample)
        self._separator = _DELIMITERS.get(self.delimiter, " ")
        self._usual_width = _usual_width(_split(sample, self._separator))

    def rows(self) -> Iterator[list[str]]:
        stream = _stream(self._content, self.encoding)
        number, length = 1, 0

        def lines() -> Iterator[str]:
            nonlocal length
            while line := stream.readline(LONGEST_ROW + 1):
                # A row spans lines only inside quotes. An unclosed quote would swallow the next rows.
                if length and line.partition('"')[0].count(self._separator) >= max(self._usual_width - 1, 2):
                    raise FileError(f"Row {number} opens a quotation mark that it doesn't close.")
                length += len(line)
                if length > LONGEST_ROW:
                    raise TooLargeError(f"Row {number} is longer than {LONGEST_ROW:,} characters.")
                if line != "\x1a":  # the end-of-file mark of old Windows programs
                    yield line

        try:
            for row in _split(lines(), self._separator):
                yield row
                number, length = number + 1, 0
        except csv.Error as error:
            raise FileError(f"Row {number} can't be split into cells: {error}.") from None


def _split(lines: Iterable[str], mark: str) -> Iterator[list[str]]:
    return map(str.split, lines) if mark == " " else csv.reader(lines, delimiter=mark, skipinitialspace=True)


def _usual_width(rows: Iterable[list[str]]) -> int:
    """The commonest length among the rows that have several cells."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _find_delimiter(sample: list[str]) -> Delimiter:
    """The delimiter that gives the most clean cells: numbers, or text with no other delimiter in it."""
    split = {name: [row for row in _split(sample, mark) if row[1:]] for name, mark in _DELIMITERS.items()}

    def clean_cells(name: Delimiter) -> int:
        width = _usual_width(split[name])
        cells = (cell for row in split[name] if len(row) == width for cell in row[:50] if cell)
        return sum(not _ANY_DELIMITER.search(cell) or is_number(cell) for cell in cells)

    best = max(split, key=clean_cells) if any(split.values()) else "comma"
    # Keys joined by commas may stand before values that are parted by something else.
    for name in ("tab", "semicolon", "pipe") if best == "comma" else ():
        keys = Counter(row[0].count(",") for row in split[name] if row[0][-1:].isalnum() and row[1].strip())
        if keys and 0 not in keys and keys.most_common(1)[0][1] > 0.9 * len(sample):
            return name
    spaced = sum(sum(map(is_number, line.split()[:50])) > 1 for line in sample)
    return "space" if spaced > len(split[best]) else best
