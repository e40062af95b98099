"""What a book's model points are expected to be worth, and how far chance deaths spread that."""

import math
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.batch_values import batch_values
from annuitas.contracts.book import Book
from annuitas.contracts.cash_flows import add_mortality, project
from annuitas.contracts.records import INSTANT, MOST_YEARS, Assumptions
from annuitas.contracts.reserves import reserve_buffer, reserve_recursion
from annuitas.contracts.schedule import is_whole_year, step_buffer
from annuitas.contracts.states import DEPENDANT, STATES, chance_of


class RunOff(NamedTuple):
    """By class and year. Year t holds what is paid after t − 1 and up to t, and year 0 what is due now."""

    amounts: Floats
    present_values: Floats
    timed_values: Floats  # present values × their exact times
    stresses: Floats  # the present value of what a shock at t would add to the reserves
    variances: Floats  # of the whole present value, from pooling alone, in year 0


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
    totals = np.zeros((len(RunOff._fields), len(book.classes), MOST_YEARS + 1))
    benefits, squares, classes = book.point_benefits[part], book.point_squares[part], book.point_classes[part]
    _run_off(book.points[part], benefits, squares, classes, shock, book.assumptions, RunOff(*totals))
    years = np.flatnonzero(totals.any(axis=(0, 1))).max(initial=0) + 1
    return RunOff(*totals[:, :, :years])


@compiled
def _run_off(
    points: Records,
    benefits: Floats,
    squares: Floats,
    classes: Ints,
    shock: float,
    assumptions: Assumptions,
    totals: RunOff,
) -> None:
    buffer, reserves, stressed = step_buffer(), reserve_buffer(), reserve_buffer()
    for index in range(len(points)):
        point, benefit, own = points[index], benefits[index], np.uint32(classes[index])
        steps = project(point, assumptions, buffer)
        _, variance, _ = reserve_recursion(point, steps, False, reserves)
        totals.variances[own, 0] += squares[index] * variance
        if shock > 0:  # This leaves the steps' expected flows as they are.
            add_mortality(point, 1 - shock, assumptions, steps)
            reserve_recursion(point, steps, False, stressed)
        for number in range(len(steps)):
            step = steps[number]
            _add_flow(totals, own, benefit * step.payments, step.time, step.discount)
            if step.claims > 0:
                _add_flow(totals, own, benefit * step.claims, step.due, step.due_discount)
            if shock > 0 and is_whole_year(step):
                for state in STATES:
                    rise = max(0.0, stressed[number, state] - reserves[number, state])
                    totals.stresses[own, int(step.time)] += benefit * chance_of(state, step) * rise


@inlined
def _add_flow(totals: RunOff, own: np.uint32, amount: float, time: float, discount: float) -> None:
    year = np.uint32(math.ceil(time - INSTANT))  # unsigned, so that numba needn't check for a negative index
    totals.amounts[own, year] += amount
    totals.present_values[own, year] += amount * discount
    totals.timed_values[own, year] += amount * discount * time
