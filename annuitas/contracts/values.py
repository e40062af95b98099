"""What a book's model points are expected to be worth, and how far chance deaths spread that."""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.at_risk import OwnYears, new_deaths, pool_tranches
from annuitas.contracts.batch_values import batch_values
from annuitas.contracts.book import Book
from annuitas.contracts.records import MOST_YEARS, Assumptions
from annuitas.contracts.schedule import expenses_at, pays_on_death, periods_of
from annuitas.contracts.states import COUPLE, DEPENDANT, FIRST, STATES, can_reach, expense_paid
from annuitas.contracts.year_flows import add_flows
from annuitas.contracts.year_steps import add_paid
from annuitas.contracts.yearly import (
    RUN_OFF,
    Years,
    add_means,
    add_one_year_means,
    add_variances,
    beside,
    new_years,
    schedule_years,
    take_rates,
)


class RunOff(NamedTuple):
    """By class and year. Year t holds what is paid after t − 1 and up to t, and year 0 what is due now."""

    amounts: Floats
    present_values: Floats
    timed_values: Floats  # present values × their exact times
    stresses: Floats  # the present value of what a shock at t would add to the reserves
    variances: Floats  # of the whole present value, from pooling alone, in year 0
    expenses: Floats  # their part of the present values
    mortality: Floats  # as `stresses`, for a lasting rise in the death rates
    catastrophe: Floats  # and for an addition to the next year's


MORTALITY_SHOCK, CATASTROPHE_RATE = 0.15, 0.0015
_AMOUNTS, _PRESENT_VALUES, _, _STRESSES, _VARIANCES, _EXPENSES, _MORTALITY, _CATASTROPHE = range(
    len(RunOff._fields)
)


def steps_by_point(points: Records) -> Floats:
    """About how many steps each model point has, with a couple's counted thrice: a measure of work."""
    guaranteed = np.where(points["guarantee_years"] > 0, points["start"] + points["guarantee_years"], 0)
    years = np.maximum.reduce([points["first"]["ages"], points["second"]["ages"], guaranteed])
    return np.asarray(years * points["frequency"] * np.where(points["state"] & DEPENDANT, 3.0, 1.0))


def point_values(book: Book) -> Floats:
    """Each model point's best estimate, for a benefit of 1."""
    return batch_values(book.points, book.batches, book.assumptions)


def policy_values(book: Book) -> Floats:
    """Each row's best estimate."""
    return np.asarray(point_values(book)[book.point] * book.count * book.benefit)


def run_off(book: Book, shock: float = 0.0, part: slice = slice(None)) -> RunOff:
    """For `part` of the book: the cash flows, their variance, and the effect of cutting rates by `shock`."""
    totals = np.zeros((len(book.classes), len(RunOff._fields), MOST_YEARS + 1))
    benefits, squares, classes = book.point_benefits[part], book.point_squares[part], book.point_classes[part]
    _run_off(book.points[part], benefits, squares, classes, shock, book.assumptions, totals)
    years = np.flatnonzero(totals.any(axis=(0, 1))).max(initial=0) + 1
    return RunOff(*totals[:, :, :years].swapaxes(0, 1))


@compiled
def _run_off(
    points: Records,
    benefits: Floats,
    squares: Floats,
    classes: Ints,
    shock: float,
    assumptions: Assumptions,
    totals: Floats,
) -> None:
    years, deaths = new_years(), new_deaths()
    stressed, steps, sheet = beside(years), years.steps, years.sheets[0]
    for index in range(len(points)):
        point, benefit, own = points[index], benefits[index], totals[classes[index]]
        take_rates(point, 1.0, assumptions, years)
        last_year = schedule_years(point, assumptions, RUN_OFF, years)
        add_means(point, assumptions, years)
        add_variances(point, years)
        if point.tranche:
            add_paid(point.state | FIRST, steps, sheet, years.paid)
            pool_tranches(point, OwnYears(*years[:6]), last_year, deaths)
        if point.expense:
            _add_expenses(
                point, benefit, last_year, years.chances, assumptions.discount_factors, own[_EXPENSES]
            )
        own[_AMOUNTS, 0] += benefit * years.paid[point.state, 0]
        own[_PRESENT_VALUES, 0] += benefit * years.paid[point.state, 0]
        if point.state & DEPENDANT:
            add_flows(COUPLE, benefit, steps, sheet, own)
        else:
            add_flows(FIRST, benefit, steps, sheet, own)
        variance = 0.0
        for year in range(last_year + 1):
            variance += years.variances[year]
        own[_VARIANCES, 0] += squares[index] * variance
        if shock > 0:
            take_rates(point, 1 - shock, assumptions, stressed)
            add_means(point, assumptions, stressed)
            _add_rises(point, benefit, last_year, years, stressed.reserves, own[_STRESSES])
        # No other contract can be worth more for an earlier death.
        if shock > 0 and (pays_on_death(point) or point.contribution or point.overlap):
            take_rates(point, 1 + MORTALITY_SHOCK, assumptions, stressed)
            add_means(point, assumptions, stressed)
            _add_rises(point, benefit, last_year, years, stressed.reserves, own[_MORTALITY])
            _add_to_rates(years.rates, CATASTROPHE_RATE, last_year, stressed.rates)
            add_one_year_means(point, assumptions, years.reserves, stressed)
            _add_rises(point, benefit, last_year, years, stressed.reserves, own[_CATASTROPHE])


@compiled
def _add_rises(
    point: Record, benefit: float, last: int, years: Years, stressed: Floats, totals: Floats
) -> None:
    for state in STATES:
        for year in range(last if can_reach(point, state) else 0):
            rise = max(0.0, stressed[state, year] - years.reserves[state, year])
            totals[year] += benefit * years.chances[state, year] * rise


@compiled
def _add_to_rates(rates: Floats, addition: float, last: int, raised: Floats) -> None:
    for life in range(2):
        for side in range(2):
            for year in range(last + 1):
                raised[life, side, year] = min(1.0, rates[life, side, year] + addition)


@inlined
def _add_expenses(
    point: Record, benefit: float, last: int, chances: Floats, discounts: Floats, totals: Floats
) -> None:
    periods, expense = periods_of(point), benefit * point.expense
    for year in range(last + 1):
        due = expenses_at(point, periods, float(year), expense * discounts[12 * year])
        for state in STATES:
            if can_reach(point, state):
                totals[year] += chances[state, year] * expense_paid(point, state, due)
        expense *= 1 + point.expense_growth
