"""A reading that can't be right is warned of or asked about, whatever the layout."""

import pytest

from tests.support.published_layouts import AGES, TERMS, ex, force, lx, price, qx, spot_force
from tests.support.table_files import codes, read, refusal
from tests.tables.test_layouts_of_publishers import curve_of, dataset_of


def by_age(header, *values):
    return [["age", *header], *([x, *(value(x) for value in values)] for x in AGES)]


def women(age):
    return qx(age, "female")


@pytest.mark.parametrize(
    ("rows", "options", "code"),
    [
        (by_age(["trend"], lambda x: 0.03 - x / 1e4), {"quantity": "qx"}, "implausible_rates"),
        (by_age(["qx"], lambda x: qx(x) / 10), {}, "implausible_rates"),
        (by_age(["qx"], lambda x: qx(x) * (x >= 50)), {}, "zero_rates"),
        (by_age(["qx", "lx"], lambda x: force(x, x + 1), lx), {}, "columns_disagree"),
        (by_age(["qx", "ex"], lambda x: qx(x + 0.5), ex), {}, "columns_disagree"),
        (by_age(["male qx", "female qx"], women, qx), {"sex": "by_sex"}, "sexes_reversed"),
        (by_age(["male qx", "female qx"], women, qx), {"sex": "male"}, "sexes_reversed"),
        ([*by_age(["qx"], qx)[:-1], ["100 and over", 1]], {}, "open_age_group"),
        (by_age(["qx"], lambda x: f"{qx(x):.8f} p"), {}, "flagged_values"),
    ],
)
def test_a_doubtful_table_warns_on_every_result(rows, options, code):
    assert codes(read(rows, **options)[0]) == [code]


def test_a_long_projection_is_judged_on_those_now_alive():
    years = range(2020, 2200)
    rows = [["age", *years], *([x, *(qx(x) * 0.975 ** (y - 2020) for y in years)] for x in range(60, 101))]
    assert codes(read(rows, layout="calendar_year", quantity="qx")[1]) == ["calendar_years"]
    assert "implausible_rates" in codes(read(rows, layout="calendar_year", unit="percent")[1])


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ([["term", "yield"], [1, -0.02], [5, 0.01], [10, 0.08]], "implausible_rates"),
        ([["term", "yield (%)"], [1, 0.02], [10, 0.03]], "implausible_rates"),
        ([["In percent"], ["term", "yield"], [1, 0.02], [10, 0.05]], "implausible_rates"),
        (
            [["term", "spot", "discount factor"], *([t, spot_force(t), price(t)] for t in TERMS)],
            "columns_disagree",
        ),
        ([["", "EUR"], [0, 0.04], [1, 0.03], [2, 0.02]], "maturities_assumed"),
        ([["term", "forward"], [0, 0.04], [1, 0.03]], "rate_dropped"),
        ([["term", "par yield"], [1, 0.04], [2, 0.03]], "compounding_assumed"),
        ([["term", "yield"], ["6 Mo", 0.04], ["2 Yr", 0.03]], "quantity_assumed"),
    ],
)
def test_a_doubtful_curve_warns_on_every_result(rows, code):
    assert codes(curve_of(rows)[0]) == [code]


UNCLEAR_CURVES = [
    ([["term", "yield"], [1, -0.13], [10, -0.02]], "unit"),
    ([["term", "rate"], *([months, 0.03] for months in (3, 6, 12, 24, 60, 120))], "maturity_unit"),
    ([["month", "forward"], *([month, 0.0025] for month in range(1, 25))], "rate_period"),
    ([["Forward rates"], ["term", "rate"], [1, 0.02], [2, 0.03]], "quantity"),
    ([["Rates (semi-annual)"], ["term", "rate"], [1, 0.02], [2, 0.03]], "compounding"),
    ([["term", "EUR"], [1, 0.98], [2, 0.95], [10, 0.7]], "unit"),
    (
        [["term", "x" * 150 + " one", "x" * 150 + " two", "y" * 250, "y" * 251], [1, 0.01, 0.02, 0.03, 0.04]],
        "column",
    ),
]


@pytest.mark.parametrize(("rows", "option"), UNCLEAR_CURVES)
def test_an_unclear_curve_is_asked_about(rows, option):
    assert refusal(curve_of, rows)[0] == option


@pytest.mark.parametrize(
    ("scale", "sexes", "code"), [(100, "MF", "implausible_rates"), (1, "FM", "sexes_reversed")]
)
def test_a_doubtful_dataset_warns(scale, sexes, code):
    rows = [
        [2020, letter, x, 1e5 * force(x, x + 1, sex), 1e5 * scale]
        for letter, sex in zip(sexes, ("male", "female"), strict=True)
        for x in range(50, 91)
    ]
    assert codes(dataset_of([["year", "sex", "age", "deaths", "exposure"], *rows])[0]) == [code]
