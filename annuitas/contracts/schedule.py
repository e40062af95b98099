"""A contract's dates and amounts, before any mortality or interest.

Period k ends k/m years after the deferment, for m payments a year. The steps are those dates and the whole
years from now, at which reserves and cash flows are counted.
"""

import math

import numpy as np

from annuitas.common.arrays import Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import INSTANT, MOST_STEPS, STEP
from annuitas.contracts.states import DEPENDANT, DIED_IN_PAYMENT, FIRST


@compiled
def step_buffer() -> Records:
    return np.empty(MOST_STEPS, STEP)


@inlined
def _payments_in(years: float, point: Record) -> int:
    """How many payments fall in the first `years` of the income."""
    periods = min(years, 1000.0) * point.frequency
    return int(math.ceil(periods - INSTANT) if point.advance else math.floor(periods + INSTANT))


@compiled
def years_to_run(point: Record) -> float:
    """The time by which every life has died and any guarantee has run out, or the term has."""
    years = point.first.ages - point.first.offset if point.state & FIRST else 0.0
    if point.guarantee_years > 0 and (point.state & DIED_IN_PAYMENT or point.start < years):
        years = max(years, point.start + point.guarantee_years)
    if point.state & DEPENDANT:
        years = max(years, point.second.ages - point.second.offset)
    return float(max(0.0, min(years, point.start + _payments_in(point.term_years, point) / point.frequency)))


@inlined
def _next_instalment(point: Record, instalment: float, number: int, next_rise: int) -> tuple[float, int]:
    """The instalment after that with `number`, and the number of the first that is higher still."""
    if number + 1 == next_rise:
        return instalment * (1 + point.escalation), next_rise + int(point.frequency)
    return instalment, next_rise


@compiled
def build_schedule(point: Record, buffer: Records) -> Records:
    """The model point's steps, with their times and amounts."""
    frequency = int(point.frequency)
    length, lag = 1 / frequency, 0 if point.advance else 1
    payments, certain = _payments_in(point.term_years, point), _payments_in(point.guarantee_years, point)
    period = math.ceil(-point.start * frequency - INSTANT)
    last_period = min(payments, math.ceil((years_to_run(point) - point.start) * frequency - INSTANT))

    instalment, paid, next_rise = length, 0.0, frequency
    for number in range(min(period - lag, payments)):
        paid += instalment
        instalment, next_rise = _next_instalment(point, instalment, number, next_rise)

    count, time, before = 0, 0.0, 0.0
    while count == 0 or period <= last_period:
        due = point.start + period * length
        if count > 0:
            whole = math.floor(before + INSTANT) + 1.0
            time = whole if whole < due + INSTANT else due
        number, ends_period = period - lag, abs(due - time) <= INSTANT
        amount = instalment if 0 <= number < payments else 0.0
        step = buffer[count]
        step.time, step.due = time, time if ends_period else due
        step.guaranteed, step.in_payment, step.refunds = number < certain, period > 0, point.protected > paid

        # A payment in arrears that falls due now has been made.
        step.instalment = amount if ends_period and (count > 0 or point.advance) else 0.0
        step.contribution = (
            point.contribution if ends_period and period < 0 and period % frequency == 0 else 0.0
        )
        step.accrual = amount * frequency if point.proportion and not step.guaranteed else 0.0
        step.lump = max(0.0, point.protected - paid) + step.accrual * (before - due + length)

        if ends_period:
            paid, period = paid + amount, period + 1
            instalment, next_rise = _next_instalment(point, instalment, number, next_rise)
        count, before = count + 1, time
    return buffer[:count]


@inlined
def is_whole_year(step: Record) -> bool:
    return bool(step.time == math.floor(step.time))
