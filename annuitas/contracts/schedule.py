"""A contract as payment times × amounts × probabilities.

Options are factors on those three. Period k ends k/m years after the deferment, for m payments a year.
The steps are those dates and the whole years from now, at which reserves and cash flows are counted.
"""

import math

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import DEPENDANT, EARNED, FIRST, INSTANT, MOST_STEPS, STEP, Assumptions
from annuitas.contracts.survival import ages_between, dying, own_rates, room_for_rates, time_of_death


@compiled
def room_for_steps() -> Records:
    return np.empty(MOST_STEPS, STEP)


@inlined
def _discount(time: float, assumptions: Assumptions) -> float:
    month = int(12 * time + INSTANT)
    rest = 12 * time - month
    factor: float = assumptions.discount_factors[month]
    return factor if rest < INSTANT else factor * math.exp(rest * assumptions.discount_slopes[month])


@inlined
def _payments_in(years: float, line: Record) -> int:
    """How many payments fall in the first `years` of the income."""
    periods = min(years, 1000.0) * line.frequency
    return math.ceil(periods - INSTANT) if line.advance else math.floor(periods + INSTANT)  # type: ignore[no-any-return]


@compiled
def years_to_run(line: Record) -> float:
    """The time by which every life has died and any guarantee has run out, or the term has."""
    years = line.first.ages - line.first.offset if line.state & FIRST else 0.0
    if line.guarantee > 0 and (line.state & EARNED or line.start < years):
        years = max(years, line.start + line.guarantee)
    if line.state & DEPENDANT:
        years = max(years, line.second.ages - line.second.offset)
    return float(max(0.0, min(years, line.start + _payments_in(line.term, line) / line.frequency)))


@compiled
def lay_out(line: Record, protected: float, assumptions: Assumptions, room: Records) -> Records:
    """The line's steps with their times and amounts, for a protected premium of `protected`."""
    length = 1 / line.frequency
    payments, certain = _payments_in(line.term, line), _payments_in(line.guarantee, line)
    lag = 0 if line.advance else 1
    period = math.ceil(-line.start * line.frequency - INSTANT)
    last_period = min(payments, math.ceil((years_to_run(line) - line.start) * line.frequency - INSTANT))

    instalment, paid, next_rise = length, 0.0, line.frequency
    for number in range(min(period - lag, payments)):
        paid += instalment
        if number + 1 == next_rise:
            instalment, next_rise = instalment * (1 + line.escalation), next_rise + line.frequency

    count, time, before = 0, 0.0, 0.0
    while count == 0 or period <= last_period:
        due = line.start + period * length
        if count > 0:
            whole = math.floor(before + INSTANT) + 1.0
            time = whole if whole < due + INSTANT else due
        number = period - lag
        amount = instalment if 0 <= number < payments else 0.0
        step = room[count]
        step.time, step.discount = time, _discount(time, assumptions)
        ends_period = abs(due - time) <= INSTANT
        step.due = time if ends_period else due
        step.due_discount = step.discount if ends_period else _discount(due, assumptions)

        # A payment in arrears that falls due now has been made.
        income = amount * step.discount if ends_period and (count > 0 or line.advance) else 0.0
        step.guaranteed = income if number < certain else 0.0
        step.widow = line.fraction * income
        step.late_widow = step.widow if line.overlap or number >= certain else 0.0
        if line.contribution > 0 and ends_period and period < 0 and period % line.frequency == 0:
            income -= line.contribution * step.discount
        step.income = income

        step.earns, step.refunds = period > 0, protected > paid
        step.accrual = (
            amount * line.frequency * step.due_discount if line.proportion and number >= certain else 0.0
        )
        step.lump = max(0.0, protected - paid) * step.due_discount + step.accrual * (before - due + length)

        if ends_period:
            paid += amount
            period += 1
            if number + 1 == next_rise:
                instalment, next_rise = instalment * (1 + line.escalation), next_rise + line.frequency
        count, before = count + 1, time
    return room[:count]


@compiled
def add_chances(line: Record, factor: float, assumptions: Assumptions, rates: Floats, steps: Records) -> None:
    """Give each step its chances of death, with all rates scaled by `factor`. `rates` is working room."""
    constant_force = assumptions.constant_force
    steps[0].first_dies = steps[0].second_dies = steps[0].claim = 0.0
    own_rates(line.first, factor, assumptions, rates)
    for index in range(1, len(steps)):
        step = steps[index]
        age, first, last = ages_between(line.first.offset, steps[index - 1].time, step.time)
        step.first_dies = dying(rates[age], rates[age + 1], first, last, constant_force)
        step.second_dies, step.claim = 1.0, step.lump
        if step.accrual > 0:
            step.claim += step.accrual * time_of_death(
                rates[age], rates[age + 1], first, last, constant_force
            )
    if line.state & DEPENDANT:
        own_rates(line.second, factor, assumptions, rates)
        for index in range(1, len(steps)):
            age, first, last = ages_between(line.second.offset, steps[index - 1].time, steps[index].time)
            steps[index].second_dies = dying(rates[age], rates[age + 1], first, last, constant_force)


@compiled
def look_ahead(state: int, steps: Records) -> tuple[float, float]:
    """Give each step its expected flows. Returns their sum, and its slope in the protected premium."""
    first_alive, second_alive = 1.0 if state & FIRST else 0.0, 1.0 if state & DEPENDANT else 0.0
    died_late = 1.0 if state & EARNED else 0.0
    died_early = 1 - first_alive - died_late
    value = slope = 0.0
    for index in range(len(steps)):
        step = steps[index]
        deaths = first_alive * step.first_dies
        first_alive *= 1 - step.first_dies
        second_alive *= 1 - step.second_dies
        if step.earns:
            died_late += deaths
        else:
            died_early += deaths
        if step.refunds:
            slope += deaths * step.due_discount
        step.first_alive, step.second_alive = first_alive, second_alive
        step.died_early, step.died_late = died_early, died_late
        to_dependant = died_early * step.widow + died_late * step.late_widow
        step.payments = first_alive * step.income + died_late * step.guaranteed + second_alive * to_dependant
        step.claims = deaths * step.claim
        value += step.payments + step.claims
    return value, slope


@inlined
def chance_of(state: int, step: Record) -> float:
    """The chance, as seen from now, that a policy is in `state` at a step."""
    first = step.first_alive if state & FIRST else step.died_late if state & EARNED else step.died_early
    return float(first * (step.second_alive if state & DEPENDANT else 1 - step.second_alive))


@inlined
def payment_in(state: int, step: Record) -> float:
    """What a policy in `state` is paid at a step."""
    if state & FIRST:
        return float(step.income)
    if state & EARNED:
        return float(step.guaranteed + (step.late_widow if state & DEPENDANT else 0.0))
    return float(step.widow if state & DEPENDANT else 0.0)


@inlined
def bereaved(state: int, step: Record) -> int:
    """The state that follows the first life's death in a step."""
    return state & DEPENDANT | (EARNED if step.earns else 0)


@inlined
def is_whole_year(step: Record) -> bool:
    return bool(step.time == math.floor(step.time))


@compiled
def expected_steps(line: Record, protected: float, assumptions: Assumptions) -> Records:
    """A line's steps on the best estimate, complete with their expected flows."""
    steps = lay_out(line, protected, assumptions, room_for_steps())
    add_chances(line, 1.0, assumptions, room_for_rates(), steps)
    look_ahead(line.state, steps)
    return steps
