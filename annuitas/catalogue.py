"""What can be named without storing anything: the built-in bases and the published tables."""

import json
from functools import cache
from pathlib import Path

from annuitas.basis import Basis, as_stored
from annuitas.errors import InputError
from annuitas.readers.tables.published import find_published
from annuitas.references import Kind

_FILES = {file.stem: file for file in sorted(Path(__file__).with_name("bases").glob("*.json"))}
BUILT_IN_BASES = tuple(_FILES)
# A file holds version 1, which release 1 had. Later versions are changes to it.
_CHANGES = {"special-rate-italy": [{"year_rounding": "nearest"}]}


def latest_version(name: str) -> int:
    return 1 + len(_CHANGES.get(name, ()))


_REFERENCES = {
    f"{name}@{version}" if version else name: (name, version or latest_version(name))
    for name in _FILES
    for version in range(latest_version(name) + 1)
}


def holds(kind: Kind, name: str) -> bool:
    """Whether `name` is the catalogue's to answer for."""
    if kind == "basis":
        return name in _REFERENCES
    return kind in ("mortality", "scale") and name.startswith("soa:")


def find(kind: Kind, name: str) -> object:
    if not holds(kind, name):
        hint = f" The built-in bases are {', '.join(BUILT_IN_BASES)}." if kind == "basis" else ""
        raise InputError(f"There is no {kind} named {name!r}.{hint}")
    return built_in_basis(name) if kind == "basis" else find_published(kind, name)


@cache
def built_in_basis(name: str) -> Basis:
    name, version = _REFERENCES[name]
    changes = _CHANGES[name][version - 2] if version > 1 else {}
    fields = as_stored(json.loads(_FILES[name].read_bytes())) | changes
    return Basis.model_validate(fields | {"name": name, "version": version})
