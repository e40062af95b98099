"""Where a file of records has its header, and which of its columns holds what."""

import re
from collections.abc import Sequence
from functools import lru_cache

from annuitas.errors import InputError
from annuitas.readers.grid.cells import folded, text_of
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import find_header, words
from annuitas.readers.grid.numbers import Cell
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.portfolios.column_map import IGNORE, mapped_columns
from annuitas.readers.portfolios.layout import Layout, Source, column_name
from annuitas.readers.portfolios.names import meaning_of

FACTOR = "factor"
# Of several headers for one column, the one that comes first here is taken.
_HEADERS = {
    "entry_date": "entry date, entered, entry, exposure start, exposure start date, observation start, "
    "observed from, date in, data ingresso, data entrata, eintrittsdatum, eintritt, date entree",
    "exit_date": "exit date, exited, exit, exposure end, exposure end date, observation end, observed to, "
    "observed until, date out, censoring date, end date, leaving date, date left, data uscita, "
    "austrittsdatum, austritt, date sortie",
    "death_date": "death date, dod, died on, data decesso, data morte, sterbedatum, todesdatum, "
    "todestag, date deces",
    "entry_age": "entry age, age in, start age, eta ingresso, eintrittsalter, age entree",
    "exit_age": "exit age, age out, end age, eta uscita, austrittsalter, age sortie",
    "died": "died, dead, death, deceased, is dead, death flag, death indicator, event, deceduto, decesso, "
    "verstorben, gestorben, decede, deces",
    "issue_age": "issue age, selection age, commencement age",
    "issue_date": "issue date, commencement date, start date",
    "id": "life id, person id, member id, id",
    "benefit": "benefit, current benefit, current pension, amount",
}
_OF_POLICIES = {"policy_id": "id"} | {name: name for name in ("birth_date", "sex", "benefit", "issue_date")}
COLUMNS = tuple(dict.fromkeys(("birth_date", *_HEADERS, "sex")))
_SMALL_WORDS = frozenset(("of", "at", "the", "di", "del", "de", "du", "d", "a", "l"))
_FORMAT = re.compile(r"\((?:[dmygatj/.\- ]{8,}|years|y/n|yes/no|0/1|1/0)\)$")
_MOST_HEADERS_TRIED = 300


def _key(header: str) -> str:
    """The same for `Date of entry`, `entry_date` and `EntryDate`."""
    text = "".join(word for word in words(_FORMAT.sub("", folded(header))) if word not in _SMALL_WORDS)
    return re.sub(r"^(date|age)(?:of|at)?(.+)", r"\2\1", text)


_KNOWN = {
    _key(name): (column, rank)
    for column, names in _HEADERS.items()
    for rank, name in enumerate(names.split(", "))
}


@lru_cache(maxsize=1024)
def _meaning(header: str) -> tuple[str, int] | None:
    """The column that a header stands for, and how unusual a name it is for that."""
    of_a_policy = meaning_of(header)
    if of_a_policy and of_a_policy.column in _OF_POLICIES:
        return _KNOWN.get(_key(header)) or (_OF_POLICIES[of_a_policy.column], len(_KNOWN) + of_a_policy.rank)
    return _KNOWN.get(_key(header))


def known_headers(row: Sequence[Cell], column_map: dict[str, str]) -> int:
    texts = {text_of(cell)[:200] for cell in row[:_MOST_HEADERS_TRIED] if isinstance(cell, str)}
    texts = {text for text in texts if text and not text[0].isdigit()}
    return sum(folded(text) in column_map or bool(_meaning(text)) for text in texts)


def find_layout(top: Grid, column_map: dict[str, str]) -> tuple[Layout, list[Source]]:
    """With the columns that may be factors."""
    if not top.rows:
        raise FileError("The file is empty.")
    index = find_header(top.rows, lambda row: known_headers(row, column_map))
    if index is None and not (column_map and all(name.startswith("#") for name in column_map)):
        index = find_header(top.rows, lambda row: sum(cell != "" for cell in row))
    headers = [""] * top.width if index is None else [text_of(cell) for cell in top.rows[index]]
    targets = mapped_columns(headers, column_map)
    claims = [(-1, place, column) for place, column in targets.items() if column in COLUMNS]
    for place, header in enumerate(headers):
        if place not in targets and (meaning := _meaning(header[:200])):
            claims.append((meaning[1], place, meaning[0]))
    sources = _sources(sorted(claims), headers)
    if not sources.keys() & {"died", "death_date"}:
        for place in [place for place, header in enumerate(headers) if folded(header) == "status"][:1]:
            sources["died"] = Source(place, headers[place], "died")
    _check_enough(sources, headers)
    taken = {each.index for each in sources.values()} | {
        place for place in targets if targets[place] == IGNORE
    }
    others = [
        Source(place, column_name(headers, place), FACTOR)
        for place, header in enumerate(headers)
        if place not in taken and (header or place in targets)
    ]
    return Layout(0 if index is None else index + 1, headers, sources, targets), others


def _sources(claims: list[tuple[int, int, str]], headers: list[str]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    ranks: dict[str, int] = {}
    for rank, place, column in claims:
        of_a_policy = meaning_of(headers[place])
        unit = of_a_policy.unit if of_a_policy and column == of_a_policy.column == "benefit" else None
        first = sources.setdefault(column, Source(place, column_name(headers, place), column, unit))
        # Which of two names for it is the more usual says little of which column is meant.
        if first.index != place and column != "id" and (ranks[column] >= 0 or rank < 0):
            raise InputError(
                f"{quoted(first.header)} (#{first.index + 1}) and {quoted(headers[place])} (#{place + 1}) "
                f"both stand for `{column}`. Say which is meant, as with `columns=#{place + 1}:{FACTOR}`.",
                "columns",
            )
        ranks.setdefault(column, rank)
    return dict(sorted(sources.items(), key=lambda each: each[1].index))


def _check_enough(sources: dict[str, Source], headers: list[str]) -> None:
    for needed in (
        ("entry_date", "entry_age", "issue_date", "issue_age"),
        ("death_date", "died"),
        ("exit_date", "exit_age", "death_date"),
        ("birth_date", "entry_age", "issue_age"),
    ):
        if not sources.keys() & needed:
            raise InputError(
                f"No column is known to hold `{needed[0]}` or `{needed[1]}`. The headers are "
                f"{listed(filter(None, headers))}. Name it, as with `columns=Your header:{needed[0]}`.",
                "columns",
            )
