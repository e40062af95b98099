"""Annuity factors, with value protection solved for.

Value protection refunds part of the gross premium, which itself pays for the refund. For a benefit of 1,
the protected amount x solves x = c·a(x), where a is the annuity factor and c is the protected share times
the loadings. As a is convex and piecewise linear, Newton's method from 0 ends at the root. There is
exactly one where c times a's steepest slope is below 1.
"""

import numpy as np

from annuitas.common.arrays import Floats, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.cash_flows import present_value, project
from annuitas.contracts.records import Assumptions
from annuitas.contracts.schedule import step_buffer
from annuitas.contracts.survival import life_expectancy

NO_SINGLE_BENEFIT = (
    "No single benefit solves this value protection: each further unit of premium would be refunded in "
    "full. Protect a smaller share, or use a higher interest rate or lower loadings."
)
NOTHING_PAID = (
    "Nobody lives to a payment of this annuity, so no premium buys it. Check the age and the deferment."
)
SMALLEST_FACTOR = 1e-100


@compiled
def price(points: Records, weights: Floats, gross_up: float, assumptions: Assumptions) -> Floats:
    """For each row of `points`, blended by `weights`: its annuity factor and its life expectancy.

    Sets each point's `protected`. The factor is NaN where no single benefit solves the value protection.
    """
    buffer = step_buffer()
    prices = np.zeros((len(points), 2))
    for row in range(len(points)):
        share, protected = points[row, 0].value_protection * gross_up, 0.0
        value, slope = _blend(points[row], weights, 1e30 if share > 0 else 0.0, assumptions, buffer)
        if share * slope >= 1 - 1e-9:
            value = np.nan
        elif share > 0:
            for _ in range(200):
                value, slope = _blend(points[row], weights, protected, assumptions, buffer)
                change = (share * value - protected) / (1 - share * slope)
                if change <= 1e-14 * protected:
                    break
                protected += change
        years = 0.0
        for index in range(len(weights)):
            years += weights[index] * life_expectancy(points[row, index].first, 1.0, assumptions)
        prices[row] = value, years
    return prices


@compiled
def _blend(
    points: Records, weights: Floats, protected: float, assumptions: Assumptions, buffer: Records
) -> tuple[float, float]:
    """The annuity factor, and its slope in the protected amount."""
    value = slope = 0.0
    for index in range(len(weights)):
        points[index].protected = protected
        steps = project(points[index], assumptions, buffer)
        value += weights[index] * present_value(steps)
        for number in range(1, len(steps)):
            if not steps[number].refunds:
                break
            deaths = steps[number - 1].first_alive * steps[number].first_dies
            slope += weights[index] * deaths * steps[number].due_discount
    return value, slope
