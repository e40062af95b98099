"""Likely slips are priced as they stand, with a warning that says what was probably meant."""

import json

import pytest
from pydantic import ValidationError

from annuitas import (
    Basis,
    CapitalEstimate,
    CapitalRun,
    FundProjection,
    Lifetimes,
    Quote,
    QuoteBatch,
    Simulation,
    Valuation,
    read_portfolio,
)
from annuitas.references import resolving
from annuitas.studies import read_study
from tests.support.books import BASIS, LEE_CARTER, TABLE

LOADED = Basis(**BASIS, loadings={"initial": 0.02, "margin": 0.05}, name="retail", version=1)
PROJECTED = {"type": "projected", "table": TABLE, "improvement": 0.01, "base_year": 2020}
LIFE = {"life": {"age": 65}, "benefit": 1}


def on_retail(**changes):
    return resolving(lambda *_: LOADED, lambda: Quote(basis={"extends": "retail"} | changes, **LIFE)).run()


def slips(result):
    return [notice.detail for notice in result.warnings if notice.code == "unusual_input"]


def test_extends_warns_of_a_loading_that_it_drops():
    quote = on_retail(loadings={"margin": 0.1})
    assert quote.premium == pytest.approx(quote.net_value * 1.1)
    [notice] = quote.warnings
    assert (notice.code, "`initial` (0.02)" in notice.detail) == ("loadings_dropped", True)
    named = on_retail(loadings={"margin": 0.1, "initial": 0})
    assert (named.warnings, named.basis) == ([], quote.basis)
    assert on_retail(interest=0.02).warnings == []


def test_merge_keeps_the_other_loadings():
    quote = on_retail(loadings={"margin": 0.1}, merge=True)
    assert (quote.premium, quote.warnings) == (pytest.approx(quote.net_value * 1.1 / 0.98), [])
    assert on_retail(merge=True).basis.name == "retail"


@pytest.mark.parametrize(
    "changes",
    [
        {"merge": "yes"},
        {"merge": True, "loadings": 3},
        {"loadings": None},
        {"merge": True, "loadings": {"x": 1}},
    ],
)
def test_a_bad_merge_is_refused(changes):
    with pytest.raises(ValidationError):
        on_retail(**changes)


def dependant(**life):
    return {"annuity": {"dependant": {"life": {"age": 60} | life, "fraction": 0.5}}}


SLIPS = [
    ({}, {"life": {"age": 65, "multiplier": 140}}, None, "write 1.4."),
    ({}, {"life": {"age": 65, "multiplier": 0.25}}, None, "write 0.75 or 1.25."),
    ({"mortality": {"type": "adjusted", "mortality": TABLE, "multiplier": 0.2}}, {}, None, "write 0.8 or"),
    ({}, {"annuity": {"guarantee_years": 60}}, None, "write 5."),
    ({"mortality": PROJECTED | {"base_year": 2102}, "year": 2026}, {}, None, "backwards"),
    ({}, dependant(multiplier=95), None, "write 0.95."),
    ({}, {"annuity": {"refund_on": "death_in_deferment", "deferred_years": 5}}, None, "set that to 1"),
    ({}, {"annuity": {"refund_on": "death_in_deferment", "value_protection": 1}}, None, "never paid"),
    ({}, {"annuity": {"retirement_age": 5}}, None, "`deferred_years`"),
    ({}, {"annuity": {"revaluation": 0.03}}, None, "`escalation`"),
    ({"classes": [{"name": "smoker", "multiplier": 150}]}, {}, None, "write 1.5."),
    ({"interest": 1.0}, {}, None, "write 0.01."),
    ({"interest": {"type": "spot_curve", "maturities": [99], "rates": [0.3]}}, {}, None, "write 0.003."),
    ({"risk_free": 0.5}, {}, None, "`risk_free`"),
    ({"spread": -0.06}, {}, None, "write -0.0006."),
    ({"loadings": {"margin": 0.5}}, {}, None, "write 0.005."),
    ({"mortality": PROJECTED | {"improvement": 0.15}, "year": 2026}, {}, None, "write 0.0015."),
    ({"mortality": PROJECTED, "year": 2020}, {}, "2026-01-01", "`base_year`"),
    ({"mortality": LEE_CARTER}, {}, "2022-12-31", "2024 or later"),
    ({"mortality": {"type": "by_sex", "male": TABLE, "female": LEE_CARTER}, "year": 2020},
     {"life": {"age": 65, "sex": "female"}}, None, "2024 or later"),
]  # fmt: skip


@pytest.mark.parametrize(("basis", "terms", "start_date", "meant"), SLIPS)
def test_a_slip_is_warned_of_once_in_a_quote_and_in_a_valuation(basis, terms, start_date, meant):
    request, terms = {"basis": BASIS | basis, "start_date": start_date}, LIFE | terms
    for result in (
        Quote(**request, **terms).run(),
        QuoteBatch(**request, quotes=[terms, terms]).run(),
        Valuation(**request, portfolio={"groups": [terms, terms]}).run(),
    ):
        [detail] = slips(result)
        assert meant in detail


