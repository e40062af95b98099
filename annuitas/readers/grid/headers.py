"""Headers: compared whatever their case, accents and spacing, and found below any titles."""

import re
from collections.abc import Callable, Iterable, Sequence

from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.numbers import Cell

MOST_TITLE_ROWS = 200
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_PER_MILLE = re.compile(r"‰|\b(?:per|pro|pour|x) ?(?:mille|mil|thousand|tausend|1[ ,.]?000)\b(?![ ,.]?\d)")
_PERCENT = re.compile(r"%|\b(?:per ?cent(?:age|o|uale)?|pct|prozent|pour ?cent(?:age)?)\b")


def words(header: Cell) -> list[str]:
    """The header's words, folded: `Età (anni)` gives `eta` and `anni`."""
    return re.findall(r"[^\W_]+", folded(header))


def key(header: Cell) -> str:
    """What is left to compare: `Birth date`, `birth_date` and `BirthDate` all give `birthdate`."""
    return "".join(words(header))


def without_brackets(header: Cell) -> str:
    return _BRACKETS.sub(" ", folded(header))


def stated_unit(header: Cell) -> float | None:
    """0.01 if the header says per cent, and 0.001 if it says per mille."""
    text = folded(header).replace("_", " ")
    return 0.001 if _PER_MILLE.search(text) else 0.01 if _PERCENT.search(text) else None


def find_header(rows: Iterable[Sequence[Cell]], score: Callable[[Sequence[Cell]], float]) -> int | None:
    """The index of the first of the top rows with the highest score, unless none scores above 0."""
    scores = [score(row) for _, row in zip(range(MOST_TITLE_ROWS), rows, strict=False)]
    return scores.index(max(scores)) if scores and max(scores) > 0 else None


def column_letters(index: int) -> str:
    """A spreadsheet's name for the column at `index`, from 0: A, B, …, AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
