"""A model point year by year: its chances, its reserves and the variance of each year's deaths.

Year t runs from the time t − 1 to t, and year 0 is now. All amounts are present values, for a benefit of 1.
With need(t) the payments up to t plus the reserve at t, the yearly changes in need(t) are uncorrelated, so
their variances add up to that of the present value (Hattendorff's theorem).
"""

import math
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.cash_flows import add_interest, expected_cash_flows
from annuitas.contracts.records import INSTANT, MOST_YEARS, Assumptions
from annuitas.contracts.reserves import reserve_buffer, reserve_recursion, sum_at_risk
from annuitas.contracts.schedule import build_schedule, step_buffer
from annuitas.contracts.states import (
    DEPENDANT,
    FIRST,
    STATE_SLOTS,
    STATES,
    after_death,
    can_reach,
    chance_of,
    payment,
)
from annuitas.contracts.survival import ages_between, dying, own_rates, time_of_death

# A life's rates in a year: up to its birthday, and after it.
EARLY, LATE = 0, 1


class Years(NamedTuple):
    """`rates` are the input. The rest is filled from year 0 to the last in which anything is paid."""

    rates: Floats  # by life (the first, the dependant), EARLY or LATE, and year less 1
    dying: Floats  # by life and year: the chance of dying in it, for one who is alive at its start
    chances: Floats  # by state and year: of being in that state at the year's end
    reserves: Floats  # by state and year: the value of what comes after the year's end
    paid: Floats  # by state and year: what a policy is paid that stays in that state throughout
    variances: Floats  # by year: of the change in need(t)
    steps: Records
    step_reserves: Floats


@compiled
def new_years() -> Years:
    size = MOST_YEARS + 2
    by_state = np.zeros((STATE_SLOTS, size)), np.zeros((STATE_SLOTS, size)), np.zeros((STATE_SLOTS, size))
    return Years(
        np.ones((2, 2, size)), np.zeros((2, size)), *by_state, np.zeros(size), step_buffer(), reserve_buffer()
    )


@compiled
def take_rates(point: Record, factor: float, assumptions: Assumptions, years: Years) -> None:
    """Give `years` the best-estimate rates of both lives, scaled by `factor`."""
    for index, life in enumerate((point.first, point.second)):
        rates = own_rates(life, factor, assumptions)
        for year in range(MOST_YEARS + 1):
            years.rates[index, EARLY, year], years.rates[index, LATE, year] = rates[year], rates[year + 1]


@compiled
def project_years(point: Record, assumptions: Assumptions, until: int, years: Years) -> int:
    """Fill `years` on its `rates`, with nothing paid after the time `until`. Returns the last year."""
    steps = build_schedule(point, years.steps)
    count = len(steps)
    while steps[count - 1].time > until:
        count -= 1
    steps, force = steps[:count], assumptions.constant_force
    last_year = math.ceil(steps[-1].time - INSTANT)
    steps[0].first_dies = steps[0].second_dies = steps[0].claim = 0.0
    for number in range(1, count):
        step, start = steps[number], steps[number - 1].time
        year = int(start + INSTANT)
        for index, life in enumerate((point.first, point.second)):
            age, first, last = ages_between(life.offset, start, step.time)
            rate, next_rate = years.rates[index, age - year, year], years.rates[index, LATE, year]
            if index:
                step.second_dies = dying(rate, next_rate, first, last, force)
            else:
                step.first_dies = dying(rate, next_rate, first, last, force)
                step.claim = step.lump + step.accrual * time_of_death(rate, next_rate, first, last, force)
    expected_cash_flows(point, steps)
    add_interest(assumptions, steps)
    reserves = years.step_reserves
    reserve_recursion(point, steps, False, reserves)
    years.paid.fill(0.0)
    years.dying.fill(0.0)
    years.variances.fill(0.0)
    for number in range(count):
        step, before = steps[number], steps[max(number - 1, 0)]
        year = math.ceil(step.time - INSTANT)
        years.dying[0, year] += (1 - years.dying[0, year]) * step.first_dies
        years.dying[1, year] += (1 - years.dying[1, year]) * step.second_dies
        for state in STATES:
            years.chances[state, year], years.reserves[state, year] = (
                chance_of(state, step),
                reserves[number, state],
            )
            if not can_reach(point, state):
                continue
            years.paid[state, year] += payment(point, state, step) * step.discount
            one, two = step.first_dies * (state & FIRST > 0), step.second_dies * (state & DEPENDANT > 0)
            first = sum_at_risk(point, state, FIRST, step, reserves[number])
            second = sum_at_risk(point, state, DEPENDANT, step, reserves[number])
            widowed = after_death(state, FIRST, step.in_payment)
            both = first + sum_at_risk(point, widowed, DEPENDANT, step, reserves[number])
            mean = one * (1 - two) * first + two * (1 - one) * second + one * two * both
            square = one * (1 - two) * first**2 + two * (1 - one) * second**2 + one * two * both**2
            timing = one * (step.accrual * step.due_discount * (step.time - before.time)) ** 2 / 12
            years.variances[year] += chance_of(state, before) * (square - mean**2 + timing)
    return int(last_year)
