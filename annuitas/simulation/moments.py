"""The exact mean, variance and third cumulant of a book's present value, in each of a few scenarios."""

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.book import Book
from annuitas.contracts.records import Assumptions
from annuitas.contracts.reserves import reserve_recursion
from annuitas.contracts.schedule import step_buffer
from annuitas.contracts.survival import ages_between, dying
from annuitas.simulation.groups import new_chain, prepare, take_scenario
from annuitas.simulation.scenarios import Scenario


def cumulants(book: Book, scenario: Scenario, paths: int, *, poisson: bool) -> Floats:
    """By cumulant and path. Given the rates, policies are independent, so their cumulants add up."""
    weights = np.array([book.by_point(book.count * book.benefit**power) for power in (1, 2, 3)])
    return _cumulants(book.points, weights, book.assumptions, scenario, paths, poisson)


@compiled
def _cumulants(
    points: Records, weights: Floats, assumptions: Assumptions, scenario: Scenario, paths: int, poisson: bool
) -> Floats:
    chain, buffer = new_chain(paths), step_buffer()
    totals = np.zeros((3, paths))
    for index in range(len(points)):
        point = points[index]
        steps = prepare(point, assumptions, buffer, chain.reserves)
        take_scenario(point, scenario, assumptions, chain)
        for path in range(paths):
            for number in range(1, len(steps)):
                step, start = steps[number], steps[number - 1].time
                step.first_dies = _dies(point.first, chain.first_rates, path, start, step.time, assumptions)
                step.second_dies = _dies(
                    point.second, chain.second_rates, path, start, step.time, assumptions
                )
            for order, cumulant in enumerate(reserve_recursion(point, steps, poisson, chain.reserves)):
                totals[order, path] += weights[order, index] * cumulant
    return totals


@inlined
def _dies(
    life: Record, rates: Floats, path: int, start: float, end: float, assumptions: Assumptions
) -> float:
    age, first, last = ages_between(life.offset, start, end)
    rate, next_rate = rates[min(age, life.ages), path], rates[min(age + 1, life.ages), path]
    return dying(rate, next_rate, first, last, assumptions.constant_force)
