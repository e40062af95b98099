"""A model point year by year: its chances, its reserves and the variance of each year's deaths.

Year t runs from the time t − 1 to t, and year 0 is now. All amounts are present values, for a benefit of 1.
With need(t) the payments up to t plus the reserve at t, the yearly changes in need(t) are uncorrelated, so
their variances add up to that of the present value (Hattendorff's theorem).

The recursion of `reserves.py` goes back through the steps of all years at once. Started from nothing, it
gives what each year is expected to pay, and the reserves follow from year to year. Started again from
those reserves, it gives each year's variance.
"""

from typing import Any, NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import MOST_YEARS, Assumptions
from annuitas.contracts.schedule import years_to_run
from annuitas.contracts.states import (
    COUPLE,
    DEPENDANT,
    EACH_STATE,
    FIRST,
    STATE_SLOTS,
    after_death,
    chance_of,
    chances_after,
    chances_now,
    gone_at_first,
    is_among,
)
from annuitas.contracts.survival import blended, scaled
from annuitas.contracts.year_steps import EARLY as EARLY
from annuitas.contracts.year_steps import LATE as LATE
from annuitas.contracts.year_steps import (
    MOST_STEPS_A_YEAR,
    SHEET,
    YEAR_STEP,
    add_deaths,
    add_first_deaths,
    lay_out,
)

# For `until`. numba would compile each kernel again for a plain constant.
RUN_OFF: Any = np.int64(MOST_YEARS)


class Years(NamedTuple):
    """`rates` are the input. A life needs them at the places 0 to `ages` − 1, and later ones count as 1.

    The rest is filled from year 0 to the last in which anything is paid, for the states that the policy can
    reach and the lives that are alive. That last year ends at its last payment date.
    """

    rates: Floats  # by life (the first, the dependant), EARLY or LATE, and year less 1
    dying: Floats  # by life and year: the chance of dying in it, for one who is alive at its start
    chances: Floats  # by state and year: of being in that state at the year's end
    reserves: Floats  # by state and year: the value of what comes after the year's end
    paid: Floats  # by state and year: what a policy is paid that stays in that state throughout
    variances: Floats  # by year: of the change in need(t)
    steps: Records
    sheets: Records  # just one


@compiled
def new_years() -> Years:
    size = MOST_YEARS + 2
    by_state = np.zeros((STATE_SLOTS, size)), np.zeros((STATE_SLOTS, size)), np.zeros((STATE_SLOTS, size))
    steps, sheets = np.empty(MOST_STEPS_A_YEAR, YEAR_STEP), np.zeros(1, SHEET)
    return Years(np.ones((2, 2, size)), np.zeros((2, size)), *by_state, np.zeros(size), steps, sheets)


@compiled
def beside(years: Years) -> Years:
    """Years that share the steps of `years`, so that `add_means` can value its point on other rates."""
    own = new_years()
    return Years(
        own.rates, own.dying, own.chances, own.reserves, years.paid, own.variances, years.steps, years.sheets
    )


@compiled
def take_rates(point: Record, factor: float, assumptions: Assumptions, years: Years) -> None:
    """Give `years` the best-estimate rates of both lives, scaled by `factor`, up to the last year."""
    rates, base, scales_force = years.rates, assumptions.rates, assumptions.scales_force
    end = min(max(point.first.ages, point.second.ages, int(years_to_run(point)) + 2), MOST_YEARS + 1)
    for index, life in enumerate((point.first, point.second)):
        row, later_row, count = np.int64(life.row), np.int64(life.later_row), max(life.ages - 1, 0)
        extras, extra_row = assumptions.extras, np.int64(life.extra_row)
        for age in range(count):
            rate = blended(life, base[np.uint64(row + age)], base[np.uint64(later_row + age)])
            extra = extras[np.uint64(extra_row + age)]
            rates[index, EARLY, age] = scaled(rate, life.multiplier, extra, factor, scales_force)
        for age in range(count, end + 1):
            rates[index, EARLY, age] = 1.0
        for age in range(end):
            rates[index, LATE, age] = rates[index, EARLY, age + 1]


