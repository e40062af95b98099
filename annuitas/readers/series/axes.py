"""The variable that indexes a series, and the ways in which files write ages."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from annuitas.readers.grid.cells import YEARS, folded, read_age
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import without_brackets, words
from annuitas.readers.grid.numbers import Cell, both_readings, is_number
from annuitas.readers.series.meanings import split_camel_case

_INFANTS = re.compile(
    r"(?:age|y_)?(?:<|&lt;|lt|under|less than|unter|meno di|moins d[e']|menos de) ?(?:1|one|un)"
    rf" ?(?:{YEARS})?|(?:at )?birth"
)
_OPEN = r"\+(?!\d)|≥|>=|ge(?=\d)|over|older|above|more|mehr|(?<=und )alter|oltre|piu|plus|\bmai?s\b|ouder"
# Scales begin with a row such as `≤ 20`.
_AGES = re.compile(
    r"(?:(?:de|from|von|da|aged?|eta|alter|edad|y)[ _]?)?(?:ge|[<>]= ?|[≤≥] ?)?(\d{1,3})"
    rf"(?: ?(?:{YEARS} )?(?:[-–—]|t|to|bis(?: unter)?|a) ?(\d{{1,3}}))?((?:[ *+().&]|[^\W\d])*)"
)
_KNOWN_WORDS = re.compile(rf"{_OPEN}|\b(?:{YEARS}|and|or|und|oder|e|et|ou|o|of|en|age)(?![a-z])|[ *+().&]")
_NO_YEARS = re.compile(r"\b(?:mo|mes|we|wo|se[mt]|da|di|ta|jou|gio|h|und?er|les|you)")


@dataclass(frozen=True)
class Axis:
    """Age or maturity.

    `split` parts a code such as `SR_10Y` into a point that `read` takes and a label. `runs_across` says
    whether the points of a row can be its headers.
    """

    noun: str
    option: str
    header_words: frozenset[str]
    read: Callable[[Cell], float | None]
    guess_columns: Callable[[Grid], list[int]]
    split: Callable[[Cell], tuple[Cell, str] | None]
    runs_across: Callable[[Sequence[float]], bool]
    other_words: frozenset[str] = frozenset()

    def is_header(self, cell: Cell) -> bool:
        found = words(without_brackets(split_camel_case(cell)))
        named = [*(word for word in found if len(word) > 1), "".join(found)]
        if len(found) > 6 or (len(found) > 4 and found[0] != self.noun):
            return False
        is_named = not self.header_words.isdisjoint(named) and self.other_words.isdisjoint(found)
        return is_named and self.read(cell) is None


@lru_cache(maxsize=1024)
def age_span(cell: Cell) -> tuple[int, float] | None:
    """The first age of a label, and the age at which it ends, which for `85+` is infinite."""
    text = folded(cell)[:60]
    if _INFANTS.fullmatch(text):
        return 0, 1
    first, last = read_age(text), None
    if first is None and (found := _AGES.fullmatch(text)):
        # One word that isn't known is taken for "years" in another language.
        unknown = _KNOWN_WORDS.sub(" ", found[3]).split()
        is_slip = re.match(rf"(?!{YEARS}|plus)[a-z]", found[3])
        if len(unknown) <= 1 and not is_slip and not _NO_YEARS.match("".join(unknown)):
            first, last = int(found[1]), found[2] and int(found[2])
    if first is None and "e" in text:  # as in 6.5e1
        first = next((int(value) for value in both_readings(cell) if value >= 0 and value.is_integer()), None)
    if first is None or first > 150 or (last and last < first):
        return None
    if re.search(_OPEN, text) and not is_number(cell):
        return first, math.inf
    # Some offices write the age 65 as `65–66`, and the ages 60 to 64 as `60–65`.
    return first, first + 1 if not last or last <= first + 1 else last + (last % 5 != 0)


def _age(cell: Cell) -> float | None:
    return span[0] if (span := age_span(cell)) else None


def _columns_of_ages(grid: Grid) -> list[int]:
    def holds_ages(cells: list[Cell]) -> bool:
        spans = {span for cell in cells if (span := age_span(cell))}
        ages = {first for first, _ in spans}
        others = {cell for cell in cells if _age(cell) is None and is_number(cell)}
        neighbours = sum(end in ages for _, end in spans)
        return len(ages) > max(2, 4 * len(others)) and neighbours >= 0.9 * (len(ages) - 1)

    return [index for index in range(min(grid.width, 10)) if holds_ages(grid.column(index, stop=400))]


def _coded_age(cell: Cell) -> tuple[Cell, str] | None:
    found = re.fullmatch(r"(x|[qplm]x?)[ _.(]?(\d{1,3})\)?", folded(cell))
    return (found[2], "" if found[1] == "x" else f"{found[1][0]}x") if found else None


def _ages_run_across(ages: Sequence[float]) -> bool:
    steps = [abs(later - earlier) for earlier, later in pairwise(ages)]
    return (
        len(ages) > 2 and max(ages) > 30 and sum(step in (1, 4, 5, 10) for step in steps) > 0.8 * len(steps)
    )


_AGE_WORDS = "age ages x agex agegroup agegrp eta alter lebensalter altersgruppe edad edades idade leeftijd"
AGES = Axis(
    "age", "age_column", frozenset(_AGE_WORDS.split()), _age, _columns_of_ages, _coded_age, _ages_run_across
)
