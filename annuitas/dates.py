"""Dates as numbers of years. An age is counted in days, and a contract's time in months."""

import calendar
from datetime import date

from annuitas.common.frozen import OLDEST_AGE
from annuitas.errors import InputError


def in_years(day: date) -> float:
    """The year with its fraction: 2026.0 on 1 January 2026."""
    return day.year + (day.toordinal() - date(day.year, 1, 1).toordinal()) / (365 + calendar.isleap(day.year))


def years_since(first: date, start_date: date | None, field: str) -> float:
    """The anniversaries of `first` up to `start_date`, plus the part of the year since the last one."""
    if start_date is None:
        raise InputError(f"`{field}` needs the request's `start_date`, to count the years to.", field)
    whole = start_date.year - first.year
    if _anniversary(first, whole) > start_date:
        whole -= 1
    if not 0 <= whole < OLDEST_AGE:
        raise InputError(f"`{field}` must lie 0 to {OLDEST_AGE} years before `start_date`.", field)
    last = _anniversary(first, whole)
    return whole + (start_date - last).days / (_anniversary(first, whole + 1) - last).days


def months_since(first: date, start_date: date) -> float:
    """The same in months, which end on `first`'s day of the month, or on a shorter month's last day."""
    whole = 12 * (start_date.year - first.year) + start_date.month - first.month
    if _months_on(first, whole) > start_date:
        whole -= 1
    last = _months_on(first, whole)
    return whole + (start_date - last).days / (_months_on(first, whole + 1) - last).days


def _anniversary(first: date, years: int) -> date:
    year = first.year + years
    if (first.month, first.day) == (2, 29) and not calendar.isleap(year):
        return date(year, 3, 1)
    return first.replace(year=year)


def _months_on(first: date, months: int) -> date:
    year, month = divmod(12 * first.year + first.month - 1 + months, 12)
    day = first.day if first.day <= 28 else min(first.day, calendar.monthrange(year, month + 1)[1])
    return date(year, month + 1, day)
