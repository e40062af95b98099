"""What can be named without storing anything: the built-in bases and models, and the published tables."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from annuitas.basis import Basis
from annuitas.basis_references import as_stored
from annuitas.errors import InputError
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.model import MortalityModel
from annuitas.readers.tables.published import find_published
from annuitas.references import Kind, how_to_read

_FILES = {file.stem: file for file in sorted(Path(__file__).with_name("bases").glob("*.json"))}
BUILT_IN_BASES = tuple(_FILES)
# A file holds version 1, and is release 1's unless it names its `year_rounding`. Later versions are changes.
_CHANGES = {"special-rate-italy": [{"year_rounding": "nearest"}]}

MODELS_FOLDER = Path(__file__).with_name("models")
BUILT_IN_MODELS = tuple(sorted(file.stem for file in MODELS_FOLDER.glob("*.json")))
_PEOPLE = {"male": "men", "female": "women"}
_MODEL_REFERENCES = {
    f"{name}?sex={sex}" if sex else name: (name, sex) for name in BUILT_IN_MODELS for sex in ("", *_PEOPLE)
}
MODELS_HINT = (
    f"The built-in models are {', '.join(BUILT_IN_MODELS)}. Add `?sex=male` or `?sex=female` for one sex."
)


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
    return kind in ("mortality", "scale") and (name.startswith("soa:") or name in _MODEL_REFERENCES)


def find(kind: Kind, name: str) -> object:
    if not holds(kind, name):
        hint = f" The built-in bases are {', '.join(BUILT_IN_BASES)}." if kind == "basis" else ""
        if kind in ("mortality", "scale") or name in BUILT_IN_MODELS:
            hint += f" {MODELS_HINT}"
        if kind != "basis" and (kind in ("portfolio", "dataset", "records", "curve") or Path(name).suffix):
            hint = f" A string is a reference, and never a file. {how_to_read(kind)}"
        raise InputError(f"There is no {kind} named {name!r}.{hint}")
    if name in _MODEL_REFERENCES:
        return built_in_model(name)
    return built_in_basis(name) if kind == "basis" else find_published(kind, name)


@cache
def built_in_model(name: str) -> MortalityModel:
    """A fitted model by sex, such as `lee-carter-uk`, or one sex's, as `lee-carter-uk?sex=male`."""
    if name not in _MODEL_REFERENCES:
        raise InputError(f"There is no model named {name!r}. {MODELS_HINT}")
    name, sex = _MODEL_REFERENCES[name]
    fields = _model_file(name)["mortality"]
    data = f"data of the Human Mortality Database to {fields['male']['last_year']}"
    for each, people in _PEOPLE.items():
        fields[each]["known_as"] = f"{name} ({people}; {data})"
    model = BySex.model_validate(fields | {"known_as": f"{name} ({data})"})
    return getattr(model, sex) if sex else model


def describe_model(name: str) -> str:
    """What was fitted, and the credit for the data."""
    return str(_model_file(name)["description"])


def _model_file(name: str) -> Any:
    return json.loads((MODELS_FOLDER / f"{name}.json").read_bytes())


@cache
def built_in_basis(name: str) -> Basis:
    name, version = _REFERENCES[name]
    changes = _CHANGES[name][version - 2] if version > 1 else {}
    fields = as_stored(json.loads(_FILES[name].read_bytes())) | changes
    return Basis.model_validate(fields | {"name": name, "version": version})
