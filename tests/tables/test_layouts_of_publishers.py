"""Every layout gives the rates of the law that made it."""

import numpy as np
import pytest

from annuitas import CurveOptions, DatasetOptions, read_curve, read_dataset
from annuitas.mortality.model import Cohort
from annuitas.readers.limits import TooLargeError
from tests.support import published_layouts as made
from tests.support.files import as_csv
from tests.support.published_layouts import AGES, force, lived, price, qx
from tests.support.table_files import codes, read, refusal


def curve_of(content, **options):
    return read_curve(content if isinstance(content, bytes) else as_csv(content), CurveOptions(**options))


def dataset_of(rows, exposures=None, **options):
    return read_dataset(as_csv(rows), DatasetOptions(**options), exposures and as_csv(exposures))


def rates(table, ages):
    return table.rates(Cohort(ages[0], ages[0]))[: len(ages)]


@pytest.mark.parametrize("layout", made.TABLES)
def test_a_table_in_any_layout(layout):
    content, options = made.TABLES[layout]
    model, summary = read(content, sex="by_sex", **options)
    for sex in made.SEXES:
        assert getattr(model, sex).qx == pytest.approx([qx(x, sex) for x in AGES], abs=1e-12)
    assert set(codes(summary)) <= {"flagged_values"}


@pytest.mark.parametrize("layout", made.ABRIDGED)
def test_an_abridged_table_is_spread_over_single_ages(layout):
    table, summary = read(made.ABRIDGED[layout])
    assert table.last_age == 84
    # A straight line in the logarithm of q, where the law's is in that of the force, is 0.2% out.
    tolerance = 2e-3 if layout == "yearly rates at some ages" else 1e-4
    assert rates(table, range(30, 85)) == pytest.approx([qx(x) for x in range(30, 85)], rel=tolerance)
    assert set(codes(summary)) - {"open_age_group"} == {"abridged_table", "stops_early"}


def test_spreading_keeps_the_survival_of_every_group():
    given = [0.12, 0.04, 0.01, 0, 0.02, 0.015]
    table, _ = read(
        [["age", "nqx"], *zip(["0", "1-4", "5-9", "10-14", "15-24", "25-34"], given, strict=True)]
    )
    survival = np.multiply.reduceat(1 - table.all_rates, [0, 1, 5, 10, 15, 25])
    assert (table.last_age, (1 - survival).tolist()) == (34, pytest.approx(given))


def test_abridged_rates_that_may_be_yearly_or_not_are_asked_about():
    rows = [["age", "qx"], *([x, qx(x, years=5)] for x in range(40, 65, 5))]
    assert refusal(read, rows)[0] == "rate_period"
    assert read(rows, rate_period="group")[0].qx[7] == pytest.approx(qx(47), rel=1e-5)
    assert read(rows, rate_period="year")[0].qx[5] == qx(45, years=5)


@pytest.mark.parametrize("label", ["85+", "85 and over", "Y_GE85", "85 ans ou plus", "85 y más", "≥85", 85])
def test_an_open_group_gives_no_rate(label):
    rows = [["age", "qx", "ex"], *([x, qx(x), made.ex(x)] for x in range(60, 85)), [label, 1, made.ex(85)]]
    table, summary = read(rows)
    assert (table.last_age, codes(summary)) == (84, ["open_age_group", "stops_early"])
    assert "open_age_group" in codes(table)


@pytest.mark.parametrize(
    ("header", "value", "options"),
    [
        (["Âge atteint dans l'année", "qx"], lambda x: qx(x - 0.5), {}),
        (["Age on 31 December", "qx"], lambda x: qx(x - 0.5), {}),
        (["Age", "qx"], lambda x: qx(x - 0.5), {"age_basis": "reached_in_year"}),
        (["Age", "Person-years lived"], lived, {}),
        (["Age", "Lx"], lived, {"quantity": "person_years"}),
    ],
)
def test_rates_half_a_year_out_are_moved_to_exact_ages(header, value, options):
    table, summary = read([header, *([x, value(x)] for x in range(50, 106))], **options)
    # Half a year would be 5%. Years lived are the survivors at mid-year only to 0.2% of the rate.
    assert rates(table, range(55, 90)) == pytest.approx([qx(x) for x in range(55, 90)], rel=3e-3)
    assert codes(summary) == ["age_basis"]


