"""Parsing dates. Like a number, each is read twice: day first, and month first."""

import math
import re
from datetime import date

from annuitas.errors import InputError
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.numbers import Cell
from annuitas.readers.limits import quoted
from annuitas.readers.options import question

_MONTH_NAMES = (
    "january gennaio januar janner janvier",
    "february febbraio februar fevrier",
    "march marzo marz maerz mrz mars",
    "april aprile avril",
    "may maggio mai",
    "june giugno juni juin",
    "july luglio juli juillet",
    "august agosto aout",
    "september settembre septembre",
    "october ottobre oktober octobre",
    "november novembre",
    "december dicembre dezember decembre",
)
_MONTHS = {
    name[:letters]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for letters in (3, 4, 5, None)
    if name[:letters] != "jui"  # juin or juillet
}
_TIME = re.compile(r"(?:t|,? |:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b(?: of)?")
_PARTS = re.compile(r"([0-9]+|[a-z]+)[-/., ]*")
_EPOCH = date(1970, 1, 1).toordinal()
_NO_DATE = (math.nan, math.nan)


def both_dates(cell: Cell) -> tuple[float, float]:
    """Days since 1970, read day first and month first. NaN stands for no date.

    A year needs four digits, as a pensioner's century can't be guessed.
    """
    text = folded(cell)[:60].removeprefix("'")
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text)))
    parts = _PARTS.findall(text)
    if _PARTS.sub("", text):
        return _NO_DATE
    if len(parts) == 1 and len(text) == 8 and text.isdigit():
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3:
        return _NO_DATE
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return (_days(first, second, third),) * 2
    day_first, month_first = _days(third, second, first), _days(third, first, second)
    if not second.isdigit():
        return day_first, day_first
    return (day_first if first.isdigit() else month_first), month_first


def is_date(cell: Cell) -> bool:
    return not all(map(math.isnan, both_dates(cell)))


def _days(year: str, month: str, day: str) -> float:
    try:
        found = date(int(year), _MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return math.nan
    return found.toordinal() - _EPOCH if len(year) == 4 else math.nan


def ambiguous_date(cell: Cell, column: str) -> InputError:
    """The error for a date that depends on the order of day and month."""
    days = [date.fromordinal(int(each) + _EPOCH) for each in both_dates(cell) if not math.isnan(each)]
    meaning = " or ".join(f"{each.day} {each:%B %Y}" for each in days)
    if len(days) < 2:
        meaning += ", but other dates have day and month the other way round"
    return question(
        f"In the column {quoted(column)}, {quoted(cell)} may be {meaning}. "
        "Say which comes first, with `date_order=day_first` or `date_order=month_first`.",
        "date_order",
        {"day_first": "01/02 is 1 February", "month_first": "01/02 is 2 January"},
    )
