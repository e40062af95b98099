"""A value is on the interest plus the spread, and a risk margin on the basic curve."""

import numpy as np
import pytest

from annuitas import Basis, CapitalRun, FundProjection, InputError, Quote, Valuation
from annuitas.studies import valuation
from tests.funds.test_returns import PAPER
from tests.support.books import BASIS, RATES, group, portfolio

CURVE = {"type": "spot_curve", "maturities": [1, 10, 60], "rates": [0.01, 0.03, 0.035]}


def discount(times, spread=0.0):
    logs = np.interp(times, [0, 1, 10, 60], np.array([0, 1, 10, 60]) * np.log([1, 1.01, 1.03, 1.035]))
    return (np.exp(logs / np.maximum(times, 1e-9)) + spread) ** -np.asarray(times, float)


def flat(rate):
    return lambda times: (1 + rate) ** -np.asarray(times, float)


def reserve(age, time, factors, shock=0.0):
    """At `time`, for a life that is `age` now and is alive then."""
    alive = np.cumprod(1 - (1 - shock) * RATES[age + time - 40 : -1])
    return alive @ factors(time + 1 + np.arange(len(alive))) / factors(time)


def scr(age, time, factors):
    return reserve(age, time, factors, 0.2) - reserve(age, time, factors)


def risk_margin(age, factors, start=0):
    times = range(start, 110 - age)
    alive = np.cumprod([1, *(1 - RATES[age + start - 40 :])])
    costs = [0.06 * alive[time - start] * scr(age, time, factors) * factors(time + 1) for time in times]
    return sum(costs) / factors(start)


def valued(*groups, regime="solvency2_2016", **basis):
    return Valuation(basis=BASIS | basis, portfolio=portfolio(*groups or [group(1)]), regime=regime).run()


@pytest.mark.parametrize("spread", [0.015, -0.004])
def test_a_spread_is_added_to_the_spot_rate_of_every_month(spread):
    annuity = {"frequency": 12, "term_years": 30, "guarantee_years": 30}
    basis = BASIS | {"interest": CURVE, "spread": spread}
    price = Quote(basis=basis, life={"age": 65}, annuity=annuity, benefit=12).run().premium
    assert price == pytest.approx(discount(np.arange(1, 361) / 12, spread).sum(), rel=1e-12)


@pytest.mark.parametrize(("risk_free", "basic"), [(None, discount), (0.02, flat(0.02)), (0.0, flat(0.0))])
def test_only_the_risk_margin_is_on_the_basic_curve(risk_free, basic, monkeypatch):
    def own(times):
        return discount(times, 0.015)

    monkeypatch.setattr(valuation, "POINTS_A_BLOCK", 1)
    result = valued(group(1, 65), group(2, 80), interest=CURVE, spread=0.015, risk_free=risk_free)
    assert result.best_estimate == pytest.approx(reserve(65, 0, own) + 2 * reserve(80, 0, own), rel=1e-12)
    for formula in (result.standard_formula, result.classes[0].standard_formula):
        assert formula.scr == pytest.approx(scr(65, 0, own) + 2 * scr(80, 0, own), rel=1e-10)
        assert formula.risk_margin == pytest.approx(
            risk_margin(65, basic) + 2 * risk_margin(80, basic), rel=1e-10
        )


@pytest.mark.parametrize(("age", "understated"), [(65, 0.32), (80, 0.21)])
def test_a_spread_in_the_interest_would_understate_the_risk_margin(age, understated):
    right = valued(group(1, age), mortality="soa:2585", interest=0.03, spread=0.015)
    wrong = valued(group(1, age), mortality="soa:2585", interest=0.045)
    assert right.standard_formula.scr == pytest.approx(wrong.standard_formula.scr, rel=1e-10)
    shortfall = 1 - wrong.standard_formula.risk_margin / right.standard_formula.risk_margin
    assert shortfall == pytest.approx(understated, abs=0.02)


