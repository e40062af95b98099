import numpy as np
import pytest
from scipy.stats import binom, norm

from annuitas.errors import InputError
from annuitas.studies.fund import FundProjection
from annuitas.studies.valuation import Valuation

RATES = np.array([0.1, 0.15, 0.2, 0.3, 0.5, 1.0])
ALIVE = np.append(1, np.cumprod(1 - RATES))[:-1]
TIMES = np.arange(len(ALIVE))
BASIS = {
    "mortality": {"type": "table", "first_age": 100, "qx": RATES.tolist()},
    "interest": 0.04,
    "classes": [{"name": "standard"}, {"name": "impaired", "multiplier": 1.8}],
}
GROUP = {"life": {"age": 100}, "count": 200, "benefit": 10}
BONDS = {"speed": 0.2, "long_term_rate": 0.04, "volatility": 0.02, "initial_rate": 0.02}
MIX = {
    "cash": {"weight": 0.1, "drift": 0.02, "volatility": 0.01},
    "bonds": BONDS | {"weight": 0.7, "maturity_years": 5},
    "stocks": {"weight": 0.2, "drift": 0.07, "volatility": 0.2},
    "correlation": [[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]],
}
CALM = {"uncertainty": {"deaths": "expected"}, "paths": 2}


def study(*groups, **fields):
    request = {"basis": BASIS, "portfolio": {"groups": groups or [GROUP]}, "paths": 20_000, "seed": 1}
    return FundProjection.model_validate(request | fields)


def means(result):
    return np.array([year.mean for year in result.by_time])


def recursion(flows, growth):
    funds = [flows[0]]
    for flow in flows[1:]:
        funds.append(funds[-1] * growth + flow)
    return np.array(funds)


def test_at_the_fair_price_the_fund_is_the_reserve_and_ends_at_zero_without_ruin():
    result = study(**CALM).run()
    reserves = [2000 * (ALIVE * 1.04 ** (time - TIMES))[time + 1 :].sum() for time in TIMES]
    assert means(result) == pytest.approx(reserves, abs=1e-8)
    assert [year.ruin_probability for year in result.by_time] == [0] * 6


def test_yearly_premiums_and_expenses_follow_the_recursion_and_leave_the_margin():
    loadings = {"initial": 0.05, "per_payment": 0.02, "margin": 0.1}
    pension = GROUP | {"annuity": {"deferred_years": 2, "timing": "advance"}}
    result = study(pension, basis=BASIS | {"loadings": loadings}, premium_payment="yearly", **CALM).run()
    values = ALIVE / 1.04**TIMES
    premium = 10 * values[2:].sum() * 1.12 / 0.95 / values[:2].sum()
    assert result.classes[0].yearly_premiums == pytest.approx(200 * premium)
    assert means(result) == pytest.approx(
        recursion(200 * ALIVE * np.where(TIMES < 2, 0.95 * premium, -10.2), 1.04)
    )
    assert result.classes[0].expected_profit == pytest.approx(0.1 * 2000 * values[2:].sum())


def test_a_policy_in_force_brings_the_reserve_of_the_class_that_it_was_priced_in():
    old = GROUP | {"premium": 500, "duration_years": 20, "priced_as": "impaired"}
    result = study(old, initial_capital=7, **CALM).run()
    impaired = np.cumprod(1 - np.minimum(1.8 * RATES, 1)) / 1.04 ** (TIMES + 1)
    assert result.by_time[0].mean == pytest.approx(7 + 2000 * impaired.sum())
    assert result.classes[0].premiums == 0
    assert "reserves_brought_in" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("sampling", ["auto", "plain"])
def test_ruin_and_value_at_risk_are_binomial_for_a_single_payment(sampling):
    group = {"life": {"age": 104}, "count": 100, "benefit": 1, "premium": 0.55}
    last = study(group, basis=BASIS | {"interest": 0.0}, sampling=sampling).run().by_time[-1]
    # With 55 survivors the fund is exactly 0, which isn't ruin.
    assert abs(last.ruin_probability - binom.sf(55, 100, 0.5)) < 4 * last.ruin_probability_standard_error
    assert last.value_at_risk == pytest.approx(binom.ppf(0.95, 100, 0.5) - 55, abs=1e-4)


def test_ruin_counts_even_if_the_fund_recovers():
    payer = {"life": {"age": 100}, "annuity": {"deferred_years": 4}, "benefit": 1, "yearly_premium": 10}
    taker = {"life": {"age": 100}, "annuity": {"term_years": 1}, "benefit": 25, "premium": 1}
    result = study(payer, taker, **CALM).run()
    assert result.by_time[1].mean < 0 < result.by_time[2].mean
    assert [year.ruin_probability for year in result.by_time[:3]] == [0, 1, 1]


