"""A book's exact moments in each of a few scenarios. Given the rates, its policies are independent."""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.book import Book
from annuitas.contracts.records import MOST_YEARS, Assumptions
from annuitas.contracts.reserves import reserve_recursion
from annuitas.contracts.schedule import step_buffer
from annuitas.contracts.states import STATES, can_reach
from annuitas.contracts.survival import ages_between, dying
from annuitas.contracts.yearly import EARLY, LATE, Years, new_years, project_means, project_years, take_rates
from annuitas.simulation.groups import new_chain, prepare, take_scenario
from annuitas.simulation.kernel_inputs import RUN_OFF
from annuitas.simulation.scenarios import Scenario


class ByYear(NamedTuple):
    """By whole time and path, as present values."""

    payments: Floats  # expected up to that time
    reserves: Floats  # the best-estimate reserve that is expected then
    variances: Floats  # what that year's deaths add


def expected_by_year(
    book: Book, scenario: Scenario, later: Scenario | None = None, switch: int = RUN_OFF, until: int = RUN_OFF
) -> ByYear:
    """On `scenario` up to the time `switch`, and on `later` from then. Nothing is paid after `until`."""
    later = scenario if later is None else later
    totals = ByYear(*np.zeros((3, MOST_YEARS + 1, max(scenario.paths, later.paths))))
    weights = np.array([book.point_benefits, book.point_squares])
    _by_year(book.points, weights, book.assumptions, scenario, later, switch, until, totals)
    return totals._replace(payments=np.cumsum(totals.payments, axis=0))


@compiled
def _by_year(
    points: Records,
    weights: Floats,
    assumptions: Assumptions,
    scenario: Scenario,
    later: Scenario,
    switch: int,
    until: int,
    totals: ByYear,
) -> None:
    paths = totals.payments.shape[1]
    central, years, early, late = new_years(), new_years(), new_chain(paths), new_chain(paths)
    for index in range(len(points)):
        point, benefit = points[index], weights[0, index]
        take_rates(point, 1.0, assumptions, central)
        project_means(point, assumptions, until, central)
        take_rates(point, 1.0, assumptions, years)
        take_scenario(point, scenario, assumptions, early)
        if switch < RUN_OFF:
            take_scenario(point, later, assumptions, late)
        for path in range(paths):
            _take_path(point, early.rates, late.rates, switch, path, years)
            last = project_years(point, assumptions, until, years)
            before = years.paid[point.state, 0] + years.reserves[point.state, 0]
            for year in range(last + 1):
                to_come = reserve = 0.0
                for state in STATES:
                    if can_reach(point, state):
                        to_come += years.chances[state, year] * years.reserves[state, year]
                        reserve += years.chances[state, year] * central.reserves[state, year]
                totals.payments[year, path] += benefit * (before - to_come)
                totals.reserves[year, path] += benefit * reserve
                totals.variances[year, path] += weights[1, index] * years.variances[year]
                before = to_come


@compiled
def _take_path(point: Record, rates: Floats, later: Floats, switch: int, path: int, years: Years) -> None:
    for index, life in enumerate((point.first, point.second)):
        for side in range(LATE + 1 if life.offset > 0 else EARLY + 1):
            for year in range(life.ages):
                own = rates if year < switch else later
                years.rates[index, side, year] = own[index, side, year, path]


@compiled
def pooling_until(points: Records, until: int, assumptions: Assumptions) -> Floats:
    """By model point: the variance that deaths up to `until` give a benefit of 1, and the first life's survival."""
    years, found = new_years(), np.zeros((2, len(points)))
    for index in range(len(points)):
        take_rates(points[index], 1.0, assumptions, years)
        variance, survival = 0.0, 1.0
        for year in range(1, 1 + min(until, project_years(points[index], assumptions, RUN_OFF, years))):
            variance, survival = variance + years.variances[year], survival * (1 - years.dying[0, year])
        found[0, index], found[1, index] = max(variance, 0.0), survival
    return found


def cumulants(book: Book, scenario: Scenario, *, poisson: bool) -> Floats:
    """By cumulant and path: the present value's first three. Then the largest variance of one policy."""
    largest = np.zeros(len(book.points))
    np.maximum.at(largest, book.point, (book.count > 0) * book.benefit**2)
    weights = np.array([*(book.by_point(book.count * book.benefit**power) for power in (1, 2, 3)), largest])
    return _cumulants(book.points, weights, book.assumptions, scenario, scenario.paths, poisson)


@compiled
def _cumulants(
    points: Records, weights: Floats, assumptions: Assumptions, scenario: Scenario, paths: int, poisson: bool
) -> Floats:
    chain, buffer = new_chain(paths), step_buffer()
    totals = np.zeros((4, paths))
    for index in range(len(points)):
        point = points[index]
        steps = prepare(point, assumptions, buffer, chain.reserves)
        take_scenario(point, scenario, assumptions, chain)
        for path in range(paths):
            for number in range(1, len(steps)):
                step, start = steps[number], steps[number - 1].time
                step.first_dies = _dies(point.first, chain.rates[0], path, start, step.time, assumptions)
                step.second_dies = _dies(point.second, chain.rates[1], path, start, step.time, assumptions)
            own = reserve_recursion(point, steps, poisson, chain.reserves)
            for order, cumulant in enumerate(own):
                totals[order, path] += weights[order, index] * cumulant
            totals[3, path] = max(totals[3, path], weights[3, index] * own[1])
    return totals


@inlined
def _dies(
    life: Record, rates: Floats, path: int, start: float, end: float, assumptions: Assumptions
) -> float:
    (age, first, last), year = ages_between(life.offset, start, end), int(start)
    row = min(year, life.ages)
    return dying(
        rates[age - year, row, path], rates[LATE, row, path], first, last, assumptions.constant_force
    )
