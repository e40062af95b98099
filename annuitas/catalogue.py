"""What can be named without storing anything: the built-in bases and the published tables."""

from functools import cache
from pathlib import Path

from annuitas.basis import Basis
from annuitas.errors import InputError
from annuitas.readers.tables.published import find_published
from annuitas.references import Kind

_FILES = {file.stem: file for file in sorted(Path(__file__).with_name("bases").glob("*.json"))}
BUILT_IN_BASES = tuple(_FILES)


def holds(kind: Kind, name: str) -> bool:
    """Whether `name` is the catalogue's to answer for."""
    if kind == "basis":
        return name.removesuffix("@1") in _FILES
    return kind in ("mortality", "scale") and name.startswith("soa:")


def find(kind: Kind, name: str) -> object:
    if not holds(kind, name):
        hint = f" The built-in bases are {', '.join(BUILT_IN_BASES)}." if kind == "basis" else ""
        raise InputError(f"There is no {kind} named {name!r}.{hint}")
    return built_in_basis(name.removesuffix("@1")) if kind == "basis" else find_published(kind, name)


@cache
def built_in_basis(name: str) -> Basis:
    return Basis.model_validate_json(_FILES[name].read_bytes()).replace(name=name, version=1)
