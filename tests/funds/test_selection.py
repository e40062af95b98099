"""Sherris and Zhou's pools of 65-year-olds, against an independent calculation from their parameters."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import gamma, nbinom

from annuitas.catalogue import find
from annuitas.errors import InputError
from annuitas.studies.fund import FundProjection

STATE_PREMIUMS = [16.6425, 15.8359, 13.8638, 11.1132, 2.7410]
POOLED_PREMIUM = 14.3369
STATES = [f"state{number}" for number in range(1, 6)]
NO_TREND = {"uncertainty": {"trend": False}}
CALM = {"uncertainty": {"trend": False, "deaths": "expected"}, "paths": 2}


def pool(risk_class=None, count=1000, **fields):
    return {"life": {"age": 65, "risk_class": risk_class}, "count": count, "benefit": 1} | fields


def project(*groups, basis="markov-australia", **fields):
    request = {"basis": basis, "portfolio": {"groups": groups}, "paths": 40_000, "seed": 1, "quantiles": []}
    return FundProjection.model_validate(request | fields).run()


def by_class(result, field):
    return [getattr(each, field) / 1000 for each in result.classes]


def test_each_state_pays_its_own_price_or_the_pooled_one():
    groups = [pool(state) for state in STATES]
    assert by_class(project(*groups, **CALM), "premiums") == pytest.approx(STATE_PREMIUMS, abs=1e-4)
    pooled = project(*groups, pricing="pooled", **CALM)
    assert by_class(pooled, "premiums") == pytest.approx([POOLED_PREMIUM] * 5, abs=1e-4)
    assert by_class(pooled, "best_estimate") == pytest.approx(STATE_PREMIUMS, abs=1e-4)


def test_an_underwriting_error_costs_the_difference_in_price():
    result = project(pool("state1", priced_as="state4"), pricing="pooled", **CALM)
    assert by_class(result, "expected_profit") == pytest.approx([11.1132 - 16.6425], abs=1e-4)
    assert result.by_time[-1].mean == pytest.approx(1000 * (11.1132 - 16.6425) * 1.03**45, rel=2e-5)


@pytest.mark.parametrize(
    ("group", "fields", "premium", "mean", "deviation"),
    [
        (pool(), {}, POOLED_PREMIUM, 0, 580.0),
        (pool("state1"), {}, 16.6425, 0, 390.05),
        (pool(), {"self_selected": True}, POOLED_PREMIUM, -6688, 423.4),
        (pool(), {"basis": "le-bras-australia"}, 14.1501, 0, 632.5),
    ],
)
def test_the_fund_at_110_without_systematic_risk(group, fields, premium, mean, deviation):
    result = project(group, **NO_TREND, **fields)
    last = result.by_time[-1]
    assert last.time == 45
    assert by_class(result, "premiums") == pytest.approx([premium], abs=1e-4)
    assert abs(last.mean - mean) < 4 * last.mean_standard_error + 0.5
    assert last.standard_deviation == pytest.approx(deviation, rel=0.015)


@pytest.mark.parametrize(
    ("variance", "count", "deviation"),
    [
        (0.001, 1000, 469),
        (0.01, 1000, 911),
        (0.05, 1000, 1878),
        (0.095, 1000, 2574),
        (0.095, 100, 283),
        (0.095, 100_000, 254_500),
    ],
)
def test_the_fund_at_110_under_the_time_change(variance, count, deviation):
    mortality = find("basis", "markov-australia").mortality.replace(time_change_variance=variance)
    result = project(pool("state1", count), basis={"extends": "markov-australia", "mortality": mortality})
    assert result.by_time[-1].standard_deviation == pytest.approx(deviation, rel=0.015)


def test_classes_that_the_pooled_price_overcharges_drop_out():
    result = project(*[pool(state) for state in STATES], pricing="pooled", self_selected=True, **CALM)
    assert by_class(result, "lives") == [1, 1, 0, 0, 0]
    assert any(each.code == "lives_declined" and "3,000" in each.detail for each in result.warnings)


def test_a_fair_price_for_each_state_leaves_nothing_to_select():
    result = project(*[pool(state) for state in STATES], self_selected=True, **CALM)
    assert by_class(result, "lives") == [1] * 5
    assert by_class(result, "expected_profit") == pytest.approx([0] * 5, abs=1e-12)


def test_a_price_that_nobody_would_pay_is_refused():
    with pytest.raises(InputError, match="Nobody would buy"):
        project(pool(premium=17), self_selected=True, **CALM)


def test_le_bras_buyers_are_the_states_whose_annuity_beats_the_price():
    ageing, step, force, force_step = 0.489972, 0.117869, 0.000608, 0.00001
    states, years, growth = np.arange(30_000)[:, np.newaxis], np.arange(1, 46), step + force_step
    logs = -(ageing + force + states * growth) * years
    logs += (ageing / step + states) * np.log(growth / (force_step + step * np.exp(-growth * years)))
    values = np.exp(logs) @ 1.03**-years
    shares = nbinom.pmf(states[:, 0], ageing / step, 1 - step / growth * (1 - np.exp(-growth * 45)))
    buying = values > shares @ values
    result = project(pool(), basis="le-bras-australia", self_selected=True, **CALM)
    assert by_class(result, "best_estimate") == pytest.approx(
        [np.average(values[buying], weights=shares[buying])]
    )


@pytest.mark.parametrize(("risk_class", "lowest", "highest"), [(None, 0, 5), ("G2", 1.038741, 1.307144)])
def test_frail_lives_stay_out_above_the_frailty_at_which_the_price_is_fair(risk_class, lowest, highest):
    forces = 4.88661e-6 / 0.111902 * np.expm1(0.111902 * np.arange(65, 121))
    frailty = gamma(18.408049, scale=1 / (18.408049 + forces[0]))

    def value(z):
        return np.exp(-z * (forces[1:] - forces[0])).sum()

    def mean_up_to(limit):
        mass = frailty.cdf(limit) - frailty.cdf(lowest)
        return quad(lambda z: value(z) * frailty.pdf(z), lowest, limit)[0] / mass

    price = mean_up_to(highest)
    limit = brentq(lambda z: value(z) - price, lowest, highest)
    result = project(pool(risk_class), basis="frailty-italy", self_selected=True, **CALM)
    assert by_class(result, "best_estimate") == pytest.approx([mean_up_to(limit)], rel=1e-6)


@pytest.mark.parametrize("basis", ["frailty-italy", "le-bras-australia", "markov-australia"])
def test_death_benefits_that_draw_in_the_sickest_too_are_refused(basis):
    # The healthiest buy for the income, and the sickest as they pay one premium for a widow's pension.
    annuity = {"deferred_years": 10, "dependant": {"life": {"age": 65}, "fraction": 0.5}}
    group = pool(annuity=annuity)
    with pytest.raises(InputError, match="would not") as refusal:
        project(group, basis=basis, self_selected=True, premium_payment="yearly", **CALM)
    assert refusal.value.path == ("self_selected",)


def test_too_many_different_offers_are_refused_before_any_search():
    groups = [pool(premium=10 + number / 100) for number in range(400)]
    with pytest.raises(InputError, match="about 300 different offers here, not 400"):
        project(*groups, basis="frailty-italy", self_selected=True, **CALM)
