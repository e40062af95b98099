"""A schedule's expected cash flows, and then their present value.

The flow at a step is Σ chance(state) × payment(state), and the deaths in the step × their mean claim.
Interest comes last, so the same flows can be valued on any curve.
"""

import math

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import INSTANT, Assumptions
from annuitas.contracts.schedule import build_schedule, step_buffer
from annuitas.contracts.states import (
    DEPENDANT,
    STATES,
    can_reach,
    chance_of,
    chances_after,
    chances_now,
    expense_paid,
    gone_at_first,
    income_paid,
    last_deaths,
)
from annuitas.contracts.survival import ages_between, dying, own_rates, time_of_death

# A life's rates by year from now: up to its birthday, and after it.
Sides = tuple[Floats, Floats]


@compiled
def add_mortality(point: Record, factor: float, assumptions: Assumptions, steps: Records) -> None:
    """Give each step its chances of death, with all rates scaled by `factor`."""
    first = own_rates(point.first, factor, assumptions)
    second = own_rates(point.second, factor, assumptions) if point.state & DEPENDANT else first
    add_deaths(point, (first, first[1:]), (second, second[1:]), assumptions.constant_force, steps)


@compiled
def add_deaths(point: Record, one: Sides, two: Sides, constant_force: bool, steps: Records) -> None:
    """The same from each life's rates."""
    steps[0].first_dies = steps[0].second_dies = steps[0].claim = 0.0
    early, late = one
    for index in range(1, len(steps)):
        step, year = steps[index], int(steps[index - 1].time)
        age, first, last = ages_between(point.first.offset, steps[index - 1].time, step.time)
        rate = late[year] if age > year else early[year]
        step.first_dies = dying(rate, late[year], first, last, constant_force)
        step.second_dies, step.claim = 1.0, step.lump
        if step.accrual > 0:
            step.claim += step.accrual * time_of_death(rate, late[year], first, last, constant_force)
    early, late = two
    for index in range(1, len(steps) if point.state & DEPENDANT else 1):
        step, year = steps[index], int(steps[index - 1].time)
        age, first, last = ages_between(point.second.offset, steps[index - 1].time, step.time)
        dies = dying(late[year] if age > year else early[year], late[year], first, last, constant_force)
        step.second_dies = gone_at_first(point, dies) if index == 1 else dies


@compiled
def expected_cash_flows(point: Record, steps: Records) -> None:
    """Give each step the chances of the states, and its expected payments, claims and expenses."""
    chances = chances_now(point)
    for index in range(len(steps)):
        step = steps[index]
        step.claims = chances.first_alive * step.first_dies * step.claim
        if step.last_refund:
            alive = chances.first_alive, chances.second_alive
            step.claims += step.last_refund * last_deaths(*alive, step.first_dies, step.second_dies)
        in_deferment = 0.0 if step.in_payment else step.first_dies
        chances = chances_after(chances, step.first_dies, in_deferment, step.second_dies)
        step.first_alive, step.second_alive, step.died_in_deferment, step.died_in_payment = chances
        payments = expenses = 0.0
        for state in STATES:
            if can_reach(point, state):
                chance = chance_of(state, step)
                payments += chance * income_paid(point, state, step)
                expenses += chance * expense_paid(point, state, step)
        step.payments, step.expenses = payments, expenses


@compiled
def add_interest(assumptions: Assumptions, steps: Records) -> None:
    factors, slopes = assumptions.discount_factors, assumptions.discount_slopes
    known, growth = 0.0, 1.0  # Instalments mostly fall on one day of a month, and share an exponential.
    for index in range(len(steps)):
        step = steps[index]
        month, rest = month_of(step.due)
        if abs(rest * slopes[month] - known) > 1e-15:
            known = rest * slopes[month]
            growth = 1 + math.expm1(known)  # The compiler would move an `exp` out of the `if`.
        step.discount = step.due_discount = factors[month] * growth
        if step.time != step.due:
            month, rest = month_of(step.time)
            step.discount = factors[month] * (1 + math.expm1(rest * slopes[month]))


@inlined
def month_of(time: float) -> tuple[np.uint32, float]:
    """The whole months up to `time`, and the part of a month that is left."""
    month = np.uint32(12 * time + INSTANT)
    rest = 12 * time - month
    return month, rest if rest >= INSTANT else 0.0


@compiled
def present_value(steps: Records) -> float:
    """Of what the policyholder is paid."""
    value = 0.0
    for index in range(len(steps)):
        step = steps[index]
        value += step.payments * step.discount + step.claims * step.due_discount
    return value


@compiled
def project(point: Record, assumptions: Assumptions, buffer: Records) -> Records:
    """The model point's steps on the best estimate, with every field filled."""
    steps = build_schedule(point, assumptions.rises, buffer)
    add_mortality(point, 1.0, assumptions, steps)
    expected_cash_flows(point, steps)
    add_interest(assumptions, steps)
    return steps


@compiled
def projection_of(point: Record, assumptions: Assumptions) -> Records:
    """The same in a buffer of its own."""
    return project(point, assumptions, step_buffer())
