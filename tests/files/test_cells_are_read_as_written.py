import math
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from annuitas.errors import InputError
from annuitas.readers.grid.cells import read_age, read_sex
from annuitas.readers.grid.dates import both_dates
from annuitas.readers.grid.headers import column_letters
from annuitas.readers.grid.numbers import both_readings, read_numbers, readings
from annuitas.readers.grid.units import unit_named


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "12.345,60 €"], [1234, 12345.6]),
        (["£1,234.50", "EUR 7", "-$3", "$-4", "(5)", "6-", "−7"], [1234.5, 7, -3, -4, -5, -6, -7]),
        (["1 234,5", "1\u00a0000", "2\u202f000"], [1234.5, 1000, 2000]),
        (["1'234.5", "CHF 2’000"], [1234.5, 2000]),
        (["2.9%", "3 ‰", "1.5E-3", ".5"], [0.029, 0.003, 0.0015, 0.5]),
        (["0,123", 1.234], [0.123, 1.234]),
    ],
)
def test_a_column_shows_its_decimal_mark(cells, expected):
    assert read_numbers(cells, "x").tolist() == expected


@pytest.mark.parametrize(
    "cell", ["", ".", "nan", "inf", "1e999", "1_000", "1,23,4", "1.2.3", "--1", "12 34", "5k"]
)
def test_other_text_is_no_number(cell):
    assert np.isnan(read_numbers([cell, "1"], "x")[0])


def test_an_ambiguous_column_asks_for_the_decimal_mark():
    with pytest.raises(InputError, match=r"'1,234' may be 1234 or 1\.234") as caught:
        read_numbers(["12", "1,234"], "benefit")
    assert caught.value.path == ("decimal",)
    assert read_numbers(["1,234"], "benefit", "point") == [1234]
    assert read_numbers(["1,234"], "benefit", "comma") == [1.234]


@given(st.sampled_from(".,"), st.lists(st.tuples(*[st.text("0179", max_size=4)] * 2), min_size=1))
def test_whole_columns_are_read_like_single_cells(mark, parts):
    cells = [whole + mark + fraction if fraction else whole for whole, fraction in parts]
    np.testing.assert_array_equal(readings(cells).T, [both_readings(cell) for cell in cells])


@given(
    st.sampled_from([".", ".,", ". ", ",", ",.", ",'", ",\u00a0"]),
    st.lists(st.tuples(st.integers(0, 10**14), st.sampled_from(["{}", "£{}", "$ {}", " {} €"])), min_size=1),
)
def test_amounts_with_cents_are_read_exactly(marks, amounts):
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [form.format(f"{cents / 100:,.2f}".translate(spelling)) for cents, form in amounts]
    assert read_numbers(cells, "x").tolist() == [cents / 100 for cents, _ in amounts]


def dates_of(cell):
    return [None if math.isnan(days) else date(1970, 1, 1) + timedelta(days) for days in both_dates(cell)]


@pytest.mark.parametrize(
    "cell",
    [
        *("1958-03-04", "1958/3/4", "19580304", 19580304.0, "1958-03-04T00:00:00Z", "1958-03-04 00:00"),
        *("4 March 1958", "04-Mar-1958", "March 4th, 1958", "04MAR1958", "Tuesday, March 4, 1958"),
        *("4. März 1958", "4 marzo 1958", "4 mars 1958"),
    ],
)
def test_a_date_in_a_plain_spelling_has_one_reading(cell):
    assert dates_of(cell) == [date(1958, 3, 4)] * 2


def test_day_and_month_are_read_both_ways():
    assert dates_of("04/03/1958") == [date(1958, 3, 4), date(1958, 4, 3)]
    assert dates_of("31.01.1958") == [date(1958, 1, 31), None]
    assert dates_of("1/31/1958") == [None, date(1958, 1, 31)]


@pytest.mark.parametrize("cell", ["04/03/58", "1958-02-30", "1958", 21248.0, "March 1958", "4 jui 1958"])
def test_an_incomplete_or_impossible_date_is_none(cell):
    assert dates_of(cell) == [None, None]


def test_ages_sexes_and_units_are_read_in_four_languages():
    ages = ["110+", "2 Jahre", "1 Jahr", "65 anni", "100 ans et plus", "90 and over", 7.0, "1-4", "65.5"]
    assert list(map(read_age, ages)) == [110, 2, 1, 65, 100, 90, 7, None, None]
    assert set(map(read_sex, ["M", " Male ", "männlich", "Maschio", "Homme"])) == {"male"}
    assert set(map(read_sex, ["f", "FEMALE", "W", "Femmina", "Féminin"])) == {"female"}
    assert read_sex(1.0) is None
    headers = ["qx (per mille)", "q ‰", "per 1,000", "rate_pct", "Zins in %", "per 100,000", "qx"]
    assert list(map(unit_named, headers)) == [*["per_mille"] * 3, "percent", "percent", "per_100000", None]
    assert list(map(column_letters, [0, 25, 26, 701, 702])) == ["A", "Z", "AA", "ZZ", "AAA"]
