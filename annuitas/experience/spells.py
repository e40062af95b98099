"""Exposure: the time that each life spent inside a study, cut exactly at birthdays and at dates.

A date stands for the start of its day. Age x is the interval (x, x + 1], so a death on a birthday counts at
the age just completed. A death belongs to the window of dates that holds its day, even the first, when no
time in the window has been lived.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.contracts.records import INSTANT
from annuitas.experience.records import LifeRecords

_ROWS_AT_ONCE = 8192
# An age and a time of birth give a time to within this many years.
_MARGIN = 0.01


class Window(NamedTuple):
    """From the start of one day to the start of another."""

    start: date = date.min
    stop: date = date.max

    @classmethod
    def of(cls, first: date, last: date) -> "Window":
        return cls(first, last + timedelta(1))

    def within(self, other: "Window") -> list["Window"]:
        start, stop = max(self.start, other.start), min(self.stop, other.stop)
        return [Window(start, stop)] if start < stop else []

    def without(self, other: "Window") -> list["Window"]:
        return self.within(Window(stop=other.start)) + self.within(Window(start=other.stop))


class Spells(NamedTuple):
    row: Ints  # of the records
    start: Floats  # exact ages
    end: Floats
    age: Ints  # whole, at the end
    year: Ints  # in which its window starts
    died: Flags

    def by_age(self) -> tuple["Spells", Ints]:
        """The spells cut at birthdays, and where each one's pieces begin and end."""
        counts = np.maximum(self.age - (self.start + INSTANT).astype(np.int64), 0) + 1
        bounds = np.append(0, np.cumsum(counts))
        own = np.repeat(np.arange(len(counts)), counts)
        to_go = bounds[1:][own] - 1 - np.arange(len(own))
        age = self.age[own] - to_go
        start, end = np.maximum(self.start[own], age), np.minimum(self.end[own], age + 1)
        died = self.died[own] & (to_go == 0)
        return Spells(self.row[own], start, np.maximum(start, end), age, self.year[own], died), bounds


class Scope(NamedTuple):
    """What a study covers: any of the `windows`, at the whole ages from `ages[0]` to before `ages[-1]`."""

    records: LifeRecords
    windows: Sequence[Window]
    ages: Sequence[int]  # spells are also cut at those between

    def within(self, others: Sequence[Window]) -> "Scope":
        parts = [part for window in self.windows for other in others for part in window.within(other)]
        return self._replace(windows=parts)

    def cut_at(self, ages: Sequence[int]) -> "Scope":
        return self._replace(ages=sorted({*self.ages, *np.clip(ages, self.ages[0], self.ages[-1]).tolist()}))

    @property
    def years(self) -> range:
        """The calendar years that it may reach."""
        born = self.records["born"]
        first = max((born + self.records["entry_age"]).min() - _MARGIN, self.windows[0].start.year)
        last = min((born + self.records["exit_age"]).max() + _MARGIN, self.windows[-1].stop.year)
        return range(int(first), max(int(first), int(last)) + 1)

    def by_year(self) -> "Scope":
        return self.within([Window(date(year, 1, 1), date(year + 1, 1, 1)) for year in self.years])

    def spells(self) -> Iterator[Spells]:
        """A part of the records at a time, so that memory stays small."""
        for first in range(0, self.records.rows, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, self.records.rows))
            parts = [part for window in self.windows for part in self._in_window(rows, window)]
            if any(len(part.row) for part in parts):
                yield Spells(*map(np.concatenate, zip(*parts, strict=True)))

    def _in_window(self, rows: Ints, window: Window) -> Iterator[Spells]:
        records = self.records
        start, end = records["entry_age"][rows], records["exit_age"][rows]
        if window != Window():
            born = records["born"][rows]
            near = (born + end > window.start.year - 1) & (born + start < window.stop.year + 1 + _MARGIN)
            rows, start, end = rows[near], start[near], end[near]
        died = records["died"][rows]
        # A life that dies on the day of its entry has completed no age under observation.
        age_at_death = np.where(end - start > INSTANT, np.ceil(end - INSTANT) - 1, np.floor(end + INSTANT))
        if window != Window():
            opens, closes = (records.ages_on(day, rows) for day in window)
            died = died & (end >= opens - INSTANT) & (end < closes - INSTANT)
            start, end = np.maximum(start, opens), np.minimum(end, closes)
        for lowest, above in pairwise(self.ages):
            dies = died & (age_at_death >= lowest) & (age_at_death < above)
            first, last = np.maximum(start, lowest), np.minimum(end, above)
            kept = dies | (last - first > INSTANT)
            age = np.where(dies, age_at_death, np.ceil(last - INSTANT) - 1)[kept].astype(np.int64)
            year = np.full(len(age), window.start.year)
            yield Spells(rows[kept], first[kept], last[kept], age, year, dies[kept])
