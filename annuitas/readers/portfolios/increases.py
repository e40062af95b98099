"""Yearly increases as administrators write them: `Nil`, `Fixed 3%`, `LPI (0,5)`, `CPI capped at 2.5%`."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from annuitas.readers.grid.cells import folded, read_flag, text_of
from annuitas.readers.grid.numbers import Cell
from annuitas.readers.portfolios.words import is_empty

# In place of an index's name. Another column may give it, and by default LPI is RPI from 0 to 5%.
SOME_INDEX, LPI = "", "lpi"
MOST_INCREASES = 1000
_NAME = re.compile(r"[^\W\d_][\w .-]{0,59}")


@dataclass(frozen=True)
class Increase:
    """A fixed `rate`, or an `index` held between `floor` and `cap`. NaN is a number that isn't stated."""

    rate: float = math.nan
    index: str | None = None
    floor: float = math.nan
    cap: float = math.nan
    assumption: str = ""  # what the words left open, and how it was settled

    @property
    def is_complete(self) -> bool:
        return bool(self.index) or not math.isnan(self.rate)


# Each phrase stands for a letter, and the letters in their order say what the numbers, N, are.
_PHRASES = {
    "<": r"^min(?= ?\()|\b(?:lower|lesser) of\b",
    ">": r"^max(?= ?\()|\b(?:higher|greater) of\b",
    " ": r"\bno (?:cap|max|maximum|floor|min|minimum)\b",
    "L": r"\b(?:level|flat|nil|none|zero|(?:no|non|not|without) ?-?(?:increas|escalat|index)[a-z]*)\b",
    "C": r"\b(?:max|maximum|cap|capped|up to|limited to|at most|ceiling)\b",
    "F": r"\b(?:min|minimum|floor|floored|at least)\b",
    "X": r"\b(?:fixed|fix|constant)(?: ?rate)?\b",
    "U": r"\bcatch ?-?up\b",
}
_INDEXES = {
    "rpi": r"rpi|retail prices?(?: index)?",
    "cpi": r"cpi|consumer prices?(?: index)?",
    **{name: name for name in ("cpih", "hicp", LPI)},
    SOME_INDEX: r"index(?:ed)?(?: ?-?linked)?|inflation",
}
_FILLERS = re.compile(
    r"\b(?:p\.? ?a|per annum|(?:a|per) year|a|an|and|at|by|of|to|the|with|in line|subject|linked|full"
    r"|uncapped|compound|increas[a-z]*|escalat[a-z]*|rising)\b|[(),;:/.\[\]&]|-(?! *N)"
)
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)( ?%| ?(?:pc|pct|per ?cent)\b)?")
_FLOOR, _CAP, _BOTH = ("floor",), ("cap",), ("floor", "cap")
_SHAPES = {
    **dict.fromkeys(("I", "IU", "L", "X"), ()),
    **dict.fromkeys(("N", "XN", "NX"), ("rate",)),
    **dict.fromkeys(("IN", "NI", "ICN", "INC", "NCI", "<IN", "<NI"), _CAP),
    **dict.fromkeys(("IFN", "INF", ">IN", ">NI"), _FLOOR),
    **dict.fromkeys(("INN", "IFNCN", "INFNC"), _BOTH),
    **dict.fromkeys(("ICNFN", "INCNF", "NIFN"), _BOTH[::-1]),
}


@lru_cache(maxsize=4096)
def read_increase(cell: Cell) -> Increase | None:
    """The increase that the cell states, if every word of it is understood."""
    text = _with_plain_numbers(folded(cell)[:100])
    if text in ("compound", "fixedrate"):
        return Increase()
    # Beside words a number is in per cent, unless it is too small for that.
    numbers = [
        float(digits) if not sign and abs(float(digits)) < 0.2 else round(float(digits) / 100, 12)
        for digits, sign in _NUMBER.findall(text)
    ]
    text = _NUMBER.sub(" N ", re.sub(r"(?<=[a-z])-(?=\d)", "?", text))
    for letter, phrase in _PHRASES.items():
        text = re.sub(phrase, letter, text)
    index = None
    for name, spelling in _INDEXES.items():
        text, found = re.subn(rf"\b(?:{spelling})\b", "I" if index is None or name else "", text)
        index = name if found and index is None else index
    shape = _FILLERS.sub("", text).replace(" ", "")
    if shape not in _SHAPES or (index is not None and "F" not in shape and min(numbers, default=0) < 0):
        return None
    stated = dict(zip(_SHAPES[shape], numbers, strict=True))
    assumption = ""
    if shape == "L":
        stated["rate"] = 0.0
    elif shape == "IU":
        stated["floor"] = 0.0
        assumption = "has a floor of 0 in each year. After a fall in prices that is more than a catch-up pays"
    elif shape in ("IN", "NI") and index != LPI:
        assumption = f"has a cap of {100 * numbers[0]:g}%"
    rate, floor, cap = (stated.get(name, math.nan) for name in ("rate", *_BOTH))
    return Increase(rate, index, floor, cap, assumption and f"{text_of(cell)!r} {assumption}.")


def _with_plain_numbers(text: str) -> str:
    """With decimal points, and with a space between a pair's two numbers."""
    text = re.sub(r"(?<![\d.,])2[,_]5(?![\d.])", "2.5", text).replace("_", " ").replace("–", "-")
    text = re.sub(r"(\( ?[\d.]+%?|[ip] ?0),(?=\d)", r"\1 ", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    text = re.sub(r"(?<=[\d%]) ?- ?(?=\d)", " ", text)
    return re.sub(r"(?<=[a-z])(?=\d)", " ", text)


class Increases:
    """Numbers the increases that a file names."""

    advice = (
        "Write an increase such as `3%`, `nil`, `RPI`, `LPI 5` or `CPI min 0% max 2.5%`. An index of your "
        "own "
        "goes in a column `index`."
    )

    def __init__(self) -> None:
        self.places: dict[Increase, int] = {}

    def place_of(self, cell: Cell) -> int | None:
        """For a cell in words. A bare number may be a code."""
        in_words = re.search(r"[^\W\d]|%", text_of(cell)) and not is_empty(cell)
        return self.add(read_increase(cell)) if in_words else None

    def place_of_index(self, cell: Cell) -> int | None:
        """In a column of indexes, any other name is one that the basis must have."""
        if (place := self.place_of(cell)) is not None or not is_index_name(cell):
            return place
        return self.add(Increase(index=text_of(cell)))

    def add(self, increase: Increase | None) -> int | None:
        if increase is None or (increase not in self.places and len(self.places) >= MOST_INCREASES):
            return None
        return self.places.setdefault(increase, len(self.places))


def is_index_name(cell: Cell) -> bool:
    return bool(_NAME.fullmatch(folded(cell))) and not is_empty(cell) and read_flag(cell) is None
