"""Parsing numbers with either decimal mark, thousands separators, currencies and per cent signs.

Every cell is read twice, with a decimal point and with a decimal comma. Most cells fit only one of the two
or mean the same in both, so the column as a whole shows which is meant. `1,234` alone shows nothing.
"""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TypeAlias, cast

import numpy as np

from annuitas.common.arrays import Floats, Ints
from annuitas.errors import InputError
from annuitas.readers.limits import quoted
from annuitas.readers.options import DecimalMark, question

# A spreadsheet's numbers are floats. All else is text: its dates as `2026-01-31`, and an empty cell as "".
Cell: TypeAlias = str | float

CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹]|EUR|EURO|GBP|USD|CHF|CAD|AUD|NZD|JPY|SEK|NOK|DKK|PLN|CZK|ZAR|Fr\.)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{CURRENCY} ?(?P<late_sign>[-+]?))?(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)"
    rf"(?:e(?P<power>[-+]?[0-9]{{1,3}}))?(?P<end_sign>-?) ?(?:(?P<unit>[%‰])|{CURRENCY})?",
    re.IGNORECASE,
)
_PLAIN_SIGNS = str.maketrans("\u00a0\u202f\u2009−–’", "   --'")
_POWERS = {None: 0, "%": -2, "‰": -3}
_LONGEST_NUMBER = 60
_NO_NUMBER = (math.nan, math.nan)


def _digits(mark: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{separator}' ]\d{{3}})+"
    return re.compile(rf"(?=.*\d)({thousands}|\d*)(?:[{mark}](\d*))?")


def _money(mark: str, separator: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """Lines of amounts with cents, and all in them that isn't a digit or the decimal mark."""
    amount = rf"(?:[1-9][0-9]{{0,2}}(?:[{separator}' \xa0][0-9]{{3}}){{1,5}}|[0-9]{{1,18}})[{mark}][0-9]{{2}}"
    line = rf" ?(?:[€£$][ \xa0]?{amount}|{amount}(?:[ \xa0]?[€£$])?)? ?\n"
    return re.compile(f"(?:{line})*+"), re.compile(rf"[^0-9{mark}\n]+")


_MONEY = _money(".", ","), _money(",", ".")
_WITH_POINT, _WITH_COMMA = _digits(".", ","), _digits(",", ".")
_SEPARATORS = str.maketrans("", "", ".,' ")
_DIGITS_ONLY = {mark: re.compile(rf"[0-9{mark}\n]*") for mark in ".,"}


def both_readings(cell: Cell) -> tuple[float, float]:
    """The cell's value with a decimal point and with a decimal comma. NaN stands for no number."""
    if not isinstance(cell, str):
        return cell, cell
    text = cell.strip().translate(_PLAIN_SIGNS).removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _NUMBER.fullmatch(text[1:-1] if bracketed else text) if len(text) <= _LONGEST_NUMBER else None
    if not parts:
        return _NO_NUMBER
    sign = parts["sign"] + (parts["late_sign"] or "") + parts["end_sign"] + "-" * bracketed
    if len(sign) > 1:
        return _NO_NUMBER
    power = int(parts["power"] or 0) + _POWERS[parts["unit"]]

    def value(pattern: re.Pattern[str]) -> float:
        digits = pattern.fullmatch(parts["digits"])
        if not digits or (parts["power"] and not (digits[1] or "0").isdigit()):
            return math.nan
        number = float(f"{sign}{digits[1].translate(_SEPARATORS)}.{digits[2] or ''}e{power}")
        return number if math.isfinite(number) else math.nan

    return value(_WITH_POINT), value(_WITH_COMMA)


def is_number(cell: Cell) -> bool:
    return not all(map(math.isnan, both_readings(cell)))


def has_unit_sign(cells: Iterable[Cell]) -> bool:
    """Whether some cell has its own % or ‰, which `read_numbers` applies."""
    return any(isinstance(cell, str) and ("%" in cell or "‰" in cell) for cell in cells)


def readings(cells: Sequence[Cell]) -> Floats:
    """`both_readings` of every cell, as two rows."""
    for fast_path in (_digit_readings, _money_readings):
        with suppress(TypeError, ValueError):
            return fast_path(cast(Sequence[str], cells))
    known = {cell: both_readings(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells]).reshape(-1, 2).T


def _money_readings(cells: Sequence[str]) -> Floats:
    """The fast path for amounts with cents, such as `1.234,50 €`. Any others raise."""
    text = "\n".join(cells) + "\n"
    for pattern, decoration in _MONEY:
        if pattern.fullmatch(text) and text.count("\n") == len(cells):
            return _digit_readings(decoration.sub("", text).split("\n")[:-1])
    raise ValueError


def _digit_readings(cells: Sequence[str]) -> Floats:
    """The fast path for cells of digits and one kind of mark. Any others raise."""
    text = "\n".join(cells)
    mark = "," if "," in text else "."
    if not _DIGITS_ONLY[mark].fullmatch(text) or text.count("\n") != len(cells) - 1:
        raise ValueError
    chars = np.frombuffer(text.encode() + b"\n", dtype=np.uint8)
    ends, marks = np.flatnonzero(chars == ord("\n")), np.flatnonzero(chars == ord(mark))
    starts = np.append(0, ends[:-1] + 1)
    if (ends - starts).max() > _LONGEST_NUMBER:
        raise ValueError
    own = np.full(len(cells), np.nan)
    own[ends > starts] = np.fromiter(map(float, text.replace(",", ".").split()), float)
    # With the other decimal mark, this one can only separate thousands.
    other, rows = own.copy(), np.searchsorted(ends, marks)
    leading = marks - starts[rows]
    groups = (ends[rows] - marks == 4) & (leading >= 1) & (leading <= 3) & (chars[starts[rows]] != ord("0"))
    other[rows] = np.where(groups, np.rint(own[rows] * 1000), np.nan)
    return np.array([own, other] if mark == "." else [other, own])


def votes(both: Floats) -> tuple[int, int]:
    """How many cells fit only the first reading, and how many only the second."""
    first, second = ~np.isnan(both)
    return int((first & ~second).sum()), int((second & ~first).sum())


def ambiguous_number(cell: Cell, column: str) -> InputError:
    """The error for a cell whose value depends on the decimal mark."""
    point, comma = both_readings(cell)
    meaning = f"may be {point:.15g} or {comma:.15g}"
    if math.isnan(point + comma):
        meaning = "has another decimal mark than other cells"
    return question(
        f"In the column {quoted(column)}, {quoted(cell)} {meaning}. "
        "Say which is the decimal mark, with `decimal=point` or `decimal=comma`.",
        "decimal",
        {"point": "1.5 is one and a half", "comma": "1,5 is one and a half"},
    )


def ambiguous_cells(both: Floats) -> Ints:
    """The indexes of the cells whose two readings differ."""
    return np.flatnonzero((both[0] != both[1]) & ~np.isnan(both).all(axis=0))


def read_numbers(
    cells: Sequence[Cell], column: str, decimal: DecimalMark | None = None, usual: DecimalMark | None = None
) -> Floats:
    """A column's values, with NaN for each cell that is empty or no number. The caller reports those.

    The mark is `decimal`, or else the one that the column shows, or else the file's `usual` one.
    """
    both = readings(cells)
    for_point, for_comma = votes(both)
    mark = decimal or (usual if for_point == for_comma else "point" if for_point > for_comma else "comma")
    if mark is None and len(ambiguous := ambiguous_cells(both)):
        raise ambiguous_number(cells[ambiguous[0]], column)
    return np.array(both[int(mark == "comma")])
