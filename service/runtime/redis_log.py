"""The embedded Redis's log of writes: mends what a power cut leaves at its end, and refuses other damage.

The log is a series of commands, each `*COUNT` and then that many `$LENGTH` and contents, on their own lines.
Redis can't be left to judge it. It stops at a tail of zeros, and it takes a length that damage has raised for
a cut-off end, and drops all that follows.
"""

import logging
import mmap
import os
import re
import shutil
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from service.runtime.embedded_redis import binary, data_path, log_path

_NUMBER = re.compile(rb"([*$])(\d{1,10})\r\n")
_PART_OF_A_NUMBER = re.compile(rb"([*$](\d+\r?)?)?")
_LATER_COMMAND = re.compile(rb"\r\n\*\d{1,4}\r\n\$\d{1,2}\r\n[A-Za-z]+\r\n")
_UNKNOWN_COMMAND = re.compile(rb"unknown command '(.*?)'", re.IGNORECASE)
_PAGE, _LAST_WORDS_BYTES = 2**16, 4000

log = logging.getLogger(__name__)


class DamagedLogError(Exception):
    """The message says what to do."""


class Flaw(NamedTuple):
    file: Path
    whole_bytes: int  # up to the last change that is whole
    is_a_cut_off_end: bool


def log_files(folder: Path) -> list[Path]:
    """Those that Redis adds to, in order. The snapshot that they follow has a checksum of its own."""
    try:
        manifest = (log_path(folder) / "appendonly.aof.manifest").read_text(errors="replace")
    except FileNotFoundError:
        return []
    return [log_path(folder) / name for name in re.findall(r"^file ([\w.]+) seq \d+ type i", manifest, re.M)]


def last_words(folder: Path) -> bytes:
    """What Redis wrote to its own log since it last started, or the end of that."""
    with suppress(OSError), (data_path(folder) / "redis.log").open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _LAST_WORDS_BYTES))
        return file.read().rpartition(b"is starting")[2]
    return b""


def find_flaw(folder: Path) -> Flaw | None:
    files = [file for file in log_files(folder) if file.exists()]
    # Only Redis knows its commands, so damage to the name of one shows after a start has failed on it.
    unknown = _UNKNOWN_COMMAND.findall(last_words(folder))
    for file in (file for file in files if file.stat().st_size):
        # Under this name, the server checks a log and does nothing else. It is far quicker than `_read`.
        check = subprocess.run(["valkey-check-aof", file], executable=binary(), capture_output=True)
        if check.returncode or unknown:
            with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ) as content:
                whole_bytes, is_cut_off = _read(content, unknown)
                if whole_bytes < len(content):
                    return Flaw(file, whole_bytes, is_cut_off and file == files[-1])
    return None


def mend(folder: Path) -> None:
    """Call it before Redis starts on the folder."""
    if flaw := find_flaw(folder):
        if not flaw.is_a_cut_off_end:
            raise DamagedLogError(refusal(folder, flaw))
        log.warning("Redis's log ended in an unfinished write, as a power cut leaves. %s", trim(folder, flaw))


def refusal(folder: Path, flaw: Flaw) -> str:
    later = sum(file.stat().st_size for file in _from(flaw.file, folder)) - flaw.whole_bytes
    return (
        f"Redis's log of writes is damaged: {flaw.file} can't be read from byte {flaw.whole_bytes:,}, and "
        f"{later:,} bytes follow. Nothing was changed. Restore a backup into a new folder with `annuitas "
        "restore`. Or keep all that was stored before the damage, and lose the rest, with `annuitas "
        "check --trim` and this --data-dir."
    )


def trim(folder: Path, flaw: Flaw) -> str:
    """Cut the log at the flaw, and say what was done. Only an unfinished write may go without a copy."""
    copy = data_path(folder) / f"damaged-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}"
    files, kept = _from(flaw.file, folder), f"{copy} holds it as it was."
    try:
        copy.mkdir()
        for file in files:
            shutil.copy(file, copy)
        os.sync()
    except OSError as error:
        shutil.rmtree(copy, ignore_errors=True)
        kept = f"No copy could be kept: {error.strerror}."
        if not flaw.is_a_cut_off_end:
            raise DamagedLogError(f"{kept} So the log wasn't trimmed.") from None
    for file in reversed(files):
        os.truncate(file, flaw.whole_bytes if file == flaw.file else 0)
    return f"The log was trimmed at byte {flaw.whole_bytes:,} of {flaw.file.name}. {kept}"


def _from(first: Path, folder: Path) -> list[Path]:
    files = log_files(folder)
    return files[files.index(first) :]


def _read(content: mmap.mmap, unknown_commands: list[bytes]) -> tuple[int, bool]:
    """Where the last whole change ends, and whether the rest is only the start of one, and zeros."""
    end = len(content)
    while end and not content[end - 1]:
        end = max(0, end - _PAGE) + len(content[max(0, end - _PAGE) : end].rstrip(b"\0"))
    whole = at = parts_left = 0
    in_transaction = is_name = False
    while number := _NUMBER.match(content, at, end):
        if (number[1] == b"$") != bool(parts_left):
            return whole, False
        at, value = number.end(), int(number[2])
        if not parts_left:
            parts_left, is_name = value, True
            continue
        if at + value + 2 > end:
            return whole, not _LATER_COMMAND.search(content, at, end)
        if content[at + value : at + value + 2] != b"\r\n":
            return whole, False
        if is_name:
            if (name := content[at : at + value]) in unknown_commands:
                return whole, False
            in_transaction = {b"MULTI": True, b"EXEC": False}.get(name.upper(), in_transaction)
        at, parts_left, is_name = at + value + 2, parts_left - 1, False
        if not parts_left and not in_transaction:
            whole = at
    return whole, bool(_PART_OF_A_NUMBER.fullmatch(content, at, end))
