"""Best estimates for lines that differ only in their first life's multiplier, many at a time.

A line's value is Σ (alive × income + deaths × what follows a death), and only the chances depend on the
multiplier. So a family's steps are laid out once, and each step is one vector operation over its members.
"""

import numpy as np

from annuitas.common.arrays import Floats, Ints, Record, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.records import COUPLE, FIRST, Assumptions
from annuitas.contracts.reserves import look_back, room_for_reserves
from annuitas.contracts.schedule import add_chances, bereaved, lay_out, look_ahead, payment_in, room_for_steps
from annuitas.contracts.survival import ages_between, dying_at_each, room_for_rates, scaled


@compiled
def family_values(lines: Records, families: Ints, assumptions: Assumptions) -> Floats:
    """Each line's value for a benefit of 1."""
    room, rates, reserves = room_for_steps(), room_for_rates(), room_for_reserves()
    values = np.empty(len(lines))
    members, ends = _by_family(families)
    start = 0
    for end in ends:
        # With proportion, what follows a death depends on the rate too.
        together = end - start > 1 and not lines[members[start]].proportion
        for index in members[start : start + 1 if together else end]:
            line = lines[index]
            steps = lay_out(line, line.protected, assumptions, room)
            add_chances(line, 1.0, assumptions, rates, steps)
            values[index] = look_ahead(line.state, steps)[0]
            if together:
                look_back(line, steps, False, reserves)
                _value_together(line, steps, reserves, assumptions, lines, members[start:end], values)
        start = end
    return values


@compiled
def _by_family(families: Ints) -> tuple[Ints, Ints]:
    """The lines in order of family, and where each family ends."""
    ends = np.zeros(len(families) + 1, dtype=np.int64)
    count = 0
    for family in families:
        ends[family + 1] += 1
        count = max(count, family + 1)
    for family in range(count):
        ends[family + 1] += ends[family]
    members = np.empty(len(families), dtype=np.int64)
    for index, family in enumerate(families):
        members[ends[family]] = index
        ends[family] += 1
    return members, ends[:count]


@compiled
def _value_together(
    line: Record,
    steps: Records,
    reserves: Floats,
    assumptions: Assumptions,
    lines: Records,
    members: Ints,
    values: Floats,
) -> None:
    life, size = line.first, len(members)
    rates, next_rates, room, known_age = np.empty(size), np.empty(size), np.empty(size), -2
    multipliers, alive, totals = np.empty(size), np.ones(size), np.full(size, steps[0].income)
    for member in range(size):
        multipliers[member] = lines[members[member]].first.multiplier
    for number in range(1, len(steps)):
        step = steps[number]
        income, on_death = step.income, step.claim
        for state, chance in ((COUPLE, step.second_alive), (FIRST, 1 - step.second_alive)):
            after = bereaved(state, step)
            on_death += chance * (payment_in(after, step) + reserves[number, after])
        age, first, last = ages_between(life.offset, steps[number - 1].time, step.time)
        if age != known_age:
            if age != known_age + 1:
                _rates_at(life, age, multipliers, assumptions, next_rates)
            rates, next_rates, known_age = next_rates, rates, age
            _rates_at(life, age + 1, multipliers, assumptions, next_rates)
        chances = dying_at_each(rates, next_rates, first, last, assumptions.constant_force, room)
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
    rate, scales_force = assumptions.rates[life.row + age], assumptions.scales_force
    for member in range(len(rates)):
        rates[member] = scaled(rate, multipliers[member], 1.0, scales_force)
