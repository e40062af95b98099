"""Headers: compared whatever their case, accents and spacing, and found below any titles."""

import re
from collections.abc import Callable, Iterable, Sequence

from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.numbers import Cell

MOST_TITLE_ROWS = 200
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def words(header: Cell) -> list[str]:
    """The header's words, folded: `Età (anni)` gives `eta` and `anni`."""
    return re.findall(r"[^\W_]+", folded(header))


def key(header: Cell) -> str:
    """The header as a look-up key: `Birth date`, `birth_date` and `BirthDate` all give `birthdate`."""
    return "".join(words(header))


def without_brackets(header: Cell) -> str:
    return _BRACKETS.sub(" ", folded(header))


def find_header(rows: Iterable[Sequence[Cell]], score: Callable[[Sequence[Cell]], float]) -> int | None:
    """The index of the first of the top rows with the highest score, unless none scores above 0."""
    scores = [score(row) for _, row in zip(range(MOST_TITLE_ROWS), rows, strict=False)]
    return scores.index(max(scores)) if scores and max(scores) > 0 else None


def column_letters(index: int) -> str:
    """A spreadsheet's name for the column at `index`, from 0: A, B, …, AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
