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
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.records import DEPENDANT, EARNED, FIRST, INSTANT, LIFE, NOBODY, STATES, Assumptions
from annuitas.contracts.schedule import add_chances, chance_of, lay_out, look_ahead, room_for_steps
from annuitas.contracts.survival import is_telling, room_for_rates
from annuitas.errors import InputError

_SMALL_GROUP, _MANY_GROUPS = 100, 10
# Beyond this the samplers lose digits.
_LARGEST_COUNT = 1e12


def book_at(book: Book, time: int, experience: float = 1.0) -> tuple[Book, float]:
    """The book after `time` years of deaths at `experience` times the best estimate, and those deaths."""
    if time == 0:
        return book, 0.0
    chances, deaths = _states_at(book.lines, time, experience, book.assumptions)
    counts = _whole_counts(book, chances[book.line])
    rows, columns = np.nonzero(counts)
    firsts, line = distinct(len(rows), [book.line[rows], columns])
    lines = book.lines[book.line[rows[firsts]]]
    lines["state"] = np.take(STATES, columns[firsts])
    lines["start"] -= time
    cohorts = Cohorts(book.basis, time)
    for field, bit in (("first", FIRST), ("second", DEPENDANT)):
        lines[field] = _aged(lines[field], np.flatnonzero(lines["state"] & bit), book.cohorts, cohorts)
    families, count = np.arange(len(lines)), counts[rows, columns]
    later = Book(cohorts, lines, families, line, count, book.benefit[rows], lambda: book.premium[rows])
    return later, float(book.line_counts @ deaths)


def scaled_book(book: Book, scale: float) -> Book:
    """The book with `scale` times as many of each policy."""
    if scale == 1:
        return book
    expected = book.count * scale
    if expected.sum() > _LARGEST_COUNT:
        raise InputError(f"A scale of {scale:g} makes more than {_LARGEST_COUNT:g} policies.", "scales")
    return replace(book, count=_whole(expected, _picked_in_turn(book, expected)))


def _whole_counts(book: Book, chances: Floats) -> Floats:
    in_turn = _picked_in_turn(book, book.count)
    counts, left, chance_left = np.zeros_like(chances), book.count.copy(), np.ones(len(chances))
    for column in range(len(STATES)):
        share = np.minimum(chances[:, column] / np.maximum(chance_left, 1e-300), 1)
        counts[:, column] = _whole(left * share, in_turn)
        left -= counts[:, column]
        chance_left -= chances[:, column]
    return counts


def _picked_in_turn(book: Book, counts: Floats) -> Ints:
    small = counts < _SMALL_GROUP
    rows = np.flatnonzero(small if np.count_nonzero(small) > _MANY_GROUPS else book.count == 1)
    lives = book.lines["first"][book.line[rows]]
    return rows[np.lexsort([book.benefit[rows], lives["risk_class"], lives["cohort"]])]


def _whole(expected: Floats, in_turn: Ints) -> Floats:
    counts = np.floor(expected + 0.5)
    counts[in_turn] = np.diff(np.floor(np.cumsum(expected[in_turn]) + 0.5), prepend=0)
    return counts


def _aged(lives: Records, alive: Ints, before: Cohorts, after: Cohorts) -> Records:
    aged = np.full(len(lives), np.array(NOBODY, LIFE))
    aged["risk_class"] = lives["risk_class"]
    aged[alive] = lives[alive]
    places = np.zeros((len(before.places), 3), dtype=np.int32)
    cohorts, years = list(before.places), after.time - before.time
    for number in np.unique(lives["cohort"][alive]).tolist():
        cohort = cohorts[number]
        places[number] = after.place(
            cohort._replace(age=cohort.age + years, year=cohort.year and cohort.year + years)
        )
    aged["cohort"][alive], aged["row"][alive], aged["ages"][alive] = places[lives["cohort"][alive]].T
    return aged


@compiled
def _states_at(
    lines: Records, time: int, experience: float, assumptions: Assumptions
) -> tuple[Floats, Floats]:
    """By line: the chance of each state that is still owed something, and the telling deaths up to then."""
    room, rates = room_for_steps(), room_for_rates()
    chances, deaths = np.zeros((len(lines), len(STATES))), np.zeros(len(lines))
    for index in range(len(lines)):
        line = lines[index]
        steps = lay_out(line, line.protected, assumptions, room)
        add_chances(line, experience, assumptions, rates, steps)
        look_ahead(line.state, steps)
        number = 0
        while number + 1 < len(steps) and steps[number + 1].time <= time:
            number += 1
            before, step = steps[number - 1], steps[number]
            deaths[index] += is_telling(line.first, step.time) * (before.first_alive - step.first_alive)
            deaths[index] += is_telling(line.second, step.time) * (before.second_alive - step.second_alive)
        step = steps[number]
        if step.time == time and line.start + line.term > time + INSTANT:
            for column, state in enumerate(STATES):
                if state != EARNED or line.start + line.guarantee > time + INSTANT:
                    chances[index, column] = chance_of(state, step)
    return chances, deaths
