"""The files in an upload's body, which is one file or a multipart form."""

from collections.abc import Collection
from email.message import Message
from io import BytesIO
from typing import IO, NamedTuple

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from annuitas.errors import InputError
from annuitas.readers.limits import MEGABYTE, quoted

_LONGEST_NAME = 150
_MALFORMED = "The multipart body is malformed or cut short. Send it again, or send the file as the raw body."


class Files(NamedTuple):
    parts: dict[str, bytes]
    file_name: str | None  # of the first


def files_in(body: IO[bytes], content_type: str, names: Collection[str], disposition: bytes = b"") -> Files:
    """Each part must be one of `names`. A raw body is the part `file`, which `disposition` may name."""
    media_type, parameters = parse_options_header(content_type)
    if media_type.lower() != b"multipart/form-data":
        return Files({"file": body.read()}, _file_name(disposition))
    if not parameters.get(b"boundary"):
        raise InputError("The Content-Type says multipart, but names no `boundary`.", "file")
    form = _Form(names)
    try:
        parser = MultipartParser(
            parameters[b"boundary"],
            {
                "on_header_field": form.add_to_header,
                "on_header_value": form.add_to_header,
                "on_header_end": form.end_header,
                "on_headers_finished": form.begin_part,
                "on_part_data": form.add_to_part,
                "on_end": form.end,
            },
        )
        while chunk := body.read(MEGABYTE):
            parser.write(chunk)
    except FormParserError:
        raise InputError(_MALFORMED, "file") from None
    if not form.complete:
        raise InputError(_MALFORMED, "file")
    return Files({name: part.getvalue() for name, part in form.parts.items()}, form.file_name)


def _file_name(disposition: bytes) -> str | None:
    """From a Content-Disposition, without its folders."""
    header = Message()
    header["Content-Disposition"] = "".join(filter(str.isprintable, disposition.decode(errors="replace")))
    try:
        name = header.get_filename("").replace("\\", "/").rpartition("/")[2]
    except (TypeError, ValueError):  # A malformed name is no reason to refuse the file.
        return None
    return "".join(filter(str.isprintable, name)).strip()[:_LONGEST_NAME] or None


class _Form:
    """What the parser finds. Unlike Starlette's form, it never decodes a part that has no file name."""

    def __init__(self, names: Collection[str]) -> None:
        self.names, self.complete = names, False
        self.file_name: str | None = None
        self.parts: dict[str, BytesIO] = {}
        self._header, self._name, self._part = bytearray(), "", BytesIO()

    def add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def end_header(self) -> None:
        if self._header.lower().startswith(b"content-disposition"):
            parameters = parse_options_header(bytes(self._header))[1]
            self._name = parameters.get(b"name", b"").decode(errors="replace")
            self.file_name = self.file_name or _file_name(bytes(self._header))
        self._header.clear()

    def begin_part(self) -> None:
        name, self._name = self._name, ""
        if name not in self.names:
            wanted = " or ".join(f"`{each}`" for each in self.names)
            raise InputError(
                f"The form has a part named {quoted(name)}. A file goes in the part {wanted}, and options go "
                "in the query string.",
                "file",
            )
        if name in self.parts:
            raise InputError(f"The form has two parts named `{name}`. Send one file at a time.", name)
        self._part = self.parts[name] = BytesIO()

    def add_to_part(self, data: bytes, start: int, end: int) -> None:
        self._part.write(memoryview(data)[start:end])

    def end(self) -> None:
        self.complete = True