@compiled
def schedule_years(point: Record, assumptions: Assumptions, until: int, years: Years) -> int:
    """The part that no death rate affects. Of `paid` it fills only year 0. Returns the last year."""
    steps, sheet = years.steps, years.sheets[0]
    if point.state & DEPENDANT:
        lay_out(point, COUPLE, assumptions, until, steps, sheet)
    else:
        lay_out(point, FIRST, assumptions, until, steps, sheet)
    for state in EACH_STATE:
        years.paid[state, 0] = sheet.now[state]
    return int(sheet.years)


@compiled
def _add_all_deaths(point: Record, assumptions: Assumptions, years: Years) -> None:
    steps, sheet, force = years.steps, years.sheets[0], assumptions.constant_force
    add_deaths(point.first, 0, force, years.rates, steps, sheet)
    if point.state & DEPENDANT:
        add_deaths(point.second, 1, force, years.rates, steps, sheet)
        steps[0].dies[1, 0] = gone_at_first(point, steps[0].dies[1, 0])
        sheet.dying[1, 0] = gone_at_first(point, sheet.dying[1, 0])
    add_first_deaths(point, force, steps, sheet)


@compiled
def add_means(point: Record, assumptions: Assumptions, years: Years) -> None:
    """Fill `dying`, `chances` and `reserves` for the point that was last scheduled, on the `rates`."""
    steps, sheet = years.steps, years.sheets[0]
    _add_all_deaths(point, assumptions, years)
    if point.state & DEPENDANT:
        _add_chances(point, COUPLE, sheet, years.dying, years.chances)
        _add_reserves(COUPLE, steps, sheet, years.reserves)
    else:
        _add_chances(point, FIRST, sheet, years.dying, years.chances)
        _add_reserves(FIRST, steps, sheet, years.reserves)


@compiled
def add_one_year_means(point: Record, assumptions: Assumptions, later: Floats, years: Years) -> None:
    """Fill `reserves` as they are with each year on the `rates`, and then the reserves `later`."""
    steps, sheet, lives = years.steps, years.sheets[0], point.state & COUPLE | FIRST
    _add_all_deaths(point, assumptions, years)
    for state in EACH_STATE:
        for year in range(sheet.width):
            sheet.mean[state, year] = later[state, year + 1]
    if lives == COUPLE:
        _go_back(COUPLE, False, steps, sheet)
    else:
        _go_back(FIRST, False, steps, sheet)
    for state in EACH_STATE:
        for year in range(sheet.years):
            years.reserves[state, year] = sheet.mean[state, year]


@compiled
def _add_chances(point: Record, lives: int, sheet: Record, dying: Floats, by_state: Floats) -> None:
    chances, kept = chances_now(point), sheet.chances
    for state in EACH_STATE:
        by_state[state, 0] = chance_of(state, chances)
    for year in range(sheet.years):
        kept[0, year], kept[1, year], kept[2, year], kept[3, year] = chances
        first, second = sheet.dying[0, year], sheet.dying[1, year] if lives & DEPENDANT else 1.0
        dying[0, year + 1], dying[1, year + 1] = first, second
        chances = chances_after(chances, first, sheet.dying_in_deferment[year], second)
        for state in EACH_STATE:
            if is_among(state, lives):
                by_state[state, year + 1] = chance_of(state, chances)


@compiled
def _add_reserves(lives: int, steps: Records, sheet: Record, reserves: Floats) -> None:
    for state in EACH_STATE:
        if is_among(state, lives):
            for year in range(sheet.width):
                sheet.mean[state, year] = 0.0
    _go_back(lives, False, steps, sheet)
    for state in EACH_STATE:
        reserves[state, sheet.years] = sheet.mean[state, sheet.years] = 0.0
    for left in range(sheet.years):
        row = np.uint64(sheet.years - 1 - left)
        for state in EACH_STATE:
            if is_among(state, lives):
                sheet.mean[state, row] += _reserve_ahead(state, sheet, row)
                reserves[state, row] = sheet.mean[state, row]


@inlined
def _reserve_ahead(state: int, sheet: Record, year: np.uint64) -> float:
    """The reserve that is expected at a year's end, from `state` at its start."""
    reserve = _after_second(state, sheet, year)
    if state & FIRST:
        dies, in_deferment = sheet.dying[0, year], sheet.dying_in_deferment[year]
        dead = in_deferment * _after_second(after_death(state, FIRST, False), sheet, year)
        dead += (dies - in_deferment) * _after_second(after_death(state, FIRST, True), sheet, year)
        return float((1 - dies) * reserve + dead)
    return reserve