def test_a_capital_l_is_asked_about_unless_it_starts_from_a_radix():
    assert refusal(read, [["Age", "Lx"], *([x, lived(x)] for x in range(50, 106))])[0] == "quantity"
    assert read([["Age", "Lx"], *([x, made.lx(x)] for x in AGES)])[1].quantity == "lx"


@pytest.mark.parametrize("padding", [0, "", "."])
@pytest.mark.parametrize(("header", "value"), [("qx", qx), ("lx", made.lx)])
def test_a_generation_has_no_rates_where_it_was_not_observed(padding, header, value):
    seen = {1900: range(0), 1901: range(60, 101), 1902: range(59, 101), 1903: range(58, 80)}
    rows = [[born, x, value(x) if x in ages else padding] for born, ages in seen.items() for x in AGES]
    table, _ = read([["Year of birth", "age", header], *rows])
    assert (table.first_birth_year, [each.first_age for each in table.generations]) == (1901, [60, 59, 58])
    assert table.generations[2].all_rates[-1] == pytest.approx(qx(79 if header == "qx" else 78), rel=1e-5)


def test_a_gap_ends_the_rates_in_old_age_and_names_its_generation_before():
    def rows(gap):
        return [
            ["By year of birth"],
            ["age", 1920, 1921],
            *([x, qx(x), "." if x == gap else qx(x)] for x in range(60, 111)),
        ]

    table, summary = read(rows(108))
    assert [each.last_age for each in table.generations] == [110, 107]
    assert "1921" in summary.warnings[-1].detail
    assert "1921: There is no value for age 70" in refusal(read, rows(70))[1]


def test_a_zero_among_the_last_rates_is_left_out_of_the_extension():
    def logistic(age):
        return -np.expm1(-1 / (1 + np.exp(11 - 0.11 * age)))

    table, _ = read([["age", "qx"], *([x, float(logistic(x)) * (x != 98)] for x in range(60, 100))])
    assert table.rates(Cohort(100, 100, extended=True))[:10] == pytest.approx(logistic(np.arange(100, 110)))


@pytest.mark.parametrize("blank", ["", "n/a"])
@pytest.mark.parametrize(
    ("header", "options"),
    [
        ([["age", "qx"]], {}),
        ([], {}),
        ([["age", 2020, 2021]], {"layout": "calendar_year"}),
        ([["age", "q[x]", "ultimate"]], {}),
    ],
)
def test_a_first_rate_that_is_missing_is_warned_of(blank, header, options):
    more = len(header[0]) - 2 if header else 0
    rows = [*header, *([x, blank if x == 60 else qx(x), *[qx(x)] * more] for x in range(60, 101))]
    assert "missing_values" in codes(read(rows, ultimate_layout="attained_age", **options)[0])


@pytest.mark.parametrize("layout", made.CURVES)
def test_a_curve_in_any_layout(layout):
    content, options = made.CURVES[layout]
    curve, summary = curve_of(content, **options)
    years = [1, 2, 5, 10]
    assert curve.discount(np.array(years)) == pytest.approx(list(map(price, years)), abs=1e-7)
    assert not summary.warnings


def test_bonds_at_the_par_yields_are_worth_one():
    yields = {"3 Mo": 5.9, "6 Mo": 5.7, "1 Yr": 5.3, "2 Yr": 5.1, "10 Yr": 5.2, "30 Yr": 5.5}
    curve, summary = curve_of([["Date", *yields], ["12/29/2000", *yields.values()]], unit="percent")
    for term, coupon in zip([0.5, 1, 2, 10, 30], list(yields.values())[1:], strict=True):
        factors = curve.discount(np.arange(0.5, term + 0.1, 0.5))
        assert coupon / 200 * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-12)
    assert curve.discount(np.array([0.25]))[0] == pytest.approx(1 / (1 + 0.059 / 4))
    assert codes(summary) == ["quantity_assumed", "compounding_assumed"]


def test_instantaneous_forward_rates_are_integrated():
    rows = [["Term", "Instantaneous forward"], *([t, 0.02 + 0.002 * t] for t in [0.001, *made.HALF_YEARS])]
    assert curve_of(rows)[0].discount(np.array([10])) == pytest.approx(price(10))


def test_a_date_is_not_taken_for_another_with_day_and_month_swapped():
    rows = [["Date", "1Y", "5Y"], ["03/31/2026", 0.01, 0.02], ["04/03/2026", 0.03, 0.04]]
    assert curve_of(rows, part="3 April 2026")[0].rates == (0.03, 0.04)
    for absent in ("03/04/2026", "2026-03-04"):
        assert refusal(curve_of, rows, part=absent)[0] == "part"


