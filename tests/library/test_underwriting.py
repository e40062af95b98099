"""Conditions, extra rates and capital charges, against recursions written out here."""

from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import brentq

from annuitas import Basis, CapitalRun, Quote, QuoteBatch, Valuation
from annuitas.errors import InputError
from tests.support import recursions
from tests.support.books import BASIS, FORMS, RATES, TREND_BASIS, codes, group, portfolio
from tests.support.mixed_books import MIXED_BASIS, VALUATION_DATE, mixed_groups

CONDITIONS = [
    {"name": "smoker", "multiplier": 1.5},
    {"name": "diabetes", "multiplier": 1.6, "extra_rate": 0.004},
    {"name": "cancer", "extra_rate": 0.1, "half_life": 3},
]
RATED = BASIS | {"conditions": CONDITIONS}
UK = {"cost": 0.04, "taper": 0.9, "floor": 0.25}
ILL = {"age": 65, "conditions": ["Smoker", "diabetes", {"name": "cancer", "years_since": 2}]}


def ill_rates(since=2, without=""):
    multiplier = (1 if without == "smoker" else 1.5) * 1.6
    cancer = 0.1 * 2 ** (-(np.arange(45) + since) / 3) * (without != "cancer")
    return recursions.shocked(RATES[25:], multiplier, 0.004 + cancer)


def charged(basis, **capital):
    return basis | {"loadings": basis.get("loadings", {}) | {"capital": {"regime": "solvency_uk"} | capital}}


def test_conditions_multiply_their_multipliers_and_add_their_extras():
    quote = Quote(basis=RATED, life=ILL, benefit=1).run()
    assert quote.premium == pytest.approx(recursions.reserves(ill_rates(), 0.03)[0], rel=1e-12)
    smoker, _, cancer = quote.conditions
    assert (smoker.name, smoker.multiplier, cancer.extra_rate) == (
        "smoker",
        1.5,
        pytest.approx(0.1 * 2 ** (-2 / 3)),
    )
    for effect in (smoker, cancer):
        years = recursions.alive(ill_rates()).sum() - recursions.alive(ill_rates(without=effect.name)).sum()
        assert effect.life_expectancy_change == pytest.approx(years, rel=1e-10)
    as_text = Quote(basis=RATED, life={"age": 65, "conditions": "smoker, diabetes, cancer (2)"}, benefit=1)
    assert as_text.run().premium == quote.premium


def test_in_a_book_the_years_since_issue_add_and_a_shock_scales_the_whole_rate():
    book = portfolio({"life": ILL, "benefit": 1, "duration_years": 4}, group(1))
    result = Valuation(basis=RATED, portfolio=book, regime="solvency_uk").run()
    lives = ill_rates(since=6), RATES[25:]
    assert result.best_estimate == pytest.approx(sum(recursions.reserves(each, 0.03)[0] for each in lives))
    scrs = sum(recursions.longevity_scrs(each, 0.03, 0.2) for each in lives)
    assert result.standard_formula.risk_margin == pytest.approx(recursions.risk_margin(scrs, 0.03, **UK))
    run = CapitalRun(basis=RATED, portfolio=portfolio(book["groups"][0]), valuation_times=[3], paths=64).run()
    later = recursions.alive(lives[0])[3] * recursions.reserves(lives[0], 0.03)[3]
    assert run.by_time[0].best_estimate == pytest.approx(later)


def test_a_dependant_is_underwritten_alike():
    own = {"age": 65, "extra_rate": 0.05, "half_life": 2, "conditions": ["smoker"]}
    quote = Quote(
        basis=RATED, life={"age": 110}, annuity={"dependant": {"life": own, "fraction": 1}}, benefit=1
    ).run()
    rates = recursions.shocked(RATES[25:], 1.5, 0.05 * 2 ** (-np.arange(45) / 2))
    assert quote.premium == pytest.approx(recursions.reserves(rates, 0.03)[0], rel=1e-12)
    assert [(each.name, each.life) for each in quote.conditions] == [("smoker", "dependant")]