def test_the_last_fund_has_the_exact_spread_of_any_contracts():
    contracts = [
        {"frequency": 12, "guarantee_years": 8, "escalation": 0.02},
        {"frequency": 4, "timing": "advance", "dependant": {"life": {"age": 100.5}, "fraction": 0.6}},
        {"proportion": True, "value_protection": 0.5},
    ]
    groups = [GROUP | {"annuity": annuity, "count": count} for annuity in contracts for count in (1, 90)]
    last = study(*groups, paths=8000).run().by_time[-1]
    exact = Valuation.model_validate({"basis": BASIS, "portfolio": {"groups": groups}}).run()
    assert last.time == 8
    assert abs(last.mean) < 4 * last.mean_standard_error
    gap = last.standard_deviation - exact.standard_deviation * 1.04**8
    assert abs(gap) < 4 * last.standard_deviation_standard_error


def test_a_sure_return_is_the_same_as_interest_even_for_monthly_payments():
    group = GROUP | {"annuity": {"frequency": 12}, "premium": 40}
    invested = study(group, investment={"cash": {"weight": 1, "drift": 0.08}}, **CALM).run()
    at_interest = study(group, basis=BASIS | {"interest": float(np.expm1(0.08))}, **CALM).run()
    assert means(invested) == pytest.approx(means(at_interest), rel=1e-9)


def test_a_fund_in_stocks_is_lognormal_until_it_pays():
    group = GROUP | {"annuity": {"deferred_years": 4}, "premium": 5}
    year = study(group, investment={"stocks": MIX["stocks"] | {"weight": 1}}).run().by_time[4]
    assert abs(year.mean - 1000 * np.exp(0.28)) < 4 * year.mean_standard_error
    for quantile in year.quantiles:
        assert (
            abs(quantile.value - 1000 * np.exp(0.2 + 0.4 * norm.ppf(quantile.level)))
            < 4 * quantile.standard_error
        )


def test_premiums_on_bond_yields_are_the_survival_weighted_bond_prices():
    result = study(investment=MIX, priced_on="bond_yields", **CALM).run()
    b = (1 - np.exp(-0.2 * TIMES)) / 0.2
    prices = np.exp((0.04 - 0.02**2 / 0.08) * (b - TIMES) - 0.02**2 * b**2 / 0.8 - 0.02 * b)
    assert result.classes[0].premiums == pytest.approx(2000 * (ALIVE * prices)[1:].sum(), rel=1e-11)


@pytest.mark.parametrize("fields", [{}, {"investment": MIX}, {"investment": MIX, "inner_paths": 3}])
def test_auto_agrees_with_plain_in_every_year_and_is_sharper_in_the_tail(fields):
    fields = fields | {"uncertainty": {"level": {"type": "persistent", "alpha": 50, "beta": 50}}}
    auto, plain = (
        study(sampling=sampling, seed=seed, **fields).run().by_time
        for seed, sampling in enumerate(["auto", "plain"])
    )
    for ours, theirs in zip(auto[1:], plain[1:], strict=True):
        for name in ("mean", "standard_deviation", "value_at_risk", "ruin_probability"):
            errors = [getattr(year, f"{name}_standard_error") for year in (ours, theirs)]
            # Counts of deaths move a quantile by whole benefits, and plain paths can't see a rarer ruin.
            grain = {"value_at_risk": 10, "ruin_probability": 1 / 20_000}.get(name, 0)
            assert abs(getattr(ours, name) - getattr(theirs, name)) <= 4 * np.hypot(*errors) + grain
    assert auto[-1].value_at_risk_standard_error < plain[-1].value_at_risk_standard_error / 1.5


def test_a_target_error_stops_once_the_last_value_at_risk_is_that_sharp():
    result = study(investment=MIX, target_error=0.01, paths=1_000_000).run()
    last = result.by_time[-1]
    assert result.paths < 100_000
    assert last.value_at_risk_standard_error <= 0.01 * (last.mean + last.value_at_risk)


def test_the_default_paths_fit_a_job_from_any_age():
    basis = {"mortality": {"type": "table", "first_age": 0, "qx": [0.01] * 130}, "interest": 0.0}
    newborn = study(GROUP | {"life": {"age": 0}}, basis=basis, investment=MIX, paths=100_000)
    assert newborn.check().stored_bytes < 64e6


@pytest.mark.parametrize("group", [GROUP | {"count": 0}, GROUP | {"life": {"age": 105}}])
def test_a_fund_with_nothing_to_pay_ends_at_once(group):
    result = study(group, investment=MIX, initial_capital=5, paths=100).run()
    assert [(year.time, year.mean) for year in result.by_time] == [(0, pytest.approx(5))]


def test_wild_bonds_are_warned_about_and_then_refused():
    def invested(volatility):
        bonds = BONDS | {"weight": 1, "speed": 0.07, "volatility": volatility}
        return study(
            GROUP | {"life": {"age": 65}}, basis="le-bras-australia", investment={"bonds": bonds}, **CALM
        )

    assert "discount_factors_explode" in [warning.code for warning in invested(0.04).run().warnings]
    with pytest.raises(InputError, match="out of range") as refusal:
        invested(0.9).check()
    assert refusal.value.path == ("investment", "bonds", "volatility")
