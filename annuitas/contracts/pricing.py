"""Annuity factors, with value protection solved for.

Value protection refunds part of the gross premium, which itself pays for the refund. For a benefit of 1,
the protected amount x solves x = c·a(x), where a is the annuity factor and c is the protected share times
the loadings. As a is convex and piecewise linear, Newton's method from 0 ends at the root. There is
exactly one where c times a's steepest slope is below 1.
"""

import numpy as np

from annuitas.common.arrays import Floats, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.records import Assumptions
from annuitas.contracts.schedule import add_chances, lay_out, look_ahead, room_for_steps
from annuitas.contracts.survival import life_expectancy, room_for_rates

NO_SINGLE_BENEFIT = (
    "No single benefit solves this value protection: each further unit of premium would be refunded in "
    "full. Protect a smaller share, or use a higher interest rate or lower loadings."
)
NOTHING_PAID = (
    "Nobody lives to a payment of this annuity, so no premium buys it. Check the age and the deferment."
)
SMALLEST_FACTOR = 1e-100


@compiled
def price(lines: Records, weights: Floats, protection: Floats, assumptions: Assumptions) -> Floats:
    """For each row of `lines`, blended by `weights`: its factor, protected amount and life expectancy.

    `protection` is each row's c. The factor is NaN where no single benefit solves it.
    """
    room, rates = room_for_steps(), room_for_rates()
    prices = np.zeros((len(lines), 3))
    for row in range(len(lines)):
        share, protected = protection[row], lines[row, 0].protected
        value, slope = _blend(lines[row], weights, 1e30 if share > 0 else protected, assumptions, room, rates)
        if share * slope >= 1 - 1e-9:
            value = np.nan
        elif share > 0:
            for _ in range(200):
                value, slope = _blend(lines[row], weights, protected, assumptions, room, rates)
                change = (share * value - protected) / (1 - share * slope)
                if change <= 1e-14 * protected:
                    break
                protected += change
        prices[row, 0], prices[row, 1] = value, protected
        for index in range(len(weights)):
            prices[row, 2] += weights[index] * life_expectancy(lines[row, index].first, 1.0, assumptions)
    return prices


@compiled
def _blend(
    lines: Records, weights: Floats, protected: float, assumptions: Assumptions, room: Records, rates: Floats
) -> tuple[float, float]:
    value = slope = 0.0
    for index in range(len(weights)):
        steps = lay_out(lines[index], protected, assumptions, room)
        add_chances(lines[index], 1.0, assumptions, rates, steps)
        own_value, own_slope = look_ahead(lines[index].state, steps)
        value += weights[index] * own_value
        slope += weights[index] * own_slope
    return value, slope
