"""A schedule's expected cash flows, and then their present value.

The flow at a step is Σ chance(state) × payment(state), and the deaths in the step × their mean claim.
Interest comes last, so the same flows can be valued on any curve.
"""

import math

from annuitas.common.arrays import Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import INSTANT, Assumptions
from annuitas.contracts.schedule import build_schedule, step_buffer
from annuitas.contracts.states import DEPENDANT, DIED_IN_PAYMENT, FIRST, STATES, can_reach, chance_of, payment
from annuitas.contracts.survival import ages_between, dying, own_rates, time_of_death


@compiled
def add_mortality(point: Record, factor: float, assumptions: Assumptions, steps: Records) -> None:
    """Give each step its chances of death, with all rates scaled by `factor`."""
    constant_force = assumptions.constant_force
    steps[0].first_dies = steps[0].second_dies = steps[0].claim = 0.0
    rates = own_rates(point.first, factor, assumptions)
    for index in range(1, len(steps)):
        step = steps[index]
        age, first, last = ages_between(point.first.offset, steps[index - 1].time, step.time)
        step.first_dies = dying(rates[age], rates[age + 1], first, last, constant_force)
        step.second_dies, step.claim = 1.0, step.lump
        if step.accrual > 0:
            lived = time_of_death(rates[age], rates[age + 1], first, last, constant_force)
            step.claim += step.accrual * lived
    if point.state & DEPENDANT:
        rates = own_rates(point.second, factor, assumptions)
        for index in range(1, len(steps)):
            age, first, last = ages_between(point.second.offset, steps[index - 1].time, steps[index].time)
            steps[index].second_dies = dying(rates[age], rates[age + 1], first, last, constant_force)


@compiled
def expected_cash_flows(point: Record, steps: Records) -> None:
    """Give each step the chances of the states, and its expected payments and claims."""
    first_alive, second_alive = 1.0 if point.state & FIRST else 0.0, 1.0 if point.state & DEPENDANT else 0.0
    died_in_payment = 1.0 if point.state & DIED_IN_PAYMENT else 0.0
    died_in_deferment = 1 - first_alive - died_in_payment
    for index in range(len(steps)):
        step = steps[index]
        deaths = first_alive * step.first_dies
        first_alive *= 1 - step.first_dies
        second_alive *= 1 - step.second_dies
        if step.in_payment:
            died_in_payment += deaths
        else:
            died_in_deferment += deaths
        step.first_alive, step.second_alive = first_alive, second_alive
        step.died_in_deferment, step.died_in_payment = died_in_deferment, died_in_payment
        payments = 0.0
        for state in STATES:
            if can_reach(point, state):
                payments += chance_of(state, step) * payment(point, state, step)
        step.payments, step.claims = payments, deaths * step.claim


@inlined
def _discount_factor(
    time: float, assumptions: Assumptions, last: tuple[float, float]
) -> tuple[float, tuple[float, float]]:
    """`last` is an exponent with its exponential, kept as instalments mostly fall on one day of a month."""
    month = int(12 * time + INSTANT)
    rest, factor = 12 * time - month, float(assumptions.discount_factors[month])
    if rest < INSTANT:
        return factor, last
    exponent, (known, growth) = rest * assumptions.discount_slopes[month], last
    if abs(exponent - known) > 1e-15:
        known, growth = exponent, math.exp(exponent)
    return factor * growth, (known, growth)


@compiled
def add_interest(assumptions: Assumptions, steps: Records) -> None:
    last = 0.0, 1.0
    for index in range(len(steps)):
        step = steps[index]
        step.discount, last = _discount_factor(step.time, assumptions, last)
        step.due_discount = step.discount
        if step.due != step.time:
            step.due_discount, last = _discount_factor(step.due, assumptions, last)


@compiled
def present_value(steps: Records) -> float:
    value = 0.0
    for index in range(len(steps)):
        step = steps[index]
        value += step.payments * step.discount + step.claims * step.due_discount
    return value


@compiled
def project(point: Record, assumptions: Assumptions, buffer: Records) -> Records:
    """The model point's steps on the best estimate, with every field filled."""
    steps = build_schedule(point, buffer)
    add_mortality(point, 1.0, assumptions, steps)
    expected_cash_flows(point, steps)
    add_interest(assumptions, steps)
    return steps


@compiled
def projection_of(point: Record, assumptions: Assumptions) -> Records:
    """The same in a buffer of its own."""
    return project(point, assumptions, step_buffer())
