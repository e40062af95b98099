"""The exact mean, variance and third cumulant of a book's present value, in each of a few scenarios."""

import numpy as np

from annuitas.common.arrays import Floats, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.book import Book
from annuitas.contracts.records import Assumptions
from annuitas.contracts.reserves import look_back
from annuitas.contracts.schedule import room_for_steps
from annuitas.contracts.survival import ages_between, dying, room_for_rates
from annuitas.simulation.groups import new_chain, prepare, take_scenario
from annuitas.simulation.scenarios import Scenario


def cumulants(book: Book, scenario: Scenario, paths: int, *, poisson: bool) -> Floats:
    """By cumulant and path. Given the rates, policies are independent, so their cumulants add up."""
    weights = np.array([book.by_line(book.count * book.benefit**power) for power in (1, 2, 3)])
    return _cumulants(book.lines, weights, book.assumptions, scenario, paths, poisson)


@compiled
def _cumulants(
    lines: Records, weights: Floats, assumptions: Assumptions, scenario: Scenario, paths: int, poisson: bool
) -> Floats:
    chain, room, rates = new_chain(paths), room_for_steps(), room_for_rates()
    totals = np.zeros((3, paths))
    for index in range(len(lines)):
        line = lines[index]
        steps = prepare(line, assumptions, room, rates, chain.reserves)
        take_scenario(line, scenario, assumptions, chain)
        for path in range(paths):
            for number in range(1, len(steps)):
                for role, life in enumerate((line.first, line.second)):
                    age, first, last = ages_between(life.offset, steps[number - 1].time, steps[number].time)
                    rate = chain.rates[role, min(age, life.ages), path]
                    next_rate = chain.rates[role, min(age + 1, life.ages), path]
                    dies = dying(rate, next_rate, first, last, assumptions.constant_force)
                    if role == 0:
                        steps[number].first_dies = dies
                    else:
                        steps[number].second_dies = dies
            for order, cumulant in enumerate(look_back(line, steps, poisson, chain.reserves)):
                totals[order, path] += weights[order, index] * cumulant
    return totals
