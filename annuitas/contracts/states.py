"""A policy's states, the deaths that move it between them, and what it pays in each.

Every valuation and simulation runs on these functions. A state is a set of bits: FIRST and DEPENDANT for who
is alive, and DIED_IN_PAYMENT once the first life has died after the deferment, which starts any guarantee.
Beside the payments, a step's `claim` is paid on the first life's death, whatever the state.
"""

import numpy as np

from annuitas.common.arrays import Ints, Record
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import INSTANT

FIRST, DEPENDANT, DIED_IN_PAYMENT = 1, 2, 4
COUPLE = FIRST | DEPENDANT
# Those in which something can be owed. State 0 has ended.
STATES = (COUPLE, FIRST, DEPENDANT | DIED_IN_PAYMENT, DEPENDANT, DIED_IN_PAYMENT)
STATE_SLOTS = max(STATES) + 1


@inlined
def after_death(state: int, life: int, in_payment: bool) -> int:
    """The state that follows the death of `life`, which is FIRST or DEPENDANT."""
    return state & ~life | (DIED_IN_PAYMENT if in_payment and state & life == FIRST else 0)


@inlined
def payment(point: Record, state: int, step: Record) -> float:
    """What a policy in `state` is paid at a step's time, less what it pays in."""
    if state & FIRST:
        return float(step.instalment - step.contribution)
    guaranteed = step.guaranteed and state & DIED_IN_PAYMENT != 0
    share = 1.0 if guaranteed else 0.0
    if state & DEPENDANT and (point.overlap or not guaranteed):
        share += point.dependant_fraction
    return float(share * step.instalment)


@inlined
def can_reach(point: Record, state: int) -> bool:
    """Whether the policy can come to `state`, and be owed anything there."""
    revives = state & ~point.state & COUPLE != 0
    return bool(not revives and (state != DIED_IN_PAYMENT or point.guarantee_years > 0))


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
def chance_of(state: int, step: Record) -> float:
    """The chance, as seen from now, that a policy is in `state` at a step. The two lives are independent."""
    dead = step.died_in_payment if state & DIED_IN_PAYMENT else step.died_in_deferment
    first = step.first_alive if state & FIRST else dead
    return float(first * (step.second_alive if state & DEPENDANT else 1 - step.second_alive))