def test_an_unknown_condition_lists_the_known_ones():
    with pytest.raises(InputError, match="no condition 'gout'.*smoker, diabetes, cancer") as caught:  # noqa: RUF043
        Quote(basis=RATED, life={"age": 65, "conditions": ["gout"]}, benefit=1).run()
    assert caught.value.path == ("life", "conditions")


@pytest.mark.parametrize("risk_free", [{}, {"spread": 0.015}])
def test_the_charge_is_the_policys_own_risk_margin(risk_free):
    basis = charged(RATED | risk_free | {"loadings": {"commission": 0.02, "margin": 0.01}}, cover=1.5)
    quote = Quote(basis=basis, life=ILL, premium=100_000).run()
    scrs = recursions.longevity_scrs(ill_rates(), 0.03, 0.2)
    assert quote.loadings.capital == pytest.approx(
        1.5 * quote.benefit * recursions.risk_margin(scrs, 0.03, **UK)
    )
    interest = 0.03 + risk_free.get("spread", 0)
    assert quote.scr == pytest.approx(
        quote.benefit * recursions.longevity_scrs(ill_rates(), interest, 0.2)[0]
    )
    assert 98_000 == pytest.approx(1.01 * quote.net_value + quote.loadings.capital)  # noqa: SIM300


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_charged_what_its_valuation_finds(form):
    basis = charged(RATED | {"expenses": {"initial": 200, "yearly": 40, "inflation": 0.03}, "spread": 0.01})
    policy = {"life": {"age": 66.4, "conditions": ["cancer"]}, "annuity": FORMS[form], "premium": 50_000}
    quote = Quote(basis=basis, **policy).run()
    assert Quote(
        basis=basis, **policy | {"premium": None, "benefit": quote.benefit}
    ).run().premium == pytest.approx(50_000, rel=1e-9)
    valued = Valuation(basis=basis, portfolio=portfolio(policy), regime="solvency_uk").run()
    assert valued.benefits == pytest.approx(quote.benefit, rel=1e-9)
    formula = valued.standard_formula
    assert (quote.scr, quote.loadings.capital) == pytest.approx((formula.scr, formula.risk_margin), rel=1e-9)


@pytest.fixture(scope="module")
def book_and_run():
    groups = mixed_groups(40, most=3000)
    for each in groups:
        each["duration_years"], each["life"]["conditions"] = 0, ["cancer"] * (each["count"] % 3 == 0)
        # A quote would solve its own refund, and a group's proportion is timed on the best estimate.
        each["annuity"] = each["annuity"] | {"value_protection": 0, "proportion": False}
    level = {"type": "independent", "alpha": 200, "beta": 200}
    request = {"basis": MIXED_BASIS | {"conditions": CONDITIONS}, "start_date": VALUATION_DATE}
    uncertainty = {"deaths": "expected", "parameters": "drift", "level": level}
    rules = {"rules": ["R2", "R3", "one_year"], "horizon": 5, "paths": 8000, "seed": 1}
    return (
        request,
        groups,
        CapitalRun(**request, portfolio=portfolio(*groups), uncertainty=uncertainty, **rules).run(),
    )


@pytest.mark.parametrize("rule", ["R2", "R3", "one_year"])
def test_marginal_capital_adds_up_to_the_books(book_and_run, rule):
    request, groups, run = book_and_run
    capital = run.by_time[0].capital[rule]
    quotes = [{name: each[name] for name in ("life", "annuity", "benefit")} for each in groups]
    basis = charged(request["basis"], scenario=capital.scenario.model_dump(mode="json"))
    priced = QuoteBatch(**request | {"basis": basis}, quotes=quotes).run().quotes
    added = sum(each["count"] * quote.scr for each, quote in zip(groups, priced, strict=True))
    assert added == pytest.approx(capital.scenario.capital, rel=0.002 if run.method == "grid" else 1e-9)
    # The mean of the draws leaves out the value's convexity in their spread.
    assert added == pytest.approx(capital.amount, rel=0.02)


