"""Lives, sexes, loadings, cash flows, the ends of tables and curves, and batches."""

import numpy as np
import pytest

from annuitas import Quote, built_in_basis
from annuitas.errors import InputError
from annuitas.studies.quote_batch import QuoteBatch
from tests.support.quoting import BASIS, BY_SEX, TABLE, factor, makeham_table, quote

UNISEX = {"mortality": BY_SEX | {"male_share": 0.7}}
SHORT = {"type": "table", "first_age": 98, "qx": [0.2, 0.25, 0.5]}


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("birth_date", "start_date", "age"),
    [
        ("1961-03-15", "2026-03-15", 65),
        ("1961-03-15", "2026-03-14", 64 + 364 / 365),
        ("1958-07-01", "2024-01-01", 65 + 184 / 366),
        ("1960-02-29", "2024-02-29", 64),
        ("1960-02-29", "2025-03-01", 65),
    ],
)
def test_a_birth_date_gives_the_exact_age(birth_date, start_date, age):
    result = quote({"birth_date": birth_date}, start_date=start_date)
    assert result.age == pytest.approx(age, abs=1e-12)
    assert result.annuity_factor == pytest.approx(factor({"age": age}), rel=1e-12)


def test_a_dependant_may_have_a_birth_date_too():
    born = {"dependant": {"life": {"birth_date": "1966-01-01"}, "fraction": 0.5}}
    aged = {"dependant": {"life": {"age": 60}, "fraction": 0.5}}
    assert quote(annuity=born, start_date="2026-01-01").annuity_factor == factor(annuity=aged)


def test_a_start_date_takes_the_place_of_the_year():
    improving = {"mortality": {"type": "projected", "table": TABLE, "improvement": 0.02, "base_year": 2020}}
    dated = quote(basis=improving | {"year": 2020}, start_date="2030-06-01").annuity_factor
    rates = np.array(TABLE["qx"][25:-1]) * 0.98 ** np.arange(10, 55)
    assert dated == pytest.approx(np.cumprod(1 - rates) @ 1.03 ** -np.arange(1, 46), rel=1e-12)


def test_the_life_expectancy_is_the_area_under_the_survival_curve():
    result = quote({"age": 98.5}, basis={"mortality": SHORT})
    assert result.life_expectancy == pytest.approx(
        np.trapezoid([0.9, 0.8, 0.6, 0.3, 0], [0.5, 1, 2, 3, 4]) / 0.9
    )


@pytest.mark.parametrize(
    "basis", [{}, {"multipliers_scale": "force"}, {"within_year": "constant_force"}, UNISEX]
)
@pytest.mark.parametrize("years", [1.5, 12, 35])
def test_a_life_expectancy_is_met_by_the_multiplier_that_is_reported(basis, years):
    solved = quote({"age": 65.3, "life_expectancy": years}, basis=basis)
    again = quote({"age": 65.3, "multiplier": solved.multiplier}, basis=basis)
    assert again.life_expectancy == pytest.approx(years, abs=1e-9)
    assert solved.annuity_factor == pytest.approx(again.annuity_factor, rel=1e-12)


def test_the_multipliers_of_a_class_and_a_life_multiply():
    classes = {"classes": [{"name": "frail", "multiplier": 2}]}
    both = quote({"age": 65, "risk_class": "frail", "multiplier": 1.5}, basis=classes)
    assert both.annuity_factor == pytest.approx(factor({"age": 65, "multiplier": 3}), rel=1e-13)
    solved = quote({"age": 65, "risk_class": "frail", "life_expectancy": both.life_expectancy}, basis=classes)
    assert solved.multiplier == pytest.approx(1.5, rel=1e-9)


def test_scaling_the_force_is_a_table_of_that_force():
    scaled = factor({"age": 65, "multiplier": 2.5}, basis={"multipliers_scale": "force"})
    assert scaled == pytest.approx(factor(basis={"mortality": makeham_table(2.5)}), rel=1e-12)


def test_each_life_is_priced_on_the_table_of_its_sex():
    for sex in ("male", "female"):
        found = factor({"age": 65, "sex": sex}, basis={"mortality": BY_SEX})
        assert found == factor(basis={"mortality": BY_SEX[sex]})


@pytest.mark.parametrize("sex", [None, "male", "female"])
def test_a_unisex_price_blends_the_factors_whatever_the_sex(sex):
    blend = 0.7 * factor() + 0.3 * factor(basis={"mortality": BY_SEX["female"]})
    assert factor({"age": 65, "sex": sex}, basis=UNISEX) == pytest.approx(blend, rel=1e-13)


def test_a_unisex_price_ignores_the_sex_of_the_dependant_too():
    def couple(first, second, basis):
        dependant = {"life": {"age": 60, "sex": second}, "fraction": 0.6}
        return factor({"age": 65, "sex": first}, {"dependant": dependant}, basis)

    shares = {"male": 0.7, "female": 0.3}
    blend = sum(
        shares[first] * shares[second] * couple(first, second, {"mortality": BY_SEX})
        for first in shares
        for second in shares
    )
    assert couple("male", "female", UNISEX) == pytest.approx(blend, rel=1e-13)


def test_loadings_are_shown_apart_and_add_up_to_the_premium():
    result = quote(basis={"loadings": {"initial": 0.04, "per_payment": 0.01, "margin": 0.05}}, premium=1000)
    net = 960 / 1.06
    assert result.annuity_factor == factor()
    assert result.net_value == pytest.approx(net)
    assert result.benefit == pytest.approx(net / factor())
    assert result.annuity_rate == pytest.approx(result.benefit / 1000)
    assert result.loadings.model_dump() == pytest.approx(
        {
            "initial": 40,
            "per_payment": 0.01 * net,
            "margin": 0.05 * net,
            "commission": 0,
            "expenses": 0,
            "capital": 0,
        }
    )


