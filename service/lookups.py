"""Resolves a request's references to bases, tables, curves, datasets and portfolios."""

import re
from contextlib import suppress

from redis import Redis

from annuitas import catalogue
from annuitas.errors import InputError
from annuitas.references import Kind
from service.http.auth import Caller
from workers.storage.bases import PublishedBases, split_reference
from workers.storage.cache import Cache
from workers.storage.invalidation import ReferenceCache
from workers.storage.records import PRIVATE, Header, cache_key
from workers.storage.store import Store, no_such

_ID = re.compile(r"(tbl|crv|dts|ptf|mdl|rec)_[0-9a-f]{24}")
_MOST_NAMES_LISTED = 50
_KINDS_BY_PREFIX: dict[str, tuple[Kind, ...]] = {
    "tbl_": ("mortality", "scale"),
    "soa:": ("mortality", "scale"),
    "mdl_": ("mortality", "scale"),
    "crv_": ("curve",),
    "dts_": ("dataset",),
    "ptf_": ("portfolio",),
    "rec_": ("records",),
}
_NOUNS: dict[Kind, str] = {
    "basis": "a basis",
    "mortality": "a mortality",
    "scale": "an improvement scale",
    "curve": "an interest curve",
    "dataset": "a dataset",
    "portfolio": "a portfolio",
    "records": "a file of records",
}
_HINTS: dict[Kind, str] = {
    "basis": "Give a basis's name, or an object with `mortality` and `interest`.",
    "mortality": "Give `soa:` and a table's number, a `tbl_` or `mdl_` id, or an object. "
    + catalogue.MODELS_HINT,
    "scale": "Give a rate as a number, `soa:` and a scale's number, a scale's `tbl_` id, "
    f"a model's `mdl_` id, or an object. {catalogue.MODELS_HINT}",
    "curve": "Give a rate as a number, such as 0.03, a `crv_` id, or an object.",
    "dataset": "Give a `dts_` id, or an object.",
    "portfolio": "Give a `ptf_` id, or an object with `groups`.",
    "records": "Give a `rec_` id, or an object with `columns`.",
}


class CacheMissError(Exception):
    """The lookup needs Redis or the disk, so it must leave the event loop."""


def is_an_id(name: str) -> bool:
    return bool(_ID.fullmatch(name))


class Lookups:
    def __init__(self, redis: Redis) -> None:
        self.store = Store(redis)
        # Portfolios are large, and have their own cache so that they never push out what quotes need.
        self.portfolios = Store(redis)
        self.bases = PublishedBases(redis, self.store.cache)
        self.references = ReferenceCache(redis)
        self._catalogued = Cache()

    def cached(self, caller: Caller, kind: Kind, name: str) -> object:
        """Never waits. Only what every caller may see is ever cached."""
        if catalogue.holds(kind, name):
            found = self._catalogued.get((kind, name))
        else:
            found = self.store.cache.get(self.references.get((kind, name)))
        if found is None:
            raise CacheMissError
        return found

    def fetch(self, caller: Caller, kind: Kind, name: str) -> object:
        with suppress(CacheMissError):
            return self.cached(caller, kind, name)
        if catalogue.holds(kind, name):
            found = catalogue.find(kind, name)
            self._catalogued.add((kind, name), found)
            return found
        if kind == "basis":
            entries, header = self.references.entries(), self.basis_header(name)
            entries[kind, name] = cache_key(header)
            return self.bases.open(header)
        return self._from_store(caller, kind, name)

    def visible(self, caller: Caller, record_id: str) -> Header | None:
        """The header of a stored record, if it exists and the caller may see it."""
        header = self.store.header(record_id) if is_an_id(record_id) else None
        if header and record_id[:3] in PRIVATE and not caller.may_see(header["owner"]):
            return None
        return header

    def basis_header(self, reference: str) -> Header:
        """The header of a published basis. The error for an unknown one lists the known ones."""
        if is_an_id(reference) or reference.startswith("soa:"):
            raise _wrong_kind("basis", reference, _KINDS_BY_PREFIX[reference[:4]][0])
        name, version = split_reference(reference) or (reference.partition("@")[0], -1)
        if version != -1 and (header := self.bases.header(name, version)):
            return header
        hint = ""
        if name in catalogue.BUILT_IN_BASES:
            hint = f"{name} is built in, and its latest version is {catalogue.latest_version(name)}."
        elif split_reference(name) and (latest := self.bases.latest_version(name)):
            hint = f"The versions of {name} run from 1 to {latest}."
        elif name in catalogue.BUILT_IN_MODELS:
            hint = f"{name} is a mortality. {_HINTS['basis']}"
        raise InputError(f"{no_such('basis', reference)} {hint or self._known_bases()}")

    def _known_bases(self) -> str:
        names = self.bases.names(None, _MOST_NAMES_LISTED + 1)
        published = ", ".join(names[:_MOST_NAMES_LISTED]) + (", …" if names[_MOST_NAMES_LISTED:] else "")
        return f"The built-in bases are {', '.join(catalogue.BUILT_IN_BASES)}. " + (
            f"The published ones are {published}." if names else "None has been published."
        )

    def _from_store(self, caller: Caller, kind: Kind, name: str) -> object:
        kinds = _KINDS_BY_PREFIX.get(name[:4])
        if kinds is None:
            raise InputError(f"{no_such(kind, name)} {_HINTS[kind]}")
        if kind not in kinds:
            raise _wrong_kind(kind, name, kinds[0])
        shared = name[:3] not in PRIVATE
        entries, header = self.references.entries() if shared else {}, self.visible(caller, name)
        # A fitted model is stored as a mortality, and serves as a scale too.
        if header and header["kind"] != kind and not name.startswith("mdl_"):
            raise _wrong_kind(kind, name, header["kind"])
        found = header and (self.store if shared else self.portfolios).open(header)
        if header is None or found is None:
            raise no_such(kind, name)
        entries[kind, name] = cache_key(header)
        return found


def _wrong_kind(wanted: Kind, name: str, found: Kind) -> InputError:
    return InputError(
        f"{name[:200]!r} refers to {_NOUNS[found]}, and {_NOUNS[wanted]} is needed here. {_HINTS[wanted]}"
    )
