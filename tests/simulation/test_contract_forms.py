"""Both kernels value the very contract that was quoted."""

import numpy as np
import pytest

from annuitas.contracts.values import run_off
from annuitas.simulation.engine import Draws
from annuitas.simulation.kernel_inputs import Tilt
from annuitas.studies.present_value import Simulation
from annuitas.studies.quote import Quote
from annuitas.studies.valuation import Valuation
from tests.support.books import BASIS, FORMS, group, portfolio, unequal_policies, within_errors

POOLING_ALONE = {"heterogeneity": "none"}
# Small groups run policy by policy, and large ones as counts.
SIZES = pytest.mark.parametrize("count", [3, 5000], ids=["policies", "groups"])


def simulation(*groups, basis=BASIS, **fields):
    request = {"basis": basis, "portfolio": portfolio(*groups), "uncertainty": POOLING_ALONE, "seed": 1}
    return Simulation.model_validate(request | {"sampling": "plain", "paths": 8000} | fields)


@SIZES
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("within_year", ["uniform", "constant_force"])
def test_the_mean_is_the_quoted_value_and_the_spread_the_exact_one(form, count, within_year):
    basis, life = BASIS | {"within_year": within_year}, {"age": 72.4, "risk_class": "impaired"}
    quote = Quote.model_validate({"basis": basis, "life": life, "annuity": FORMS[form], "premium": 100}).run()
    policies = {"life": life, "annuity": FORMS[form], "count": count, "premium": 100}
    exact = Valuation.model_validate({"basis": basis, "portfolio": portfolio(policies)}).run()
    [value] = simulation(policies, basis=basis).run().by_time
    assert value.best_estimate == pytest.approx(count * quote.net_value, rel=1e-12)
    assert within_errors(value.mean, value.best_estimate, value.mean_standard_error)
    assert within_errors(
        value.standard_deviation, exact.standard_deviation, value.standard_deviation_standard_error
    )


@SIZES
@pytest.mark.parametrize("form", FORMS)
def test_each_years_payments_and_needs_have_their_expected_values(form, count):
    engine = simulation(group(count, 78.4, annuity=FORMS[form], duration_years=1.1)).engine_at(0)
    times, paths = np.arange(45), 4000
    draws = Draws(np.zeros((0, paths)), 1, np.random.default_rng(4), Tilt.none(paths))
    needs, paid = (
        engine.project(engine.scenario(draws), draws, times, reserves=flag)[0] for flag in (True, False)
    )
    slack = 1e-9 * count
    assert (np.abs(needs.mean(1) - engine.best_estimates) <= 4.5 * needs.std(1) / paths**0.5 + slack).all()
    assert (np.diff(paid, axis=0) >= -slack).all()
    if not FORMS[form].keys() & {"proportion", "value_protection"}:  # A claim is booked at the death.
        expected = np.cumsum(run_off(engine.book).present_values[0]).take(times, mode="clip")
        assert (np.abs(paid.mean(1) - expected) <= 4.5 * paid.std(1) / paths**0.5 + slack).all()


@pytest.mark.parametrize("form", FORMS)
def test_later_valuations_hold_what_the_cash_flows_promised(form):
    """Widows and running guarantees carry over, so the later reserve is the rest of today's cash flows."""
    policies = group(10**9, 76.5, annuity=FORMS[form] | {"frequency": 1, "deferred_years": 2})
    flows = Valuation.model_validate({"basis": BASIS, "portfolio": portfolio(policies)}).run().cash_flows
    later = simulation(policies).engine_at(7).best_estimates.sum()
    rest = sum(flow.present_value for flow in flows if flow.time > 7) * 1.03**7
    due_then = next(flow.amount for flow in flows if flow.time == 7)
    if FORMS[form].get("timing") == "advance":
        assert rest < later <= rest + due_then
    else:
        assert later == pytest.approx(rest, rel=1e-7)


def test_single_policies_survive_in_the_expected_number_and_simulate_at_a_later_time():
    policies = unequal_policies(600, annuity=FORMS["dependant"])
    many = [policy | {"count": 10**6} for policy in policies]
    expected = simulation(*many).engine_at(12)
    [value] = simulation(*policies, valuation_times=[12], paths=2000).run().by_time
    assert abs(value.lives - expected.book.point_lives.sum() / 10**6) <= 2
    assert within_errors(value.mean, value.best_estimate, value.mean_standard_error)


def test_one_large_pension_is_not_pooled_with_small_ones():
    [mixed] = simulation(group(1000), group(1, benefit=300)).run().by_time
    one_life = Valuation.model_validate({"basis": BASIS, "portfolio": portfolio(group(1))}).run()
    exact = one_life.standard_deviation * (1000 + 300**2) ** 0.5
    assert within_errors(mixed.standard_deviation, exact, mixed.standard_deviation_standard_error)


def test_yearly_premiums_buy_a_benefit_that_is_worth_them():
    saver = {"life": {"age": 45}, "annuity": {"deferred_years": 20}, "yearly_premium": 1000, "count": 20}
    [value] = simulation(saver).run().by_time
    assert value.best_estimate == pytest.approx(0, abs=1e-6)
    assert within_errors(value.mean, 0, value.mean_standard_error)


def test_a_time_when_all_have_died_gives_zeros_and_no_ratios():
    [value] = simulation(group(50), valuation_times=[60], sampling="auto", paths=100).run().by_time
    assert (value.lives, value.mean, value.cv, value.quantiles[0].ratio_to_mean) == (0, 0, None, None)
