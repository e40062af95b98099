"""Annuity factors, with value protection solved for.

Value protection refunds part of the gross premium, which itself pays for the refund. For a benefit of 1,
the protected amount x solves x = c·a(x) + k, where a is the annuity factor, c is the protected share times
the loadings, and the expenses and the capital charge add to c or to k. As a is convex and piecewise linear,
Newton's method from 0 ends at the root. There is exactly one where c times a's steepest slope is below 1.
"""

import numpy as np

from annuitas.common.arrays import Floats, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.capital_charge import capital_charges
from annuitas.contracts.cash_flows import present_value, project
from annuitas.contracts.cohorts import Cohorts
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


# The columns of `amounts`. One of the first two is 0. The capital charge is for a benefit of 1, and fixed.
_PREMIUM, _BENEFIT, _INITIAL, _CHARGE, _FIXED_CHARGE = range(5)
_MOST_ROUNDS = 100


def price(
    points: Records, weights: Floats, amounts: Floats, cohorts: Cohorts, assumptions: Assumptions
) -> tuple[Floats, Floats | None]:
    """For each row of `points`, blended by `weights`: its annuity factor, life expectancy and expenses.

    With them come any `capital_charges`. The factor is NaN where no single benefit solves the value
    protection. Sets the points' `protected`.

    `amounts` has each row's premium, benefit and initial expense, and then two zeros. The points' own
    `expense` is for the whole policy.
    """
    loadings, capital = cohorts.basis.loadings, None
    for _ in range(_MOST_ROUNDS):
        prices, protects = _price(points, weights, amounts, loadings.gross_up, loadings.kept, assumptions)
        if loadings.capital:
            capital = capital_charges(points, weights, cohorts, assumptions)
        # The charge is part of the premium that is protected, and depends a little on that in turn.
        if capital is None or not protects or np.allclose(capital[:, :, 1], amounts[:, _CHARGE:], 1e-12, 0):
            break
        amounts[:, _CHARGE:] = capital[:, :, 1]
    return prices, capital


@compiled
def _price(
    points: Records, weights: Floats, amounts: Floats, gross_up: float, kept: float, assumptions: Assumptions
) -> tuple[Floats, bool]:
    """Also says whether any premium is protected."""
    buffer, prices, protects = step_buffer(), np.zeros((len(points), 3)), False
    for row in range(len(points)):
        share, protected = points[row, 0].value_protection, 0.0
        value, slope, expenses = _blend(points[row], weights, 1e30 if share > 0 else 0.0, assumptions, buffer)
        premium, benefit, expenses = (
            amounts[row, _PREMIUM],
            amounts[row, _BENEFIT],
            expenses + amounts[row, _INITIAL],
        )
        for_policy = (expenses + amounts[row, _FIXED_CHARGE]) / kept
        left = 1 - for_policy / premium if premium > 0 else 1.0
        share = share / left if left > 0 else 0.0
        fixed = share * (amounts[row, _CHARGE] / kept + (for_policy / benefit if benefit > 0 else 0.0))
        share *= gross_up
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
            years += weights[index] * life_expectancy(points[row, index].first, 1.0, assumptions, 0.0, 1.0)
        prices[row], protects = (value, years, expenses), protects or share > 0
    return prices, protects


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
