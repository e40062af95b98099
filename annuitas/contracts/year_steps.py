"""A model point's steps, with all its years side by side.

Every year has the same steps: its m payment dates, and its end if that isn't one. Its birthdays fall in the
same steps too. So the kernels take one step of the year at a time, and their inner loops run over the years.

The compiler turns such a loop into vector instructions if it holds no call, branch or other loop. So its body
is an inlined function, in which the loops over states are unrolled. `lives` is always the constant FIRST or
COUPLE, and each gets code of its own. The arrays are fields of records, which need no reference counts.
"""

import math

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.cash_flows import month_of
from annuitas.contracts.records import INSTANT, MOST_YEARS, Assumptions
from annuitas.contracts.schedule import (
    Amounts,
    Income,
    amounts_change,
    amounts_of,
    income_in,
    next_income,
    pays_on_death,
    periods_of,
    step_end,
)
from annuitas.contracts.states import EACH_STATE, STATE_SLOTS, Chances, is_among, payment
from annuitas.contracts.survival import ages_between, dying, dying_within, time_of_death

# A life's rates in a year: up to its birthday, and after it.
EARLY, LATE = 0, 1
MOST_STEPS_A_YEAR = 13
_VECTOR = 4
# Arrays by year need this many places beyond the longest life or guarantee.
SPARE_YEARS = _VECTOR + 4
_YEARS = MOST_YEARS + _VECTOR

# The last index of each array is the year less 1. The fields mean what they do in `STEP`.
YEAR_STEP = np.dtype(
    [
        # The amounts, which are filled only where they change
        ("payments", "f8", (STATE_SLOTS, _YEARS)),  # by state
        ("lump", "f8", _YEARS),
        ("accrual", "f8", _YEARS),
        ("last_refund", "f8", _YEARS),
        ("in_payment", "f8", _YEARS),
        # After the contract's last step, nobody dies and the discount is 0
        ("dies", "f8", (2, _YEARS)),  # by life
        ("discount", "f8", _YEARS),
        # Filled only if the contract pays on a death
        ("claim", "f8", _YEARS),
        ("due_discount", "f8", _YEARS),
        # In the first year
        ("start", "f8"),
        ("time", "f8"),
        ("due", "f8"),
        ("like", "u4"),  # the step that holds this one's amounts
        ("years", "u4"),  # how many years have this step
    ],
    align=True,
)

# What is carried from one step of the year to the next.
SHEET = np.dtype(
    [
        ("calendar", "f8", _YEARS),  # the time at which each year starts
        ("discount", "f8", _YEARS),  # and its discount factor
        ("incomes", "f8", (len(Income._fields), _YEARS)),
        ("expenses", "f8", _YEARS),  # at the year's end
        ("rates", "f8", (2, 2, _YEARS)),  # by life, and EARLY or LATE
        ("dying", "f8", (2, _YEARS)),  # by life, for one who is alive at the year's start
        ("dying_in_deferment", "f8", _YEARS),
        ("mean", "f8", (STATE_SLOTS, _YEARS)),
        ("variance", "f8", (STATE_SLOTS, _YEARS)),
        ("chances", "f8", (len(Chances._fields), _YEARS)),  # at the year's start
        ("flows", "f8", (3, _YEARS)),  # amounts, present values, and those × their times
        ("discounts", "f8", _YEARS),  # summed over steps with the same amounts
        ("now", "f8", STATE_SLOTS),  # what each state is paid at time 0
        ("steps", "i8"),  # how many a year has
        ("years", "i8"),
        ("width", "i8"),  # the years in whole vectors, as a loop would take the odd ones singly
        ("end", "f8"),  # how much of the last year has steps
        ("has_claims", "?"),
    ],
    align=True,
)


