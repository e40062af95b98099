"""Best estimates for a batch of model points that differ only in their first life's multiplier.

A value is Σ (alive × income + deaths × what follows a death), and only the chances depend on the multiplier.
So a batch's schedule is built once, and each step is one vector operation over its members.
Points with few or no fellows are valued one by one, by `yearly.py`.
"""

import numpy as np

from annuitas.common.arrays import Floats, Ints, Record, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.cash_flows import project
from annuitas.contracts.projections import projections
from annuitas.contracts.records import Assumptions
from annuitas.contracts.reserves import add_reserves, reserve_buffer
from annuitas.contracts.schedule import step_buffer
from annuitas.contracts.states import COUPLE, FIRST, after_death, claim_on, payment
from annuitas.contracts.survival import ages_between, base_rate, dying_at_each, extra_rate, scaled

# Fewer than this are valued sooner one by one.
_FEWEST_TOGETHER = 8


def batch_values(points: Records, batches: Ints, assumptions: Assumptions) -> Floats:
    """Each model point's value for a benefit of 1."""
    values, alone = _in_batches(points, batches, assumptions)
    for part, years in projections(
        points if len(alone) == len(points) else points[alone], assumptions, variances=False
    ):
        values[alone[part]] = years.values
    return values


@compiled
def _in_batches(points: Records, batches: Ints, assumptions: Assumptions) -> tuple[Floats, Ints]:
    """The values of the points that have enough fellows, and the places of the others."""
    buffer, reserves = step_buffer(), reserve_buffer()
    values, alone = np.empty(len(points)), np.ones(len(points), np.bool_)
    members, ends = _by_batch(batches)
    start = 0
    for end in ends:
        # With proportion, what follows a death depends on the rate too.
        if end - start >= _FEWEST_TOGETHER and not points[members[start]].proportion:
            point = points[members[start]]
            steps = project(point, assumptions, buffer)
            add_reserves(point, steps, reserves)
            _value_together(point, steps, reserves, assumptions, points, members[start:end], values)
            for member in members[start:end]:
                alone[member] = False
        start = end
    return values, np.flatnonzero(alone)


@compiled
def _by_batch(batches: Ints) -> tuple[Ints, Ints]:
    """The model points in order of batch, and where each batch ends."""
    ends = np.zeros(len(batches) + 1, dtype=np.int64)
    count = 0
    for batch in batches:
        ends[batch + 1] += 1
        count = max(count, batch + 1)
    for batch in range(count):
        ends[batch + 1] += ends[batch]
    members = np.empty(len(batches), dtype=np.int64)
    for index, batch in enumerate(batches):
        members[ends[batch]] = index
        ends[batch] += 1
    return members, ends[:count]


@compiled
def _value_together(
    point: Record,
    steps: Records,
    reserves: Floats,
    assumptions: Assumptions,
    points: Records,
    members: Ints,
    values: Floats,
) -> None:
    life, size = point.first, len(members)
    rates, next_rates, buffer, known_age = np.empty(size), np.empty(size), np.empty(size), -2
    multipliers, alive, totals = (
        np.empty(size),
        np.ones(size),
        np.full(size, payment(point, point.state, steps[0])),
    )
    for member in range(size):
        multipliers[member] = points[members[member]].first.multiplier
    for number in range(1, len(steps)):
        step = steps[number]
        income = on_death = 0.0
        for state, chance in ((COUPLE, step.second_alive), (FIRST, 1 - step.second_alive)):
            after = after_death(state, FIRST, step.in_payment)
            income += chance * payment(point, state, step) * step.discount
            on_death += chance * (payment(point, after, step) * step.discount + reserves[number, after])
            on_death += chance * claim_on(state, FIRST, step) * step.due_discount
        age, first, last = ages_between(life.offset, steps[number - 1].time, step.time)
        if age != known_age:
            if age != known_age + 1:
                _rates_at(life, age, multipliers, assumptions, next_rates)
            rates, next_rates, known_age = next_rates, rates, age
            _rates_at(life, age + 1, multipliers, assumptions, next_rates)
        chances = dying_at_each(rates, next_rates, first, last, assumptions.constant_force, buffer)
        for member in range(size):
            deaths = alive[member] * chances[member]
            alive[member] -= deaths
            totals[member] += alive[member] * income + deaths * on_death
    for member in range(size):
        values[members[member]] = totals[member]


@compiled
def _rates_at(life: Record, age: int, multipliers: Floats, assumptions: Assumptions, rates: Floats) -> None:
    if age >= life.ages - 1:
        rates.fill(1.0)
        return
    rate, scales_force = base_rate(life, age, assumptions), assumptions.scales_force
    extra = extra_rate(life, age, assumptions)
    for member in range(len(rates)):
        rates[member] = scaled(rate, multipliers[member], extra, 1.0, scales_force)
