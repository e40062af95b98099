"""A model point's expected cash flows by year, for all its years at once.

The flow at a step is Σ chance(state) × payment(state), and the deaths in the step × their mean claim.
"""

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.states import (
    DEPENDANT,
    EACH_STATE,
    Chances,
    chance_of,
    chances_after,
    is_among,
    last_deaths,
)


@compiled
def add_flows(lives: int, benefit: float, steps: Records, sheet: Record, totals: Floats) -> None:
    """Add to `totals`, by year from 1: the amounts, their present values, and those × their exact times.

    This uses up the sheet's `chances`, so it can be done once for each projection.
    """
    for row in range(3):
        for year in range(sheet.width + 1):
            sheet.flows[row, year] = 0.0
    for number in range(sheet.steps):
        step = steps[number]
        if sheet.has_claims:
            # A death after the year's last payment date is paid for in the next year.
            due, later = step.due, int(step.due > 1)
            for year in range(sheet.years):
                first, second, dies = sheet.chances[0, year], sheet.chances[1, year], step.dies[0, year]
                last = last_deaths(first, second, dies, step.dies[1, year] if lives & DEPENDANT else 0.0)
                claims = first * dies * step.claim[year] + last * step.last_refund[year]
                _add(claims, step.due_discount[year], sheet.calendar[year] + due, sheet, year + later)
        amounts, time = steps[step.like], step.time
        for year in range(sheet.width):
            payments, discount = _step_forward(lives, step, amounts, sheet, year), step.discount[year]
            _add(payments if discount > 0 else 0.0, discount, sheet.calendar[year] + time, sheet, year)
    for row in range(3):
        for year in range(sheet.years):
            totals[row, year + 1] += benefit * sheet.flows[row, year]


@inlined
def _step_forward(lives: int, step: Record, amounts: Record, sheet: Record, year: int) -> float:
    """Take the sheet's chances to the step's end. Returns the payments that are expected there."""
    kept, first_dies = sheet.chances, step.dies[0, year]
    chances = chances_after(
        Chances(kept[0, year], kept[1, year], kept[2, year], kept[3, year]),
        first_dies,
        first_dies * (1 - amounts.in_payment[year]),
        step.dies[1, year] if lives & DEPENDANT else 0.0,
    )
    kept[0, year], kept[1, year], kept[2, year], kept[3, year] = chances
    payments = 0.0
    for state in EACH_STATE:
        if is_among(state, lives):
            payments += chance_of(state, chances) * amounts.payments[state, year]
    return payments


@inlined
def _add(amount: float, discount: float, time: float, sheet: Record, year: int) -> None:
    sheet.flows[0, year] += amount
    sheet.flows[1, year] += amount * discount
    sheet.flows[2, year] += amount * discount * time
