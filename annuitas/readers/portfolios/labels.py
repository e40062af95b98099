"""A policy file's other columns, which are kept so that a valuation can be broken down by them."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Ints
from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.policy_table import Labels
from annuitas.readers.grid.cells import folded, text_of
from annuitas.readers.grid.headers import key, words
from annuitas.readers.grid.numbers import Cell
from annuitas.readers.limits import listed, quoted
from annuitas.readers.portfolios.column_map import IGNORE, LABEL
from annuitas.readers.portfolios.header import Layout, column_name
from annuitas.readers.portfolios.layout import AMOUNTS

MOST_LABELS = 1000
_LONGEST_LABEL = 200
# With more values than this, a column in which most rows differ identifies people.
_FEW = 20
_KEPT_AS_WRITTEN = ("status", "form", "married")
_SCALED = re.compile(r"week|fortnight|quarter|half.?year|\b000|thousand|million|[£€$] ?[km]\b")
_PERSONAL = re.compile(
    r"^(?:(?:member|annuitant|pensioner|policyholder|spouse|dependant|full|first|last|given|family|middle) ?"
    r"(?:s )?)?names?$|surname|forename|initials|address|street|e ?mail|phone|mobile|iban|bank|sort ?code|"
    r"account|passport|\b(?:ni|nino|ssn|dob|nome|cognome|nom|prenom|vorname|nachname|indirizzo|adresse)\b|"
    r"national insurance|social security|codice fiscale|birth|^post ?code$|^unnamed"
)
_OF_VALUE = re.compile(
    r"pension|annuit|benefit|income|premium|amount|lump|gmp|tranche|increas|escal|index|inflat|reval|guarant|"
    r"certain|defer|retire|spous|depend|widow|joint|surviv|revers|status|death|died|dead|deceas|commut|refund|frequen|"
    r"mortal|smok|impair|rating|start|ceas|expir|leav|rent[ea]|rendit|gtee|guar|"
    r"\b(?:age|sex|term|end|cap|floor|form|rpi|cpi|lpi|nra|nrd|dob|birth|tax)\b"
)
_UNUSED, _UNUSED_START = "ignored_columns", "These columns don't enter any value: "
_UNUSED_END = (
    f". If one matters, name it in `columns`. Otherwise name it there as `{IGNORE}`, or as a `{LABEL}` to "
    "break results down by."
)
_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")


def without_used(warnings: Iterable[Notice], used: Iterable[str]) -> Iterator[Notice]:
    """A file's warnings, less the columns that a request uses. Stored ones have only their words to go by."""
    keys = {key(quoted(name)) for name in used}
    for notice in warnings:
        before, found, rest = notice.detail.partition(_UNUSED_START)
        names = rest.removesuffix(_UNUSED_END)
        if notice.code != _UNUSED or not found:
            yield notice
        elif kept := ", ".join(name for name in _QUOTED.findall(names) if key(name) not in keys):
            more = " and more" * names.endswith(" and more")
            yield notice.replace(detail=f"{before}{found}{kept}{more}{_UNUSED_END}")


def is_personal(header: str) -> bool:
    return bool(_PERSONAL.search(" ".join(words(header))))


def _may_bear_on_a_value(header: str) -> bool:
    text = " ".join(words(header))
    return bool(_OF_VALUE.search(text)) and not re.search(r"(?:names?|\bid|\bno|number|\bref)$", text)


class OtherColumns:
    """The columns that give no term. A status, a form or a marital status is kept in its own words too."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._read = {source.index for source in layout.sources.values()}
        worded = {source.index for source in layout.sources.values() if source.column in _KEPT_AS_WRITTEN}
        self._columns = {
            index: _LabelColumn(wanted=wanted)
            for index, header in enumerate(layout.headers)
            if (wanted := layout.mapped.get(index) == LABEL or index in worded)
            or (header and index not in self._read and index not in layout.mapped and not is_personal(header))
        }

    def add(self, cells: Sequence[Sequence[Cell]]) -> None:
        for index, column in self._columns.items():
            column.add(cells[index])

    def labels(self, rows: Ints) -> dict[str, Labels]:
        """Those of `rows`, by header."""
        found: dict[str, Labels] = {}
        for index, column in self._columns.items():
            name = column_name(self._layout.headers, index)
            if labels := column.finish():
                found[f"#{index + 1}" if name in found else name] = labels._replace(
                    places=labels.places[rows]
                )
            elif self._layout.mapped.get(index) == LABEL:
                detail = (
                    f"{quoted(name)} has more than {MOST_LABELS:,} different values, too many for a label."
                )
                raise InputError(detail, "columns", choices=[self._layout.choice(index, IGNORE)])
        return found

    def unread(self, filled_unnamed: set[int]) -> dict[int, str]:
        """The names of the columns that give no term, by position."""
        headers = self._layout.headers
        named = {index for index, header in enumerate(headers) if header}
        return {index: column_name(headers, index) for index in sorted((named | filled_unnamed) - self._read)}

    def warnings(self, unread: dict[int, str]) -> Iterator[Notice]:
        mapped = self._layout.mapped
        if unsettled := [name for index, name in unread.items() if index not in mapped]:
            yield Notice(code=_UNUSED, detail=f"{_UNUSED_START}{listed(unsettled)}{_UNUSED_END}")
        if doubtful := [
            name
            for index, name in unread.items()
            if mapped.get(index) != IGNORE and _may_bear_on_a_value(name)
        ]:
            detail = (
                f"By their headers, {listed(doubtful)} may bear on what is paid, but they weren't "
                "understood and no value allows for them. Name each in `columns`, as the term that it holds "
                f"or as `{IGNORE}`."
            )
            yield Notice(code="unread_terms", detail=detail)
        for source in self._layout.sources.values():
            if source.column in AMOUNTS and source.index in mapped and _SCALED.search(folded(source.header)):
                detail = (
                    f"{quoted(source.header)} names a period or a scale that isn't applied. Convert its "
                    "amounts."
                )
                yield Notice(code="unread_terms", detail=detail)


class _LabelColumn:
    """A column of text, until it has too many different values. One that is `wanted` may all but differ."""

    def __init__(self, *, wanted: bool) -> None:
        self.wanted = wanted
        self._names: dict[str, int] = {}
        self._chunks: list[NDArray[np.int16]] = []

    def add(self, cells: Sequence[Cell]) -> None:
        if len(self._names) > MOST_LABELS:
            return
        names = self._names
        places = {
            cell: names.setdefault(text_of(cell)[:_LONGEST_LABEL], len(names))
            for cell in dict.fromkeys(cells)
        }
        if len(names) <= MOST_LABELS:
            self._chunks.append(np.fromiter(map(places.__getitem__, cells), np.int16, len(cells)))

    def finish(self) -> Labels | None:
        """The labels, if they are worth keeping."""
        rows, names = sum(map(len, self._chunks)), tuple(self._names)
        if len(names) > (MOST_LABELS if self.wanted else min(MOST_LABELS, max(_FEW, rows // 2))):
            return None
        return Labels(np.concatenate(self._chunks), names) if self.wanted or any(names) else None
