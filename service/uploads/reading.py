"""What a child process does with an upload: read it, and encode it as a record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import BaseModel

from annuitas.errors import Fault, InputError
from annuitas.readers.curves.reader import read_curve
from annuitas.readers.datasets.reader import read_dataset
from annuitas.readers.limits import TooLargeError
from annuitas.readers.portfolios.reader import read_portfolio
from annuitas.readers.records.reader import read_records
from annuitas.readers.tables.reader import read_table
from annuitas.references import Kind
from service.runtime.isolation import File
from service.uploads.multipart import files_in
from workers.storage.records import Prefix, encode

_READERS: dict[Prefix, Callable[..., tuple[object, BaseModel]]] = {
    "tbl": read_table,
    "crv": read_curve,
    "dts": read_dataset,
    "ptf": read_portfolio,
    "rec": read_records,
}


class Accepted(NamedTuple):
    id: str
    kind: Kind
    summary: dict[str, Any]
    file_name: str | None


class Refused(NamedTuple):
    too_large: bool
    faults: list[Fault]


@dataclass(frozen=True)
class UploadReader:
    """Called with the request's body, it writes the content to be stored to `target`."""

    prefix: Prefix
    options: BaseModel
    content_type: str
    owner: str
    disposition: bytes = b""

    def __call__(self, body: File, target: File) -> Accepted | Refused:
        pair = ("deaths", "exposures") if self.prefix == "dts" else ()
        try:
            files, file_name = files_in(body, self.content_type, ("file", *pair), self.disposition)
            value, summary = self._read(files, pair)
        except InputError as error:
            return Refused(isinstance(error, TooLargeError), error.faults)
        record = encode(self.prefix, value, self.owner)
        target.write(record.content)
        return Accepted(record.id, record.kind, summary.model_dump(mode="json"), file_name)

    def _read(self, files: dict[str, bytes], pair: tuple[str, ...]) -> tuple[object, BaseModel]:
        if files.keys() == {"file"}:
            return _READERS[self.prefix](files["file"], self.options)
        if pair and files.keys() == set(pair):
            return _READERS[self.prefix](files["deaths"], self.options, exposures=files["exposures"])
        also = ", or the two parts `deaths` and `exposures`" if pair else ""
        raise InputError(f"The form must have the one part `file`{also}.", "file")