@pytest.mark.parametrize(
    ("basis", "terms", "start_date"),
    [
        (BASIS | {"interest": 0.25, "spread": 0.05, "loadings": {"initial": 0.3}}, {}, None),
        (BASIS, {"life": {"age": 65, "multiplier": 20}}, None),
        (BASIS, {"life": {"age": 65, "life_expectancy": 1}} | dependant(life_expectancy=1), None),
        (BASIS, {"annuity": {"retirement_age": 60, "revaluation": 0.03}}, None),
        (
            BASIS,
            {"annuity": {"retirement_age": 67, "refund_on": "death_in_deferment", "value_protection": 1}},
            None,
        ),
        (BASIS | {"year": 2000}, {}, "2026-01-01"),
        (BASIS | {"mortality": PROJECTED | {"improvement": 0.1}, "year": 2021}, {}, "2026-12-31"),
        (BASIS | {"mortality": LEE_CARTER}, {}, "2023-01-01"),
        ("special-rate-italy", {}, "2040-01-01"),
        ({"extends": "special-rate-italy", "interest": 0.03}, {}, "2040-01-01"),
    ],
)
def test_what_is_usual_gets_no_warning_even_as_a_stored_job(basis, terms, start_date):
    request, terms = {"basis": basis, "start_date": start_date}, LIFE | terms
    stored = Valuation(**request, portfolio={"groups": [terms]}).model_dump_json()
    assert slips(Quote(**request, **terms).run()) == []
    assert slips(read_study("valuation", json.loads(stored), None).run()) == []


def test_a_term_that_one_policy_uses_is_no_slip_in_the_others():
    groups = [LIFE | {"annuity": {"revaluation": 0.03, "deferred_years": years}} for years in (0, 5)]
    assert slips(Valuation(basis=BASIS, portfolio={"groups": groups}).run()) == []


@pytest.mark.parametrize(
    ("fields", "meant"),
    [
        ({"reinsurance": {"retention": 0.4}}, "a `share` of 0.6"),
        ({"valuation_times": [1], "assumed_experience": 90}, "write 0.9."),
    ],
)
def test_a_slip_in_a_runs_own_fields_is_warned_of(fields, meant):
    run = CapitalRun(basis=BASIS, portfolio={"groups": [LIFE | {"count": 100}]}, paths=200, seed=1, **fields)
    [detail] = slips(run.run())
    assert meant in detail


def test_a_stress_of_a_fifth_of_the_deaths_is_warned_of():
    stress = {"name": "Lighter", "basis": {"mortality": {"type": "adjusted", "multiplier": 0.2}}}
    [detail] = slips(Valuation(basis=BASIS, portfolio={"groups": [LIFE]}, stresses=[stress]).run())
    assert "write 0.8" in detail


@pytest.mark.parametrize(
    ("amounts", "codes"),
    [
        ([900, 4000, 99_999_999], ["large_benefit"]),
        ([900, 4000, 7] * 2, ["duplicate_rows"]),
        ([9, 7, 9000], []),
    ],
)
def test_a_placeholder_for_an_amount_and_a_file_pasted_twice_are_warned_of(amounts, codes):
    rows = "".join(f"195{row % 3}-03-14,{amount}\n" for row, amount in enumerate(amounts))
    assert [each.code for each in read_portfolio(f"birth_date,benefit\n{rows}".encode())[1].warnings] == codes


def test_a_year_beside_extends_is_the_requests_own():
    basis = {"extends": "special-rate-italy", "year": 2024}
    assert slips(Quote(basis=basis, start_date="2040-01-01", **LIFE).run())


def test_every_study_of_a_book_warns():
    group = LIFE | {"life": {"age": 65, "multiplier": 21}, "count": 100}
    request = {"basis": BASIS | {"interest": 0.3}, "portfolio": {"groups": [group]}}
    studies = [each(**request, paths=200, seed=1) for each in (Simulation, CapitalRun, FundProjection)]
    for study in (*studies, CapitalEstimate(**request)):
        assert len(slips(study.run())) == 2, type(study)
    assert len(slips(Lifetimes(basis=request["basis"], age=65).run())) == 1


def test_a_batch_loses_no_distinct_warning_and_keeps_the_highest_closing():
    basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.01, 0.01]}, "interest": 1.0}
    quotes = [{"life": {"age": 99, "multiplier": each}, "benefit": 1} for each in (95, 1, 95, 70)]
    batch = QuoteBatch(basis=basis, quotes=quotes).run()
    assert len(slips(batch)) == 3
    [closing] = [notice.detail for notice in batch.warnings if notice.code == "table_closed"]
    assert f"{0.99**2:.2%}" in closing


def test_a_dependant_with_an_age_and_no_sex_has_the_other_in_a_book_with_a_warning():
    basis = {"mortality": "lee-carter-uk", "year": 2026, "interest": 0.03, "dependants": {"age_gap": 3}}

    def valued(*sexes):
        lives = zip(("male", "female"), sexes, strict=True)
        groups = [
            {"life": {"age": 65, "sex": own}, "benefit": 1} | dependant(sex=other) for own, other in lives
        ]
        return Valuation(basis=basis, portfolio={"groups": groups}).run()

    assumed, stated = valued(None, None), valued("female", "male")
    assert assumed.best_estimate == stated.best_estimate != valued("male", "male").best_estimate
    assert [each.code for each in assumed.warnings if each not in stated.warnings] == ["dependant_assumed"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"start_date": "31/12/2025"}, "as 2025-12-31"),
        ({"basis": BASIS | {"mortality": {"improvement": 0.02}}}, "which `type`"),
        ({"basis": BASIS | {"mortality": LOADED}}, "whole Basis. Give its `mortality`"),
    ],
)
def test_a_refusal_says_what_would_be_right(fields, words):
    with pytest.raises(ValidationError, match=words):
        Quote(**{"basis": BASIS} | LIFE | fields)
