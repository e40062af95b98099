"""The Society of Actuaries' published tables, which the package `pymort` ships as XTbML files.

A reference is `soa:` and a table's number. Options may follow as in a URL: `soa:2360?part=ultimate`.
"""

import re
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from threading import Lock
from typing import Literal
from urllib.parse import parse_qsl

from pydantic import Field, ValidationError

from annuitas.common.frozen import Frozen
from annuitas.common.warned import repeated
from annuitas.errors import InputError, faults_of
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.projected import ImprovementScale
from annuitas.readers.grid.headers import key, words
from annuitas.readers.limits import quoted
from annuitas.readers.tables.building import OneTable
from annuitas.readers.tables.reader import TableOptions, TableSummary, read_table
from annuitas.readers.tables.soa_tables import kind_of
from annuitas.readers.tables.xtbml import parse_xtbml
from annuitas.references import Kind

_REFERENCE = re.compile(r"soa:([1-9][0-9]{0,8})(?:\?(.{1,200}))?")
_OPTIONS = ("part", "layout", "ultimate_layout", "year", "quantity", "rate_period")
_INDEXING = Lock()
_END_OF_HEAD = b"</ContentClassification>"


class PublishedTable(Frozen):
    """An entry of the Society of Actuaries' table database."""

    id: str = Field(description="The reference to use in a basis, such as `soa:2585`.")
    name: str = Field(description="The table's name.")
    description: str = Field(description="The publisher's description.")
    content_type: str = Field(description="The database's classification, such as `Annuitant Mortality`.")
    provider: str = Field(description="Who supplied the table.")
    keywords: tuple[str, ...] = Field(description="The database's keywords, the country among them.")
    kind: Literal["mortality", "scale"] | None = Field(
        description="What it is classified as. `null` for lapses, claims and all else that prices no annuity."
    )


def find_published(kind: Kind, name: str) -> OneTable | BySex:
    """The mortality or the scale that a reference names."""
    table = read_published(name)[0]
    if isinstance(table, ImprovementScale) and kind != "scale":
        raise InputError(
            f"{name} is an improvement scale. Use it as the `improvement` of a `projected` mortality."
        )
    if not isinstance(table, ImprovementScale) and kind != "mortality":
        raise InputError(f"{name} is a table of mortality, not a {kind}.")
    return table


@lru_cache(maxsize=256)
def read_published(name: str) -> tuple[OneTable | BySex, TableSummary]:
    file, options = _parse(name)
    try:
        table, summary = read_table(file.read_bytes(), options)
    except InputError as error:
        option = error.path[0] if error.path else None
        example = f" Write it as in `soa:{file.stem[1:]}?{option}=…`." if option in _OPTIONS else ""
        raise InputError(f"{name}: {error.detail}{example}") from None
    known_as = f"{_entry(file).name[:130].strip()} ({name[:60]})"
    return table.replace(warnings=repeated(summary.warnings, name), known_as=known_as), summary


def describe_published(name: str) -> PublishedTable:
    return _entry(_parse(name)[0])


def search_published(search: str = "") -> list[PublishedTable]:
    """The tables that have all the words of `search`, those that have them in the name first."""
    wanted, joined = words(search), key(search.removeprefix("soa:"))
    with _INDEXING:
        index = _index()

    def rank(entry: PublishedTable, name: str) -> tuple[bool, ...]:
        in_name = all(f" {word}" in name for word in wanted)
        return entry.id != f"soa:{joined}", name.replace(" ", "") != joined, not in_name, entry.kind is None

    # Words match from their start, so that `male` doesn't find `female`.
    found = [(entry, name) for entry, name, text in index if all(f" {word}" in text for word in wanted)]
    return [entry for entry, _ in sorted(found, key=lambda each: rank(*each))]


def _folder() -> Path:
    # Importing pymort would load pandas, and only its files are needed.
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise InputError("Published tables need the `soa` extra to be installed.")
    return Path(package.origin).with_name("table_xml")


def _parse(name: str) -> tuple[Path, TableOptions]:
    reference = _REFERENCE.fullmatch(name)
    if not reference or not (file := _folder() / f"t{reference[1]}.xml").exists():
        raise InputError(
            f"There is no published table {quoted(name)}. Search them by name to find its number."
        )
    given = dict(parse_qsl(reference[2] or "", keep_blank_values=True))
    if not given.keys() <= set(_OPTIONS):
        raise InputError(f"A published table takes only the options {', '.join(_OPTIONS)}.")
    try:
        return file, TableOptions.model_validate(given)
    except ValidationError as error:
        fault = faults_of(error, given)[0]
        raise InputError(
            f"The option `{fault.pointer[1:]}` of {quoted(name)} is wrong. {fault.detail}"
        ) from None


def _entry(file: Path) -> PublishedTable:
    head = parse_xtbml(file.read_bytes().partition(_END_OF_HEAD)[0] + _END_OF_HEAD + b"</XTbML>")
    about = {
        name: getattr(head, name) for name in ("name", "description", "content_type", "provider", "keywords")
    }
    return PublishedTable(id=f"soa:{file.stem[1:]}", kind=kind_of(head), **about)


@cache
def _index() -> list[tuple[PublishedTable, str, str]]:
    """Every entry by number, with the words of its name and of all its text."""

    def searchable(*texts: str) -> str:
        return " " + " ".join(words(" ".join(texts)))

    entries = map(_entry, sorted(_folder().glob("t*.xml"), key=lambda file: int(file.stem[1:])))
    return [
        (each, searchable(each.name), searchable(each.id, each.name, each.description, *each.keywords))
        for each in entries
    ]
