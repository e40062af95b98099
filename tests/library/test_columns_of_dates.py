"""A column of dates is counted as its dates are one by one."""

from datetime import date

import numpy as np
import pytest

from annuitas.basis import Basis
from annuitas.contracts.opening import open_book
from annuitas.dates import Dates, in_years, months_since, years_since
from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable


@pytest.mark.parametrize("now", [date(2024, 2, 29), date(2025, 1, 1), date(2025, 2, 28), date(2025, 12, 31)])
def test_a_column_gives_each_date_s_digits(now):
    days = np.concatenate([np.datetime64(f"{year}-01-01") + np.arange(800) for year in (1899, 1968, 1999)])
    for count in (
        in_years,
        lambda day: years_since(day, now, "birth_date"),
        lambda day: months_since(day, now),
    ):
        assert count(Dates.of(days)).tolist() == [count(day) for day in days.tolist()]


def test_a_date_in_the_future_is_refused_at_its_row():
    basis = Basis(mortality={"type": "table", "first_age": 99, "qx": [0.5, 1]}, interest=0.0)
    born = np.array(["1926-01-01", "NaT", "1926-01-01", "2026-01-01"], dtype="datetime64[D]")
    table = PolicyTable(4, {"birth_date": born, "benefit": np.ones(4)})
    with pytest.raises(InputError, match="Policy 4, `birth_date`"):
        open_book(basis, table, date(2025, 12, 31))
