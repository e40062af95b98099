"""The columns of a file of records. As a policy file's, each ends as floats, with NaN for an empty cell."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Floats
from annuitas.readers.grid.cells import read_flag, text_of
from annuitas.readers.grid.headers import key
from annuitas.readers.grid.numbers import Cell, readings
from annuitas.readers.portfolios.columns import (
    ClassNames,
    Column,
    DateColumn,
    NumberColumn,
    WordColumn,
    new_column,
)
from annuitas.readers.portfolios.header import Source
from annuitas.readers.portfolios.words import WORDS, Status, plain_sexes

BLANK = "(blank)"
MOST_LABELS, _LONGEST_LABEL = 1000, 200
_LEFT = re.compile(
    r"lapsed?|withdraw(?:n|al)|surrender|transfer|expiry|maturity|matured|buyout|remarri(?:ed|age)|trivial"
)
_STATES = {
    **dict.fromkeys(("d", "dead", "died", "death", "deceased", "deceduto", "verstorben", "decede"), True),
    **dict.fromkeys(
        ("a", "alive", "living", "active", "inforce", "inpayment", "censored", "survived"), False
    ),
}
_CODE = re.compile(r"^0[0-9]+$", re.MULTILINE)


def _caseless(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def read_death(cell: Cell) -> bool | None:
    """From a flag, or from a member's status."""
    if (said := _STATES.get(key(cell), read_flag(re.sub(r"[.,]0+$", "", text_of(cell))))) is not None:
        return said
    status = read_status(cell)
    return None if status is None else status == Status.DEAD


def read_status(cell: Cell) -> float | None:
    """From a member's status, or from the reason for an exit."""
    return Status.LEFT if _LEFT.fullmatch(key(cell)) else WORDS["status"][0](cell)


class BirthColumn(DateColumn):
    """Beside ages, a time of birth may be a number of years, such as 1765.49. `years` holds those."""

    def __init__(self, source: Source, reading: int | None) -> None:
        super().__init__(source, reading)
        self.years: list[Floats] = []

    def _read(self, cells: Sequence[Cell]) -> Floats:
        both, years = super()._read(cells), np.full(len(cells), np.nan)
        if len(rows := np.flatnonzero(np.isnan(both).all(axis=0))):
            numbers = readings([cells[row] for row in rows.tolist()])
            years[rows] = np.fmin(*np.where((numbers >= 1500) & (numbers < 2500), numbers, np.nan))
            both[:, ~np.isnan(years)] = 0
        self.years.append(years)
        return both


class FactorColumn(NumberColumn):
    """Numbers if all its cells are, and otherwise labels, unless it has too many."""

    def __init__(self, source: Source, reading: int | None) -> None:
        super().__init__(source, reading)
        self.is_text = False
        self.labels: dict[str, int] = {}
        self._codes: list[NDArray[np.int32]] = []

    def add(self, cells: Sequence[Cell]) -> None:
        if len(self.labels) <= MOST_LABELS:
            texts = {cell: text_of(cell)[:_LONGEST_LABEL] or BLANK for cell in dict.fromkeys(cells)}
            places = {cell: self.labels.setdefault(text, len(self.labels)) for cell, text in texts.items()}
            self._codes.append(np.fromiter(map(places.__getitem__, cells), np.int32, len(cells)))
            # A code with a leading zero is no size.
            self.is_text |= bool(_CODE.search("\n".join(texts.values())))
        if not self.is_text:
            super().add(cells)
            both, empty = self._chunks[-1]
            self.is_text = bool((np.isnan(both).all(axis=0) & ~empty).any())
        if self.is_text:
            self.first_ambiguous, self.votes, self.has_commas, self._chunks = None, 0 * self.votes, False, []

    def coded(self) -> tuple[NDArray[np.int16], list[str]]:
        """Each row's place among the sorted labels. Those that differ in capitals take the commonest form."""
        codes, commonest = np.concatenate(self._codes), dict[str, str]()
        counts = np.bincount(codes)
        for label in sorted(self.labels, key=lambda label: (-counts[self.labels[label]], label)):
            commonest.setdefault(_caseless(label), label)
        order = sorted(commonest, key=lambda label: (label == BLANK, label))
        places = np.array([order.index(_caseless(label)) for label in self.labels], dtype=np.int16)
        return places[codes], [commonest[each] for each in order]

    def _read(self, cells: Sequence[Cell]) -> Floats:
        return readings(cells)


class _IdColumn(Column):
    """Ids only tell lives apart, so a hash stands for each, and none is kept."""

    def _read(self, cells: Sequence[Cell]) -> Floats:
        return np.array(
            [[hash(text) >> 11 if (text := text_of(cell)) else math.nan for cell in cells]], float
        )

    def advice(self) -> str:
        return ""


class _SexColumn(WordColumn):
    def finish(self) -> Floats:
        codes = super().finish()
        return plain_sexes(codes, codes)


def column_for(source: Source, decimal: int | None, date_order: int | None) -> Column:
    match source.column:
        case "birth_date":
            return BirthColumn(source, date_order)
        case "entry_date" | "exit_date" | "death_date":
            return DateColumn(source, date_order)
        case "died":
            return WordColumn(
                source, read_death, "Write 1 or 0, dead or alive, or a reason such as commuted."
            )
        case "sex":
            return _SexColumn(source, *WORDS["sex"])
        case "id":
            return _IdColumn(source)
    return new_column(source, ClassNames(), decimal, date_order)
