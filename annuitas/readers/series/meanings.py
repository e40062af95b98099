"""What the headers and titles of tables mean, in English, Italian, German and French."""

import re
from typing import Literal

from annuitas.readers.grid.cells import SEX_WORDS, folded, text_of
from annuitas.readers.grid.headers import key, without_brackets, words
from annuitas.readers.grid.numbers import Cell

Quantity = Literal["qx", "px", "lx", "mx", "improvement", "change"]
Layout = Literal["selection_age", "attained_age", "birth_year", "calendar_year"]

Population = Literal["male", "female", "total"]
RowLabel = Literal["sex", "year", "duration"]

ULTIMATE = -1

_BOTH_SEXES = re.compile(r"\b(?:total[ei]?|both|unisex|persons|(?:ins)?gesamt|zusammen|ensemble)\b")
_YEARS = re.compile(r"(?<![\d.,])((?:1[5-9]|2[0-4])\d\d)(?: ?(?:[-–/_]|to) ?(\d{4}|\d\d))?(?!\d|[.,]\d)")
_BIRTH = r"birth(?!day)|born|\byob\b|[ck]oh?ort|genera[tz]ion|nascita|geburtsj|jahrgang|naissance"
_ROW_LABELS: dict[RowLabel, str] = {
    "sex": r"sex|gender|sesso|genere|geschlecht|sexe",
    "year": rf"(?:calendar|kalender)?(?:years?|yr|period[eo]?|anno|jahr|annee)|time|yob|\w*(?:{_BIRTH})\w*",
    "duration": r"duration|dur|durata|dauer|duree|policyyear|selectyear",
}
_SYMBOL = re.compile(r"(?:^|[^a-z])([qplm]) ?[_(\[]? ?[xy](?![a-z])|^([qplm])x|^([qp])(?:$|[_ ])")
_SYMBOLS: dict[str, Quantity] = {"q": "qx", "p": "px", "l": "lx", "m": "mx"}
_QUANTITIES: dict[Quantity, str] = {
    "improvement": r"improvement|miglioramento|amelioration|verbesserung",
    "mx": r"central|sterbeziffer|death rates \((?:period|cohort)",
    "px": r"survival prob|prob\w* (?:of surv|di sopravv|de survie)|ue?berlebenswahrsch",
    "lx": r"survivors|surviving|number (?:of lives|alive|living)|sopravviventi|ue?berlebende|survivants",
    "qx": r"(?:death|mortality) (?:prob|rate)|prob\w* (?:of (?:death|dying)|di morte|de deces)|quo[tz]ient|"
    r"(?:sterbe|todes)wahrsch|prob death|sterblichkeit|^mortalit\w+$|(?:tasso di|taux de) mortalit",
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


def year_in(text: Cell) -> str | None:
    """The year or period in a text, spelt one way: `2022/24` gives `2022-2024`."""
    found = _YEARS.findall(re.sub(r"^(\d{4})[.,]0+$", r"\1", folded(text)))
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
    if re.search(_QUANTITIES["improvement"], text):
        return "improvement"
    if symbol := _SYMBOL.search(text):
        return _SYMBOLS[symbol[1] or symbol[2] or symbol[3]]
    text = text.replace("_", " ")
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
