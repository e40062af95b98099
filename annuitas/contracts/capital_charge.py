"""A policy's own longevity SCR and risk margin, for its price.

The SCR is what the regime's shock adds to the policy's value. With a capital run's scenario it is what that
adds instead, and the shock becomes the flat one that gives the same SCR now. The risk margin is then found as
in `standard_formula.py`. The benefit and the expenses are taken apart, as only one grows with the policy.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.cash_flows import (
    add_deaths,
    add_interest,
    add_mortality,
    expected_cash_flows,
    present_value,
    project,
)
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.records import MOST_YEARS, Assumptions
from annuitas.contracts.reserves import add_reserves, reserve_buffer
from annuitas.contracts.schedule import is_whole_year, step_buffer
from annuitas.contracts.states import STATES, can_reach, chance_of
from annuitas.contracts.survival import blended, scaled

_NO_SCENARIO = np.zeros((0, 0))
_FIRST_SHOCK, _MOST_ROUNDS = 0.1, 30


class _Regime(NamedTuple):
    shock: float
    costs: Floats  # by year: the risk margin of a present value of 1 in the SCR then
    has_own_curve: bool  # whether that is on another than the best estimate's
    rates: Floats  # the scenario's, up to the birthday and after it, by row. None without one
    factors: Floats  # and its factors, by class and year


def capital_charges(points: Records, weights: Floats, cohorts: Cohorts, assumptions: Assumptions) -> Floats:
    """By row of `points`, for a benefit of 1 and then for the expenses: the SCR, and the charge."""
    basis, rates, factors, basic = cohorts.basis, _NO_SCENARIO, _NO_SCENARIO, assumptions
    assert basis.loadings.capital
    if basis.loadings.capital.scenario:
        rates = np.concatenate([basis.scenario_rates(cohort) for cohort in cohorts.places], axis=1)
        factors = basis.scenario_factors
    if basis.has_own_risk_free:
        curve = basis.on_risk_free.discounting
        basic = assumptions._replace(discount_factors=curve.factors, discount_slopes=curve.slopes)
    regime = _Regime(
        basis.loadings.capital.regime.shock, basis.capital_costs, basis.has_own_risk_free, rates, factors
    )
    return _charges(points, weights, regime, assumptions, basic)


@compiled
def _charges(
    points: Records, weights: Floats, regime: _Regime, assumptions: Assumptions, basic: Assumptions
) -> Floats:
    buffer, reserves, stressed = step_buffer(), reserve_buffer(), reserve_buffer()
    found = np.zeros((len(points), 2, 2))
    for row in range(len(points)):
        variants = points[row].copy()
        for index in range(len(weights)):
            point, expense = variants[index], variants[index].expense
            point.expense = 0.0
            for part in range(2 if expense else 1):
                if part:
                    point.income, point.protected, point.expense = 0.0, 0.0, expense
                    point.frequency, point.advance, point.proportion = 1, True, False
                scr, margin = _charge(point, regime, assumptions, basic, buffer, reserves, stressed)
                found[row, part, 0] += weights[index] * scr
                found[row, part, 1] += weights[index] * margin
    return found


@compiled
def _charge(
    point: Record,
    regime: _Regime,
    assumptions: Assumptions,
    basic: Assumptions,
    buffer: Records,
    reserves: Floats,
    stressed: Floats,
) -> tuple[float, float]:
    steps, shock, scr = project(point, assumptions, buffer), regime.shock, np.nan
    if len(regime.rates) or regime.has_own_curve:
        value = _value(steps)
        if len(regime.rates):
            first, second = (
                _in_scenario(point.first, regime, assumptions),
                _in_scenario(point.second, regime, assumptions),
            )
            add_deaths(point, (first[0], first[1]), (second[0], second[1]), assumptions.constant_force, steps)
            expected_cash_flows(point, steps)
            scr = _value(steps) - value
            shock = _flat_shock(point, value, scr, assumptions, steps)
        else:
            scr = max(_shocked_value(point, shock, assumptions, steps) - value, 0.0)
        _shocked_value(point, 0.0, assumptions, steps)
        if regime.has_own_curve:
            add_interest(basic, steps)
    add_reserves(point, steps, reserves)
    add_mortality(point, 1 - shock, assumptions, steps)  # which leaves the chances as they are
    add_reserves(point, steps, stressed)
    margin = 0.0
    for number in range(len(steps)):
        step, rise = steps[number], 0.0
        if is_whole_year(step):
            for state in STATES:
                if can_reach(point, state):
                    rise += chance_of(state, step) * max(
                        stressed[number, state] - reserves[number, state], 0.0
                    )
            margin += regime.costs[int(step.time)] * rise
            scr = rise if np.isnan(scr) else scr
    return scr, margin


@compiled
def _value(steps: Records) -> float:
    value = present_value(steps)
    for number in range(len(steps)):
        value += steps[number].expenses * steps[number].discount
    return value


@compiled
def _shocked_value(point: Record, shock: float, assumptions: Assumptions, steps: Records) -> float:
    add_mortality(point, 1 - shock, assumptions, steps)
    expected_cash_flows(point, steps)
    return _value(steps)


@compiled
def _flat_shock(point: Record, value: float, scr: float, assumptions: Assumptions, steps: Records) -> float:
    """The fall in all death rates that adds `scr`. The value is all but linear in its factor's logarithm."""
    known, known_gap, log = 0.0, -scr, np.log(1 - _FIRST_SHOCK)
    for _ in range(_MOST_ROUNDS if scr > 1e-12 * abs(value) else 0):
        gap = _shocked_value(point, 1 - np.exp(log), assumptions, steps) - value - scr
        if gap == known_gap:
            break
        known, known_gap, log = log, gap, min(max(log - gap * (log - known) / (gap - known_gap), -20.0), 0.0)
        if abs(gap) < 1e-5 * scr:
            return float(1 - np.exp(log))
    return float(1 - np.exp(known))


@compiled
def _in_scenario(life: Record, regime: _Regime, assumptions: Assumptions) -> Floats:
    """The life's rates up to its birthday and after it, by year."""
    rates = np.ones((2, MOST_YEARS + 2))
    for side in range(2):
        for year in range(life.ages - 1 - side):
            base = blended(
                life, regime.rates[side, life.row + year], regime.rates[side, life.later_row + year]
            )
            extra, factor = (
                assumptions.extras[life.extra_row + year + side],
                regime.factors[life.risk_class, year],
            )
            rates[side, year] = scaled(base, life.multiplier, extra, factor, assumptions.scales_force)
    return rates
