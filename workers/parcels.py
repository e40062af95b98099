"""How stored things are written: a JSON header that names the format, and the content as bytes."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, TypeAdapter

from annuitas.basis import Basis
from annuitas.errors import InputError
from annuitas.finance.interest import Interest
from annuitas.fitting.dataset import Dataset
from annuitas.identity import content_id
from annuitas.mortality import Mortality
from annuitas.mortality.model import MortalityModel
from annuitas.mortality.projected import ImprovementScale
from annuitas.policy_table import PolicyTable
from annuitas.references import Kind
from workers.packing import pack, unpack

FORMAT = 1

Prefix = Literal["tbl", "crv", "dts", "ptf", "mdl"]
Header = dict[str, Any]

_MODELS: dict[Kind, TypeAdapter[Any]] = {
    "basis": TypeAdapter(Basis),
    "mortality": TypeAdapter(Mortality),
    "scale": TypeAdapter(ImprovementScale),
    "curve": TypeAdapter(Interest),
    "dataset": TypeAdapter(Dataset),
}


class Parcel(NamedTuple):
    """A thing that is ready to be stored."""

    id: str
    kind: Kind
    content: bytes


def wrap(prefix: Prefix, thing: object, owner: str) -> Parcel:
    """Name a thing by its content, and a portfolio by its owner too."""
    if isinstance(thing, PolicyTable):
        arrays = thing.to_arrays()  # type: ignore[attr-defined]
        return Parcel(_portfolio_id(arrays, owner), "portfolio", zlib.compress(pack(arrays), 1))
    assert isinstance(thing, BaseModel)
    content = thing.model_dump_json().encode()
    return Parcel(content_id(prefix, content), _kind_of(thing), content)


def unwrap(header: Header, content: bytes) -> object:
    if header["kind"] != "portfolio":
        return _MODELS[header["kind"]].validate_json(content)
    portfolio = PolicyTable.from_arrays(unpack(zlib.decompress(content)))  # type: ignore[attr-defined]
    portfolio.id = header["id"]
    return portfolio


def write_header(kind: Kind, content: bytes, owner: str, **fields: Any) -> bytes:
    header = {
        "format": FORMAT,
        "kind": kind,
        "owner": owner,
        "created_at": datetime.now(UTC).isoformat().replace("+00:00", "Z"),
        "checksum": hashlib.sha256(content).hexdigest(),
    }
    return json.dumps(header | fields, allow_nan=False).encode()


def read_header(text: bytes, name: str) -> Header:
    header: Header = json.loads(text)
    if header["format"] > FORMAT:
        raise InputError(
            f"{name} was stored by a newer release of Annuitas, in format {header['format']}. This release "
            f"reads formats up to {FORMAT}, so upgrade it."
        )
    return header


def check_content(header: Header, content: bytes, name: str) -> None:
    if hashlib.sha256(content).hexdigest() != header["checksum"]:
        raise InputError(f"The stored copy of {name} doesn't match its checksum, and can't be used.")


def _kind_of(thing: BaseModel) -> Kind:
    if isinstance(thing, MortalityModel):
        return "mortality"
    if isinstance(thing, ImprovementScale):
        return "scale"
    return "dataset" if isinstance(thing, Dataset) else "curve"


def _portfolio_id(arrays: Mapping[str, Any], owner: str) -> str:
    # The arrays are hashed, and not their archive, whose bytes may differ between NumPy's releases.
    parts = [owner.encode()]
    for name, array in sorted(arrays.items()):
        parts += [f"{name} {array.dtype.str}".encode(), hashlib.sha256(array.tobytes()).digest()]
    return content_id("ptf", *parts)
