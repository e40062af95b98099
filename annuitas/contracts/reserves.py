"""Reserves and the exact spread of a policy's present value, by recursion from the last step.

The value in a state is a mixture of what follows a death and what follows survival. With d₁, d₂, d₃ the
differences between their cumulants, q the chance of death and v = q·(1 − q), the cumulants grow by
q·d₁, by q·d₂ + v·d₁², and by q·d₃ + 3v·d₁·d₂ + v·(1 − 2q)·d₁³. Poisson deaths have v = q and no 2q.
"""

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import MOST_STEPS
from annuitas.contracts.states import (
    COUPLE,
    DEPENDANT,
    EACH_STATE,
    FIRST,
    STATE_SLOTS,
    after_death,
    claim_on,
    is_among,
    payment,
    states_of,
)

Cumulants = tuple[float, float, float]
_CUMULANTS = np.dtype([("mean", "f8"), ("variance", "f8"), ("third", "f8")])


@compiled
def reserve_buffer() -> Floats:
    return np.empty((MOST_STEPS, STATE_SLOTS))


@inlined
def _mix(
    alive: Cumulants, dead: Record, claim: float, timing_variance: float, dies: float, poisson: bool
) -> Cumulants:
    mean, variance = dead.mean + claim - alive[0], dead.variance + timing_variance - alive[1]
    spread, skew = (dies, 1.0) if poisson and dies < 1 else (dies * (1 - dies), 1 - 2 * dies)
    return (
        alive[0] + dies * mean,
        alive[1] + dies * variance + spread * mean * mean,
        alive[2] + dies * (dead.third - alive[2]) + spread * mean * (3 * variance + skew * mean * mean),
    )


@compiled
def reserve_recursion(point: Record, steps: Records, poisson: bool, reserves: Floats) -> Cumulants:
    """The cumulants of the model point's present value.

    Fills `reserves`, by step and state, with the value now of what comes after that step.
    """
    # A state comes after those that it can move to.
    states = states_of(point)[::-1]
    at_start, at_end = np.zeros(STATE_SLOTS, _CUMULANTS), np.zeros(STATE_SLOTS, _CUMULANTS)
    for number in range(len(steps) - 1, -1, -1):
        step = steps[number]
        for state in range(STATE_SLOTS):
            reserves[number, state] = at_start[state].mean
        for state in states:
            start, end = at_start[np.uint32(state)], at_end[np.uint32(state)]
            value = start.mean + payment(point, state, step) * step.discount, start.variance, start.third
            end.mean, end.variance, end.third = value
            if state & DEPENDANT:
                dead = at_end[np.uint32(after_death(state, DEPENDANT, step.in_payment))]
                claim = claim_on(state, DEPENDANT, step) * step.due_discount
                value = _mix(value, dead, claim, 0.0, step.second_dies, poisson)
            if state & FIRST:
                # Proportion makes the claim depend on the day of death, which is all but uniform in a step.
                accrued = step.accrual * step.due_discount * (step.time - steps[max(number - 1, 0)].time)
                dead = at_start[np.uint32(after_death(state, FIRST, step.in_payment))]
                claim = claim_on(state, FIRST, step) * step.due_discount
                value = _mix(value, dead, claim, accrued * accrued * (1 / 12), step.first_dies, poisson)
            start.mean, start.variance, start.third = value
    own = at_start[point.state]
    return own.mean, own.variance, own.third


@compiled
def add_reserves(point: Record, steps: Records, reserves: Floats) -> None:
    """Fill `reserves` alone, which takes a third of the time."""
    if point.state & DEPENDANT:
        _add_reserves(point, COUPLE, steps, reserves)
    else:
        _add_reserves(point, FIRST, steps, reserves)


@compiled
def _add_reserves(point: Record, lives: int, steps: Records, reserves: Floats) -> None:
    values = np.zeros(STATE_SLOTS)
    for number in range(len(steps) - 1, -1, -1):
        step = steps[number]
        for state in range(STATE_SLOTS):
            reserves[number, state] = values[state]
        for state in EACH_STATE:
            if is_among(state, lives):
                values[state] += payment(point, state, step) * step.discount
        for life, dies in ((DEPENDANT, step.second_dies), (FIRST, step.first_dies)):
            for state in EACH_STATE:
                if is_among(state, lives) and state & life:
                    dead = values[after_death(state, life, step.in_payment)]
                    values[state] += dies * (
                        dead + claim_on(state, life, step) * step.due_discount - values[state]
                    )


@inlined
def sum_at_risk(point: Record, state: int, life: int, step: Record, reserves: Floats) -> float:
    """The present value that the death of `life` in a step adds. `reserves` are that step's, by state."""
    after = after_death(state, life, step.in_payment)
    income = (payment(point, after, step) - payment(point, state, step)) * step.discount
    return float(claim_on(state, life, step) * step.due_discount + income + reserves[after] - reserves[state])
