"""What a book's lines are expected to be worth, and how far chance deaths spread that."""

import math
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.batch_values import family_values
from annuitas.contracts.book import Book
from annuitas.contracts.records import DEPENDANT, INSTANT, MOST_YEARS, STATES, Assumptions
from annuitas.contracts.reserves import look_back, room_for_reserves
from annuitas.contracts.schedule import (
    add_chances,
    chance_of,
    is_whole_year,
    lay_out,
    look_ahead,
    room_for_steps,
)
from annuitas.contracts.survival import room_for_rates


class RunOff(NamedTuple):
    """By class and year. Year t holds what is paid after t − 1 and up to t, and year 0 what is due now."""

    amounts: Floats
    present_values: Floats
    timed_values: Floats  # present values × their exact times
    stresses: Floats  # the present value of what a shock at t would add to the reserves
    variances: Floats  # of the whole present value, from pooling alone, in year 0


def steps_by_line(lines: Records) -> Floats:
    """About how many steps each line has, with a couple's counted thrice: a measure of work."""
    years = np.maximum(lines["first"]["ages"], lines["second"]["ages"])
    years = np.maximum(years, np.where(lines["guarantee"] > 0, lines["start"] + lines["guarantee"], 0))
    return np.asarray(years * lines["frequency"] * np.where(lines["state"] & DEPENDANT, 3.0, 1.0))


def line_values(book: Book) -> Floats:
    """Each line's best estimate, for a benefit of 1."""
    return family_values(book.lines, book.families, book.assumptions)


def policy_values(book: Book) -> Floats:
    """Each row's best estimate."""
    return np.asarray(line_values(book)[book.line] * book.count * book.benefit)


def run_off(book: Book, shock: float = 0.0, part: slice = slice(None)) -> RunOff:
    """For `part` of the lines: the cash flows, their variance, and the effect of cutting rates by `shock`."""
    totals = np.zeros((len(RunOff._fields), len(book.classes), MOST_YEARS + 1))
    benefits, squares, classes = book.line_benefits[part], book.line_squares[part], book.line_classes[part]
    _run_off(book.lines[part], benefits, squares, classes, shock, book.assumptions, totals)
    years = np.flatnonzero(totals.any(axis=(0, 1))).max(initial=0) + 1
    return RunOff(*totals[:, :, :years])


@compiled
def _run_off(
    lines: Records,
    benefits: Floats,
    squares: Floats,
    classes: Ints,
    shock: float,
    assumptions: Assumptions,
    totals: Floats,
) -> None:
    room, rates = room_for_steps(), room_for_rates()
    reserves, stressed = room_for_reserves(), room_for_reserves()
    for index in range(len(lines)):
        line, benefit, own = lines[index], benefits[index], classes[index]
        steps = lay_out(line, line.protected, assumptions, room)
        if shock > 0:
            add_chances(line, 1 - shock, assumptions, rates, steps)
            look_back(line, steps, False, stressed)
        add_chances(line, 1.0, assumptions, rates, steps)
        look_ahead(line.state, steps)
        totals[4, own, 0] += squares[index] * look_back(line, steps, False, reserves)[1]
        for number in range(len(steps)):
            step = steps[number]
            _add_flow(totals, own, benefit * step.payments, step.time, step.discount)
            if step.claims > 0:
                _add_flow(totals, own, benefit * step.claims, step.due, step.due_discount)
            if shock > 0 and is_whole_year(step):
                for state in STATES:
                    rise = max(0.0, stressed[number, state] - reserves[number, state])
                    totals[3, own, int(step.time)] += benefit * chance_of(state, step) * rise


@compiled
def _add_flow(totals: Floats, own: int, value: float, time: float, discount: float) -> None:
    year = math.ceil(time - INSTANT)
    totals[0, own, year] += value / discount
    totals[1, own, year] += value
    totals[2, own, year] += value * time
