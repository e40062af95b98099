"""The `columns` parameter, which says what a file's own headers stand for."""

import json
import re
from collections.abc import Mapping, Sequence

from annuitas.errors import Choice, InputError
from annuitas.readers.grid.cells import folded
from annuitas.readers.limits import listed, quoted
from annuitas.readers.portfolios.names import COLUMNS, target_of

IGNORE, LABEL = "ignore", "label"
POSITION = re.compile(r"#[1-9][0-9]{0,3}")
_ENTRY = re.compile(r"([^:=]*(?:[:=][^:=,]*)*?)[:=] *([\w.]+) *(?:,|$)")


def parse_column_map(text: str | None, columns: Sequence[str] | None = None) -> dict[str, str]:
    """`Header:column,Header:column`, or a JSON object, as the column by folded header.

    The `columns` are a policy's, in any of their spellings, unless they are given.
    """
    text = (text or "").strip()
    try:
        entries = list(json.loads(text).items()) if text.startswith("{") else _entries(text)
    except (ValueError, RecursionError):
        raise InputError(
            "Write the column map as `Header:column,Header:column`, or as a JSON object.", "columns"
        ) from None
    names = (*(columns or (*COLUMNS, LABEL)), IGNORE)
    for _, column in entries:
        if column not in names and not (not columns and isinstance(column, str) and target_of(column)):
            raise InputError(
                f"{quoted(column)} is no column of {'such a file' if columns else 'a policy'}. Each entry is "
                f"`Your header:column`, and the columns are {', '.join(names[:-1])} and {IGNORE}.",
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


def mapped_columns(headers: Sequence[str], column_map: Mapping[str, str]) -> dict[int, str]:
    """The map's entries by position, from 0."""
    targets: dict[int, str] = {}
    names = [folded(header) for header in headers]
    for name, target in column_map.items():
        positions = [index for index, header in enumerate(names) if header == name]
        if not positions and POSITION.fullmatch(name) and int(name[1:]) <= len(headers):
            positions = [int(name[1:]) - 1]
        if not positions:
            raise InputError(
                f"The file has no column {quoted(name)}. Its headers are {listed(filter(None, headers))}.",
                "columns",
            )
        targets |= dict.fromkeys(positions, target)
    return targets


def column_choice(label: str, headers: Sequence[str], targets: Mapping[int, str]) -> Choice:
    """The answer that maps columns to `targets`. It replaces the whole map, so they must be all of it."""
    names = [folded(header) for header in headers]
    entries = {
        headers[index]
        if 0 < len(names[index]) <= 100 and names.count(names[index]) == 1
        else f"#{index + 1}": target
        for index, target in targets.items()
    }
    is_plain = not re.search(r"[:=,{]", "".join(entries)) and all(
        re.fullmatch(r"[\w.]+", each) for each in entries.values()
    )
    text = ",".join(map(":".join, entries.items())) if is_plain else json.dumps(entries, ensure_ascii=False)
    return Choice(label=label, parameters={"columns": text})
