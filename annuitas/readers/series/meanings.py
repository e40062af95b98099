"""What the headers and titles of tables mean, in English, Italian, German, French and Spanish."""

import re
from collections.abc import Iterable
from typing import Literal

from annuitas.readers.grid.cells import SEX_WORDS, folded, text_of
from annuitas.readers.grid.headers import key, without_brackets, words
from annuitas.readers.grid.numbers import Cell, both_readings

Quantity = Literal["qx", "px", "lx", "mx", "person_years", "improvement", "change"]
Layout = Literal["selection_age", "attained_age", "birth_year", "calendar_year"]

Population = Literal["male", "female", "total"]
RowLabel = Literal["sex", "year", "duration"]

ULTIMATE = -1

_BOTH_SEXES = re.compile(
    r"\b(?:total[ei]?|both|unisex|persons|(?:ins)?gesamt|zusammen|ensemble|ambos|deux sexes)\b|^t$"
)
_YEARS = re.compile(r"(?<![\d.,])((?:1[5-9]|2[0-4])\d\d)(?: ?(?:[-–/_]|to) ?(\d{4}|\d\d))?(?!\d|[.,]\d)")
_BIRTH = r"birth(?!day)|born|\byob\b|[ck]oh?ort|genera[tz]ion|nascita|geburtsj|jahrgang|naissance"
_ROW_LABELS: dict[RowLabel, str] = {
    "sex": r"sex|gender|sesso|genere|geschlecht|sexe|sexo|geslacht",
    "year": rf"(?:calendar|kalender)?(?:years?|yr|period[eo]?|ann?o|jahr|annee)|time(?:period)?|refdate|"
    rf"yob|\w*(?:{_BIRTH})\w*",
    "duration": r"duration|dur|durata|dauer|duree|policyyear|selectyear",
}
_SYMBOL = re.compile(r"(?:^|[^a-z])n?([qplm]) ?[_(\[]? ?[xy](?![a-z])|^([qplm])x|^([qp])(?:$|[_ ])")
_SYMBOLS: dict[str, Quantity] = {"q": "qx", "p": "px", "l": "lx", "m": "mx"}
_QUANTITIES: dict[Quantity, str] = {
    "improvement": r"improvement|miglioramento|amelioration|verbesserung",
    "person_years": r"^(?!t ?\(?x|tot|cumul)(?!.*(?:above|beyond))"
    r".*(?:person.years|years lived|anni vissuti|\bnl ?x|stationary pop|poblacion estac|^pylived)",
    "mx": r"central|sterbeziffer|death rates \((?:period|cohort)|^deathrate$|"
    r"specific death rate|tasa de mortal",
    "px": r"survival prob|^probsurv$|prob\w* (?:of surv|di sopravv|de survie)|ue?berlebenswahrsch",
    "lx": r"survivors|surviving|number (?:of lives|alive|living)|sopravviventi|ue?berlebende|"
    r"survivants|supervivientes",
    "qx": r"(?:death|mortality) (?:prob|rate)|prob\w* (?:of (?:death|dying)|di morte|de deces)|quo[tz]ient|"
    r"(?:sterbe|todes)wahrsch|prob death|sterblichkeit|^mortalit\w+$|(?:tasso di|taux de) mortalit|"
    r"^probdeath$|(?:riesgo|probabilidad) de (?:muerte|morir)",
}
_LAYOUTS: dict[Layout, str] = {
    "attained_age": r"\[x ?- ?\w+\]|attained|\batt\b|raggiunta|erreicht|atteint",
    "selection_age": r"\[x\] ?\+|issue|entry|selection|select age|ingresso|eintritt|entree",
    "birth_year": _BIRTH,
    "calendar_year": r"calendar|kalender|\bperiod\b",
}
_ULTIMATE = re.compile(r"\bult(?:imate)?\b|^(?:dur\w*\.? ?)?\d\d? ?(?:\+|and over)$|q ?[_(]?x ?\+ ?\d")
_DURATION = re.compile(
    r"(?:(?:q|sel(?:ect)?|d|dur\w*?|(?:policy )?year|yr)[ _.]*)*(\d\d?)"
    r"|q[ _]?\[x(?: ?- ?\d+)?\](?: ?\+ ?(\d\d?))?|(?:qx? )?select(?: qx?)?"
)


