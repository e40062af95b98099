"""A policy file's columns, read a chunk of rows at a time.

Each ends as an array of floats, in which NaN is an empty cell and infinity one that can't be read.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import compress
from typing import cast, get_args

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Flags, Floats
from annuitas.conditions import diagnoses_in
from annuitas.contracts.terms import columns_of
from annuitas.errors import Choice, InputError
from annuitas.readers.grid.cells import YEARS, folded, read_age, text_of
from annuitas.readers.grid.dates import both_dates
from annuitas.readers.grid.headers import key
from annuitas.readers.grid.numbers import CURRENCY, Cell, ambiguous_cells, both_readings, readings, votes
from annuitas.readers.limits import quoted
from annuitas.readers.options import Encoding
from annuitas.readers.portfolios.header import Source
from annuitas.readers.portfolios.increases import Increases
from annuitas.readers.portfolios.layout import AMOUNTS
from annuitas.readers.portfolios.names import CONDITIONS, DATES, PERIODS, RATES
from annuitas.readers.portfolios.words import EMPTY, FOR_LIFE, WORDS, is_empty

LONGEST_ID = 64
LONGEST_CLASS_NAME = 200
MOST_CLASSES = 1000
_LONGEST_CONDITIONS = 500
_NO_CONDITIONS = ("no", "n", "nil", "0", "noconditions")
_NO_IDS = (*EMPTY, "0", "unknown", "not known", "tbc")
_SPELLINGS = (str.lower, str.upper, str.title)
# Signs and rare letters where the other code pages have their accents, or a run of accents.
_MISREAD = re.compile(r"[‚ƒ„…†‡ˆ‰Š‹ŒŽ˜™š›žŸ¡¢¤¥¨¯³¹¿]|[a-z][‘“”•\xa0£][a-z]|[a-z][À-Þ]|[À-ÿ]{3}")
_IN_YEARS = re.compile(rf"(.{{1,30}}?) ?{YEARS}")
_NOT_DIGITS = re.compile(r"[^0-9.,]")
_CURRENCY = re.compile(CURRENCY)
_SAME_CURRENCY = {"€": "EUR", "£": "GBP", "$": "USD"}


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
        return is_empty(cell)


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
        if column in (*AMOUNTS, "dependant_benefit") and not digits_only:
            self.currencies |= {_SAME_CURRENCY.get(sign, sign) for sign in set(_CURRENCY.findall(text))}
        if column in PERIODS and self.source.unit is None and not digits_only:
            for row in np.flatnonzero(np.isnan(both).all(axis=0)).tolist():
                if texts[row]:
                    both[:, row] = _years(texts[row][:100], column.endswith("age"))
        return both

    def _is_empty(self, cell: Cell) -> bool:
        return super()._is_empty(cell) or (self.source.column == "term_years" and key(cell) in FOR_LIFE)


class IncreaseColumn(NumberColumn):
    """Rates of increase, some of which may be in words. Those count as 0, and `places` says what they are."""

    def __init__(self, source: Source, reading: int | None, increases: Increases) -> None:
        super().__init__(source, reading)
        self._increases = increases
        self.places: list[Floats] = []

    def advice(self) -> str:
        return self._increases.advice

    def _read(self, cells: Sequence[Cell]) -> Floats:
        both = super()._read(cells)
        places, rows = np.full(len(cells), np.nan), np.asarray(np.isnan(both).all(axis=0))
        places[rows] = _read_words(list(compress(cells, rows.tolist())), self._increases.place_of)
        both[:, ~np.isnan(places)] = 0
        self.places.append(places)
        return both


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
        return _read_words(cells, self._read_word)[None]


def _read_words(cells: Sequence[Cell], read: Callable[[Cell], float | None]) -> Floats:
    # In the order of the file, so that classes are always numbered alike.
    known = {cell: read(cell) for cell in dict.fromkeys(cells)}
    numbers = {cell: math.nan if value is None else float(value) for cell, value in known.items()}
    return np.fromiter(map(numbers.__getitem__, cells), float, len(cells))


class ConditionsColumn(WordColumn):
    """Its values are places in `texts`. Only a basis can tell whether their names are known."""

    def __init__(self, source: Source) -> None:
        advice = "Write the names, each perhaps with its years since it began, as in `smoker; cancer:2`."
        super().__init__(source, self._place_of, advice)
        self.texts: dict[str, int] = {}

    def _place_of(self, cell: Cell) -> int | None:
        text = "" if is_empty(cell) or key(cell) in _NO_CONDITIONS else text_of(cell).replace("\n", ";")
        if text not in self.texts and len(text) <= _LONGEST_CONDITIONS:
            with suppress(InputError):
                names = [name for name, _ in diagnoses_in(text)]
                if all(any(map(str.isalpha, name)) and ":" not in name for name in names):
                    self.texts[text] = len(self.texts)
        return self.texts.get(text) if text or not is_empty(cell) else None


class IdColumn(Column):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.ids: list[NDArray[np.bytes_]] = []

    def advice(self) -> str:
        return f"An id has at most {LONGEST_ID} bytes."

    def _read(self, cells: Sequence[Cell]) -> Floats:
        ids = [text_of(cell).encode(errors="replace")[: LONGEST_ID + 1] for cell in cells]
        self.ids.append(np.array(ids, dtype=np.bytes_))
        lengths = np.strings.str_len(self.ids[-1])
        return np.where((lengths > 0) & (lengths <= LONGEST_ID), 0, np.nan)[None]


def people_in(ids: NDArray[np.bytes_]) -> Floats:
    """A number for each person, the same for the same id. NaN stands for a row with no id."""
    names, people = np.unique(ids, return_inverse=True)
    blanks = {spell(word).encode() for word in _NO_IDS for spell in _SPELLINGS}
    return np.where(np.isin(names, list(blanks))[people], np.nan, people)


class ClassNames:
    """Numbers the classes that a file names."""

    advice = f"A file names at most {MOST_CLASSES} classes, each in up to {LONGEST_CLASS_NAME} characters."

    def __init__(self) -> None:
        self.indexes: dict[str, int] = {}

    def index_of(self, cell: Cell) -> int | None:
        name = text_of(cell)
        if is_empty(name) or len(name) > LONGEST_CLASS_NAME:
            return None
        if len(self.indexes) < MOST_CLASSES:
            self.indexes.setdefault(name, len(self.indexes))
        return self.indexes.get(name)


def check_encoding(names: Iterable[str]) -> None:
    """Asks for the code page where a name isn't a word in Windows-1252, which any old text passes for."""
    odd = next((name for name in names if _MISREAD.search(name)), None)
    answers = []
    for encoding in get_args(Encoding) if odd else ():
        with suppress(UnicodeError):
            if not encoding.startswith("utf"):
                name = str(odd).encode("windows-1252").decode(encoding)
                answers.append(Choice(label=f"{encoding}: {name}", parameters={"encoding": encoding}))
    if answers:
        readings = "; ".join(each.label for each in answers)
        detail = (
            f"The class {quoted(odd)} may be in another code page ({readings}). Say which with `encoding`."
        )
        raise InputError(detail + " If none is right, save the file as UTF-8.", "encoding", choices=answers)


def new_column(
    source: Source,
    classes: ClassNames,
    decimal: int | None,
    date_order: int | None,
    increases: Increases | None = None,
) -> Column:
    name, increases = source.column, increases or Increases()
    if name in WORDS:
        return WordColumn(source, *WORDS[name])
    if name in columns_of("class"):
        return WordColumn(source, classes.index_of, classes.advice)
    if name in CONDITIONS:
        return ConditionsColumn(source)
    if name in columns_of("name"):
        return WordColumn(source, increases.place_of_index, "Write the name of an index, such as RPI.")
    if name == "escalation_type":
        return WordColumn(source, increases.place_of, increases.advice)
    if name in ("escalation", "revaluation"):
        return IncreaseColumn(source, decimal, increases)
    if name in ("policy_id", "life_id"):
        return IdColumn(source)
    return DateColumn(source, date_order) if name in DATES else NumberColumn(source, decimal)
