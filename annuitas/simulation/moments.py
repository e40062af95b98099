"""A book's exact moments in each of a few scenarios. Given the rates, its policies are independent."""

from functools import partial
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.book import Book
from annuitas.contracts.projections import Projections, projections
from annuitas.contracts.records import MOST_YEARS, Assumptions
from annuitas.contracts.reserves import reserve_recursion
from annuitas.contracts.schedule import step_buffer
from annuitas.contracts.states import STATES, can_reach, gone_at_first
from annuitas.contracts.survival import ages_between, blended, dying, scaled
from annuitas.contracts.yearly import EARLY, LATE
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
    points, assumptions, paths = book.points, book.assumptions, totals.payments.shape[1]
    on_paths = [
        projections(
            points,
            assumptions,
            until,
            partial(_take_rates, scenario, later, switch, path, assumptions.scales_force),
        )
        for path in range(paths)
    ]
    for part, central in projections(points, assumptions, until, variances=False):
        for path, parts in enumerate(on_paths):
            benefits, squares = book.point_benefits[part], book.point_squares[part]
            _add(points[part], benefits, squares, central.reserves, next(parts)[1], path, totals)
    return totals._replace(payments=np.cumsum(totals.payments, axis=0))


@compiled
def _take_rates(
    first: Scenario,
    later: Scenario,
    switch: int,
    path: int,
    scales_force: bool,
    points: Records,
    rates: Floats,
) -> None:
    rates.fill(1.0)
    for index in range(len(points)):
        for place, life in enumerate((points[index].first, points[index].second)):
            for side in range(EARLY, LATE + 1):
                end = life.ages - 1 - side
                _fill(life, side, first, path, scales_force, 0, min(end, switch), rates[index, place, side])
                _fill(life, side, later, path, scales_force, switch, end, rates[index, place, side])


@inlined
def _fill(
    life: Record,
    side: int,
    scenario: Scenario,
    path: int,
    scales_force: bool,
    start: int,
    end: int,
    rates: Floats,
) -> None:
    base, factors, shift = scenario.rates, scenario.factors, side * scenario.late
    kind, column = min(scenario.kinds[life.risk_class], len(factors) - 1), min(path, base.shape[1] - 1)
    for year in range(start, end):
        rate = blended(
            life, base[life.row + shift + year, column], base[life.later_row + shift + year, column]
        )
        factor = factors[kind, min(year, factors.shape[1] - 1), min(path, factors.shape[2] - 1)]
        rates[year] = scaled(
            rate, life.multiplier, scenario.extras[life.extra_row + year + side], factor, scales_force
        )


@compiled
def _add(
    points: Records,
    benefits: Floats,
    squares: Floats,
    central: Floats,
    years: Projections,
    path: int,
    totals: ByYear,
) -> None:
    chances, reserves = years.chances, years.reserves
    for index in range(len(points)):
        before = years.values[index]
        for year in range(years.last[index] + 1):
            to_come = reserve = 0.0
            for state in STATES:
                if can_reach(points[index], state):
                    to_come += chances[index, state, year] * reserves[index, state, year]
                    reserve += chances[index, state, year] * central[index, state, year]
            totals.payments[year, path] += benefits[index] * (before - to_come)
            totals.reserves[year, path] += benefits[index] * reserve
            totals.variances[year, path] += squares[index] * years.variances[index, year]
            before = to_come


def pooling_until(points: Records, until: int, assumptions: Assumptions) -> Floats:
    """By model point, up to `until`: the variance of a benefit of 1, and the first life's survival."""
    found = np.zeros((2, len(points)))
    for part, years in projections(points, assumptions):
        counted = np.arange(1, years.variances.shape[1]) <= np.minimum(years.last, until)[:, np.newaxis]
        found[0, part] = np.maximum(years.variances[:, 1:].sum(axis=1, where=counted), 0)
        found[1, part] = (1 - years.dying[:, 0, 1:]).prod(axis=1, where=counted)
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
                if number == 1:
                    step.second_dies = gone_at_first(point, step.second_dies)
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
