"""Where a policy file's header is, and which of its columns holds what."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from annuitas.contracts.terms import columns_of
from annuitas.errors import InputError
from annuitas.readers.grid.cells import folded, text_of
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import column_letters, find_header
from annuitas.readers.grid.numbers import Cell
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.portfolios.names import COLUMNS, Unit, meaning_of, possible_meanings, unit_in

IGNORE = "ignore"
LIVES, AMOUNTS = ("age", "birth_date"), columns_of("amount")
_POSITION = re.compile(r"#[1-9][0-9]{0,3}")
_ENTRY = re.compile(r"([^:=]*(?:[:=][^:=,]*)*?)[:=] *(\w+) *(?:,|$)")
_MOST_HEADERS_TRIED = 300
_meaning_of = lru_cache(maxsize=1024)(meaning_of)


@dataclass(frozen=True)
class Source:
    """A column of the file that is read. `stated` says that the column map gave its unit."""

    index: int
    header: str
    column: str
    unit: Unit | None = None
    stated: bool = False


@dataclass(frozen=True)
class Layout:
    """`header_row` counts from 1, and is 0 in a file with no header. `headers` has "" for a blank one."""

    header_row: int
    headers: list[str]
    sources: dict[str, Source]
    mapped: set[int]  # the columns that the user named, if only to leave them out


def column_name(headers: Sequence[str], index: int) -> str:
    return (index < len(headers) and headers[index][:200]) or f"column {column_letters(index)}"


def parse_column_map(text: str | None) -> dict[str, str]:
    """`Header:column,Header:column`, or a JSON object, as the column by folded header."""
    text = (text or "").strip()
    try:
        entries = list(json.loads(text).items()) if text.startswith("{") else _entries(text)
    except (ValueError, RecursionError):
        raise InputError(
            "Write the column map as `Header:column,Header:column`, or as a JSON object.", "columns"
        ) from None
    for _, column in entries:
        if column != IGNORE and not (isinstance(column, str) and meaning_of(column)):
            raise InputError(
                f"{quoted(column)} is no column of a policy. Each entry is `Your header:column`, and the "
                f"columns are {', '.join(COLUMNS)} and {IGNORE}.",
                "columns",
            )
    return {folded(header): str(column) for header, column in entries}


def _entries(text: str) -> list[tuple[str, object]]:
    entries: list[tuple[str, object]] = []
    while text:
        if not (entry := _ENTRY.match(text)):
            raise ValueError
        entries.append((entry[1], entry[2]))
        text = text[entry.end() :].strip()
    return entries


def header_index(top: Grid, column_map: dict[str, str]) -> int | None:
    def known_headers(row: Sequence[Cell]) -> int:
        texts = [text_of(cell) for cell in row if cell != ""][:_MOST_HEADERS_TRIED]
        return sum(folded(text[:200]) in column_map or bool(_meaning_of(text[:101])) for text in set(texts))

    return find_header(top.rows, known_headers)


def holds_policies(top: Grid, column_map: dict[str, str]) -> bool:
    """Whether a sheet has a header with two known names, which a cover sheet or a note hasn't."""
    index = header_index(top, column_map)
    row = [] if index is None else map(text_of, top.rows[index])
    return sum(folded(text) in column_map or bool(meaning_of(text)) for text in row) > 1


def find_layout(top: Grid, column_map: dict[str, str]) -> Layout:
    if not top.rows:
        raise FileError("The file is empty.")
    index = header_index(top, column_map)
    by_position = bool(column_map) and all(map(_POSITION.fullmatch, column_map))
    if by_position and not holds_policies(top, {}):
        index = None
    elif index is None:
        index = find_header(top.rows, lambda row: sum(cell != "" for cell in row))
    headers = [""] * top.width if index is None else [text_of(cell) for cell in top.rows[index]]
    targets = _targets(headers, column_map)
    sources: dict[str, Source] = {}
    for source in _sources(headers, targets):
        slot = "timing" if source.column == "advance" else source.column
        other = sources.setdefault(slot, source)
        if other is source or (slot == "policy_id" and source.index not in targets):
            continue
        raise InputError(
            f"{quoted(other.header)} (#{other.index + 1}) and {quoted(source.header)} (#{source.index + 1}) "
            f"both stand for `{slot}`. Leave one out, as with `columns=#{source.index + 1}:{IGNORE}`.",
            "columns",
        )
    for needed in (LIVES, AMOUNTS):
        if not sources.keys() & needed:
            raise InputError(
                f"No column is known to hold {' or '.join(f'`{name}`' for name in needed)}. The headers are "
                f"{listed(filter(None, headers))}. Name it with `columns`, as in "
                f"`columns=Your header:{needed[0]}`, or `columns=#2:{needed[0]}` for the second column.",
                "columns",
            )
    in_order = sorted(sources.values(), key=lambda source: source.index)
    return Layout(
        0 if index is None else index + 1, headers, {each.column: each for each in in_order}, set(targets)
    )


def _targets(headers: list[str], column_map: dict[str, str]) -> dict[int, str]:
    targets: dict[int, str] = {}
    names = [folded(header) for header in headers]
    for name, target in column_map.items():
        positions = [index for index, header in enumerate(names) if header == name]
        if not positions and _POSITION.fullmatch(name) and int(name[1:]) <= len(headers):
            positions = [int(name[1:]) - 1]
        if not positions:
            raise InputError(
                f"The file has no column {quoted(name)}. Its headers are {listed(filter(None, headers))}.",
                "columns",
            )
        targets |= dict.fromkeys(positions, target)
    return targets


def _sources(headers: list[str], targets: dict[int, str]) -> list[Source]:
    """The mapped columns, and then those with usual names that the map hasn't given to another."""
    mapped, usual = [], []
    for index, header in enumerate(headers):
        if index in targets:
            if meaning := meaning_of(targets[index]):
                own = meaning_of(header)
                unit = own.unit if own and own.column == meaning.column else unit_in(header, meaning.column)
                name = column_name(headers, index)
                mapped.append(Source(index, name, meaning.column, meaning.unit or unit, bool(meaning.unit)))
        elif meaning := meaning_of(header):
            usual.append((meaning.rank, index, Source(index, header, meaning.column, meaning.unit)))
        elif columns := possible_meanings(header):
            choices = " or ".join(f"`columns={header}:{column}`" for column in (*columns, IGNORE))
            raise InputError(f"{quoted(header)} has several meanings. Say which, with {choices}.", "columns")
    taken = {source.column for source in mapped}
    return mapped + [source for *_, source in sorted(usual) if source.column not in taken]
