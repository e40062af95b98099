"""Dates as numbers of years. An age is counted in days, and a contract's time in months.

All is done by arithmetic on a date's year, month and day, so that it serves a column of dates too.
"""

from datetime import date
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import OLDEST_AGE
from annuitas.errors import InputError


class Dates(NamedTuple):
    """Many dates, which read as one does."""

    year: Ints
    month: Ints
    day: Ints

    @classmethod
    def of(cls, days: NDArray[np.datetime64]) -> "Dates":
        months = days.astype("datetime64[M]")
        years, month = np.divmod(months.astype(np.int64), 12)
        return cls(1970 + years, month + 1, (days - months).astype(np.int64) + 1)


def in_years(day: date | Dates) -> Any:
    """The year with its fraction: 2026.0 on 1 January 2026."""
    start = _number(day.year, 1, 1)
    return day.year + (_number(day.year, day.month, day.day) - start) / (_number(day.year + 1, 1, 1) - start)


@overload
def years_since(first: date, start_date: date | None, field: str) -> float: ...
@overload
def years_since(first: Dates, start_date: date | None, field: str) -> Floats: ...
def years_since(first: date | Dates, start_date: date | None, field: str) -> Any:
    """The anniversaries of `first` up to `start_date`, plus the part of the year since the last one."""
    if start_date is None:
        raise InputError(f"`{field}` needs the request's `start_date`, to count the years to.", field)
    years = years_between(first, start_date)
    faulty: Any = (years < 0) | (years >= OLDEST_AGE)
    if faulty.any() if isinstance(first, Dates) else faulty:
        raise InputError(f"`{field}` must lie 0 to {OLDEST_AGE} years before `start_date`.", field)
    return years


def years_between(first: date | Dates, later: date | Dates) -> Any:
    """The same up to any day, with no check. It is negative for an earlier one."""
    now = later.toordinal() if isinstance(later, date) else _number(*later)
    year = later.year - (_number(later.year, first.month, first.day) > now)
    last = _number(year, first.month, first.day)
    return year - first.year + (now - last) / (_number(year + 1, first.month, first.day) - last)


def months_since(first: date | Dates, start_date: date) -> Any:
    """The same in months, which end on `first`'s day of the month, or on a shorter month's last day."""
    now, year = start_date.toordinal(), start_date.year
    month = start_date.month - (_within_month(year, start_date.month, first.day) > now)
    last = _within_month(year, month, first.day)
    whole = 12 * (year - first.year) + month - first.month
    return whole + (now - last) / (_within_month(year, month + 1, first.day) - last)


def _number(year: Any, month: Any, day: Any) -> Any:
    """As `date.toordinal`. Months and days may overflow, so 29 February of a common year is 1 March."""
    # Counted from March, a leap day comes last.
    year, month = divmod(12 * year + month - 3, 12)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - 306


def _within_month(year: int, month: Any, day: Any) -> Any:
    number, last = _number(year, month, day), _number(year, month + 1, 0)
    return number - (number > last) * (number - last)