def split_camel_case(header: Cell) -> str:
    """`MaleQx` gives `Male Qx`."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text_of(header))


def population_in(text: Cell) -> Population | None:
    """The sex that a header or a title names, if it names only one."""
    found = words(split_camel_case(text))
    # A lone letter counts at the end of a short header, as in `qx_m`, but not in `m(x)`.
    named = [word for word in found if len(word) > 1] + (found[-1:] if len(found) <= 3 else [])
    if found[1:] and found[0] in "mf" and found[1] in ("qx", "lx", "mx", "px"):
        named.append(found[0])
    sexes = {SEX_WORDS[word] for word in named if word in SEX_WORDS}
    if sexes:
        return sexes.pop() if len(sexes) == 1 else None
    return "total" if _BOTH_SEXES.search(" ".join(found)) else None


def sexes_in(texts: Iterable[str]) -> dict[str, Population | None]:
    """The sex of each of the labels that stand together.

    Beside `H`, and with no other word for women, `M` is a mujer. Beside `qy`, `qx` is for men.
    """
    found = {text: population_in(text) for text in set(texts)}
    named = {text: set(words(split_camel_case(text))) for text, sex in found.items() if sex == "male"}
    if "female" not in found.values() and any(each & {"h", "hombre", "hombres"} for each in named.values()):
        found |= {text: "female" for text, each in named.items() if each & SEX_WORDS.keys() == {"m"}}
    letters = {
        text: symbol[1]
        for text in found
        if (symbol := re.match(r"[qplm][ _(]?([xy])(?![a-z])", folded(text)))
    }
    if set(letters.values()) == {"x", "y"}:
        found |= {text: found[text] or ("male" if letters[text] == "x" else "female") for text in letters}
    return found


def without_sex(header: str) -> list[str]:
    """The words that the headers of the men's and the women's column have in common."""
    found = words(split_camel_case(header))
    return [re.sub(r"^([qplm])y", r"\1x", word) for word in found if word not in SEX_WORDS]


def year_in(text: Cell) -> str | None:
    """The year or period in a text, spelt one way: `2022/24` gives `2022-2024`."""
    plain = re.sub(r"^(\d{4})(?:[.,]0+|-\d\d-\d\d)$", r"\1", folded(text))
    if re.fullmatch(r"[\d.,]+e\+?\d+", plain):
        plain = next((text_of(value) for value in both_readings(plain) if value.is_integer()), "")
    found = _YEARS.findall(plain)
    if len(found) != 1:
        return None
    first, last = found[0]
    if len(last) == 2:
        last = int(first) + (int(last) - int(first)) % 100
    return f"{first}-{last}" if last else str(first)


def row_label_in(header: Cell) -> RowLabel | None:
    """What a column of this header says about each row, if it holds labels and not values."""
    name = key(without_brackets(header))
    if quantity_in(header) or year_in(header):
        return None
    return next((label for label, pattern in _ROW_LABELS.items() if re.fullmatch(pattern, name)), None)


def quantity_in(header: Cell) -> Quantity | None:
    text = folded(split_camel_case(header))
    for quantity in ("improvement", "person_years"):
        if re.search(_QUANTITIES[quantity], text):
            return quantity
    if symbol := _SYMBOL.search(text):
        return _SYMBOLS[symbol[1] or symbol[2] or symbol[3]]
    text = text.replace("_", " ")
    if text.startswith("trend"):
        return "improvement"
    return next((quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, text)), None)


def layouts_in(text: str) -> set[Layout]:
    plain = folded(text).replace("_", " ")
    return {layout for layout, pattern in _LAYOUTS.items() if re.search(pattern, plain)}


def duration_in(header: Cell) -> int | None:
    """The number of the select year that a header names, or `ULTIMATE`."""
    text = folded(header)[:60]
    if _ULTIMATE.search(text.replace("_", " ")):
        return ULTIMATE
    found = _DURATION.fullmatch(text)
    return int(found[1] or found[2] or 0) if found else None
