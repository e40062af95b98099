"""Reserves and the exact spread of a policy's present value, by recursion from the last step.

The value in a state is a mixture of what follows a death and what follows survival. With d₁, d₂, d₃ the
differences between their cumulants, q the chance of death and v = q·(1 − q), the cumulants grow by
q·d₁, by q·d₂ + v·d₁², and by q·d₃ + 3v·d₁·d₂ + v·(1 − 2q)·d₁³. Poisson deaths have v = q and no 2q.
"""

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import COUPLE, DEPENDANT, EARNED, FIRST, LATE_WIDOW, MOST_STEPS, STATE_SLOTS
from annuitas.contracts.schedule import payment_in

Cumulants = tuple[float, float, float]


@compiled
def room_for_reserves() -> Floats:
    return np.empty((MOST_STEPS, STATE_SLOTS))


@inlined
def _mix(alive: Cumulants, dead: Cumulants, dies: float, poisson: bool) -> Cumulants:
    mean, variance, third = dead[0] - alive[0], dead[1] - alive[1], dead[2] - alive[2]
    spread, skew = (dies, 1.0) if poisson and dies < 1 else (dies * (1 - dies), 1 - 2 * dies)
    return (
        alive[0] + dies * mean,
        alive[1] + dies * variance + spread * mean * mean,
        alive[2] + dies * third + spread * mean * (3 * variance + skew * mean * mean),
    )


@inlined
def _plus(value: Cumulants, amount: float, variance: float) -> Cumulants:
    return value[0] + amount, value[1] + variance, value[2]


@compiled
def look_back(line: Record, steps: Records, poisson: bool, reserves: Floats) -> Cumulants:
    """The cumulants of the line's present value.

    Fills `reserves`, by step and state, with the value now of what comes after that step.
    """
    nothing = (0.0, 0.0, 0.0)
    couple = alone = widow = late_widow = guarantee = nothing
    for index in range(len(steps) - 1, -1, -1):
        step, row = steps[index], reserves[index]
        row[0], row[FIRST], row[EARNED] = 0.0, alone[0], guarantee[0]
        row[COUPLE], row[DEPENDANT], row[LATE_WIDOW] = couple[0], widow[0], late_widow[0]

        # Proportion makes the claim depend on the day of death, which is all but uniform in a step.
        blur = (step.accrual * (step.time - steps[max(index - 1, 0)].time)) ** 2 / 12
        alone = _plus(alone, step.income, 0.0)
        guarantee = _plus(guarantee, step.guaranteed, 0.0)
        if line.state & DEPENDANT:
            widow = _mix(_plus(widow, step.widow, 0.0), nothing, step.second_dies, poisson)
            late_widow = _plus(late_widow, payment_in(LATE_WIDOW, step), 0.0)
            late_widow = _mix(late_widow, guarantee, step.second_dies, poisson)
            couple = _mix(_plus(couple, step.income, 0.0), alone, step.second_dies, poisson)
            dead = _plus(late_widow if step.earns else widow, step.claim, blur)
            couple = _mix(couple, dead, step.first_dies, poisson)
        alone = _mix(
            alone, _plus(guarantee if step.earns else nothing, step.claim, blur), step.first_dies, poisson
        )

    if line.state & FIRST:
        return couple if line.state & DEPENDANT else alone
    if line.state & EARNED:
        return late_widow if line.state & DEPENDANT else guarantee
    return widow
