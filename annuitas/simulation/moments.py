"""The exact mean, variance and third cumulant of a book's present value, in each of a few scenarios."""

import numpy as np

from annuitas.common.arrays import Floats, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.book import Book
from annuitas.contracts.records import Assumptions
from annuitas.contracts.reserves import reserve_recursion
from annuitas.contracts.schedule import step_buffer
from annuitas.contracts.survival import ages_between, dying, rate_buffer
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
    chain, buffer, rates = new_chain(paths), step_buffer(), rate_buffer()
    totals = np.zeros((3, paths))
    for index in range(len(points)):
        point = points[index]
        steps = prepare(point, assumptions, buffer, rates, chain.reserves)
        take_scenario(point, scenario, assumptions, chain)
        for path in range(paths):
            for number in range(1, len(steps)):
                for role, life in enumerate((point.first, point.second)):
                    age, first, last = ages_between(life.offset, steps[number - 1].time, steps[number].time)
                    rate = chain.rates[role, min(age, life.ages), path]
                    next_rate = chain.rates[role, min(age + 1, life.ages), path]
                    dies = dying(rate, next_rate, first, last, assumptions.constant_force)
                    if role == 0:
                        steps[number].first_dies = dies
                    else:
                        steps[number].second_dies = dies
            for order, cumulant in enumerate(reserve_recursion(point, steps, poisson, chain.reserves)):
                totals[order, path] += weights[order, index] * cumulant
    return totals