@compiled
def lay_out(
    point: Record, lives: int, assumptions: Assumptions, until: int, steps: Records, sheet: Record
) -> None:
    """Give the steps their times, amounts and discount factors."""
    periods = periods_of(point)
    frequency, period, length = periods.frequency, periods.first, 1 / periods.frequency
    first_year, part = divmod(period - periods.lag, frequency)
    rises, expense = assumptions.rises, point.expense
    income = income_in(point, first_year, rises)
    time, ends_period = step_end(0.0, point.start + period * length)
    amounts = amounts_of(point, periods, income, part, time, 0.0, ends_period, expense)
    for state in EACH_STATE:
        sheet.now[state] = payment(point, state, amounts)
    period, part = period + ends_period, part + ends_period

    whole_years, odd_periods = divmod(periods.last - period, frequency)
    sheet.years, sheet.has_claims = max(0, min(until, whole_years + 1)), pays_on_death(point)
    sheet.width = (sheet.years + _VECTOR - 1) // _VECTOR * _VECTOR
    for year in range(sheet.width + 2):
        sheet.incomes[0, year], sheet.incomes[1, year], sheet.incomes[2, year] = income
        sheet.calendar[year], sheet.discount[year] = year, assumptions.discount_factors[12 * year]
        income, expense = next_income(point, income, rises), expense * (1 + point.expense_growth)
        sheet.expenses[year] = expense

    number = ahead = like = 0
    while time < 1:
        step, due = steps[number], point.start + period * length
        step.start = time
        time, ends_period = step_end(1.0, due)
        step.time, step.due = time, time if ends_period else due
        step.years = max(0, min(until, whole_years + (number <= odd_periods)))
        if step.years == sheet.years:
            sheet.end = time
        if part == frequency:
            ahead, part = ahead + 1, 0
        if number == 0 or time == 1 or amounts_change(point, periods, part):
            like, elapsed, is_whole = number, step.start - due + length, 1.0 if time == 1 else 0.0
            for year in range(sheet.width):
                row, then = year + ahead, sheet.calendar[year] + time
                income = Income(sheet.incomes[0, row], sheet.incomes[1, row], sheet.incomes[2, row])
                expense = is_whole * sheet.expenses[year]
                amounts = amounts_of(point, periods, income, part, then, elapsed, ends_period, expense)
                _enter(point, lives, amounts, step, year)
        step.like = like
        number, period, part = number + 1, period + 1, part + 1
    sheet.steps = number
    _add_interest(assumptions, steps, sheet)


@inlined
def _enter(point: Record, lives: int, amounts: Amounts, step: Record, year: int) -> None:
    for state in EACH_STATE:
        if is_among(state, lives):
            step.payments[state, year] = payment(point, state, amounts)
    step.lump[year], step.accrual[year], step.last_refund[year] = (
        amounts.lump,
        amounts.accrual,
        amounts.last_refund,
    )
    step.in_payment[year] = 1.0 if amounts.in_payment else 0.0


@compiled
def _add_interest(assumptions: Assumptions, steps: Records, sheet: Record) -> None:
    for number in range(sheet.steps):
        step = steps[number]
        _discount(assumptions, step.time, sheet, step.discount)
        if sheet.has_claims:
            _discount(assumptions, step.due, sheet, step.due_discount)
        if step.years < sheet.years:
            step.discount[step.years] = 0.0


@inlined
def _discount(assumptions: Assumptions, time: float, sheet: Record, discounts: Floats) -> None:
    """The discount factors at `time` after the start of each year."""
    month, rest = month_of(time)
    if assumptions.flat_interest:
        first = _discount_at(assumptions, np.uint64(month), rest)
        for year in range(sheet.width):
            discounts[year] = first * sheet.discount[year]
    else:
        for year in range(sheet.width):
            discounts[year] = _discount_at(assumptions, np.uint64(month + 12 * year), rest)


@inlined
def _discount_at(assumptions: Assumptions, month: np.uint64, rest: float) -> float:
    """An exponential would be a call. No slope passes 0.1, so this much of its series is right to 3e-15."""
    x = rest * assumptions.discount_slopes[month]
    square = x * x
    low = x + square * (1 / 2 + x * (1 / 6))
    high = 1 / 24 + x * (1 / 120) + square * (1 / 720 + x * (1 / 5040) + square * (1 / 40320))
    return float(assumptions.discount_factors[month] * (1 + low + square * square * high))


