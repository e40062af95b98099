"""The book at a later valuation time, or at another size.

It is the expected book: each policy counts with its chance of being in each state, so counts are fractional.
Only a large group is rounded to whole lives, as in the papers.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.book import Book
from annuitas.contracts.cash_flows import add_mortality, expected_cash_flows
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.records import EARLIER, LAST, LIFE, NOBODY, ONLY, Assumptions
from annuitas.contracts.schedule import build_schedule, step_buffer
from annuitas.contracts.states import DEPENDANT, FIRST, STATES, chance_of, is_owed_after
from annuitas.contracts.survival import informs_level
from annuitas.errors import InputError

_LARGE_GROUP = 100
# A chance below this is only rounding.
_NOBODY = 1e-14
# Beyond this the samplers lose digits.
_LARGEST_COUNT = 1e12


class LaterBook(NamedTuple):
    book: Book
    deaths: float  # up to then, that inform the level
    rounding: float  # the share by which rounding the groups has moved their benefits


def book_at(book: Book, time: int, experience: float = 1.0) -> LaterBook:
    """The book after `time` years of deaths at `experience` times the best estimate."""
    if time == 0:
        return LaterBook(book, 0.0, 0.0)
    chances, deaths = _states_at(book.points, time, experience, book.assumptions)
    expected = book.count[:, np.newaxis] * chances[book.point]
    counts, large = (
        expected.copy(),
        (book.count >= _LARGE_GROUP) & (book.points["tranche"][book.point] == ONLY),
    )
    counts[large] = np.diff(np.floor(np.cumsum(expected[large], axis=1) + 0.5), prepend=0)
    total = book.benefit @ expected.sum(axis=1)
    rounding = book.benefit @ counts.sum(axis=1) / total - 1 if total else 0.0
    rows, columns = np.nonzero(counts > _NOBODY * book.count[:, np.newaxis])
    if book.points["tranche"].any():
        order = np.lexsort([book.point[rows], columns, book.last_tranches[book.point[rows]]])
        rows, columns = rows[order], columns[order]
    firsts, point = distinct(len(rows), [book.point[rows], columns])
    origins, count = book.point[rows[firsts]], counts[rows, columns]
    points = book.points[origins]
    points["state"], points["presence"] = np.take(STATES, columns[firsts]), 1
    points["start"] -= time
    points["expense"] *= (1 + points["expense_growth"]) ** time
    _link_again(points, book.last_tranches[origins], count, firsts)
    cohorts = Cohorts(book.basis, time, book.cohorts)
    for field, bit in (("first", FIRST), ("second", DEPENDANT)):
        points[field] = _aged(points[field], np.flatnonzero(points["state"] & bit), book.cohorts, cohorts)
    later = Book(
        cohorts,
        points,
        np.arange(len(points)),
        point,
        count,
        book.benefit[rows],
        lambda: book.premium[rows],
        book.now and book.now + time,
    )
    return LaterBook(later, float(book.point_lives @ deaths), float(rounding))


def scaled_book(book: Book, scale: float) -> Book:
    """The book with `scale` times as many of each policy."""
    if scale == 1:
        return book
    expected = book.count * scale
    if expected.sum() > _LARGEST_COUNT:
        raise InputError(f"A scale of {scale:g} makes more than {_LARGEST_COUNT:g} policies.", "scales")
    return book.having(count=np.where(expected >= _LARGE_GROUP, np.floor(expected + 0.5), expected))


def _link_again(points: Records, people: Ints, count: Floats, rows: Ints) -> None:
    """A person's tranches stay together where they are in the same state with the same chance."""
    if points["tranche"].any():
        own = count[rows]
        follows = (
            (np.diff(people) == 0)
            & (np.diff(points["state"]) == 0)
            & (np.abs(np.diff(own)) <= 1e-9 * own[1:])
        )
        more, after = np.append(follows, False), np.append(False, follows)
        points["tranche"] = np.where(more, EARLIER, np.where(after, LAST, ONLY))
        lasts = np.flatnonzero(~more)
        count[rows] = own[lasts[np.searchsorted(lasts, np.arange(len(own)))]]


def _aged(lives: Records, alive: Ints, before: Cohorts, after: Cohorts) -> Records:
    aged = np.full(len(lives), np.array(NOBODY, LIFE))
    aged["risk_class"] = lives["risk_class"]
    aged[alive] = lives[alive]
    places = np.zeros((len(before.places), 3), dtype=np.int32)
    cohorts, years = list(before.places), after.time - before.time
    for number in np.unique(lives["cohort"][alive]).tolist():
        places[number] = after.place(cohorts[number].older(years))
    aged["cohort"][alive], aged["row"][alive], aged["ages"][alive] = places[lives["cohort"][alive]].T
    aged["later_row"] = aged["row"]
    aged["extra_row"] += years * (aged["extra_row"] > 0)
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
        steps = build_schedule(point, assumptions.rises, buffer)
        add_mortality(point, experience, assumptions, steps)
        expected_cash_flows(point, steps)
        number = 0
        while number + 1 < len(steps) and steps[number + 1].time <= time:
            number += 1
            before, step = steps[number - 1], steps[number]
            first, second = before.first_alive - step.first_alive, before.second_alive - step.second_alive
            deaths[index] += informs_level(point.first, step.time) * first
            absent = 1 - point.presence if number == 1 else 0.0
            deaths[index] += informs_level(point.second, step.time) * (second - absent)
        for column, state in enumerate(STATES):
            if steps[number].time == time and is_owed_after(point, state, time):
                chances[index, column] = chance_of(state, steps[number])
    return chances, deaths
