"""A policy file's columns, read a chunk of rows at a time.

Each ends as an array of floats, in which NaN is an empty cell and infinity one that can't be read.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import cast

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Flags, Floats
from annuitas.contracts.terms import SEXES, columns_of
from annuitas.readers.grid.cells import YEARS, folded, read_age, read_flag, read_sex, text_of
from annuitas.readers.grid.dates import both_dates
from annuitas.readers.grid.headers import key
from annuitas.readers.grid.numbers import CURRENCY, Cell, ambiguous_cells, both_readings, readings, votes
from annuitas.readers.portfolios.layout import AMOUNTS, Source
from annuitas.readers.portfolios.names import PERIODS, RATES

LONGEST_ID = 64
LONGEST_CLASS_NAME = 200
MOST_CLASSES = 1000
_EMPTY = frozenset(("", "-", "–", "—", ".", "na", "n/a", "n.a.", "null", "none"))
_IN_YEARS = re.compile(rf"(.{{1,30}}?) ?{YEARS}")
_NOT_DIGITS = re.compile(r"[^0-9.,]")
_CURRENCY = re.compile(CURRENCY)
_SAME_CURRENCY = {"€": "EUR", "£": "GBP", "$": "USD"}


def _vocabulary(words: Mapping[int, str]) -> dict[str, int]:
    return {word: value for value, text in words.items() for word in text.split()}


_FOR_LIFE = _vocabulary({0: "life forlife lifetime wholelife vitalizia avita lebenslang viager viagere avie"})
_FREQUENCIES = _vocabulary(
    {
        1: "a y annual annually yearly annuale annua annuo jahrlich jaehrlich annuel annuelle",
        2: "h s halfyearly semiannual semiannually semestrale halbjahrlich halbjaehrlich semestriel "
        "semestrielle",
        3: "fourmonthly quadrimestrale quadrimestriel quadrimestrielle",
        4: "q quarterly trimestrale vierteljahrlich vierteljaehrlich quartalsweise trimestriel trimestrielle",
        6: "twomonthly bimestrale zweimonatlich bimestriel bimestrielle",
        12: "m monthly mensile monatlich mensuel mensuelle",
    }
)
_TIMINGS = _vocabulary(
    {
        0: "arrears inarrears arrear posticipata posticipato nachschussig nachschuessig echu termeechu "
        "atermeechu",
        1: "advance inadvance due anticipata anticipato vorschussig vorschuessig aechoir termeaechoir "
        "atermeaechoir davance",
    }
)
_ESCALATION_TYPES = _vocabulary({0: "level flat nil", 1: "fixed compound constant fixedrate"})


def _frequency(cell: Cell) -> float | None:
    numbers = (number for number in both_readings(cell) if number in _FREQUENCIES.values())
    return _FREQUENCIES.get(key(cell)) or next(numbers, None)


def _flag(cell: Cell) -> bool | None:
    return read_flag(re.sub(r"^([01])[.,]0+$", r"\1", text_of(cell)))


def _sex(cell: Cell) -> int | None:
    return SEXES.index(read_sex(cell)) or None


_WORDS: dict[str, tuple[Callable[[Cell], float | None], str]] = {
    "sex": (_sex, "Write M or F, male or female."),
    "frequency": (_frequency, "Write 1, 2, 3, 4, 6 or 12 payments a year, or a word such as monthly."),
    "timing": (lambda cell: _TIMINGS.get(key(cell)), "Write advance or arrears."),
    **dict.fromkeys((*columns_of("flag"), "has_dependant"), (_flag, "Write yes or no.")),
    "escalation_type": (
        lambda cell: _ESCALATION_TYPES.get(key(cell)),
        "Only level and fixed escalation are priced. Put an assumed rate in `escalation`, and leave this "
        "column out with `columns={header}:ignore`.",
    ),
    "protection_basis": (
        lambda cell: 1 if key(cell) == "firstdeath" else None,
        "Value protection is priced on the first death only. To accept that, leave this column out with "
        "`columns={header}:ignore`.",
    ),
}


class Column:
    """Cells that may have two readings. The first chunk that shows which is meant decides."""

    def __init__(self, source: Source, reading: int | None = None) -> None:
        self.source, self.reading = source, reading
        self.votes = np.zeros(2, dtype=np.int64)
        self.first_ambiguous: int | None = None
        self._chunks: list[tuple[Floats, Flags]] = []
        self._rows = 0

    def add(self, cells: Sequence[Cell]) -> None:
        both = self._read(cells)
        empty: Flags = np.asarray(np.isnan(both).all(axis=0))
        if empty.any():
            unread = list(compress(cells, empty.tolist()))
            if faulty := {cell for cell in set(unread) if not self._is_empty(cell)}:
                empty[empty] = [cell not in faulty for cell in unread]
        if len(both) == 2:
            self.votes += votes(both)
            if self.reading is None and self.votes.any():
                self.reading = int(self.votes.argmax())
            ambiguous = ambiguous_cells(both)
            if len(ambiguous) and self.first_ambiguous is None:
                self.first_ambiguous = self._rows + int(ambiguous[0])
            if self.reading is not None or not len(ambiguous):
                both = both[[self.reading or 0]]
        self._chunks.append((both, empty))
        self._rows += len(cells)

    def finish(self) -> Floats:
        """The values. By now `reading` is set, if any cell was ambiguous."""
        chunks, self._chunks = self._chunks, []
        values: Floats = np.concatenate([both[-1 if self.reading else 0] for both, _ in chunks])
        values[np.isnan(values)] = np.inf
        values[np.concatenate([empty for _, empty in chunks])] = np.nan
        return values + 0.0  # leaves no negative zero

    def advice(self) -> str:
        """What to write in place of a cell that can't be read."""
        raise NotImplementedError

    def _read(self, cells: Sequence[Cell]) -> Floats:
        raise NotImplementedError

    def _is_empty(self, cell: Cell) -> bool:
        return text_of(cell).lower() in _EMPTY