def test_a_history_too_long_to_turn_is_refused():
    with pytest.raises(TooLargeError, match="200,000 values"):
        curve_of([["Maturity", *range(1, 101)], *[["2026-01-01", 1]] * 2100])


def test_a_fault_in_a_turned_sheet_names_the_files_own_row():
    rows = [["Title"], ["Age", *AGES], ["qx", *(qx(x) if x != 70 else "oops" for x in AGES)]]
    assert "Row 3 has 'oops'" in refusal(read, rows)[1]


def test_a_column_of_rates_under_a_spoilt_age_is_not_taken_for_labels():
    rows = [["Table", "6O", *range(61, 101)], ["qx", *(qx(x) for x in range(60, 101))]]
    assert "'6O' is no whole age" in refusal(read, rows)[1]


def test_a_row_of_sums_is_no_maturity():
    curve, summary = curve_of(
        [["Year", "Term", "Rate"], *([2026 + t, t, 0.02] for t in range(1, 5)), ["Total", 10, 0.08]]
    )
    assert (curve.maturities, codes(summary)) == ((1, 2, 3, 4), ["rows_ignored"])


def test_groups_of_a_dataset_keep_their_totals_and_give_the_rates_between():
    def deaths(first):
        return sum(1000 * force(x, x + 1) for x in range(first, first + 5))

    rows = [[2020, f"{x}-{x + 4}", deaths(x), 5000] for x in range(60, 90, 5)]
    dataset, _ = dataset_of(
        [["year", "age", "deaths", "exposure"], *rows, [2020, "90+", 300, 1000], [2020, "Total", 9, 9]]
    )
    died, exposed = (each[:, 0] for each in dataset.arrays("total"))
    assert died / exposed == pytest.approx([*(force(x, x + 1) for x in range(60, 90)), 0.3])
    assert (exposed.sum(), dataset.open_ended) == (pytest.approx(31_000), True)
    assert "age_groups" in codes(dataset)


ONE_YEAR = [["age", "deaths", "exposure"], [60, 5, 1000], [61, 6, 900], [62, 7, 800]]


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (([["Deaths and exposures 2017, extracted on 2026-01-05"], *ONE_YEAR],), {}),
        ((ONE_YEAR,), {"year": 2017}),
        (([["year", *ONE_YEAR[0]], *(["2.017e+03", *row] for row in ONE_YEAR[1:])],), {}),
        (([["age", "deaths 2017", "exposure 2017"], *ONE_YEAR[1:]],), {}),
        (([["Year", 60, 61, 62], [2017, 5, 6, 7]], [["Year", 60, 61, 62], [2017, 1000, 900, 800]]), {}),
        (
            (
                [
                    ["year", "age", "measure", "value"],
                    *([2017, r[0], ONE_YEAR[0][at], r[at]] for r in ONE_YEAR[1:] for at in (1, 2)),
                ],
            ),
            {},
        ),
    ],
)
def test_one_year_of_a_dataset_in_any_layout(files, options):
    dataset, _ = dataset_of(*files, **options)
    assert (dataset.first_year, dataset.first_age) == (2017, 60)
    assert np.squeeze(dataset.arrays("total")).tolist() == [[5, 6, 7], [1000, 900, 800]]


@pytest.mark.parametrize(
    ("exposures", "words"),
    [
        ([["Utopia, Population size (1-year)"], ["Year", "Age", "Total"], [2017, 60, 9]], "Exposures_1x1"),
        ([["Utopia, Exposure to risk (Lexis triangle)"], ["Year", "Age", "Total"], [2017, 60, 9]], "Lexis"),
        (
            [
                ["Year", "Age", "Cohort", "Total"],
                [2017, 60, 1957, 9],
                [2017, 60, 1956, 8],
                [2017, 61, 1956, 8],
            ],
            "Lexis",
        ),
    ],
)
def test_populations_and_lexis_triangles_are_named(exposures, words):
    deaths = [["Year", "Age", "Total"], [2017, 60, 1]]
    assert words in refusal(dataset_of, deaths, exposures=exposures)[1]


def test_cells_in_which_nobody_is_exposed_are_counted_but_not_warned_of():
    rows = [
        ["year", "age", "deaths", "exposure"],
        [2017, 107, 1, 2],
        [2017, 108, ".", 0],
        [2017, 109, ".", "."],
    ]
    _, summary = dataset_of(rows)
    assert (summary.missing_cells, summary.warnings) == (2, ())
