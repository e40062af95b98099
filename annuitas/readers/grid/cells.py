"""Cells that hold words: sexes, ages, yes and no."""

import re
import unicodedata

from annuitas.common.frozen import Sex
from annuitas.readers.grid.numbers import Cell

_MALE = (
    "m male males man men h homme hommes masculin maschio maschi maschile uomo uomini "
    "mann manner maenner mannlich maennlich hombre hombres varon varones masculino homem homens mannen"
)
_FEMALE = (
    "f female females woman women w femme femmes feminin femmina femmine femminile donna donne "
    "frau frauen weiblich mujer mujeres femenino feminino mulher mulheres vrouw vrouwen"
)
SEX_WORDS: dict[str, Sex] = {
    **dict.fromkeys(_MALE.split(), "male"),
    **dict.fromkeys(_FEMALE.split(), "female"),
}
_YES, _NO = "1 true t yes y x si vero ja j wahr oui vrai", "0 false f no n falso nein falsch non faux"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
YEARS = r"(?:years?(?: old)?|yrs?|y|jahren?|jahre?|j|ann[oi]|ans?|anos?|ann[ée]es?)\.?"
_AND_OVER = (
    r"(?:and|or|&) (?:over|older|above|more)|(?:und|oder) (?:alter|mehr)|e (?:oltre|piu)|(?:et|ou) plus"
)
_AGE = re.compile(
    rf"(?:age |eta |alter |>= ?|≥ ?)?([0-9]{{1,3}})(?:[.,]0{{1,2}})? ?\+? ?(?:{YEARS})? ?(?:{_AND_OVER})?"
)
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f\u00ad")


def text_of(cell: Cell) -> str:
    """The cell as trimmed text. A whole number has no `.0`."""
    if not isinstance(cell, str):
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE))).strip()


def folded(cell: Cell) -> str:
    """The cell in lower case, with no accents and with single spaces."""
    letters = unicodedata.normalize("NFKD", text_of(cell).casefold())
    return " ".join("".join(each for each in letters if not unicodedata.combining(each)).split())


def read_sex(cell: Cell) -> Sex | None:
    """The sex that the cell names, if it does. Codes such as 1 and 2 differ by office, so they name none."""
    return SEX_WORDS.get(folded(cell).rstrip("."))


def read_flag(cell: Cell) -> bool | None:
    return _FLAGS.get(folded(cell))


def read_age(cell: Cell) -> int | None:
    """A whole age such as `65`, `110+`, `2 Jahre` or `100 and over`, if the cell is one."""
    age = _AGE.fullmatch(folded(cell)[:60])
    return int(age[1]) if age else None
