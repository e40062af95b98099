"""A contract's dates and amounts, before any mortality or interest.

Period k ends k/m years after the deferment, for m payments a year. The steps are those dates and the whole
years from now, at which reserves and cash flows are counted. `next_income` and `amounts_of` state the amounts
for every kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import INSTANT, MOST_STEPS, STEP
from annuitas.contracts.states import DEPENDANT, DIED_IN_PAYMENT, FIRST
from annuitas.contracts.terms import DEATH_IN_DEFERMENT, LAST_DEATH


class Periods(NamedTuple):
    """A contract's periods. Its instalments are numbered from 0, and number n is paid as n + `lag` ends."""

    frequency: int
    lag: int
    payments: int  # how many instalments there can be
    certain: int  # and how many of them are guaranteed
    first: int  # the first period to end now or later
    last: int  # the last in which anything can be owed
    end: float  # of the term, in years from now


class Income(NamedTuple):
    """One year of the income. Year 0 is the first, and those of the deferment are negative."""

    year: float
    instalment: float
    paid: float  # in all the years before


class Amounts(NamedTuple):
    """What the contract says of a step. The fields are those of `STEP`."""

    instalment: float
    contribution: float
    guaranteed: bool
    in_payment: bool
    refunds: bool
    lump: float
    accrual: float
    last_refund: float
    expense: float
    certain_expense: float


class Expense(NamedTuple):
    """The fields of `Amounts` for it."""

    expense: float
    certain_expense: float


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
def periods_of(point: Record) -> Periods:
    frequency, payments = int(point.frequency), _payments_in(point.term_years, point)
    first = math.ceil(-point.start * frequency - INSTANT)
    last = min(payments, math.ceil((years_to_run(point) - point.start) * frequency - INSTANT))
    certain = _payments_in(point.guarantee_years, point)
    end = point.start + min(point.term_years, payments / frequency)
    return Periods(frequency, 0 if point.advance else 1, payments, certain, first, last, end)


@inlined
def next_income(point: Record, income: Income, rises: Floats) -> Income:
    growth = 1 + point.escalation
    if point.rise_row:
        month = min(max(12 * (point.indexed_from + income.year + 1), 0.0), float(point.rise_months))
        place = point.rise_row + int(month)
        growth += rises[place] + (month - int(month)) * (rises[place + 1] - rises[place])
    instalment = point.income / point.frequency if income.year == -1 else income.instalment * growth
    return Income(income.year + 1, instalment, income.paid + income.instalment * point.frequency)


@inlined
def income_in(point: Record, year: int, rises: Floats) -> Income:
    income = Income(min(float(year), -1.0), 0.0, 0.0)
    while income.year < year:
        income = next_income(point, income, rises)
    return income


@inlined
def step_end(whole: float, due: float) -> tuple[float, bool]:
    """The earlier of a whole year and a period's end, and whether the period ends then."""
    time = whole if whole < due + INSTANT else due
    return time, abs(due - time) <= INSTANT


@inlined
def amounts_of(
    point: Record,
    periods: Periods,
    income: Income,
    part: int,
    time: float,
    elapsed: float,
    ends_period: bool,
    expense: float,
) -> Amounts:
    """For a step up to `time`, which starts `elapsed` years into the period of `income`'s instalment `part`.

    `expense` is what the policy would cost then. This runs for many years at once, which it can only if it
    reads `point` outside any condition.
    """
    number = income.year * periods.frequency + part
    period, guaranteed = number + periods.lag, number < periods.certain
    amount = income.instalment if number < periods.payments else 0.0
    # A payment in arrears that falls due now has been made.
    instalment = amount if ends_period & ((time > 0) | point.advance) else 0.0
    anniversary = ends_period & (part == periods.lag * (periods.frequency - 1))
    premium = point.contribution
    contribution = premium if anniversary & (period < 0) else 0.0
    refund = max(0.0, point.protected - income.paid - part * income.instalment)
    refund = 0.0 if (point.refund_on == DEATH_IN_DEFERMENT) & (period > 0) else refund
    last_refund = refund if point.refund_on == LAST_DEATH else 0.0
    accrual = amount * periods.frequency if point.proportion & (not guaranteed) else 0.0
    lump = refund - last_refund + accrual * elapsed
    expense, certain = expenses_at(point, periods, time, expense)
    return Amounts(
        instalment,
        contribution,
        guaranteed,
        period > 0,
        refund > 0,
        lump,
        accrual,
        last_refund,
        expense,
        certain,
    )


@inlined
def expenses_at(point: Record, periods: Periods, time: float, expense: float) -> Expense:
    expense, elapsed = expense if time < periods.end - INSTANT else 0.0, time - point.start + INSTANT
    certain = (elapsed >= point.certain_from) & (elapsed < point.guarantee_years)
    return Expense(expense if point.bears_expense else 0.0, expense if certain else 0.0)


@inlined
def pays_on_death(point: Record) -> bool:
    """Whether `amounts_of` can give anything for a death."""
    return bool(point.protected > 0 or point.proportion)


@inlined
def amounts_change(point: Record, periods: Periods, part: int) -> bool:
    """Whether, in any year, `amounts_of` can differ between the instalment `part` and the one before it."""
    if part == 0 or pays_on_death(point):
        return True
    ends = part == periods.certain % periods.frequency or part == periods.payments % periods.frequency
    return ends or (periods.first <= 0 and (part == 1 or part == periods.frequency - 1))


@compiled
def build_schedule(point: Record, rises: Floats, buffer: Records) -> Records:
    """The model point's steps, with their times and amounts."""
    periods = periods_of(point)
    period, length = periods.first, 1 / periods.frequency
    year, part = divmod(period - periods.lag, periods.frequency)
    income = income_in(point, year, rises)
    count, whole, before, expense = 0, 0.0, 0.0, point.expense
    while count == 0 or period <= periods.last:
        due = point.start + period * length
        time, ends_period = step_end(whole, due)
        step = buffer[count]
        step.time, step.due = time, time if ends_period else due
        (
            step.instalment,
            step.contribution,
            step.guaranteed,
            step.in_payment,
            step.refunds,
            step.lump,
            step.accrual,
            step.last_refund,
            step.expense,
            step.certain_expense,
        ) = amounts_of(
            point, periods, income, part, time, before - due + length, ends_period, expense * (time == whole)
        )
        if ends_period:
            period, part = period + 1, part + 1
            if part == periods.frequency:
                income, part = next_income(point, income, rises), 0
        if time == whole:
            whole, expense = whole + 1, expense * (1 + point.expense_growth)
        count, before = count + 1, time
    return buffer[:count]


@inlined
def is_whole_year(step: Record) -> bool:
    return bool(step.time == math.floor(step.time))
