"""What every reader takes: bytes, a path, an open file or a DataFrame, and options in either form.

The service passes bytes alone, so nothing that came over HTTP is ever taken for a path.
"""

from collections.abc import Mapping
from os import PathLike, fsdecode
from pathlib import Path
from typing import IO, Any, Protocol, TypeAlias, TypeVar

from annuitas.errors import InputError
from annuitas.readers.grid.frames import FrameSheet, is_frame
from annuitas.readers.limits import MOST_BYTES, FileError, quoted
from annuitas.readers.options import FileOptions

Options = TypeVar("Options", bound=FileOptions)


class DataFrame(Protocol):
    """pandas's, which is an extra."""

    def iterrows(self) -> Any: ...


Readable: TypeAlias = bytes | bytearray | memoryview | str | PathLike[str] | IO[bytes] | IO[str] | DataFrame


def options_of(kind: type[Options], options: object, keywords: Mapping[str, Any]) -> Options:
    """Keywords take the place of the same fields in `options`."""
    if isinstance(options, kind):
        return options.replace(**keywords) if keywords else options
    if options is None or isinstance(options, Mapping):
        return kind.model_validate({**(options or {}), **keywords})
    also = " A second file goes in `exposures=`." * ("exposure_column" in kind.model_fields)
    raise InputError(
        f"Give the options as keywords or as a `{kind.__name__}`, not as a `{type(options).__name__}`.{also}",
        "options",
    )


def content_of(given: Readable) -> bytes | FrameSheet:
    if isinstance(given, bytes | bytearray | memoryview):
        return bytes(given)
    if is_frame(given):
        return FrameSheet(given)
    if isinstance(given, str | PathLike):
        return _from_path(fsdecode(given))
    if hasattr(given, "read"):
        return _from_file(given)
    hint = ""
    if hasattr(given, "to_pandas"):
        hint = " Call its `to_pandas()`."
    elif hasattr(given, "to_frame"):
        hint = " Call its `to_frame()`, with the column's name."
    elif isinstance(given, list | dict):
        hint = " Pass it through `pandas.DataFrame`."
    raise FileError(
        f"A reader takes a path, bytes, an open file or a DataFrame, not a `{type(given).__name__}`.{hint}"
    )


def file_name_of(given: Readable) -> str | None:
    """Without its folder, for a report."""
    name = given if isinstance(given, str | PathLike) or is_frame(given) else getattr(given, "name", None)
    return Path(fsdecode(name)).name if isinstance(name, str | PathLike) else None


def _from_path(name: str) -> bytes:
    if "\n" in name or "\0" in name:
        raise FileError(
            f"A string is a path, and {quoted(name)} isn't one. Pass a file's text in `io.StringIO`."
        )
    if "://" in name:
        raise FileError(f"A reader downloads nothing. Save {quoted(name)} as a file first.")
    path = Path(name)
    try:
        if (path := path.expanduser().absolute()).is_dir():
            raise FileError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            return _from_file(file)
    except FileNotFoundError:
        raise FileError(f"There is no file {path}.") from None
    except (OSError, RuntimeError) as error:
        raise FileError(
            f"The file {quoted(name)} can't be opened: {getattr(error, 'strerror', error)}."
        ) from None


def _from_file(file: Any) -> bytes:
    """From where it stands. It is left open."""
    content = bytearray()
    try:
        # A raw stream may give less than was asked for. One byte over the limit is enough to refuse it.
        while len(content) <= MOST_BYTES and (part := file.read(2**20)):
            if isinstance(part, str):
                # The mark says that it is decoded already, whatever `encoding` the options name.
                part = (part if content else "\ufeff" + part.removeprefix("\ufeff")).encode(errors="replace")
            content += part
    except UnicodeError:
        raise FileError(
            'The file is not text in the encoding that it was opened with. Open it with "rb".'
        ) from None
    except (OSError, ValueError) as error:
        raise FileError(f"The open file can't be read ({error}). Pass its path instead.") from None
    if not content:
        raise FileError("The file is empty, or has been read to its end already.")
    return bytes(content)