def test_cash_flows_are_amounts_times_chances_at_their_dates():
    annuity = {"timing": "advance", "deferred_years": 0.5, "escalation": 0.1}
    result = quote({"age": 98}, annuity, {"mortality": SHORT}, benefit=100, cash_flows=True)
    assert [flow.time for flow in result.cash_flows] == [0.5, 1.5, 2.5, 3.5]
    assert [flow.amount for flow in result.cash_flows] == pytest.approx([90, 77, 54.45, 19.965])
    assert quote().cash_flows is None


@pytest.mark.parametrize("frequency", [3, 12])
def test_cash_flows_list_each_date_once(frequency):
    annuity = {"frequency": frequency, "deferred_years": 1 / 3, "proportion": True, "value_protection": 0.5}
    times = [flow.time for flow in quote({"age": 65.2}, annuity, UNISEX, cash_flows=True).cash_flows]
    assert np.diff(times) == pytest.approx(1 / frequency)


def test_an_open_table_gets_one_more_age_and_a_warning():
    result = quote({"age": 98}, basis={"mortality": SHORT, "interest": 0})
    assert result.annuity_factor == pytest.approx(0.8 + 0.6 + 0.3)
    assert codes(result) == ["table_closed"]


def test_no_warning_is_given_where_closing_moves_no_value():
    assert codes(quote()) == []
    assert codes(quote({"age": 98}, {"term_years": 2}, {"mortality": SHORT})) == []


def test_nobody_passes_the_last_age_whatever_the_multiplier():
    assert factor({"age": 65, "multiplier": 1e-6}, basis={"interest": 0, "max_age": 70}) == pytest.approx(5)
    assert factor({"age": 65, "multiplier": 1e-6}, basis={"interest": 0}) == pytest.approx(45, rel=1e-5)


def test_a_table_that_stops_early_needs_a_last_age_or_an_extension():
    early = {"mortality": TABLE | {"qx": TABLE["qx"][:50]}}
    with pytest.raises(InputError, match="stops at age 89"):
        quote(basis=early)
    assert factor(basis=early | {"max_age": 90}) == pytest.approx(factor(annuity={"term_years": 25}))
    assert factor(basis=early | {"old_ages": "kannisto"}) == pytest.approx(factor(), rel=0.005)


def test_payments_beyond_a_curve_are_noted():
    curve = {"interest": {"type": "spot_curve", "maturities": [1, 20], "rates": [0.03, 0.03]}}
    assert factor(basis=curve) == pytest.approx(factor(), rel=1e-12)
    assert codes(quote(basis=curve)) == ["curve_extrapolated"]
    assert codes(quote(annuity={"term_years": 20}, basis=curve)) == []


@pytest.mark.parametrize("basis", [{}, UNISEX])
def test_a_batch_gives_each_quote_its_own_answer(basis):
    dependant = {"life": {"age": 55.5, "life_expectancy": 20}, "fraction": 0.5}
    annuities = [{}, {"frequency": 12, "value_protection": 0.8}, {"dependant": dependant}]
    quotes = [
        {"life": {"age": age}, "annuity": annuity, "premium": age}
        for age in (60, 71.5)
        for annuity in annuities
    ]
    batch = QuoteBatch.model_validate({"basis": BASIS | basis, "quotes": quotes}).run()
    singles = [quote(basis=basis, **each) for each in quotes]
    assert [each.benefit for each in batch.quotes] == pytest.approx(
        [each.benefit for each in singles], rel=1e-13
    )


def test_a_bad_quote_holds_its_own_error_and_spoils_no_other():
    good = {"life": {"age": 65}, "benefit": 1}
    quotes = [
        good | {"life": {"age": 20}},
        good | {"premium": 1},
        good,
        good | {"annuity": {"value_protection": 1}},
        good | {"annuity": {"dependant": {"life": {"age": 60, "risk_class": "none"}, "fraction": 1}}},
        "a quote",
        good,
    ]
    answers = QuoteBatch.model_validate({"basis": BASIS | {"interest": 0}, "quotes": quotes}).run().quotes
    assert [each.error.errors[0].pointer if hasattr(each, "error") else each.premium for each in answers] == [
        "/quotes/0/life/age",
        "/quotes/1/premium",
        factor(basis={"interest": 0}),
        "/quotes/3/annuity/value_protection",
        "/quotes/4/annuity/dependant/life/risk_class",
        "/quotes/5",
        factor(basis={"interest": 0}),
    ]


def test_a_batch_of_only_bad_quotes_or_of_none_is_answered():
    bad = {"life": {"age": 20}, "benefit": 1}
    assert QuoteBatch.model_validate({"basis": BASIS, "quotes": []}).run().quotes == []
    [answer] = QuoteBatch.model_validate({"basis": BASIS, "quotes": [bad]}).run().quotes
    assert "40 to 110" in answer.error.detail


@pytest.mark.parametrize(
    ("change", "name"),
    [({}, "frailty-italy"), ({"interest": 0.05}, None), ({"name": "retail", "version": 3}, None)],
)
def test_a_basis_written_out_keeps_its_name_only_if_it_is_that_basis(change, name):
    basis = built_in_basis("frailty-italy").model_dump(mode="json") | change
    assert Quote(basis=basis, life={"age": 65}, benefit=1).run().basis.name == name
