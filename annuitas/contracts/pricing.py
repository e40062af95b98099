"""Annuity factors, with value protection solved for.

Value protection refunds part of the gross premium, which itself pays for the refund. For a benefit of 1,
the protected amount x solves x = c·a(x) + k, where a is the annuity factor, c is the protected share times
the loadings, and the expenses add to c or to k. As a is convex and piecewise linear, Newton's method from 0
ends at the root. There is exactly one where c times a's steepest slope is below 1.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.cash_flows import present_value, project
from annuitas.contracts.records import Assumptions
from annuitas.contracts.schedule import step_buffer
from annuitas.contracts.states import last_deaths
from annuitas.contracts.survival import life_expectancy

NO_SINGLE_BENEFIT = (
    "No single benefit solves this value protection: each further unit of premium would be refunded in "
    "full. Protect a smaller share, or use a higher interest rate or lower loadings."
)
NOTHING_PAID = (
    "Nobody lives to a payment of this annuity, so no premium buys it. Check the age and the deferment."
)
TOO_SMALL = "The premium doesn't cover the policy's expenses, so it buys no income."
SMALLEST_FACTOR = 1e-100


class Markup(NamedTuple):
    """A basis's loadings, as the kernel reads them."""

    gross_up: float
    kept: float


@compiled
def price(
    points: Records, weights: Floats, amounts: Floats, markup: Markup, assumptions: Assumptions
) -> Floats:
    """For each row of `points`, blended by `weights`: its annuity factor, life expectancy and expenses.

    `amounts` has each row's premium or else its benefit, the other being 0, and its initial expense. The
    points' own `expense` is for the whole policy. Sets their `protected`. The factor is NaN where no single
    benefit solves the value protection.
    """
    buffer = step_buffer()
    prices = np.zeros((len(points), 3))
    for row in range(len(points)):
        share, protected = points[row, 0].value_protection, 0.0
        value, slope, expenses = _blend(points[row], weights, 1e30 if share > 0 else 0.0, assumptions, buffer)
        premium, benefit, expenses = amounts[row, 0], amounts[row, 1], expenses + amounts[row, 2]
        fixed = share * expenses / markup.kept / benefit if benefit > 0 else 0.0
        left = 1 - expenses / markup.kept / premium if premium > 0 else 1.0
        share *= markup.gross_up / left if left > 0 else 0.0
        if share * slope >= 1 - 1e-9:
            value = np.nan
        elif share > 0:
            for _ in range(200):
                value, slope, _ = _blend(points[row], weights, protected, assumptions, buffer)
                change = (share * value + fixed - protected) / (1 - share * slope)
                if change <= 1e-14 * protected:
                    break
                protected += change
        years = 0.0
        for index in range(len(weights)):
            years += weights[index] * life_expectancy(points[row, index].first, 1.0, assumptions)
        prices[row] = value, years, expenses
    return prices


@compiled
def _blend(
    points: Records, weights: Floats, protected: float, assumptions: Assumptions, buffer: Records
) -> tuple[float, float, float]:
    """The annuity factor, its slope in the protected amount, and the value of the yearly expenses."""
    value = slope = expenses = 0.0
    for index in range(len(weights)):
        points[index].protected = protected
        steps = project(points[index], assumptions, buffer)
        value += weights[index] * present_value(steps)
        for number in range(len(steps) if points[index].expense else 0):
            expenses += weights[index] * steps[number].expenses * steps[number].discount
        for number in range(1, len(steps)):
            before, step = steps[number - 1], steps[number]
            if not step.refunds:
                break
            deaths = before.first_alive * step.first_dies
            if step.last_refund:
                deaths = last_deaths(
                    before.first_alive, before.second_alive, step.first_dies, step.second_dies
                )
            slope += weights[index] * deaths * step.due_discount
    return value, slope, expenses