def test_no_price_jumps_on_a_birthday(book_and_run):
    request, _, run = book_and_run
    basis = Basis(**charged(request["basis"], scenario=run.by_time[0].capital["R3"].scenario))
    life = {"birth_date": date(1960, 8, 20), "sex": "male", "conditions": ["cancer", "smoker"]}
    days = [date(2026, 8, 17) + timedelta(each) for each in range(7)]
    quotes = [
        Quote(basis=basis, life=life, annuity={"frequency": 12}, benefit=1, start_date=day).run()
        for day in days
    ]
    steps = np.diff([quote.premium for quote in quotes])
    assert np.abs(steps).max() < 2e-4 * quotes[0].premium


def test_a_unisex_basis_prices_on_the_scenario_of_a_run_by_sex(book_and_run):
    request, _, run = book_and_run
    basis = charged(request["basis"], scenario=run.by_time[0].capital["R3"].scenario)
    unisex = basis | {"mortality": basis["mortality"] | {"male_share": 0.4}}
    man, woman, either = (
        Quote(basis=each, life={"age": 70} | life, benefit=1, start_date=VALUATION_DATE).run().scr
        for each, life in ((basis, {"sex": "male"}), (basis, {"sex": "female"}), (unisex, {}))
    )
    assert either == pytest.approx(0.4 * man + 0.6 * woman)


def test_a_scenario_becomes_the_flat_shock_with_the_same_scr():
    level = {"type": "independent", "alpha": 50, "beta": 50}
    run = CapitalRun(
        basis=BASIS, portfolio=portfolio(group(10**6, 70)), uncertainty={"level": level}, paths=4000, seed=1
    )
    scenario = run.run().by_time[0].capital["R3"].scenario
    quote = Quote(basis=charged(BASIS, scenario=scenario), life={"age": 75}, benefit=1).run()
    rates = RATES[35:]
    scr = (
        recursions.reserves(recursions.shocked(rates, np.array(scenario.level[:35])), 0.03)[0]
        - quote.net_value
    )
    shock = brentq(lambda each: recursions.longevity_scrs(rates, 0.03, each)[0] - scr, 0, 1)
    margin = recursions.risk_margin(recursions.longevity_scrs(rates, 0.03, shock), 0.03, **UK)
    assert (quote.scr, quote.loadings.capital) == pytest.approx((scr, margin), rel=1e-6)


def test_a_scenario_is_in_the_digest_and_belongs_to_its_mortality(book_and_run):
    request, _, run = book_and_run
    one, other = (run.by_time[0].capital[rule].scenario for rule in ("R2", "R3"))
    bases = [Basis(**charged(request["basis"], scenario=each)) for each in (one, other, None)]
    assert len({each.label.digest for each in bases}) == 3
    with pytest.raises(ValidationError, match="another mortality"):
        Basis(**charged(TREND_BASIS, scenario=one))
    for year, warnings in ((2024, []), (2026, []), (2030, ["old_scenario"])):
        quote = Quote(
            basis=bases[1], life={"age": 70, "sex": "male"}, benefit=1, start_date=date(year, 3, 1)
        ).run()
        assert (codes(quote), quote.scr > 0) == (warnings, True)


def test_a_quote_gives_its_instalment_and_its_reference():
    annuity = {"frequency": 4, "deferred_years": 2, "revaluation": 0.05}
    quote = Quote(basis=BASIS, life={"age": 60}, annuity=annuity, benefit=1000, reference="Q-17").run()
    assert (quote.instalment, quote.reference, quote.scr) == (pytest.approx(250 * 1.05**2), "Q-17", None)