class NumberColumn(Column):
    def __init__(self, source: Source, reading: int | None) -> None:
        super().__init__(source, reading)
        self.has_commas = False
        self.currencies: set[str] = set()
        self.signed: list[Flags] = []  # the cells that carry their own % or ‰

    def advice(self) -> str:
        mark = {None: "", 0: ", with a decimal point", 1: ", with a decimal comma"}[self.reading]
        return f"Write a number{mark}."

    def _read(self, cells: Sequence[Cell]) -> Floats:
        column, both = self.source.column, readings(cells)
        texts = _texts(cells)
        text = "".join(texts)
        digits_only = not _NOT_DIGITS.search(text)
        self.has_commas |= "," in text
        signed = np.zeros(len(cells), dtype=bool)
        if "%" in text or "‰" in text:
            signed[:] = ["%" in cell or "‰" in cell for cell in texts]
        if column in RATES:
            self.signed.append(signed)
        else:
            both[:, signed] = np.nan
        if column in AMOUNTS and not digits_only:
            self.currencies |= {_SAME_CURRENCY.get(sign, sign) for sign in set(_CURRENCY.findall(text))}
        if column in PERIODS and self.source.unit is None and not digits_only:
            for row in np.flatnonzero(np.isnan(both).all(axis=0)).tolist():
                if texts[row]:
                    both[:, row] = _years(texts[row][:100], column.endswith("age"))
        return both

    def _is_empty(self, cell: Cell) -> bool:
        return super()._is_empty(cell) or (self.source.column == "term_years" and key(cell) in _FOR_LIFE)


def _texts(cells: Sequence[Cell]) -> Sequence[str]:
    """The cells, with a spreadsheet's numbers left empty."""
    if float not in set(map(type, cells)):
        return cast(Sequence[str], cells)
    return [cell if isinstance(cell, str) else "" for cell in cells]


@lru_cache(maxsize=4096)
def _years(text: str, is_age: bool) -> tuple[float, float]:
    if is_age and (age := read_age(text)) is not None:
        return age, age
    number = _IN_YEARS.fullmatch(folded(text))
    return both_readings(number[1] if number and "%" not in text else "")


class DateColumn(Column):
    def __init__(self, source: Source, reading: int | None) -> None:
        super().__init__(source, reading)
        self._dates = lru_cache(maxsize=100_000)(both_dates)

    def advice(self) -> str:
        text = "Write a real date with a four-digit year, such as 1958-01-31, not a spreadsheet's day number."
        if self.reading is not None:
            text += f" The dates here have the {('day', 'month')[self.reading]} first."
        return text

    def _read(self, cells: Sequence[Cell]) -> Floats:
        return np.array(list(map(self._dates, cells)), dtype=float).T


class WordColumn(Column):
    def __init__(self, source: Source, read: Callable[[Cell], float | None], advice: str) -> None:
        super().__init__(source)
        self._read_word, self._advice = read, advice

    def advice(self) -> str:
        return self._advice

    def _read(self, cells: Sequence[Cell]) -> Floats:
        # In the order of the file, so that classes are always numbered alike.
        known = {cell: self._read_word(cell) for cell in dict.fromkeys(cells)}
        numbers = {cell: math.nan if value is None else float(value) for cell, value in known.items()}
        return np.fromiter(map(numbers.__getitem__, cells), float, len(cells))[None]


class IdColumn(Column):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.ids: list[NDArray[np.bytes_]] = []

    def advice(self) -> str:
        return f"A policy's id has at most {LONGEST_ID} bytes."

    def _read(self, cells: Sequence[Cell]) -> Floats:
        ids = [text_of(cell).encode(errors="replace")[: LONGEST_ID + 1] for cell in cells]
        self.ids.append(np.array(ids, dtype=np.bytes_))
        lengths = np.strings.str_len(self.ids[-1])
        return np.where((lengths > 0) & (lengths <= LONGEST_ID), 0, np.nan)[None]


class ClassNames:
    """Numbers the classes that a file names."""

    advice = f"A file names at most {MOST_CLASSES} classes, each in up to {LONGEST_CLASS_NAME} characters."

    def __init__(self) -> None:
        self.indexes: dict[str, int] = {}

    def index_of(self, cell: Cell) -> int | None:
        name = text_of(cell)
        if name.lower() in _EMPTY or len(name) > LONGEST_CLASS_NAME:
            return None
        if len(self.indexes) < MOST_CLASSES:
            self.indexes.setdefault(name, len(self.indexes))
        return self.indexes.get(name)


def new_column(source: Source, classes: ClassNames, decimal: int | None, date_order: int | None) -> Column:
    name = "sex" if source.column == "dependant_sex" else source.column
    if name in _WORDS:
        read, advice = _WORDS[name]
        return WordColumn(source, read, advice.replace("{header}", source.header))
    if name in columns_of("class"):
        return WordColumn(source, classes.index_of, classes.advice)
    if name == "policy_id":
        return IdColumn(source)
    if name in columns_of("date"):
        return DateColumn(source, date_order)
    return NumberColumn(source, decimal)