@inlined
def _after_second(state: int, sheet: Record, year: np.uint64) -> float:
    dies, end = sheet.dying[1, year], year + np.uint64(1)
    if state & DEPENDANT:
        dead = sheet.mean[after_death(state, DEPENDANT, False), end]
        return float((1 - dies) * sheet.mean[state, end] + dies * dead)
    return float(sheet.mean[state, end])


@compiled
def add_variances(point: Record, years: Years) -> None:
    """Add the `variances` to the means that were last added."""
    steps, sheet = years.steps, years.sheets[0]
    if point.state & DEPENDANT:
        _add_variances(COUPLE, steps, sheet, years.reserves, years.chances, years.variances)
    else:
        _add_variances(FIRST, steps, sheet, years.reserves, years.chances, years.variances)


@compiled
def _add_variances(
    lives: int, steps: Records, sheet: Record, reserves: Floats, chances: Floats, variances: Floats
) -> None:
    for state in EACH_STATE:
        if is_among(state, lives):
            for year in range(sheet.width):
                sheet.mean[state, year], sheet.variance[state, year] = reserves[state, year + 1], 0.0
    _go_back(lives, True, steps, sheet)
    for year in range(sheet.years):
        variance = 0.0
        for state in EACH_STATE:
            if is_among(state, lives):
                variance += chances[state, year] * sheet.variance[state, year]
        variances[year + 1] = variance


@compiled
def _go_back(lives: int, with_variance: bool, steps: Records, sheet: Record) -> None:
    """Take the sheet's value in each state from the end of each year to its start."""
    for number in range(sheet.steps - 1, -1, -1):
        step = steps[number]
        amounts, length = steps[step.like], step.time - step.start
        if sheet.has_claims:
            for year in range(sheet.width):
                # Proportion makes the claim depend on the day of death, which is all but uniform in a step.
                discount = step.due_discount[year]
                accrued = step.accrual[year] * discount * length
                claims = (
                    step.claim[year] * discount,
                    step.last_refund[year] * discount,
                    accrued * accrued * (1 / 12),
                )
                _step_back(lives, with_variance, step, step, claims, sheet, year)
        else:
            for year in range(sheet.width):  # Adding −0 is left out by the compiler, and adding 0 isn't.
                _step_back(lives, with_variance, step, amounts, (-0.0, -0.0, -0.0), sheet, year)


@inlined
def _step_back(
    lives: int,
    with_variance: bool,
    step: Record,
    amounts: Record,
    claims: tuple[float, float, float],
    sheet: Record,
    year: int,
) -> None:
    claim, last_refund, timing = claims
    first_dies, second_dies = step.dies[0, year], step.dies[1, year]
    discount, in_payment = step.discount[year], amounts.in_payment[year] > 0
    for state in EACH_STATE:
        if is_among(state, lives):
            sheet.mean[state, year] += amounts.payments[state, year] * discount
    for state in EACH_STATE:
        if is_among(state, lives) and state & DEPENDANT:
            mean, variance = _value(after_death(state, DEPENDANT, False), sheet, year)
            _mix(
                state,
                mean + (-0.0 if state & FIRST else last_refund),
                variance,
                second_dies,
                with_variance,
                sheet,
                year,
            )
    for state in EACH_STATE:
        if is_among(state, lives) and state & FIRST:
            early = _value(after_death(state, FIRST, False), sheet, year)
            late = _value(after_death(state, FIRST, True), sheet, year)
            mean, variance = late if in_payment else early
            mean += -0.0 if state & DEPENDANT else last_refund
            _mix(state, mean + claim, variance + timing, first_dies, with_variance, sheet, year)


@inlined
def _value(state: int, sheet: Record, year: int) -> tuple[float, float]:
    return (sheet.mean[state, year], sheet.variance[state, year]) if state else (0.0, 0.0)


@inlined
def _mix(
    state: int, mean: float, variance: float, dies: float, with_variance: bool, sheet: Record, year: int
) -> None:
    """Mix the value in `state` with one of `mean` and `variance`, which follows a death."""
    at_risk = mean - sheet.mean[state, year]
    sheet.mean[state, year] += dies * at_risk
    if with_variance:
        own = sheet.variance[state, year]
        sheet.variance[state, year] = own + dies * (variance - own + (1 - dies) * at_risk * at_risk)
