"""A file's dates and ages as spells, and the rules that each row must keep. An age that is given stands."""

from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Flags, Floats
from annuitas.common.frozen import OLDEST_AGE
from annuitas.contracts.records import INSTANT
from annuitas.dates import Dates, in_years
from annuitas.experience.records import ages_on
from annuitas.readers.portfolios.rules import Violation

_DATES = ("birth_date", "issue_date", "entry_date", "exit_date", "death_date")
_EARLIEST = np.datetime64("1500-01-01").astype(int)
_LARGEST_BENEFIT = 1e15


class Lives:
    """`values` are by column, with dates as days since 1970. `birth_years` are births given as numbers."""

    def __init__(self, values: Mapping[str, Floats], birth_years: Floats) -> None:
        self._values, self._nothing = values, np.full(len(birth_years), np.nan)
        in_days = np.isnan(birth_years) & ~np.isnan(self["birth_date"])
        self._births = np.where(in_days, _days(self["birth_date"]), np.datetime64("NaT"))
        # Whole years of birth alone say nothing of the day.
        self._born = birth_years + 0.5 * (not np.nansum(birth_years % 1))
        self._born[in_days] = self._times("birth_date")[in_days]
        self.is_roughly_born = ~np.isnan(birth_years) & np.isnan(self["entry_age"] + self["exit_age"])
        for end in ("entry", "issue", "exit"):
            self._born = _first(self._born, self._times(f"{end}_date") - self[f"{end}_age"])

        self._issue = _first(self["issue_age"], self._ages("issue_date"))
        self._entry = _first(self["entry_age"], self._ages("entry_date"), self._issue)
        self.died: Flags = (self["died"] == 1) | ~np.isnan(self["death_date"])
        self._exit = _first(self["exit_age"], self._ages("death_date"), self._ages("exit_date"))

    def __getitem__(self, column: str) -> Floats:
        values = self._values.get(column, self._nothing)
        return np.where(np.isinf(values), np.nan, values)

    def columns(self) -> dict[str, NDArray[Any]]:
        optional = {"born": self._born, "birth_date": self._births, "issue_age": self._issue}
        optional |= {name: self[name] for name in ("sex", "benefit")}
        columns = {name: values for name, values in optional.items() if not np.isnan(values).all()}
        if "sex" in columns:
            columns["sex"] = np.nan_to_num(columns["sex"]).astype(np.int8)
        exits = np.where(np.isnan(self._exit), np.inf, np.maximum(self._exit, self._entry))
        return {"entry_age": self._entry, "exit_age": exits, "died": self.died} | columns

    def violations(self) -> Iterator[Violation]:
        """In order, so that a row's first fault is the cause of any others."""
        today = max(date.today(), datetime.now(UTC).date())
        for name in _DATES:
            blank = " Leave it empty for a life that is still observed." * (name in _DATES[-2:])
            yield Violation(
                self[name] > np.datetime64(today).astype(int), name, f"It lies in the future.{blank}"
            )
            yield Violation(self[name] < _EARLIEST, name, f"It must lie after 1500.{blank}")
        yield Violation(self._born > today.year + 1, "birth_date", "It lies in the future.")
        entry, leaving = self._column("entry_age", "entry_date", "issue_age", "issue_date"), self._exit_column
        dated = ~np.isnan(_first(*(self[name] for name in _DATES[1:])))
        lacks_age = np.isnan(self._entry) | np.isnan(self._exit)
        reason = "Give the birth date, or the ages at entry and exit."
        yield Violation(
            dated & lacks_age & np.isnan(self._born), self._column("birth_date", "entry_age"), reason
        )
        yield Violation(np.isnan(self._entry), entry, "Give the date or the age at which observation began.")
        is_open = np.isnan(self._exit)
        yield Violation(is_open & self.died, leaving, "This life died, so give the date or the age.")
        yield Violation(is_open & np.isnan(self._born), leaving, "Give the age at which observation ended.")
        yield Violation(self._entry < 0, entry, "The entry can't come before the birth.")
        for ages, name in ((self._entry, entry), (self._exit, leaving)):
            yield Violation(ages > OLDEST_AGE, name, f"The age can't be above {OLDEST_AGE}.")
        yield Violation(
            self["exit_date"] < self["entry_date"], "exit_date", "The exit comes before the entry."
        )
        yield Violation(
            self["death_date"] > self["exit_date"], "death_date", "The death comes after the exit."
        )
        by_date = ~np.isnan(self["death_date"]) & np.isnan(self["exit_age"])
        too_early = self._exit < self._entry - INSTANT
        before = (too_early & by_date) | (self["death_date"] < self["entry_date"])
        yield Violation(before, "death_date", "The death comes before the entry.")
        yield Violation(too_early, leaving, "The exit comes before the entry.")
        unsaid = np.isnan(self["died"]) & ("death_date" not in self._values) & (self["died"] == 0).any()
        # The living need no reason for an exit. Theirs is empty, or is the day on which the file ends.
        at_the_end = self["exit_date"] == np.fmax.reduce(self["exit_date"])
        unsaid &= ~is_open & ~(at_the_end & (at_the_end.sum() > 1))
        yield Violation(unsaid, "died", "This life has an exit, so say whether it died, as other rows do.")
        alive = (self["died"] == 0) & ~np.isnan(self["death_date"])
        yield Violation(alive, "died", "It says that the life didn't die, but there is a date of death.")
        yield Violation(
            self._issue < 0, self._column("issue_age", "issue_date"), "The issue comes before the birth."
        )
        outside = (self["benefit"] < 0) | (self["benefit"] > _LARGEST_BENEFIT)
        yield Violation(outside, "benefit", f"It must be at least 0 and at most {_LARGEST_BENEFIT:g}.")

    @property
    def _exit_column(self) -> str:
        return self._column("exit_age", "exit_date", "death_date")

    def _column(self, *names: str) -> str:
        return next((name for name in names if name in self._values), names[0])

    def _times(self, column: str) -> Floats:
        if column not in self._values:
            return self._nothing
        return np.asarray(in_years(Dates.of(_days(self[column]))) + 0 * self[column])

    def _ages(self, column: str) -> Floats:
        if column not in self._values:
            return self._nothing
        return ages_on(Dates.of(_days(self[column])), self._born, self._births) + 0 * self[column]


def _days(numbers: Floats) -> NDArray[np.datetime64]:
    return np.nan_to_num(numbers).astype(np.int64).astype("datetime64[D]")


def _first(values: Floats, *others: Floats) -> Floats:
    """In each row, the first that is given."""
    for other in others:
        values = np.where(np.isnan(values), other, values)
    return values
