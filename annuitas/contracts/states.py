"""A policy's states, the deaths that move it between them, and what it pays in each.

Every valuation and simulation runs on these functions. A state is a set of bits: FIRST and DEPENDANT for who
is alive, and DIED_IN_PAYMENT once the first life has died after the deferment, which starts any guarantee.
A dependant who turns out not to be there is taken to die in the first step.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Ints, Record
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import INSTANT

FIRST, DEPENDANT, DIED_IN_PAYMENT = 1, 2, 4
COUPLE = FIRST | DEPENDANT
# Those in which something can be owed. State 0 has ended.
STATES = (COUPLE, FIRST, DEPENDANT | DIED_IN_PAYMENT, DEPENDANT, DIED_IN_PAYMENT)
STATE_SLOTS = max(STATES) + 1
# A loop over an array is unrolled, and one over a tuple often is not.
EACH_STATE = np.array(STATES)


class Chances(NamedTuple):
    """What has become of the two lives by some time, as seen from now. A step has the same fields."""

    first_alive: float
    second_alive: float
    died_in_deferment: float
    died_in_payment: float


@inlined
def after_death(state: int, life: int, in_payment: bool) -> int:
    """The state that follows the death of `life`, which is FIRST or DEPENDANT."""
    return state & ~life | (DIED_IN_PAYMENT if in_payment and state & life == FIRST else 0)


@inlined
def payment(point: Record, state: int, step: Record) -> float:
    """What a policy in `state` costs at a step's time."""
    return income_paid(point, state, step) + expense_paid(point, state, step)


@inlined
def expense_paid(point: Record, state: int, step: Record) -> float:
    if state & FIRST:
        return float(step.expense)
    certain = step.certain_expense if state & DIED_IN_PAYMENT else 0.0
    weight = point.partner_weight if state & DEPENDANT else 0.0
    return float(weight * step.expense + (1 - weight) * certain)


@inlined
def claim_on(state: int, life: int, step: Record) -> float:
    """What the death of `life` in a step is paid."""
    return float((life == FIRST) * step.claim + (state & COUPLE == life) * step.last_refund)


@inlined
def income_paid(point: Record, state: int, step: Record) -> float:
    """What a policy in `state` is paid at a step's time, less what it pays in."""
    if state & FIRST:
        alone = point.alone_fraction
        return float(
            (1.0 if state & DEPENDANT or step.guaranteed else alone) * step.instalment - step.contribution
        )
    # With no branch on the step, this runs for many years at once.
    guaranteed = step.guaranteed & (state & DIED_IN_PAYMENT != 0)
    share = point.dependant_fraction * (point.overlap | (not guaranteed)) if state & DEPENDANT else 0.0
    return float((guaranteed + share) * step.instalment)


@inlined
def is_among(state: int, lives: int) -> bool:
    """Whether nobody but `lives` is alive in `state`."""
    return state & ~lives & COUPLE == 0


@inlined
def can_reach(point: Record, state: int) -> bool:
    """Whether the policy can come to `state`, and be owed anything there."""
    return bool(is_among(state, point.state) and (state != DIED_IN_PAYMENT or point.guarantee_years > 0))


@inlined
def is_owed_after(point: Record, state: int, time: float) -> bool:
    years = point.guarantee_years if state == DIED_IN_PAYMENT else point.term_years
    return bool(point.start + years > time + INSTANT)


@compiled
def states_of(point: Record) -> Ints:
    """The states that the policy can reach, so that a single life costs no more than its one or two."""
    states, count = np.empty(len(STATES), np.int64), 0
    for state in STATES:
        states[count] = state
        count += can_reach(point, state)
    return states[:count]


@inlined
def chances_now(point: Record) -> Chances:
    first, second = 1.0 if point.state & FIRST else 0.0, 1.0 if point.state & DEPENDANT else 0.0
    died_in_payment = 1.0 if point.state & DIED_IN_PAYMENT else 0.0
    return Chances(first, second, 1 - first - died_in_payment, died_in_payment)


@inlined
def chances_after(chances: Chances, first_dies: float, in_deferment: float, second_dies: float) -> Chances:
    """`in_deferment` is the part of the chance `first_dies` that falls in the deferment."""
    return Chances(
        chances.first_alive * (1 - first_dies),
        chances.second_alive * (1 - second_dies),
        chances.died_in_deferment + chances.first_alive * in_deferment,
        chances.died_in_payment + chances.first_alive * (first_dies - in_deferment),
    )


@inlined
def gone_at_first(point: Record, dies: float) -> float:
    """The chance that no dependant is left, from that of dying since now."""
    return float(dies + (1 - point.presence) * (1 - dies))


@inlined
def last_deaths(first_alive: float, second_alive: float, first_dies: float, second_dies: float) -> float:
    """The chance that the last life dies in a step, from those at its start."""
    first, second = first_alive * first_dies, second_alive * second_dies
    return first * (1 - second_alive + second) + second * (1 - first_alive)


@inlined
def chance_of(state: int, step: Record) -> float:
    """The chance, as seen from now, that a policy is in `state` at a step. The two lives are independent."""
    dead = step.died_in_payment if state & DIED_IN_PAYMENT else step.died_in_deferment
    first = step.first_alive if state & FIRST else dead
    return float(first * (step.second_alive if state & DEPENDANT else 1 - step.second_alive))