def test_a_missing_benefit_is_found_once_on_the_requests_basis():
    book = portfolio({"life": {"age": 65}, "premium": 100})
    request = Valuation(basis=BASIS | {"spread": 0.02}, portfolio=book, regime="solvency2_2016")
    assert request.run().standard_formula.risk_margin == pytest.approx(
        100 / reserve(65, 0, flat(0.05)) * risk_margin(65, flat(0.03))
    )


def test_a_capital_run_keeps_both_curves_at_later_times_and_scales():
    request = {"basis": BASIS | {"interest": CURVE, "spread": 0.015}, "portfolio": portfolio(group(1000))}
    run = CapitalRun(
        **request, regime="solvency2_2016", valuation_times=[5], scales=[1, 2], paths=200, seed=1
    ).run()
    for later in [*run.by_time, *(each for scale in run.by_scale for each in scale.by_time)]:
        lives, formula = later.lives, later.standard_formula
        assert later.best_estimate == pytest.approx(lives * reserve(65, 5, lambda t: discount(t, 0.015)))
        assert formula.scr == pytest.approx(lives * scr(65, 5, lambda t: discount(t, 0.015)))
        assert formula.risk_margin == pytest.approx(lives * risk_margin(65, discount, 5))


def test_a_fund_with_no_investments_earns_the_spread():
    request = {
        "portfolio": portfolio(group(100)),
        "initial_capital": 100,
        "uncertainty": {"deaths": "expected"},
    }
    last = FundProjection(basis=BASIS | {"spread": 0.01}, **request, paths=200, seed=1).run().by_time[-1]
    assert last.mean == pytest.approx(100 * 1.04**last.time)


@pytest.mark.parametrize("priced_on", ["basis", "bond_yields"])
def test_a_funds_investments_replace_the_spread_with_the_interest(priced_on):
    def last_mean(**basis):
        investment = {"bonds": PAPER | {"weight": 1.0}}
        request = {"portfolio": portfolio(group(100)), "investment": investment, "priced_on": priced_on}
        return FundProjection(basis=BASIS | basis, **request, paths=200, seed=1).run().by_time[20].mean

    assert last_mean(interest=0.03, spread=0.01) == pytest.approx(last_mean(interest=0.04))


def test_a_capital_run_warns_of_a_volatility_adjustment():
    basis = BASIS | {"interest": CURVE | {"volatility_adjustment": 0.0014}}
    run = CapitalRun(basis=basis, portfolio=portfolio(group(100)), regime="qis4", paths=200, seed=1).run()
    assert "adjusted_risk_free" in [notice.code for notice in run.warnings]


def test_a_risk_margin_warns_of_a_volatility_adjustment():
    def codes(**fields):
        return [notice.code for notice in valued(**fields).warnings]

    adjusted = CURVE | {"volatility_adjustment": 0.0014}
    assert codes(interest=adjusted) == codes(interest=adjusted, spread=0.01) == ["adjusted_risk_free"]
    assert codes(risk_free=adjusted) == ["adjusted_risk_free"]
    assert codes(interest=adjusted, regime=None) == codes(interest=adjusted, risk_free=CURVE) == []
    assert codes(interest=CURVE | {"volatility_adjustment": 0.0}) == []
    assert codes(risk_free=CURVE | {"maturities": [1, 10, 20]}) == ["curve_extrapolated"]
    assert Basis(**BASIS | {"interest": adjusted}).label == Basis(**BASIS | {"interest": CURVE}).label


def test_both_fields_enter_the_digest():
    changes = [{}, {"spread": 0.01}, {"risk_free": 0.0}, {"risk_free": CURVE}]
    assert len({Basis(**BASIS | each).label for each in changes}) == len(changes)


def test_a_risk_free_curve_that_explodes_is_refused_by_name():
    with pytest.raises(InputError) as caught:
        valued(risk_free={"type": "spot_curve", "maturities": [10, 10.1], "rates": [0.0, 0.9]})
    assert caught.value.path == ("basis", "risk_free")
