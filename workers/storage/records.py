"""How records are stored: a JSON header that names the format, and the content as bytes.

The header holds the content's checksum, and from format 2 also its own, as `seal`.
"""

import hashlib
import json
import zlib
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, TypeAdapter

from annuitas.basis import Basis
from annuitas.basis_references import as_stored
from annuitas.common.frozen import Frozen, Notice
from annuitas.common.identity import content_id, content_of
from annuitas.common.warned import repeated
from annuitas.errors import InputError
from annuitas.experience.records import LifeRecords
from annuitas.finance.interest import Interest
from annuitas.fitting.dataset import Dataset
from annuitas.mortality import Mortality
from annuitas.mortality.model import MortalityModel
from annuitas.mortality.projected import ImprovementScale
from annuitas.policy_table import PolicyTable
from annuitas.references import Kind
from workers.storage.packing import pack, unpack

FORMAT = 2

Prefix = Literal["tbl", "crv", "dts", "ptf", "mdl", "rec"]
# What holds personal data is kept as columns, and only its owner and admins can see it.
PRIVATE: dict[str, type[PolicyTable | LifeRecords]] = {"ptf": PolicyTable, "rec": LifeRecords}
Header = dict[str, Any]

_MODELS: dict[Kind, TypeAdapter[Any]] = {
    "mortality": TypeAdapter(Mortality),
    "scale": TypeAdapter(ImprovementScale),
    "curve": TypeAdapter(Interest),
    "dataset": TypeAdapter(Dataset),
}


class NewerFormatError(InputError):
    """A record that a later release wrote."""


class DamagedError(InputError):
    """A record that isn't as it was written."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"The stored copy of {name} doesn't match its checksum, and can't be used. Send or publish it "
            "again, or restore a backup. `annuitas check` lists all damage."
        )


class _UnsealedHeader(BaseModel):
    """All that can be asked of a header of format 1."""

    format: Literal[1]
    kind: Kind
    owner: str
    created_at: datetime
    checksum: str
    summary: dict[str, Any]


class Record(NamedTuple):
    """A table, curve, dataset, portfolio or model, encoded for storage."""

    id: str
    kind: Kind
    content: bytes


def encode(prefix: Prefix, value: object, owner: str) -> Record:
    """The id is a digest of the content, and for a private one of the owner too."""
    if isinstance(value, PolicyTable):
        return Record(_portfolio_id(value, owner), "portfolio", zlib.compress(pack(value.to_arrays()), 1))
    if isinstance(value, LifeRecords):
        return Record(_records_id(value, owner), "records", zlib.compress(pack(value.to_arrays()), 1))
    assert isinstance(value, Frozen)
    content = content_of(value)
    return Record(content_id(prefix, content), _kind_of(value), content)


def decode(header: Header, content: bytes) -> object:
    if header["kind"] == "basis":
        return Basis.model_validate(as_stored(json.loads(content)))
    annotations = _annotations(header)
    if header["id"][:3] not in PRIVATE:
        value = _MODELS[header["kind"]].validate_json(content)
        return value.replace(**annotations) if any(annotations.values()) else value
    table = PRIVATE[header["id"][:3]].from_arrays(unpack(zlib.decompress(content)), header["id"])
    vars(table).update(annotations)
    return table


def _annotations(header: Header) -> dict[str, Any]:
    """What a record carries beside its content, which its id follows from."""
    if header["id"].startswith("mdl_"):  # Its summary holds its fit's own warnings too.
        return {"warnings": header.get("inherited", [])}
    summary = header["summary"]
    warnings = repeated(map(Notice.model_validate, summary.get("warnings", ())), f"the upload {header['id']}")
    if header["id"].startswith("tbl_") and (name := summary.get("title") or header.get("file_name")):
        return {"warnings": warnings, "known_as": f"{name[:160]} ({header['id']})"}
    if header["id"][:3] in PRIVATE:
        return {"warnings": warnings, "file_name": header.get("file_name")}
    eiopa = summary.get("eiopa")
    return {"warnings": warnings} | (
        {"volatility_adjustment": eiopa["volatility_adjustment"]} if eiopa else {}
    )


def new_header(kind: Kind, content: bytes, owner: str) -> Header:
    return {
        "format": FORMAT,
        "kind": kind,
        "owner": owner,
        "created_at": datetime.now(UTC).isoformat().replace("+00:00", "Z"),
        "checksum": checksum(content),
    }


def write_header(header: Header) -> bytes:
    return json.dumps(header | {"seal": _seal(header)}).encode()


def read_header(text: bytes, name: str) -> Header:
    """Raises `DamagedError` unless it is as it was written."""
    try:
        header: Header = json.loads(text)
        if seal := header.pop("seal", None):
            is_whole = seal == _seal(header)
        else:
            is_whole = header["format"] > FORMAT or bool(_UnsealedHeader.model_validate(header))
    except (ValueError, LookupError, TypeError, AttributeError):
        is_whole = False
    if not is_whole:
        raise DamagedError(name)
    if header["format"] > FORMAT:
        raise NewerFormatError(
            f"{name} was stored by a newer release of Annuitas, in format {header['format']}. This release "
            f"reads formats up to {FORMAT}, so upgrade it."
        )
    return header


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def cache_key(header: Header) -> str:
    # With the checksum, as a Redis that was restored from a backup may give a version's number out again.
    # With the annotations, as another upload of the same content may change them.
    return f"{header['id']} {header['checksum']} {checksum(ascii(_annotations(header)).encode())}"


def _seal(header: Header) -> str:
    return checksum(json.dumps(header).encode())


def _kind_of(value: Frozen) -> Kind:
    if isinstance(value, MortalityModel):
        return "mortality"
    if isinstance(value, ImprovementScale):
        return "scale"
    return "dataset" if isinstance(value, Dataset) else "curve"


def _portfolio_id(portfolio: PolicyTable, owner: str) -> str:
    """From the policies alone, and not from the rows and headers that they had in the file."""
    parts = [owner.encode(), json.dumps([portfolio.rows, portfolio.class_names]).encode()]
    for name, array in sorted((portfolio.columns | {"policy_ids": portfolio.policy_ids}).items()):
        if array is not None:
            parts += [f"{name} {array.dtype.str}".encode(), checksum(array.tobytes()).encode()]
    for header, labels in sorted(portfolio.labels.items()):
        parts += [json.dumps([header, labels.names]).encode(), checksum(labels.places.tobytes()).encode()]
    return content_id("ptf", *parts, *[b"settled"] * portfolio.benefit_is_settled)


def _records_id(lives: LifeRecords, owner: str) -> str:
    """From the lives alone, and not from their rows in the file."""
    arrays = sorted((name, array) for name, array in lives.to_arrays().items() if name != "row")
    return content_id(
        "rec", owner.encode(), *(f"{name} {checksum(array.tobytes())}".encode() for name, array in arrays)
    )
