"""The book at a later valuation time, with the survivors as expected, or at another size.

A group's count is rounded. Single policies are picked systematically within each cohort and class, in
order of benefit, so that both their number and their total benefit are as expected. So are the members of
small groups where there are many, as their rounding errors would add up.
"""

from dataclasses import replace

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.book import Book
from annuitas.contracts.cash_flows import add_mortality, expected_cash_flows
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.records import LIFE, NOBODY, Assumptions
from annuitas.contracts.schedule import build_schedule, step_buffer
from annuitas.contracts.states import DEPENDANT, FIRST, STATES, chance_of, is_owed_after
from annuitas.contracts.survival import informs_level
from annuitas.errors import InputError

_SMALL_GROUP, _MANY_GROUPS = 100, 10
# Beyond this the samplers lose digits.
_LARGEST_COUNT = 1e12


def book_at(book: Book, time: int, experience: float = 1.0) -> tuple[Book, float]:
    """The book after `time` years of deaths at `experience` times the best estimate, and those deaths."""
    if time == 0:
        return book, 0.0
    chances, deaths = _states_at(book.points, time, experience, book.assumptions)
    counts = _whole_counts(book, chances[book.point])
    rows, columns = np.nonzero(counts)
    firsts, point = distinct(len(rows), [book.point[rows], columns])
    points = book.points[book.point[rows[firsts]]]
    points["state"] = np.take(STATES, columns[firsts])
    points["start"] -= time
    cohorts = Cohorts(book.basis, time)
    for field, bit in (("first", FIRST), ("second", DEPENDANT)):
        points[field] = _aged(points[field], np.flatnonzero(points["state"] & bit), book.cohorts, cohorts)
    batches, count = np.arange(len(points)), counts[rows, columns]
    later = Book(
        cohorts,
        points,
        batches,
        point,
        count,
        book.benefit[rows],
        lambda: book.premium[rows],
        book.now and book.now + time,
    )
    return later, float(book.point_counts @ deaths)


def scaled_book(book: Book, scale: float) -> Book:
    """The book with `scale` times as many of each policy."""
    if scale == 1:
        return book
    expected = book.count * scale
    if expected.sum() > _LARGEST_COUNT:
        raise InputError(f"A scale of {scale:g} makes more than {_LARGEST_COUNT:g} policies.", "scales")
    return replace(book, count=_whole(expected, _sampled_rows(book, expected)))


def _whole_counts(book: Book, chances: Floats) -> Floats:
    sampled = _sampled_rows(book, book.count)
    counts, left, chance_left = np.zeros_like(chances), book.count.copy(), np.ones(len(chances))
    for column in range(len(STATES)):
        share = np.minimum(chances[:, column] / np.maximum(chance_left, 1e-300), 1)
        counts[:, column] = _whole(left * share, sampled)
        left -= counts[:, column]
        chance_left -= chances[:, column]
    return counts


def _sampled_rows(book: Book, counts: Floats) -> Ints:
    small = counts < _SMALL_GROUP
    rows = np.flatnonzero(small if np.count_nonzero(small) > _MANY_GROUPS else book.count == 1)
    lives = book.points["first"][book.point[rows]]
    return rows[np.lexsort([book.benefit[rows], lives["risk_class"], lives["cohort"]])]


def _whole(expected: Floats, sampled: Ints) -> Floats:
    counts = np.floor(expected + 0.5)
    counts[sampled] = np.diff(np.floor(np.cumsum(expected[sampled]) + 0.5), prepend=0)
    return counts


def _aged(lives: Records, alive: Ints, before: Cohorts, after: Cohorts) -> Records:
    aged = np.full(len(lives), np.array(NOBODY, LIFE))
    aged["risk_class"] = lives["risk_class"]
    aged[alive] = lives[alive]
    places = np.zeros((len(before.places), 3), dtype=np.int32)
    cohorts, years = list(before.places), after.time - before.time
    for number in np.unique(lives["cohort"][alive]).tolist():
        age, year = cohorts[number].age, cohorts[number].year
        places[number] = after.place(cohorts[number]._replace(age=age + years, year=year and year + years))
    aged["cohort"][alive], aged["row"][alive], aged["ages"][alive] = places[lives["cohort"][alive]].T
    aged["later_row"] = aged["row"]
    blended = np.flatnonzero(aged["later_share"])
    numbers, each = np.unique(aged["cohort"][blended], return_inverse=True)
    known = list(after.places)
    aged["later_row"][blended] = np.array([after.place_later(known[number]) for number in numbers])[each]
    return aged


@compiled
def _states_at(
    points: Records, time: int, experience: float, assumptions: Assumptions
) -> tuple[Floats, Floats]:
    """By model point: the chance of each state still owed something, and the deaths that inform the level."""
    buffer = step_buffer()
    chances, deaths = np.zeros((len(points), len(STATES))), np.zeros(len(points))
    for index in range(len(points)):
        point = points[index]
        steps = build_schedule(point, buffer)
        add_mortality(point, experience, assumptions, steps)
        expected_cash_flows(point, steps)
        number = 0
        while number + 1 < len(steps) and steps[number + 1].time <= time:
            number += 1
            before, step = steps[number - 1], steps[number]
            first, second = before.first_alive - step.first_alive, before.second_alive - step.second_alive
            deaths[index] += informs_level(point.first, step.time) * first
            deaths[index] += informs_level(point.second, step.time) * second
        for column, state in enumerate(STATES):
            if steps[number].time == time and is_owed_after(point, state, time):
                chances[index, column] = chance_of(state, steps[number])
    return chances, deaths