@compiled
def add_paid(lives: int, steps: Records, sheet: Record, paid: Floats) -> None:
    """Give `paid`, by state and year from 1, the value of the payments to one who stays in that state."""
    for state in EACH_STATE:
        for year in range(sheet.width):
            paid[state, year + 1] = 0.0
    for year in range(sheet.width):
        sheet.discounts[year] = 0.0
    for number in range(sheet.steps - 1, -1, -1):
        step = steps[number]
        for year in range(sheet.width):
            sheet.discounts[year] += step.discount[year]
        if step.like == number:
            for state in EACH_STATE:
                if is_among(state, lives):
                    for year in range(sheet.width):
                        paid[state, year + 1] += step.payments[state, year] * sheet.discounts[year]
            for year in range(sheet.width):
                sheet.discounts[year] = 0.0


@compiled
def add_deaths(life: Record, index: int, force: bool, rates: Floats, steps: Records, sheet: Record) -> None:
    """Give the steps the chances of death of the life with `index`, and the sheet those of each year."""
    ages = life.ages
    for year in range(sheet.width):
        early, late = rates[index, EARLY, year], rates[index, LATE, year]
        sheet.rates[index, EARLY, year] = early if year < ages else 1.0
        sheet.rates[index, LATE, year] = late if year < ages else 1.0
    own, known_age, known_length = sheet.rates[index], -1, 0.0
    for number in range(sheet.steps):
        step = steps[number]
        age, first, last = ages_between(life.offset, step.start, step.time)
        if force and age == known_age and last <= 1 and abs(last - first - known_length) < 1e-13:
            # A constant force gives equal steps equal chances, and exponentials are slow.
            for year in range(sheet.width):
                step.dies[index, year] = steps[number - 1].dies[index, year]
        else:
            _dying_in(own[age], own[LATE], first, last, force, sheet.width, step.dies[index])
            known_age, known_length = age, last - first
        if step.years < sheet.years:
            step.dies[index, step.years] = 0.0
    age, first, last = ages_between(life.offset, 0.0, 1.0)
    _dying_in(own[age], own[LATE], first, last, force, sheet.width, sheet.dying[index])
    if sheet.years:
        sheet.dying[index, sheet.years - 1] = _dying_by(life, sheet.end, force, own, sheet.years - 1)


@inlined
def _dying_in(
    rates: Floats, next_rates: Floats, first: float, last: float, force: bool, width: int, chances: Floats
) -> None:
    """`dying` for each year. The branches tell the compiler what is the same for them all."""
    if force:
        for year in range(width):
            chances[year] = dying(rates[year], next_rates[year], first, last, True)
    elif last <= 1:
        for year in range(width):
            chances[year] = dying_within(rates[year], first, last, False)
    else:
        for year in range(width):
            chances[year] = dying(rates[year], next_rates[year], first, last, False)


@compiled
def _dying_by(life: Record, end: float, force: bool, rates: Floats, year: int) -> float:
    """One year's chance of dying before `end`."""
    age, first, last = ages_between(life.offset, 0.0, end)
    return dying(rates[age, year], rates[LATE, year], first, last, force)


@compiled
def add_first_deaths(point: Record, force: bool, steps: Records, sheet: Record) -> None:
    """What only the first life's death brings: a claim, and in the deferment the loss of a guarantee."""
    for year in range(sheet.width):
        sheet.dying_in_deferment[year] = 0.0
    for year in range(min(sheet.years, math.ceil(point.start - INSTANT))):
        end = min(point.start - year, sheet.end if year == sheet.years - 1 else 1.0)
        sheet.dying_in_deferment[year] = _dying_by(point.first, end, force, sheet.rates[0], year)
    for number in range(sheet.steps if sheet.has_claims else 0):
        step = steps[number]
        age, first, last = ages_between(point.first.offset, step.start, step.time)
        for year in range(sheet.width):
            step.claim[year] = step.lump[year]
            if step.accrual[year] > 0:
                lived = time_of_death(
                    sheet.rates[0, age, year], sheet.rates[0, LATE, year], first, last, force
                )
                step.claim[year] += step.accrual[year] * lived
